"""Bounds on what is read. Each lies far above real use, so that a wrong file is refused quickly."""

MAX_LINE_CHARS = 250_000
MAX_COLUMNS = 4096
MAX_UNPACKED_BYTES = 16 * 2**30
# Logs shrink 3 to 50 times, because their time column never repeats for long.
MAX_PACKING_RATIO = 400
RATIO_APPLIES_FROM_BYTES = 32 * 2**20
# MATLAB files and one-value-a-row tables have to be held whole.
MAX_IN_MEMORY_BYTES = 2**30
MAX_DURATION_YEARS = 30
MAX_DURATION_S = MAX_DURATION_YEARS * 365.25 * 86400
HEADER_WITHIN_BYTES = 2**20
HEADER_WITHIN_LINES = 10_000
# Blank lines are cheap to skip, and a spreadsheet may save a million of them.
MAX_BLANK_LINES_IN_A_ROW = 2_000_000
MAX_UNREADABLE_LINES_IN_A_ROW = 100_000
MAX_TEXT_FILE_BYTES = 16 * 2**20
