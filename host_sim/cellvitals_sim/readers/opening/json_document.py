"""A file that is one JSON value: a list of records, or a list for each column. It is held whole."""

import json
from collections.abc import Iterator
from typing import Any

from ..layout.json_lines import flattened
from ..layout.records import RecordTable
from ..limits import MAX_TEXT_FILE_BYTES
from ..table import SAMPLE_ROWS, Remarks, Table
from .unpacking import Stream


def open_json_document(stream: Stream) -> Table | None:
    """None for anything else, such as JSON Lines."""
    try:
        rows = max(_row_lists(json.loads(stream.read(MAX_TEXT_FILE_BYTES))), key=len, default=[])
    except (json.JSONDecodeError, UnicodeError, RecursionError):
        return None
    records = [(number, flattened(row)) for number, row in enumerate(rows, 1)]
    if not any(values for _, values in records):
        return None
    remarks = Remarks(stream.name)
    remarks.note("layout: JSON; line numbers count records")
    return RecordTable(remarks, records[:SAMPLE_ROWS], iter(records))


def _row_lists(node: Any) -> Iterator[list[Any]]:
    if isinstance(node, list) and node and isinstance(node[0], dict):
        yield node
    elif isinstance(node, dict):
        columns = {name: child for name, child in node.items() if isinstance(child, list)}
        length = max(map(len, columns.values()), default=0)
        columns = {name: column for name, column in columns.items() if len(column) == length}
        if len(columns) > 1:
            yield [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        for child in node.values():
            yield from _row_lists(child)
