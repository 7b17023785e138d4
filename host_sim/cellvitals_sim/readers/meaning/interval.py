"""A time column for a log that has none, from the interval that the user gives."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..notation.numerals import parse_numbers
from ..table import Block, Table

LABEL = "Time from --interval (s)"


class EvenlySpaced(Table):
    def __init__(self, table: Table, interval_s: float) -> None:
        super().__init__(table.remarks, [*table.labels, LABEL], [])
        self.sample = [*table.sample, [str(row * interval_s) for row in range(len(table.sample[0]))]]
        self.preamble, self.has_header = table.preamble, table.has_header
        self._table, self._interval_s = table, interval_s

    def blocks(self, numeric: list[int], textual: list[int], decimal: str | None) -> Iterator[Block]:
        own, done = len(self.labels) - 1, 0
        for block in self._table.blocks([index for index in numeric if index != own], textual, decimal):
            is_data = np.isfinite(parse_numbers(block.cells[numeric[0]], decimal))
            counts = done + np.cumsum(is_data)
            block.cells[own] = pd.Series(np.where(is_data, (counts - 1) * self._interval_s, np.nan))
            done = int(counts[-1])
            yield block
