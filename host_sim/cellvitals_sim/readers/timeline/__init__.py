"""A table's rows on a time that runs forwards, and several tables on one axis."""
