"""The desktop side: log readers, a simulated cell, the numpy reference, replay and validation."""
