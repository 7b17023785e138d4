"""One file for each method. Each reads the Block and the CellStates, and fills the Reading."""
