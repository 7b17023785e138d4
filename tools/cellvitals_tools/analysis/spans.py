"""Runs of current one way, which join into trips, charges and whole discharges."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .intervals import HOUR_S, Intervals

_LAST_ROWS = 3  # a run's last row may be taken as the load lets go, with the voltage on its way back
_SAME_CUT_OFF_V = 0.05


class Point(NamedTuple):
    """One row, with its lowest, mean and highest cell."""

    time_s: float
    current_a: float
    lowest_v: float
    mean_v: float
    highest_v: float


class Totals(NamedTuple):
    """Charge is positive, and energy is of all the log's voltage columns."""

    charge_ah: float = 0.0
    energy_wh: float = 0.0
    charged_ah: float = 0.0  # the part of `charge_ah` that went in
    below_empty_ah: float = 0.0  # the part that was drawn below the cut-off
    resting_ah: float = 0.0  # the part that passed at rest, which may be only the sensor's offset
    variance_ah2: float = 0.0  # of the count, from what the current did between rows
    loaded_s: float = 0.0
    degree_s: float = 0.0
    with_temperature_s: float = 0.0

    def plus(self, other: "Totals") -> "Totals":
        return Totals._make(map(float.__add__, self, other))


@dataclass
class Pause:
    """The rests and gaps between two loads."""

    duration_s: float = 0.0
    charge_ah: float = 0.0
    broken: bool = False  # by a gap, in which anything may have happened
    last: Point | None = None  # the last row at rest, unless a gap followed it


@dataclass
class Span:
    """Load, and any pauses within it. `before` is the pause that it followed."""

    direction: int
    start_s: float
    first: Point
    last: Point
    totals: Totals
    deepest: Point | None  # where a load ended at the lowest voltage
    before: Pause = field(default_factory=Pause)
    since_deepest_ah: float = 0.0

    @property
    def temperature_c(self) -> float | None:
        totals = self.totals
        return totals.degree_s / totals.with_temperature_s if totals.with_temperature_s else None

    def extend(self, later: "Span") -> None:
        added = later.totals.plus(Totals(later.before.charge_ah, resting_ah=later.before.charge_ah))
        self.totals, self.last = self.totals.plus(added), later.last
        if later.deepest and (
            not self.deepest or later.deepest.lowest_v <= self.deepest.lowest_v + _SAME_CUT_OFF_V
        ):
            self.deepest, self.since_deepest_ah = later.deepest, later.since_deepest_ah
        else:
            self.since_deepest_ah += added.charge_ah


class RunFinder:
    """Gives each run of current one way once it has ended. `pause` is the one under way."""

    def __init__(self, empty_v: float = -np.inf) -> None:
        self.pause = Pause()
        self._empty_v = empty_v
        self._open: Span | None = None
        self._recent_v = np.full(_LAST_ROWS - 1, np.inf)

    def feed(self, intervals: Intervals) -> Iterator[Span]:
        rows, gap, direction = intervals.rows, intervals.gap, intervals.direction
        lowest_v = rows.voltage_v.min(axis=1)
        points = np.column_stack(
            [rows.time_s, rows.current_a, lowest_v, rows.voltage_v.mean(axis=1), rows.voltage_v.max(axis=1)]
        )
        firsts = np.flatnonzero(gap | (np.diff(direction, prepend=2) != 0))
        lasts = np.r_[firsts[1:], len(gap)] - 1
        recent_v = np.r_[self._recent_v, lowest_v]
        self._recent_v = recent_v[1 - _LAST_ROWS :]
        ends = points[lasts]
        lately_v = np.min([recent_v[lasts + back] for back in range(_LAST_ROWS)], axis=0)
        columns = (
            direction[firsts],
            gap[firsts],
            intervals.before.time_s[firsts],
            points[firsts],
            ends,
            lately_v,
            np.add.reduceat(self._totals(intervals, lowest_v), firsts),
        )
        for way, broken, before_s, first, last, low_v, sums in zip(
            *(c.tolist() for c in columns), strict=True
        ):
            if self._open and (broken or way != self._open.direction):
                yield from self.finish()
            start_s, end = first[0] if broken else before_s, Point(*last)
            if broken:
                self.pause = Pause(self.pause.duration_s + start_s - before_s, self.pause.charge_ah, True)
            if not way:
                self.pause.duration_s += end.time_s - start_s
                self.pause.charge_ah += sums[0]
                self.pause.last = end
                continue
            deepest = end._replace(lowest_v=low_v) if way < 0 else None
            if self._open:
                run = self._open
                run.totals, run.last, run.deepest = run.totals.plus(Totals(*sums)), end, deepest
            else:
                self._open = Span(way, start_s, Point(*first), end, Totals(*sums), deepest, self.pause)
                self.pause = Pause()

    def finish(self) -> Iterator[Span]:
        if self._open:
            yield self._open
        self._open = None

    def _totals(self, intervals: Intervals, lowest_v: np.ndarray) -> np.ndarray:
        """A column for each field of `Totals`."""
        before, rows, logged_s, _, direction, charge_ah = intervals
        string_v = rows.voltage_v.sum(axis=1)
        same_way = before.current_a * rows.current_a > 0
        string_v = np.where(same_way, (string_v + before.voltage_v.sum(axis=1)) / 2, string_v)
        was_empty = np.maximum(lowest_v, before.voltage_v.min(axis=1)) < self._empty_v
        measured_s = logged_s * np.isfinite(rows.temperature_c)
        return np.column_stack(
            [
                charge_ah,
                charge_ah * string_v,
                np.maximum(charge_ah, 0),
                np.minimum(charge_ah, 0) * was_empty,
                np.zeros(len(charge_ah)),
                ((rows.current_a - before.current_a) * logged_s / HOUR_S) ** 2 / 4,
                logged_s * (direction != 0),
                measured_s * np.nan_to_num(rows.temperature_c),
                measured_s,
            ]
        )
