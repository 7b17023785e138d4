"""Find the header among a text file's first lines, and with it the separator."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import takewhile

from ..notation import units
from ..notation.clocks import form_of
from ..notation.names import understand
from ..notation.numerals import is_number
from ..options import ReadOptions
from ..table import SAMPLE_ROWS

# How many of the wanted columns some labels name; COMPLETE when they name all.
Judge = Callable[[list[str]], int]
COMPLETE = 100

WIDE_SPACE = "  "
SEPARATORS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
    WIDE_SPACE: "spaces",
}
_SPACE_SPLITTERS = {
    " ": re.compile(r"(?<![/\s])\s+(?![\s(\[/])"),  # keeps "Time (s)" and "Time / s" whole
    WIDE_SPACE: re.compile(r"\s{2,}|\t"),
}
_LOOK_AHEAD_LINES = 400
_MOST_CANDIDATES = 50


@dataclass
class Layout:
    separator: str
    labels: list[str]
    header: int | None  # index of the line of names
    first_row: int  # index of the first line to read
    rows: list[list[str]]  # a sample of the data
    score: int = 0

    @property
    def width(self) -> int:
        """The usual number of fields in a row."""
        return Counter(map(len, self.rows)).most_common(1)[0][0] if self.rows else len(self.labels)


def split_fields(line: str, separator: str) -> list[str]:
    if separator in _SPACE_SPLITTERS:
        return [field.strip('"') for field in _SPACE_SPLITTERS[separator].split(line.strip())]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def find_layout(lines: list[str], options: ReadOptions, judge: Judge) -> Layout | None:
    """The best complete header above the first rows of data; failing that, the nearest thing to one."""
    best: Layout | None = None
    tried, settled_at = 0, len(lines)
    chosen = options.header_line
    indexes = range(len(lines)) if chosen is None else range(chosen - 1, min(chosen, len(lines)))
    unsettled = takewhile(lambda index: index < settled_at, indexes)
    for index, last, separator, fields in _candidates(lines, unsettled, options):
        labels, first_row = _with_units(fields, lines, last + 1, separator)
        score = judge(labels)
        if (best and best.rows and score <= best.score) or not (score or options.header_line):
            continue
        # Under a complete header, a sensor may take a while to give its first values.
        patient = score >= COMPLETE and not (best and best.score >= score)
        found = _data_rows(lines, first_row, separator, len(lines) if patient else _LOOK_AHEAD_LINES)
        layout = Layout(separator, labels, index, first_row, list(found.values()), score)
        if separator in _SPACE_SPLITTERS and layout.width != len(labels):
            continue
        if best is None or (bool(layout.rows), score) > (bool(best.rows), best.score):
            best = layout
            if layout.rows and score >= COMPLETE:
                settled_at = _start_of_data(found, layout.width)
        if (tried := tried + 1) > _MOST_CANDIDATES:
            break
    return _completed(best, lines) if best and best.rows and best.score >= COMPLETE else best


def _start_of_data(rows: dict[int, list[str]], width: int) -> int:
    """The line by which these are surely data: a preamble too may list the names, over its settings."""
    keys = Counter(row[0] for row in rows.values())
    unnamed = [n for n, row in rows.items() if not row[0][:1].isalpha() or keys[row[0]] > 2]
    sure = [n for n in unnamed if len(rows[n]) == width][:3]
    return sure[-1] if sure else max(rows)


def headerless_layout(lines: list[str], options: ReadOptions) -> Layout | None:
    for separator in [options.separator] if options.separator else SEPARATORS:
        if rows := list(_data_rows(lines, 0, separator).values()):
            layout = Layout(separator, [], None, 0, rows)
            layout.rows = [row for row in rows if len(row) == layout.width]
            layout.labels = [f"column {n + 1}" for n in range(layout.width)]
            return layout
    return None


def clean_labels(fields: list[str]) -> list[str]:
    labels = [" ".join(field.strip("\ufeff'\" ").split()) for field in fields]
    labels[0] = labels[0].lstrip("#~%/ ")  # a header written as a comment
    return labels


def _candidates(
    lines: list[str], indexes: Iterator[int], options: ReadOptions
) -> Iterator[tuple[int, int, str, list[str]]]:
    """(first line, last line, separator, labels) for each way to read a line as names."""
    for index in indexes:
        line, last = lines[index], index
        if not re.search(r"[^\W\d_eE]", line):
            continue
        if line.count('"') % 2:  # a spreadsheet quotes a label that holds a line break
            for end in range(index + 1, min(index + 64, len(lines))):
                if (joined := " ".join(lines[index : end + 1])).count('"') % 2 == 0:
                    line, last = joined, end
                    break
        for separator in [options.separator] if options.separator else SEPARATORS:
            if separator in line:
                fields = split_fields(line.lstrip("#") if separator.isspace() else line, separator)
                if not options.header_line and _is_data(fields[:8], share=0.4):
                    break
                ends_in_separator = sum(field[-1:] in tuple(",;|") for field in fields)
                if separator.isspace() and not options.separator and ends_in_separator > 1:
                    continue  # "Date Time, Current, Voltage"
                if len(fields) > 1:
                    yield index, last, separator, clean_labels(fields)


def _is_data(fields: list[str], share: float = 0.0) -> bool:
    values = (field.strip() for field in fields[:64])
    found = sum(is_number(value) or (len(value) > 3 and form_of([value]) is not None) for value in values)
    return found >= max(2, share * len(fields))


def _data_rows(
    lines: list[str], start: int, separator: str, within: int = _LOOK_AHEAD_LINES
) -> dict[int, list[str]]:
    rows = {}
    for index, line in enumerate(lines[start : start + within], start):
        if not line.startswith("#") and _is_data(fields := split_fields(line, separator)):
            rows[index] = fields
            if len(rows) == SAMPLE_ROWS:
                break
    return rows


def _with_units(labels: list[str], lines: list[str], below: int, separator: str) -> tuple[list[str], int]:
    """Join a row of units to the names above it."""
    if below >= len(lines):
        return labels, below
    cells = [cell.strip(" ()[]") for cell in split_fields(lines[below], separator)]
    if any(map(is_number, cells[:64])) or not any(map(units.parse, cells[:64])) or len(cells) < 2:
        return labels, below
    cells += [""] * len(labels)
    paired = zip(labels, cells, strict=False)
    return [f"{label} ({cell})" if units.parse(cell) else label for label, cell in paired], below + 1


def _completed(layout: Layout, lines: list[str]) -> Layout:
    assert layout.header is not None
    labels, first = layout.labels, layout.rows[0]
    if layout.width == len(labels) + 1 and lines[layout.first_row].startswith('"1"') and first[-1].strip():
        labels.insert(0, "")  # R leaves its row numbers unnamed
    for index, label in enumerate(labels[1 : len(first)], 1):
        if label.casefold() in ("unit", "units") and units.parse(first[index]):  # Maccor's auxiliary inputs
            labels[index - 1] += f" ({first[index].strip()})"
    measured = [label for label in labels if {"current", "voltage"} & understand(label).ranks.keys()]
    if layout.header and len(set(measured)) < len(measured):
        # Several devices each have a "Voltage"; the row above says whose it is.
        groups = clean_labels(split_fields(lines[layout.header - 1], layout.separator))
        group = ""
        for index, own in enumerate(groups if len(groups) == len(labels) else []):
            group = own or group
            labels[index] = f"{group} {labels[index]}".strip()
    return layout
