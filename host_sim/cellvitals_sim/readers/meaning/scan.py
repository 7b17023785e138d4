"""The one pass over a table's text: its chosen columns, as the numbers that were written."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...samples import Floats
from ..notation.names import understand
from ..notation.numerals import decimal_mark, parse_numbers, unit_beside
from ..notation.units import Unit
from ..options import ReadOptions
from ..spool import Rows, Spool, StoredRows, take
from ..table import Block, Mask, Table
from .columns import Columns, choose_columns
from .interval import LABEL as INTERVAL_LABEL
from .interval import EvenlySpaced
from .makers import Maker, recognise
from .states import parse_states
from .time_columns import TimeColumn, choose_time

_SCALED = re.compile(
    r"(?i)(?:(?<![a-z])x|[*×/]) ?10+(?!\d)|(?<![a-z\d])10+ ?[x×](?![a-z])|(?<![a-z])(?:lsb|counts)"
)


@dataclass
class Scan:
    table: Table
    columns: Columns
    elapsed: TimeColumn | None
    clock: TimeColumn | None
    rows: StoredRows
    maker: Maker

    def label(self, index: int) -> str:
        return repr(self.table.labels[index] or f"column {index + 1}")

    def refuse_if_scaled(self, index: int, flag: str) -> None:
        """Whether "Current x10" is to be multiplied or divided, only its author knows."""
        if _SCALED.search(self.table.labels[index]) and not _names_a_step(self.table.labels[index]):
            raise InputError(
                f"{self.table.name}: {self.label(index)} is scaled; give one step of it with {flag}"
            )


def _names_a_step(label: str) -> bool:
    unit = understand(label).unit
    return bool(unit and unit.symbol[0].isdigit())


def stated_unit(table: Table, index: int, quantity: str) -> Unit | None:
    """The unit in a column's label, or typed beside its numbers."""
    unit = understand(table.labels[index]).unit or unit_beside(table.sample[index])
    return unit if unit and unit.quantity == quantity else None


class NumberReader:
    """Parses columns with the decimal mark that each one's cells prove, or else the table's."""

    def __init__(self, table: Table, indexes: list[int], options: ReadOptions) -> None:
        self._table = table
        shared = decimal_mark(cell for index in indexes for cell in table.sample[index])
        if shared is None:
            shared = decimal_mark(cell for column in table.sample[:64] for cell in column[:20])
        self.marks = {i: options.decimal or decimal_mark(table.sample[i]) or shared for i in indexes}
        commas = [i for i in indexes if self.marks[i] != "." and any("," in cell for cell in table.sample[i])]
        if commas:
            table.remarks.note("numbers: the comma is the decimal mark")
        # pandas takes one mark for a whole block. It must not take a grouping mark for it.
        self.block_mark = "," if "," in self.marks.values() or commas else "."
        self._units: dict[int, Unit | None] = {}

    def read(self, block: Block, index: int, quantity: str = "") -> Floats:
        if index not in self._units:
            self._units[index] = stated_unit(self._table, index, quantity)
        return parse_numbers(block.cells[index], self.marks[index], self._units[index])


def scan_table(table: Table, options: ReadOptions, spool: Spool) -> Scan:
    maker = recognise(table)
    if options.interval:
        table, options = (
            EvenlySpaced(table, options.interval),
            replace(options, interval=None, time_column=INTERVAL_LABEL),
        )
    columns = choose_columns(table, options)
    elapsed, clock = choose_time(table, options)
    if elapsed:
        columns.temperatures = [index for index in columns.temperatures if index != elapsed.index]
    scan = Scan(table, columns, elapsed, clock, StoredRows(spool), maker)
    times = [column for column in (elapsed, clock) if column]
    single = [columns.discharge_current, columns.voltage, columns.step, columns.balancing]
    single += [columns.counter, columns.soc]
    numeric = [columns.current, *columns.cells, *columns.temperatures, *(i for i in single if i is not None)]
    numeric += [column.index for column in times if not column.is_text]
    words = [columns.state, columns.identity, clock.time_of_day if clock else None]
    textual = [column.index for column in times if column.is_text] + [i for i in words if i is not None]
    numbers = NumberReader(table, numeric, options)
    batteries: set[str] = set()
    for block in table.blocks(numeric, textual, numbers.block_mark):
        rows = _parse(scan, block, numbers, options)
        timed = np.isfinite(rows["time"]) if elapsed else np.isfinite(rows["clock"]).any(axis=1)
        valued = np.isfinite(rows["current"]) | np.isfinite(rows["voltages"]).any(axis=1)
        table.remarks.leave_out("not data", block.lines[~timed & ~valued])
        table.remarks.leave_out("no time", block.lines[~timed & valued])
        table.remarks.leave_out("no current or voltage", block.lines[timed & ~valued])
        keep = timed & valued
        if columns.identity is not None:
            keep = _one_battery(scan, block, keep, batteries, options)
        scan.rows.append(rows if keep.all() else take(rows, keep))
    if not scan.rows.count:
        raise no_rows(table)
    return scan


def no_rows(table: Table) -> InputError:
    reasons = "; ".join(map(str, table.remarks.set_aside.values()))
    return InputError(f"{table.name}: no row has a time, a current and a voltage. {reasons}".strip())


def _parse(scan: Scan, block: Block, numbers: NumberReader, options: ReadOptions) -> Rows:
    columns = scan.columns
    voltages = ([] if columns.voltage is None else [columns.voltage]) + columns.cells
    rows: Rows = {
        "line": block.lines,
        "follows_header": block.follows_header,
        "current": numbers.read(block, columns.current, "power" if columns.is_power else "current"),
        "voltages": np.column_stack([numbers.read(block, index, "voltage") for index in voltages]),
    }
    if columns.discharge_current is not None:
        both = np.abs([rows["current"], numbers.read(block, columns.discharge_current, "current")])
        rows["current"] = np.where(np.isnan(both).all(axis=0), np.nan, np.nansum(both * [[1], [-1]], axis=0))
    if scan.elapsed:
        rows["time"] = scan.elapsed.elapsed(
            block.cells[scan.elapsed.index], numbers.marks.get(scan.elapsed.index)
        )
    if scan.clock:
        year_first = options.date_order == "ymd"
        rows["clock"] = scan.clock.instants(block.cells, numbers.marks.get(scan.clock.index), year_first)
    if columns.temperatures:
        rows["temperatures"] = np.column_stack(
            [numbers.read(block, i, "temperature") for i in columns.temperatures]
        )
    if columns.state is not None:
        label = scan.table.labels[columns.state]
        rows["state"] = parse_states(label, block.cells[columns.state], options.state_column is not None)
    for name, index in (
        ("step", columns.step),
        ("balancing", columns.balancing),
        ("counter", columns.counter),
        ("soc", columns.soc),
    ):
        if index is not None:
            rows[name] = numbers.read(block, index)
    return rows


def _one_battery(scan: Scan, block: Block, keep: Mask, seen: set[str], options: ReadOptions) -> Mask:
    index = scan.columns.identity
    assert index is not None
    names: pd.Series = block.cells[index].astype(object).fillna("").astype(str).str.strip()
    if options.where:
        wanted = (names == options.where.partition("=")[2].strip()).to_numpy()
        scan.table.remarks.leave_out("excluded by --where", block.lines[keep & ~wanted])
        return keep & wanted
    seen.update(filter(None, names[keep].unique()))
    if len(seen) > 1:
        first, second = sorted(seen)[:2]
        raise InputError(
            f"{scan.table.name}: {scan.label(index)} names more than one battery ({first}, {second}); "
            f"choose one with --where '{scan.table.labels[index]}={first}'"
        )
    return keep
