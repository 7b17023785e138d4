"""Text in which each value carries its own name: the table that such records make."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ..limits import MAX_COLUMNS, MAX_UNREADABLE_LINES_IN_A_ROW
from ..table import SAMPLE_ROWS, Block, Remarks, Table

Line = tuple[int, str]  # numbered from 1
Record = tuple[int, dict[str, Any]]  # its first line, and its values by name; none if it is not data
Parser = Callable[[Iterable[Line]], Iterator[Record]]

_VALUES_A_BLOCK = 200_000


def numbered_lines(pieces: Iterable[str]) -> Iterator[Line]:
    """Those that are not blank."""
    first = 1
    for piece in pieces:
        yield from (pair for pair in enumerate(piece.split("\n"), first) if pair[1].strip())
        first += piece.count("\n")


def recurring_names(records: list[Record]) -> list[str]:
    """A name that comes once belongs to a greeting or a setting."""
    counts = Counter(name for _, values in records for name in values)
    return [name for name, count in counts.items() if count >= min(2, len(records))]


class RecordTable(Table):
    def __init__(self, remarks: Remarks, first_records: list[Record], records: Iterator[Record]) -> None:
        """`records` are all of them, the first ones included."""
        self._names = recurring_names(first_records)
        if len(self._names) > MAX_COLUMNS:
            raise InputError(f"{remarks.file}: more than {MAX_COLUMNS} columns")
        rows = [[str(values.get(name, "")) for name in self._names] for _, values in first_records if values]
        super().__init__(remarks, list(self._names), rows[:SAMPLE_ROWS])
        self._records = records

    def blocks(self, numeric: list[int], textual: list[int], decimal: str | None) -> Iterator[Block]:
        wanted = {index: self._names[index] for index in numeric + textual}
        records = self._with_any_of(set(wanted.values()))
        while batch := list(islice(records, _VALUES_A_BLOCK // len(self._names))):
            cells = {
                index: pd.Series([values.get(name) for _, values in batch], dtype=object)
                for index, name in wanted.items()
            }
            yield Block(np.array([line for line, _ in batch]), cells, np.zeros(len(batch), bool))

    def _with_any_of(self, names: set[str]) -> Iterator[Record]:
        unreadable = 0
        for line, values in self._records:
            if not names.isdisjoint(values):
                unreadable = 0
                yield line, values
                continue
            self.remarks.leave_out("not data", [line])
            if (unreadable := unreadable + 1) > MAX_UNREADABLE_LINES_IN_A_ROW:
                raise InputError(f"{self.name}, line {line}: no data in the last {unreadable} lines")
