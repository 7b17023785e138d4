"""Open delimited text as a table: its encoding, its header and its separator."""

import re

from ...errors import InputError
from ..layout.capture import board_labels, first_row_above_header
from ..layout.dataflash import battery_messages
from ..layout.delimited import TextTable
from ..layout.header import COMPLETE, SEPARATORS, Judge, Layout, find_layout, headerless_layout
from ..layout.icharger import icharger_labels
from ..layout.json_lines import json_records
from ..layout.labelled_prints import PRINTED_LINE, printed_records
from ..layout.records import Parser, Record, RecordTable, numbered_lines, recurring_names
from ..limits import HEADER_WITHIN_BYTES, HEADER_WITHIN_LINES, MAX_COLUMNS
from ..options import ReadOptions
from ..table import Remarks, Table
from .decoding import decode_lines, likely_encodings
from .unpacking import Stream

_CONTROL_CHARACTERS = re.compile(r"[\x01-\x08\x0e-\x19]")
_RECORD_KINDS = (
    ("a JSON object to a line", json_records, re.compile(r'\{\s*"')),
    ("values printed with their names", printed_records, PRINTED_LINE),
)
_LINES_TO_TELL = 2000


class NoTableError(InputError):
    """Text in which no lines look like rows of numbers."""


def open_text(stream: Stream, options: ReadOptions, judge: Judge) -> Table:
    remarks = Remarks(stream.name)
    head = stream.read(HEADER_WITHIN_BYTES)
    readings = []
    for encoding in [options.encoding] if options.encoding else likely_encodings(head):
        text = "".join(decode_lines(remarks, head, None, encoding))
        if not text.strip():
            raise InputError(f"{stream.name}: the file is empty")
        if len(_CONTROL_CHARACTERS.findall(text, 0, 65536)) > 20 + min(len(text), 65536) / 50:
            raise InputError(
                f"{stream.name}: a binary format that is not read; export it as CSV, text or xlsx"
            )
        lines = text.split("\n", HEADER_WITHIN_LINES)[:HEADER_WITHIN_LINES]
        layout = find_layout(lines, options, judge) if options.header_line != 0 else None
        readings.append((encoding, lines, layout))
        if layout and layout.score >= COMPLETE and "".join(layout.labels).isascii():
            break
    # Among code pages, the right one is the one in which the most names make sense.
    encoding, lines, layout = max(readings, key=lambda reading: reading[2].score if reading[2] else -1)
    named = _named_values(lines, layout, judge) if options.header_line is None else None
    # A higher number than there are names counts the words of a line.
    if named and options.highest_column_number <= len(recurring_names(named[2])):
        kind, parser, first_records = named
        remarks.note(f"layout: {encoding} text, {kind}")
        records = parser(numbered_lines(decode_lines(remarks, head, stream, encoding)))
        return RecordTable(remarks, first_records, records)
    if not options.header_line and not (layout and layout.score >= COMPLETE):
        layout = _without_header(remarks, lines, layout, options)
    if layout is None:
        raise NoTableError(
            f"{stream.name}: found no table of numbers under a header in the first "
            f"{HEADER_WITHIN_LINES} lines; check --separator, --header-line and --encoding"
        )
    _check(stream.name, layout)
    if layout.header and (above := first_row_above_header(layout, lines)) is not None:
        layout.first_row = max(above, 1)
        remarks.leave_out("a capture's first line, which may lack its start", [1] if above == 0 else [])
    separator = SEPARATORS.get(layout.separator, repr(layout.separator))
    where = "no header" if layout.header is None else f"header on line {layout.header + 1}"
    remarks.note(f"layout: {encoding} text, fields between {separator}, {where}")
    table = TextTable(remarks, layout, decode_lines(remarks, head, stream, encoding), judge)
    table.preamble = "\n".join(lines[: layout.header or 0])
    table.has_header = layout.header is not None
    return table


def _named_values(
    lines: list[str], layout: Layout | None, judge: Judge
) -> tuple[str, Parser, list[Record]] | None:
    """What kind of records the lines are, if they are no table; their parser; and the first few."""
    numbered = [pair for pair in enumerate(lines, 1) if pair[1].strip()]
    if any(line.startswith("FMT,") for line in lines[:10]) and (records := list(battery_messages(numbered))):
        return "ArduPilot's BAT messages", battery_messages, records
    numbered = [pair for pair in numbered[:_LINES_TO_TELL] if re.search(r"\d", pair[1])]
    is_table = bool(layout and layout.score >= COMPLETE and layout.rows)
    for kind, parser, mark in _RECORD_KINDS:
        # Chatter may outnumber the readings, but a preamble of settings must not pass for them.
        if sum(bool(mark.search(line)) for _, line in numbered) > len(numbered) / (2 if is_table else 10):
            records = list(parser(numbered))
            if judge(recurring_names(records)) >= (COMPLETE if is_table else 2 - (parser is json_records)):
                return kind, parser, records
    return None


def _without_header(
    remarks: Remarks, lines: list[str], nearest: Layout | None, options: ReadOptions
) -> Layout | None:
    bare = headerless_layout(lines, options)
    if bare and (labels := board_labels(bare)):
        remarks.note("layout: the rows have the shape of the board's telemetry, so its column names are used")
        bare.labels, bare.first_row = labels, 1
        remarks.leave_out("a capture's first line, which may lack its start", [1])
        return bare
    if bare and (labels := icharger_labels(bare)):
        remarks.note("layout: the rows have the shape of an iCharger's, so its column names are used")
        bare.labels = labels
        return bare
    under_names = nearest and nearest.rows and (not bare or nearest.width == bare.width)
    return nearest if under_names else bare


def _check(name: str, layout: Layout) -> None:
    place = f"{name}, line {(layout.header or 0) + 1}"
    if max(len(layout.labels), layout.width) > MAX_COLUMNS:
        raise InputError(f"{place}: more than {MAX_COLUMNS} columns")
    if not layout.rows:
        raise InputError(f"{place}: no rows of data under the header")
    spilling = sum(any(map(str.strip, row[len(layout.labels) :])) for row in layout.rows)
    has_points = any(re.fullmatch(r"\s*-?\d*\.\d+\s*", field) for row in layout.rows for field in row)
    if layout.separator == "," and 2 * spilling > len(layout.rows) and not has_points:
        raise InputError(
            f"{place}: the header has {len(layout.labels)} fields but the rows have {layout.width}, as if "
            "commas marked both decimals and fields; save it with semicolons or tabs, "
            "or give --header-line 0 and the columns by number"
        )
