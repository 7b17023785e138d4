"""Excel workbooks. Each sheet is written out as text, so that one reader serves both."""

import csv
import io
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from typing import IO, Any

from ...errors import InputError
from ..layout.header import COMPLETE, Judge
from ..limits import MAX_COLUMNS
from ..options import ReadOptions
from ..table import Table
from .text_files import open_text
from .unpacking import Stream


def open_workbook(name: str, file: IO[bytes], options: ReadOptions, judge: Judge) -> Iterator[Table]:
    """The longest sheet with a log's columns, and any sheets with the same header, which continue it."""
    as_text = replace(options, encoding="utf-8")
    with ExitStack() as stack:
        found: list[tuple[int, Table]] = []
        errors = []
        for title, text in _sheets_as_text(name, file, options.sheet, stack):
            size = text.tell()
            try:
                found.append((size, open_text(Stream(f"{name}, sheet {title}", text), as_text, judge)))
            except InputError as error:
                errors.append((size, error))
        if not found:
            raise max(errors, key=lambda pair: pair[0])[1] if errors else InputError(f"{name}: no sheets")
        _, main = max(found, key=lambda pair: (judge(pair[1].labels) >= COMPLETE, pair[0]))
        for _, table in found:
            if table.labels == main.labels:
                table.remarks.notes = [f"layout: {table.name.removeprefix(name + ', ')} of a workbook"]
                yield table


def _sheets_as_text(
    name: str, file: IO[bytes], chosen: str | None, stack: ExitStack
) -> list[tuple[str, IO[bytes]]]:
    import openpyxl  # slow to import, and few logs need it

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return [
                (sheet.title, _as_text(sheet, stack.enter_context(tempfile.TemporaryFile())))
                for sheet in _choose(name, book.worksheets, chosen)
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{name}: a damaged workbook: {error}") from error


def _choose(name: str, sheets: list[Any], chosen: str | None) -> list[Any]:
    if chosen is None:
        return sheets
    by_name = [sheet for sheet in sheets if sheet.title.casefold() == chosen.casefold()]
    by_number = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == chosen]
    if not by_name and not by_number:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise InputError(f"{name}: --sheet {chosen!r} is not among {titles}")
    return by_name or by_number


def _as_text(sheet: Any, file: IO[bytes]) -> IO[bytes]:
    text = io.TextIOWrapper(file, "utf-8", errors="replace", newline="")
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    sheet.reset_dimensions()  # exporters often state the wrong size
    width = 0
    for row in sheet.iter_rows(values_only=True):
        cells = [_cell_text(value) for value in row[: MAX_COLUMNS + 1]]
        while cells and not cells[-1]:
            cells.pop()
        width = max(width, len(cells))
        writer.writerow(cells + [""] * (width - len(cells)) if cells else [])
    text.detach()
    return file


def _cell_text(value: Any) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else " ".join(str(value).split())
