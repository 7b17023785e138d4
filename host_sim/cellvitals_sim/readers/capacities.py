"""Tables of measured capacity over a cell's life."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..samples import Floats
from .layout.header import COMPLETE
from .meaning.labels import listing, ranked
from .meaning.scan import NumberReader, stated_unit
from .meaning.time_columns import choose_time
from .notation.names import TIME_ROLES, understand
from .opening.sources import open_tables
from .opening.text_files import NoTableError
from .options import ReadOptions
from .table import SetAside, Table

_NEEDS = "needs the columns 'Test Time / s' and 'Capacity / Ah'"
_PACKING = re.compile(r"(?i)\.(gz|bz2|xz|zip)$")
_TABLE_ENDINGS = (".capacity.csv", ".capacity.csv.gz", ".capacity.tsv", ".capacity.txt", ".capacity.xlsx")


def capacity_table_beside(log_path: str | Path) -> Path | None:
    """CELL.capacity.csv for CELL.bdf.csv.gz, CELL.xlsx and so on, in any letter case."""
    path = Path(log_path)
    stem = Path(_PACKING.sub("", path.name)).stem
    stems = (re.sub(r"(?i)\.bdf$", "", stem), stem)
    wanted = [name + ending for name in stems for ending in _TABLE_ENDINGS]
    try:
        others = {other.name.casefold(): other for other in path.parent.iterdir()}
    except OSError:
        others = {}
    found = [path.parent / name for name in wanted] + [others.get(name.casefold()) for name in wanted]
    return next((table for table in found if table and table.is_file()), None)


class CapacityTable(NamedTuple):
    time_s: Floats
    capacity_ah: Floats
    set_aside: list[SetAside]


def read_capacity_table(path: str | Path, date_order: str | None = None) -> CapacityTable:
    """In time order, with an account of the rows that lack a time or a capacity."""
    options, parts, set_aside = ReadOptions(date_order=date_order), [], list[SetAside]()
    try:
        for table in open_tables(path, options, _judge):
            parts.append(_read(table, options))
            set_aside += table.remarks.set_aside.values()
    except NoTableError as error:  # its advice names flags that apply to logs alone
        raise InputError(f"{path}: {_NEEDS}, with numbers under them") from error
    found = np.vstack(parts)
    if not len(found):
        raise InputError(f"{path}: no row has both a time and a capacity")
    found = found[np.argsort(found[:, 0], kind="stable")]
    return CapacityTable(found[:, 0], found[:, 1], set_aside)


def read_capacities(path: str | Path, date_order: str | None = None) -> tuple[Floats, Floats]:
    """(time in s, capacity in Ah), in time order. Rows without a capacity are skipped."""
    return read_capacity_table(path, date_order)[:2]


def capacities_to_show(log_path: str | Path) -> tuple[tuple[Floats, Floats] | None, list[str]]:
    """The table beside a log, if it is sound, and any warnings. A report can do without one."""
    path = capacity_table_beside(log_path)
    try:
        table = read_capacity_table(path) if path else None
    except InputError as error:
        return None, [f"The capacity table was left out: {error}"]
    return (table[:2], [f"Set aside {entry}." for entry in table.set_aside]) if table else (None, [])


def _judge(labels: list[str]) -> int:
    roles = {role for label in labels for role in understand(label).ranks}
    found = ("capacity" in roles) + bool(roles & set(TIME_ROLES))
    return COMPLETE if found == 2 else found


def _read(table: Table, options: ReadOptions) -> Floats:
    if table.labels == ["column 1", "column 2"]:
        table.labels = ["Test Time / s", "Capacity / Ah"]
    if _judge(table.labels) < COMPLETE:
        raise InputError(f"{table.name}: {_NEEDS}, but has {listing(table)}")
    index = ranked(table, "capacity")[0]
    # Capacities are measured hours apart, so "12:34" can only be hours and minutes.
    has_colons = any(":" in cell for column in table.sample for cell in column)
    elapsed, clock = choose_time(
        table, replace(options, time_unit="h") if has_colons else options, dates_do=True
    )
    time = elapsed or clock
    assert time
    textual = [i for i in (time.index if time.is_text else None, time.time_of_day) if i is not None]
    numeric = [index] + ([] if time.is_text else [time.index])
    numbers = NumberReader(table, numeric, options)
    unit = stated_unit(table, index, "capacity")
    parts = [np.empty((0, 3))]
    for block in table.blocks(numeric, textual, numbers.block_mark):
        mark = numbers.marks.get(time.index)
        if elapsed:
            scale = elapsed.unit.scale if elapsed.unit and not elapsed.is_text else 1.0
            times = np.column_stack([elapsed.elapsed(block.cells[time.index], mark) * scale] * 2)
        else:
            times = time.instants(block.cells, mark, options.date_order == "ymd")
        # Some cyclers count a discharge as negative.
        capacity = np.abs(numbers.read(block, index, "capacity")) * (unit.scale if unit else 1.0)
        for row in np.flatnonzero(np.isnan(capacity) & np.isfinite(times).any(axis=1)):
            if re.search(r"\d", text := str(block.cells[index].iloc[row])) and text[0] != "#":
                raise InputError(f"{table.name}, line {block.lines[row]}: {text!r} is not a capacity")
        timed = np.isfinite(times).any(axis=1)
        table.remarks.leave_out("no time", block.lines[~timed & (capacity > 0)])
        table.remarks.leave_out("no capacity", block.lines[timed & ~(capacity > 0)])
        parts.append(np.column_stack([times, capacity])[timed & (capacity > 0)])
    rows = np.vstack(parts)
    return rows[:, [_date_order(table, rows[:, :2], options), 2]]


def _date_order(table: Table, times: Floats, options: ReadOptions) -> int:
    if options.date_order:
        faults = [options.date_order == "dmy", options.date_order != "dmy"]
    else:
        faults = [bool(np.isnan(column).any()) for column in times.T]
    order = faults.index(min(faults))
    if np.isnan(times[:, order]).any() or (not any(faults) and (times[:, 0] != times[:, 1]).any()):
        raise InputError(f"{table.name}: cannot tell the day from the month; write dates as 2024-01-31")
    return order
