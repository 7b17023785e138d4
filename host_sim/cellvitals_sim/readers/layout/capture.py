"""Serial captures, which may begin in mid-line and long after the header went by."""

import re

from ..notation.numerals import is_number
from .header import Layout, split_fields

_BOARD_ROW = re.compile(r" *\d+\.\d{3} *(?:, *-?\d* *){5,}")
_CELL_MICROVOLTS = range(500_000, 6_000_000)
_SINGLE_CELL_FIELDS = 6


def board_labels(layout: Layout) -> list[str] | None:
    """The board's header, if these headerless rows can only be its telemetry."""
    rows = [row for row in layout.rows if _BOARD_ROW.fullmatch(",".join(row))]
    plausible = sum(is_number(row[2]) and int(row[2]) in _CELL_MICROVOLTS for row in rows)
    if 2 * plausible <= len(layout.rows):
        return None
    cells = [f"Cell {n + 1} Voltage / uV" for n in range(layout.width - _SINGLE_CELL_FIELDS)]
    rest = ["Temperature / mdegC", "Capacity / mAh", "Sigma / mAh", *(["Balancing"] if cells else [])]
    return ["Test Time / s", "Current / uA", *(cells or ["Voltage / uV"]), *rest]


def first_row_above_header(layout: Layout, lines: list[str]) -> int | None:
    """Where rows begin that were captured before the header came round again."""

    def shape(fields: list[str]) -> list[bool]:
        return [is_number(field) for field in fields[:3]]

    usual = shape(layout.rows[0])
    like_data = [
        index
        for index, line in enumerate(lines[: layout.header])
        if len(fields := split_fields(line, layout.separator)) == layout.width and shape(fields) == usual
    ]
    # One or two such lines are more likely the values of a preamble.
    return like_data[0] if len(like_data) > 2 and all(usual) else None
