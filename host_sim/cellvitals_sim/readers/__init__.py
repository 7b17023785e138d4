"""One reader for cycler and BMS logs: find the header, match names and units, then check the physics.

A file becomes a table (`sources`), whose chosen columns are parsed once (`scan`) and understood
(`part`). The parts of one cell are then put on one time axis (`opening`). docs/logs.md is the reference.
"""

from .capacities import capacity_table_beside, read_capacities
from .decoding import read_text
from .fit import check_fit
from .log import Log, Summary, log_from_arrays, log_from_samples
from .opening import log_from_frame, open_log
from .options import ReadOptions
from .table import SetAside

__all__ = [
    "Log",
    "ReadOptions",
    "SetAside",
    "Summary",
    "capacity_table_beside",
    "check_fit",
    "log_from_arrays",
    "log_from_frame",
    "log_from_samples",
    "open_log",
    "read_capacities",
    "read_text",
]
