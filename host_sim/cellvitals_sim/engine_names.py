"""The engines that can replay a log. This module imports nothing, so that `--help` need not wait."""

FIXED = "fixed"
FLOAT = "float"
REFERENCE = "reference"  # numpy, written apart from the core; every other engine runs the core
MICROPYTHON = "micropython"
MICROPYTHON32 = "micropython32"

ENGINES = (FIXED, FLOAT, REFERENCE, MICROPYTHON, MICROPYTHON32)
