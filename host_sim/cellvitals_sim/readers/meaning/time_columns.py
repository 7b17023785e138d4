"""Choose the column of elapsed time and the wall clock, and turn their cells into seconds."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...samples import Floats
from ..notation import clocks, units
from ..notation.names import KEYWORD_RANK, understand
from ..notation.numerals import parse_number, parse_numbers, unit_beside
from ..notation.units import Unit
from ..options import ReadOptions
from ..table import Table
from .labels import given_columns, missing, ranked

_UNIX_RANGE_S = (6e8, 4.2e9)  # 1989 to 2103
_SERIAL_RANGE_DAYS = (30_000, 70_000)  # spreadsheets count days from 1899
_SERIAL_AT_UNIX_ZERO = 25569
_SERIAL = Unit("time", "spreadsheet days", clocks.DAY_S, -_SERIAL_AT_UNIX_ZERO * clocks.DAY_S)


@dataclass
class TimeColumn:
    index: int
    role: str  # one of names.TIME_ROLES
    form: str  # as clocks.form_of gives it
    unit: Unit | None = None  # of a number; of the first field in a duration such as "12:34"
    time_of_day: int | None = None  # the column that completes a bare date

    @property
    def is_text(self) -> bool:
        return self.form != "number"

    def elapsed(self, cells: pd.Series, decimal: str | None) -> Floats:
        """Durations in seconds, and numbers as they are written."""
        if self.form == "duration":
            return clocks.parse_durations(cells, self.unit.scale if self.unit else clocks.HOUR_S)
        return parse_numbers(cells, decimal, self.unit)

    def instants(self, cells: dict[int, pd.Series], decimal: str | None, year_first: bool) -> Floats:
        """Unix seconds, in each of clocks.DATE_ORDERS."""
        if self.form == "number":
            assert self.unit
            seconds = parse_numbers(cells[self.index], decimal) * self.unit.scale + self.unit.offset
            return np.column_stack([seconds.round(3) if self.unit is _SERIAL else seconds] * 2)
        instants = clocks.parse_date_times(cells[self.index], year_first)
        if self.time_of_day is not None:
            instants += clocks.parse_durations(cells[self.time_of_day], clocks.HOUR_S)[:, None]
        return instants


def choose_time(
    table: Table, options: ReadOptions, dates_do: bool = False
) -> tuple[TimeColumn | None, TimeColumn | None]:
    """The elapsed time and the wall clock; at least one is found. A bare date is a clock if `dates_do`."""
    if options.time_column:
        index = given_columns(table, options.time_column, "--time-column")[0]
        roles = understand(table.labels[index]).ranks
        role = next((role for role in ("test_time", "step_time", "clock") if role in roles), "time")
        given = _column(table, index, role, options)
        if given is None:
            example = next(filter(None, table.sample[index]), "")
            raise InputError(
                f"{table.name}: --time-column {options.time_column!r} holds {example!r}, no time"
            )
        candidates = [given, *(c for c in _candidates(table, options) if c.role == "clock")]
        if given.role == "clock":
            candidates = [given, *(c for c in _candidates(table, options) if given.form == "date")]
    else:
        candidates = _candidates(table, options)
    wall = [column for column in candidates if column.role == "clock"]
    elapsed = [column for column in candidates if column.role != "clock"]
    clock = next((column for column in wall if column.form != "date"), None)
    of_day = next((c for c in elapsed if c.form == "duration" and c.role == "time"), None)
    if clock is None and wall and of_day:
        clock = wall[0]
        clock.time_of_day = of_day.index
        elapsed.remove(of_day)
    elif clock is None and wall and dates_do:
        clock = wall[0]
    if clock and not options.time_column:
        # Beside a clock, a name that merely holds the word "time" is more likely a countdown or a counter.
        elapsed = [c for c in elapsed if _rank(table, c) < KEYWORD_RANK - 1]
    if not options.time_column:
        elapsed = _without_decoys(table, elapsed, clock)
    if not elapsed and not clock:
        raise missing(table, "time", "--time-column, or give the seconds between rows with --interval")
    if elapsed and elapsed[0].form == "duration":
        elapsed[0].unit = _leading_unit(table, elapsed[0].index, options)
    return (elapsed[0] if elapsed else None), clock


def _rank(table: Table, column: TimeColumn) -> int:
    ranks = understand(table.labels[column.index]).ranks
    return ranks.get(column.role, ranks.get("clock", KEYWORD_RANK))


def _without_decoys(table: Table, elapsed: list[TimeColumn], clock: TimeColumn | None) -> list[TimeColumn]:
    """A "Runtime" may be the time that is left. It gives way to a column that behaves like a time."""
    sample = {index: pd.Series(cells, dtype=object) for index, cells in enumerate(table.sample)}
    steps = [np.diff(column.elapsed(sample[column.index], None)) for column in elapsed]
    ticks = np.diff(np.fmax(*clock.instants(sample, None, False).T)) if clock else np.zeros(0)
    ways = [_way(each) for each in steps]
    wanted = _way(ticks) or max(ways, default=0) or min(ways, default=0)
    return [
        column
        for column, way, each in zip(elapsed, ways, steps, strict=True)
        if not wanted
        or (way == wanted and not _outpaced(column, each, ticks))
        or not _is_telling(each, ticks)
    ]


def _way(steps: Floats) -> int:
    """1 for values that rise, -1 for those that fall, and 0 for those that stand or wander."""
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return (rises > 2 * falls) - (falls > 2 * rises)


def _is_telling(steps: Floats, ticks: Floats) -> bool:
    """A few rows, or a fast log's first moments, may show a coarse time standing still."""
    return bool(np.isfinite(steps).sum() > 2) and bool(
        np.nansum(np.abs(steps)) > 0 or not len(ticks) or abs(np.nansum(ticks)) > 60
    )


def _outpaced(column: TimeColumn, steps: Floats, ticks: Floats) -> bool:
    """Whether a time of known unit runs far faster than the clock. It may run slower, over a pause."""
    if (
        column.is_text
        or column.unit is None
        or (np.abs(ticks) > 0).sum() < 5
        or (np.abs(steps) > 0).sum() < 5
    ):
        return False
    sizes = np.nan_to_num(np.abs(steps))
    moved_s = (
        np.minimum(sizes, np.median(sizes[sizes > 0])).sum() * column.unit.scale
    )  # whatever a glitch does
    return bool(moved_s > 3 * np.nansum(np.abs(ticks)))


def _candidates(table: Table, options: ReadOptions) -> list[TimeColumn]:
    named = [(i, role) for role in ("test_time", "time", "clock", "step_time") for i in ranked(table, role)]
    # Dates give themselves away, whatever their column is called.
    dated = [(i, "clock") for i, cells in enumerate(table.sample) if clocks.form_of(cells[:3]) == "date-time"]
    found = filter(None, (_column(table, index, role, options) for index, role in named + dated))
    return sorted(found, key=lambda column: _rank(table, column) >= KEYWORD_RANK - 1)


def _column(table: Table, index: int, role: str, options: ReadOptions) -> TimeColumn | None:
    cells = table.sample[index]
    form = clocks.form_of(cells)
    if form is None:
        return None
    if form.startswith("date"):
        return TimeColumn(index, "clock", form)
    unit = understand(table.labels[index]).unit or unit_beside(cells)
    unit = unit if unit and unit.quantity == "time" else None
    if form == "number" and (role == "clock" or (role == "time" and unit is None)):
        values = np.array([parse_number(cell, None) for cell in cells])
        wall_unit = _wall_clock_unit(values[np.isfinite(values)], role)
        if wall_unit and wall_unit.scale == (options.unit("time") or unit or wall_unit).scale:
            return TimeColumn(index, "clock", form, wall_unit)
    # A "timestamp" may well count from the start of the log.
    return TimeColumn(index, "time" if role == "clock" else role, form, unit)


def _wall_clock_unit(values: Floats, role: str) -> Unit | None:
    if not len(values):
        return None
    typical = float(np.median(values))
    step = float(np.median(np.abs(np.diff(values)))) if len(values) > 1 else 0.0
    for unit in map(units.named, ("s", "ms", "us", "ns")):
        if _UNIX_RANGE_S[0] < typical * unit.scale < _UNIX_RANGE_S[1]:
            return unit
    # Seconds in this range would advance faster than a hundredth a row.
    creeps = len(values) > 1 and step < (0.05 if role == "clock" else 0.009)
    return _SERIAL if _SERIAL_RANGE_DAYS[0] < typical < _SERIAL_RANGE_DAYS[1] and creeps else None


def _leading_unit(table: Table, index: int, options: ReadOptions) -> Unit | None:
    """Whether "12:34" begins with hours or with minutes. None where the cells have three fields."""
    pairs = [cell for cell in table.sample[index] if re.fullmatch(r"\d+:\d\d(?:[.,]\d+)?", cell)]
    if not pairs:
        return None
    if given := options.unit("time"):
        return given
    label = table.labels[index].casefold()
    mixed = any(cell.count(":") > 1 for cell in table.sample[index])
    if mixed or re.search(r"m:s|min:s", label) or any(re.search(r"[.,]", cell) for cell in pairs):
        return units.named("min")
    if "h:m" in label:
        return units.named("h")
    raise InputError(
        f"{table.name}: {pairs[-1]!r} in {table.labels[index]!r} could be hours:minutes or minutes:seconds; "
        "give --time-unit h or --time-unit min"
    )
