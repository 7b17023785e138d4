"""What every kind of file becomes before its columns are understood."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..samples import Ints

Mask = NDArray[np.bool_]
SAMPLE_ROWS = 200
BLOCK_ROWS = 65536
_LINES_KEPT = 10


@dataclass
class SetAside:
    """The rows of one file that were left out for one reason."""

    file: str
    reason: str
    count: int = 0
    lines: list[int] = field(default_factory=list)  # the first few

    def __str__(self) -> str:
        lines = ", ".join(map(str, self.lines)) + (", ..." if self.count > len(self.lines) else "")
        plural = "s" if self.count > 1 else ""
        return f"{self.count} row{plural} of {self.file}: {self.reason} (line{plural} {lines})"


class Remarks:
    """What the reader has to tell about one file."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.notes: list[str] = []
        self.set_aside: dict[str, SetAside] = {}

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def leave_out(self, reason: str, lines: list[int] | Ints) -> None:
        if len(lines):
            entry = self.set_aside.setdefault(reason, SetAside(self.file, reason))
            entry.count += len(lines)
            entry.lines += map(int, islice(lines, _LINES_KEPT - len(entry.lines)))


class Block(NamedTuple):
    lines: Ints
    cells: dict[int, pd.Series]  # by column; numbers where they parsed at once, otherwise text
    follows_header: Mask  # the header was repeated just before this row


class Table:
    """Labelled columns, a sample of their cells as text, and all the rows in blocks."""

    def __init__(self, remarks: Remarks, labels: list[str], rows: list[list[str]]) -> None:
        self.name = remarks.file
        self.remarks = remarks
        self.labels = labels
        self.sample = columns_of(rows, len(labels))
        self.preamble = ""
        self.has_header = True
        self.passed_over: set[int] = set()  # columns that repeat the names of those read

    def blocks(self, numeric: list[int], textual: list[int], decimal: str | None) -> Iterator[Block]:
        """The given columns, once through. The first of `numeric` holds a number in every data row."""
        raise NotImplementedError


def columns_of(rows: Iterable[list[str]], width: int) -> list[list[str]]:
    columns: list[list[str]] = [[] for _ in range(width)]
    for row in rows:
        for index, column in enumerate(columns):
            column.append(row[index].strip() if index < len(row) else "")
    return columns


def with_times_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype({name: str for name, dtype in frame.dtypes.items() if dtype.kind in "mM"})


def sample_of(frame: pd.DataFrame) -> list[list[str]]:
    sample = frame.iloc[:: max(1, len(frame) // SAMPLE_ROWS)].astype(object)
    return [list(map(str, row)) for row in sample.where(sample.notna(), "").to_numpy().tolist()]


class FrameTable(Table):
    def __init__(self, remarks: Remarks, frame: pd.DataFrame) -> None:
        frame = frame.reset_index(drop=True)
        labels = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
        frame.columns = pd.RangeIndex(len(labels))
        frame = with_times_as_text(frame)
        super().__init__(remarks, labels, sample_of(frame))
        self._frame = frame

    def blocks(self, numeric: list[int], textual: list[int], decimal: str | None) -> Iterator[Block]:
        for start in range(0, len(self._frame), BLOCK_ROWS):
            rows = self._frame.iloc[start : start + BLOCK_ROWS]
            cells = {index: rows[index] for index in numeric + textual}
            yield Block(np.arange(len(rows)) + start + 1, cells, np.zeros(len(rows), bool))
