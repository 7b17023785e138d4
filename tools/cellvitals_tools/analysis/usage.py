"""A log as its owner remembers it: trips, charges and days."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from cellvitals_sim.readers import Log

from .intervals import DAY_S, IntervalCutter, Intervals, Survey
from .spans import RunFinder, Span

MOST_LISTED = 1000
LONGEST_STOP_S = 600.0  # a trip or a charge carries on through a shorter one
_LONGEST_BRAKING_S = 240.0
_SHORTEST_SESSION_S = 60.0
_BRAKINGS_A_TRIP = 2
_UNIX_TIMES_S = (9e8, 5e9)  # no test runs for 28 years, so such a time is a date


def is_date(time_s: float) -> bool:
    return _UNIX_TIMES_S[0] < time_s < _UNIX_TIMES_S[1]


@dataclass
class Session:
    """A trip or a charge. Voltages are the mean cell's, and `charge_ah` is net of any braking."""

    start_s: float
    end_s: float
    start_v: float
    end_v: float
    charge_ah: float
    energy_wh: float
    regenerated_ah: float
    temperature_c: float | None


@dataclass
class Sessions:
    """Totals over every session of one kind, and the first of them."""

    count: int = 0
    duration_s: float = 0.0
    charge_ah: float = 0.0
    energy_wh: float = 0.0
    regenerated_ah: float = 0.0
    listed: list[Session] = field(default_factory=list)

    def add(self, session: Session) -> None:
        self.count += 1
        self.duration_s += session.end_s - session.start_s
        self.charge_ah += session.charge_ah
        self.energy_wh += session.energy_wh
        self.regenerated_ah += session.regenerated_ah
        if len(self.listed) < MOST_LISTED:
            self.listed.append(session)


@dataclass
class Day:
    """A date of the log's clock, or else 24 hours counted from its first row."""

    start_s: float
    trips: int = 0
    charges: int = 0
    logged_s: float = 0.0
    out_ah: float = 0.0
    in_ah: float = 0.0
    lowest_v: float = np.inf
    highest_v: float = -np.inf


class Usage:
    """A trip is any spell of use, with its braking and short stops. `on_session` gets each as it ends."""

    def __init__(
        self,
        series: int = 1,
        empty_v: float = -np.inf,
        on_session: Callable[[Span], None] = lambda span: None,
    ) -> None:
        self.trips, self.charges = Sessions(), Sessions()
        self.runs = RunFinder(empty_v)
        self._series, self._on_session = series, on_session
        self._days: dict[int, Day] = {}
        self._midnight_s: float | None = None
        self._bout: Span | None = None  # runs one way: a charging one may yet prove to be braking
        self._session: Span | None = None
        self._unlisted: Span | None = None  # it may yet carry on after a short gap
        self._brakings = 0

    @classmethod
    def of(cls, log: Log, scales: Survey, on_session: Callable[[Span], None] = lambda span: None) -> "Usage":
        usage, cutter = cls(log.series_cells, on_session=on_session), IntervalCutter(scales)
        for chunk in log.chunks():
            if intervals := cutter.cut(chunk):
                usage.feed(intervals)
        usage.finish()
        return usage

    @property
    def days(self) -> list[Day]:
        """Those that have a row."""
        return list(self._days.values())

    @property
    def is_driving(self) -> bool:
        """Whether the current turns so often that single charges and discharges mean little."""
        return self._brakings > _BRAKINGS_A_TRIP * max(self.trips.count, 5)

    def feed(self, intervals: Intervals) -> None:
        self._add_to_days(intervals)
        for run in self.runs.feed(intervals):
            self._add_run(run)

    def finish(self) -> None:
        for run in self.runs.finish():
            self._add_run(run)
        if self._bout:
            self._add_bout(self._bout)
        if self._session:
            self._close(self._session)
        if self._unlisted:
            self._list(self._unlisted)
        self._bout = self._session = self._unlisted = None

    def _add_run(self, run: Span) -> None:
        if self._bout and _carries_on(self._bout, run):
            self._bout.extend(run)
            return
        if self._bout:
            self._add_bout(self._bout)
        self._bout = run

    def _add_bout(self, bout: Span) -> None:
        if bout.direction > 0 and bout.totals.loaded_s < _LONGEST_BRAKING_S:
            bout.direction = -1
            self._brakings += 1
        if self._session and _carries_on(self._session, bout):
            self._session.extend(bout)
            return
        if self._session:
            self._close(self._session)
        self._session = bout

    def _close(self, span: Span) -> None:
        span.direction = 1 if span.totals.charge_ah > 0 else -1
        self._on_session(span)
        if self._unlisted and _carries_on(self._unlisted, span, through_gaps=True):
            self._unlisted.extend(span)
            return
        if self._unlisted:
            self._list(self._unlisted)
        self._unlisted = replace(span)

    def _list(self, span: Span) -> None:
        totals = span.totals
        if totals.loaded_s >= _SHORTEST_SESSION_S:
            session = Session(
                span.start_s,
                span.last.time_s,
                span.first.mean_v,
                span.last.mean_v,
                abs(totals.charge_ah),
                abs(totals.energy_wh) * self._series,
                totals.charged_ah if span.direction < 0 else 0.0,
                span.temperature_c,
            )
            (self.charges if span.direction > 0 else self.trips).add(session)
            day = self._days[int((span.first.time_s - (self._midnight_s or 0)) // DAY_S)]
            day.charges += span.direction > 0
            day.trips += span.direction < 0

    def _add_to_days(self, intervals: Intervals) -> None:
        time_s, voltage_v = intervals.rows.time_s, intervals.rows.voltage_v.mean(axis=1)
        if self._midnight_s is None:
            self._midnight_s = 0.0 if is_date(time_s[0]) else float(time_s[0])
        numbers, firsts = np.unique((time_s - self._midnight_s) // DAY_S, return_index=True)
        for number, rows in zip(numbers.tolist(), map(slice, firsts, [*firsts[1:], None]), strict=True):
            day = self._days.setdefault(int(number), Day(self._midnight_s + number * DAY_S))
            charge_ah = intervals.charge_ah[rows]
            day.logged_s += float(intervals.logged_s[rows].sum())
            day.out_ah -= float(charge_ah[charge_ah < 0].sum())
            day.in_ah += float(charge_ah[charge_ah > 0].sum())
            day.lowest_v = min(day.lowest_v, float(voltage_v[rows].min()))
            day.highest_v = max(day.highest_v, float(voltage_v[rows].max()))


def _carries_on(span: Span, later: Span, through_gaps: bool = False) -> bool:
    """A short gap is no stop to a driver, but a count of charge across it would be short."""
    paused = later.before.duration_s >= LONGEST_STOP_S or (later.before.broken and not through_gaps)
    return later.direction == span.direction and not paused
