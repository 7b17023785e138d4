"""One reader for cycler and BMS logs: find the header, match names and units, then check the physics.

A file is opened as tables (`opening`, with `layout` for text). Their columns are chosen, parsed once and
understood (`meaning`), and their rows put on one time axis (`timeline`). `assembly` runs the stages.
docs/logs.md is the reference.
"""

from .assembly import log_from_frame, open_log
from .capacities import capacities_to_show, capacity_table_beside, read_capacities, read_capacity_table
from .fit import check_fit
from .log import Log, Summary, log_from_arrays, log_from_samples
from .opening.decoding import read_text
from .options import ReadOptions
from .table import SetAside

__all__ = [
    "Log",
    "ReadOptions",
    "SetAside",
    "Summary",
    "capacities_to_show",
    "capacity_table_beside",
    "check_fit",
    "log_from_arrays",
    "log_from_frame",
    "log_from_samples",
    "open_log",
    "read_capacities",
    "read_capacity_table",
    "read_text",
]
