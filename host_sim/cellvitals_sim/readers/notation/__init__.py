"""How labels, units, numbers and times are written. Every stage reads them."""
