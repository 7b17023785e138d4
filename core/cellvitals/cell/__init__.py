"""What is known of each cell from moment to moment. Reads the Block, and fills one CellState a cell."""
