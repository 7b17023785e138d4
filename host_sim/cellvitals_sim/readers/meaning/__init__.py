"""What a table's columns hold: which is which, in what unit, and with what sign."""
