"""The model of the cell. Charge is in rated capacities, current in C, and the rest in volts and seconds."""
