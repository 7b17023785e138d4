"""Delimited text, read in blocks. Regular blocks go straight to pandas; others are sifted line by line."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import InputError
from ..limits import (
    MAX_BLANK_LINES_IN_A_ROW,
    MAX_UNREADABLE_LINES_IN_A_ROW,
)
from ..notation.names import squash, understand
from ..notation.numerals import is_number
from ..table import Block, Remarks, Table
from .header import COMPLETE, Judge, Layout, clean_labels, split_fields
from .last_lines import is_cut_off, is_totals_row
from .nesting import is_summary, outer_columns

GLUE = "\x1f"  # joins sifted fields; no text holds it
_LAST_LINES = 24
_DIGIT = re.compile(r"\d")


class TextTable(Table):
    def __init__(self, remarks: Remarks, layout: Layout, pieces: Iterator[str], judge: Judge) -> None:
        self._outer = outer = outer_columns(layout)
        if outer:
            layout.rows = [row for row in layout.rows if not is_summary(row, outer)]
        super().__init__(remarks, layout.labels, layout.rows)
        self._layout, self._pieces, self._judge = layout, pieces, judge
        common = Counter(map(len, layout.rows)).items()
        self._widths = {layout.width, len(self.labels)} | {
            w for w, n in common if n > len(layout.rows) / 10 + 2
        }
        self._places: dict[int, int] = {}  # where each wanted column lies, should a later header move it
        self._header_seen = False
        self._last_good_line = self._unreadable = 0

    def blocks(self, numeric: list[int], textual: list[int], decimal: str | None) -> Iterator[Block]:
        self._places = {column: column for column in numeric + textual}
        self._textual, self._decimal = textual, decimal or "."
        first, skip = 1, self._layout.first_row
        piece: str | None = next(self._pieces)
        while piece is not None:
            following = next(self._pieces, None)
            if skip:
                parts = piece.split("\n", skip)
                piece, first, skip = parts[-1], first + len(parts) - 1, skip - len(parts) + 1
            if following is None:
                piece = self._without_last_lines(piece, first)
            if piece and (block := self._regular(piece, first) or self._sifted(piece, first)):
                self._last_good_line = int(block.lines[-1])
                yield block
            first, piece = first + piece.count("\n"), following
            if first - self._last_good_line > MAX_BLANK_LINES_IN_A_ROW:
                raise self._no_data(MAX_BLANK_LINES_IN_A_ROW)

    def _no_data(self, lines: int) -> InputError:
        return InputError(f"{self.name}, line {self._last_good_line + 1}: no data in the next {lines} lines")

    def _without_last_lines(self, piece: str, first: int) -> str:
        """Blank a cut-off last line and any rows of totals, which would pass for data."""
        lines = piece.rsplit("\n", _LAST_LINES)
        start = 1 if len(lines) > _LAST_LINES else 0  # the first item is then all that came before
        rows = [split_fields(line, self._layout.separator) for line in lines[start:]]
        for offset, row in enumerate(rows):
            ends_in_wanted_field = offset == len(rows) - 1 and len(row) - 1 in self._places.values()
            cut_off = ends_in_wanted_field and is_cut_off(rows)
            if cut_off or is_totals_row(row):
                number = first + piece.count("\n") - (len(rows) - 1 - offset)
                self.remarks.leave_out("cut off" if cut_off else "totals", [number])
                lines[start + offset] = ""
        return "\n".join(lines).rstrip("\n") + "\n"

    def _regular(self, piece: str, first: int) -> Block | None:
        separator = self._layout.separator
        if self._outer or " " in separator or '"' in piece or piece[0] == "#" or "\n#" in piece:
            return None
        data = piece.encode(errors="replace")
        codes = np.frombuffer(data, np.uint8)
        ends = np.flatnonzero(codes == ord("\n"))
        widths = np.diff(np.searchsorted(np.flatnonzero(codes == ord(separator)), ends), prepend=0) + 1
        width = int(widths[0])
        if width not in self._widths or width <= max(self._places.values()) or (widths != width).any():
            return None
        cells = self._parse(data, separator, self._places)
        if next(iter(cells.values())).dtype.kind not in "fi":
            return None  # there is text among the numbers, perhaps another header
        follows_header = np.zeros(len(ends), bool)
        follows_header[0], self._header_seen = self._header_seen, False
        self._unreadable = 0
        return Block(np.arange(len(ends)) + first, cells, follows_header)

    def _sifted(self, piece: str, first: int) -> Block | None:
        kept, numbers, follows_header = [], [], []
        for number, line in enumerate(piece.split("\n"), first):
            if not line.strip(' \t,;|"'):
                continue
            self._unreadable += 1
            if self._unreadable > MAX_UNREADABLE_LINES_IN_A_ROW:
                raise self._no_data(MAX_UNREADABLE_LINES_IN_A_ROW)
            if line[0] == "#" and not self._is_header(line, number):
                continue
            fields = split_fields(line, self._layout.separator)
            places = list(self._places.values())
            has_value = places[0] < len(fields) and _DIGIT.search(fields[places[0]])
            if (not has_value or fields[places[0]][0].isalpha()) and self._is_header(line, number):
                continue
            if fault := self._fault(fields, max(places)) if _DIGIT.search(line) else "not data":
                self.remarks.leave_out(fault if has_value else "not data", [number])
                continue
            fields += [""] * (max(places) + 1 - len(fields))
            kept.append(GLUE.join([fields[place] for place in places]))
            numbers.append(number)
            follows_header.append(self._header_seen)
            self._header_seen, self._unreadable, self._last_good_line = False, 0, number
        if not kept:
            return None
        data = "\n".join([*kept, ""]).encode(errors="replace")
        cells = self._parse(data, GLUE, {column: place for place, column in enumerate(self._places)})
        return Block(np.array(numbers), cells, np.array(follows_header))

    def _fault(self, fields: list[str], last_wanted: int) -> str | None:
        if self._outer and is_summary(fields, self._outer):
            return "summary of a cycle or step"
        if len(fields) in self._widths:
            return None
        widest = max(self._widths)
        if len(fields) > widest:
            # Numbers beyond the last column mean that two rows ran together; words are a remark.
            return "too many fields" if any(map(is_number, fields[widest:])) else None
        return "cut off" if len(fields) <= last_wanted + 1 else None

    def _is_header(self, line: str, number: int) -> bool:
        """Take note of a repeated header, and follow the columns if it moves them."""
        fields = split_fields(line, self._layout.separator)
        if len(fields) < 2 or any(map(is_number, fields[:8])):
            return False
        labels = clean_labels(fields)
        if self._judge(labels) < COMPLETE:
            return False
        self._header_seen = True
        for column in self._places:
            matches = [
                place for place, label in enumerate(labels) if _same_column(self.labels[column], label)
            ]
            if matches:
                self._places[column] = column if column in matches else matches[0]
            elif len(labels) != len(self.labels) or not _same_unit(self.labels[column], labels[column]):
                raise InputError(
                    f"{self.name}, line {number}: a second header lacks the column "
                    f"{self.labels[column]!r}; split the file there and give both parts"
                )
        if len(labels) != len(self.labels):
            self._widths = {len(labels), len(labels) + self._layout.width - len(self.labels)}
        return True

    def _parse(self, data: bytes, separator: str, places: dict[int, int]) -> dict[int, pd.Series]:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=separator,
            header=None,
            usecols=sorted(set(places.values())),
            dtype={places[column]: object for column in self._textual},
            decimal=self._decimal if self._decimal != separator else ".",
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
        return {column: frame[place] for column, place in places.items()}


def _same_column(label: str, repeated: str) -> bool:
    same_stem = understand(label).stem == understand(repeated).stem
    return squash(label) == squash(repeated) or (same_stem and _same_unit(label, repeated))


def _same_unit(label: str, repeated: str) -> bool:
    """A repeated header lacks the units that a row of their own gave the first one."""
    return understand(repeated).unit in (None, understand(label).unit)
