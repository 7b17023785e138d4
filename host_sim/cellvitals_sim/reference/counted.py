"""Coulomb counts between marks, and the state of charge that the marks give."""

from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cellvitals import codes

from ..profile import Cell
from ..samples import Floats
from .blocks import BLOCK_S, STUCK
from .climate import HARMLESS_C, Climate
from .trace import Answer, Event, Trace

RESTED_S = 1800.0
_STEP = 2.0**-20


@dataclass(frozen=True)
class Mark:
    soc: float
    charge: float  # the running total when it was made
    doubt_origin: float  # the running total of doubt, less the mark's own


def soc_from_ocv(cell: Cell, voltage_v: float) -> tuple[float, float]:
    """The state of charge and its doubt."""
    table = np.array(cell.ocv_v)
    low = int(np.clip(np.searchsorted(table, voltage_v, side="right") - 1, 0, len(table) - 2))
    soc = np.interp(voltage_v, table, np.linspace(0, 1, len(table)))
    return float(soc), cell.ocv_doubt[low]


class Counter:
    """Walks one cell through the moments that may mark it.

    `zero_doubt` is the sensor's at each span, and is read only as far as the walk has come. `left_at`
    takes a span, a voltage, a current and the charge drawn from full, and gives what such a stop leaves.
    """

    def __init__(
        self,
        trace: Trace,
        constants: Cell,
        cell: int,
        zero_doubt: Floats,
        left_at: Callable[[int, float, float, float], float],
    ) -> None:
        self._trace, self._constants, self._cell = trace, constants, cell
        self._zero_doubt, self._left_at = zero_doubt, left_at
        self._charge = np.r_[0, trace.spans.charge]
        self._limit: Mark | None = None
        self._rested: Mark | None = None
        self._latest: Mark | None = None
        self._mark_c = np.nan
        self._span, self._doubt = 0, 0.0
        self._history_rows: list[int] = []
        self._history: list[Mark | None] = []
        self.counts: list[Event] = []
        self._ahead = deque(sorted(self._moments(), key=lambda moment: moment[:2]))

    def walk_to(self, last_row: int) -> list[Event]:
        """The counts that end on the way."""
        known = len(self.counts)
        while self._ahead and self._ahead[0][2] <= last_row:
            row, _, seen_row, action, argument = self._ahead.popleft()
            self._gather_doubt(self._trace.span_at(row) + 1)
            action(seen_row, argument)
            self._history_rows.append(seen_row)
            self._history.append(self._latest)
        return self.counts[known:]

    def _gather_doubt(self, end: int) -> None:
        """Of the shunt's gain, the sensor's zero and any balancer, in the spans up to this one."""
        spans, passed = self._trace.spans, slice(self._span, end)
        if end > self._span:
            blocks = np.floor(spans.span_s[passed] / BLOCK_S + 0.5)
            steps = (
                1 + self._zero_doubt[passed] / _STEP // 450 + 77 * (spans.balancing[passed] >> self._cell & 1)
            )
            moved = np.abs(spans.current[passed]) * spans.span_s[passed] / 3600
            self._doubt += _STEP * float(np.sum(moved / 256 // _STEP + blocks * steps))
            self._span = end

    def _moments(self) -> list[tuple]:
        """(row, order within it, the row at which it is seen, what to do, its argument)."""
        trace, cell = self._trace, self._cell
        rows, volts = trace.rows, trace.voltage_v[:, self._cell]
        moments: list[tuple] = [(row, 0, row, self._wake, None) for row in trace.wakes.tolist()]
        for block in np.flatnonzero((trace.kind == codes.DISCHARGE) & (volts < trace.empty_v - 0.015)):
            stop = volts[block], trace.current[block]
            moments.append((trace.row[block], 1, trace.row[block], self._empty, stop))
        for phase in trace.phases:
            if phase.kind == STUCK:
                moments.append((trace.row[phase.first], 1, trace.row[phase.first], self._shake, 1.0))
            elif phase.kind == codes.REST and trace.clock_s[phase.end - 1] - phase.start_s >= RESTED_S:
                block = np.searchsorted(trace.clock_s, phase.start_s + RESTED_S)
                if not trace.balancing[block] >> cell & 1:
                    moments.append((trace.row[block], 1, trace.row[block], self._rest, volts[block]))
        run_ends = trace.run_ends
        last_blocks = np.searchsorted(trace.row, run_ends) - 1
        for start, end, block in zip(trace.run_starts, run_ends, last_blocks, strict=True):
            if block < 0 or trace.row[block] < start:
                continue
            seen = trace.run_end_row(end)
            if self._is_tapered(block) and volts[block] >= trace.full_v - 0.03:
                moments.append((end - 1, 2, seen, self._full, trace.current[block]))
            elif (
                trace.kind[block] == codes.DISCHARGE and rows.voltage_v[end - 1, cell] < trace.empty_v + 0.05
            ):
                stop = rows.voltage_v[end - 1, cell], trace.spans.current[trace.span_at(end - 1)]
                moments.append((end - 1, 2, seen, self._empty, stop))
        return moments

    def _since(self, mark: Mark) -> float:
        return float(self._charge[self._span] - mark.charge)

    def _doubt_of(self, mark: Mark) -> float:
        return float(self._doubt - mark.doubt_origin)

    def _shake(self, _row: int, doubt: float) -> None:
        self._limit, self._rested, self._latest = (
            replace(mark, doubt_origin=mark.doubt_origin - doubt) if mark and doubt < 1 else None
            for mark in (self._limit, self._rested, self._latest)
        )

    def _wake(self, row: int, _: None) -> None:
        trace = self._trace
        voltage_v, after = trace.rows.voltage_v[row, self._cell], abs(trace.current_at(row))
        if self._latest:
            before, rise_v = trace.current_at(row - 1), voltage_v - trace.rows.voltage_v[row - 1, self._cell]
            phase_s, tail = self._before_gap(row)
            doubt = 1.0
            if self._latest.soc == 1 and self._since(self._latest) > -0.01:
                fall_v = -rise_v - 0.015 - 0.5 * tail - 0.12 * after
                if self._constants.flat_ocv:
                    fall_v = 0 if voltage_v > trace.full_v - 0.22 else 1
                if fall_v < 0.04:
                    doubt = max(0, fall_v) * 1e6 * _STEP
            elif max(abs(before), after) < 0.1 and not self._constants.flat_ocv:
                still = abs(rise_v) <= 0.015 + 0.04 * (phase_s < RESTED_S)
                doubt = abs(rise_v) * 1e6 * _STEP / 2 if still else 1.0
            self._shake(row, doubt)
        followed = not trace.rows.wake[row + 1 : row + 2].all()  # a gauge marks it with the next samples
        if trace.rows.dt_s[row] >= RESTED_S and after < 0.1 and followed:
            self._rest(row, voltage_v)

    def _before_gap(self, wake_row: int) -> tuple[float, float]:
        """How long the last phase had lasted, and its current if it was a tapered CV."""
        trace = self._trace
        block = int(np.searchsorted(trace.row, wake_row)) - 1
        if block < 0 or trace.row[block] < trace.wakes[np.searchsorted(trace.wakes, wake_row) - 1]:
            return 0.0, 0.0
        phase = trace.phases[bisect_right(trace.phases, block, key=lambda phase: phase.first) - 1]
        return trace.clock_s[block] - phase.start_s, trace.current[block] * self._is_tapered(block)

    def _is_tapered(self, block: int) -> bool:
        return bool(self._trace.kind[block] == codes.CONSTANT_VOLTAGE and self._trace.current[block] <= 0.3)

    def _full(self, row: int, current: float) -> None:
        self._mark(row, 1.0, 0.001 + max(0, current - self._constants.taper_c) / 6, limit=True)

    def _empty(self, row: int, stop: tuple[float, float]) -> None:
        voltage_v, current = stop
        excess = max(0, -current - self._constants.discharge_c)
        doubt = 0.002 + (excess + excess**3) / 64
        again = self._limit and self._limit.soc == 0 and self._since(self._limit) < 0.1
        if not again or self._finishes_discharge(voltage_v, doubt):
            drawn = -self._since(self._limit) if self._limit and self._limit.soc == 1 else np.inf
            left = self._left_at(self._span - 1, voltage_v, current, drawn)
            self._mark(row, 0.0, max(doubt, left), limit=True)

    def _finishes_discharge(self, voltage_v: float, doubt: float) -> bool:
        """Whether a heavy load stopped early, and a lighter one has taken what it left."""
        if not (self._limit and self._rested and self._rested.soc == 1):
            return False
        surer = 2 * doubt < self._doubt_of(self._limit)
        return surer and self._since(self._limit) < -0.01 and voltage_v > self._trace.empty_v - 0.05

    def _rest(self, row: int, voltage_v: float) -> None:
        if self._constants.ocv_v and not (self._limit and abs(self._since(self._limit)) < 0.1):
            soc, doubt = soc_from_ocv(self._constants, voltage_v)
            if doubt < 0.1:
                self._mark(row, soc, doubt, limit=False)

    def _mark(self, row: int, soc: float, doubt: float, limit: bool) -> None:
        now_c = self._trace.rows.temperature_c[row]
        counts = [
            ((self._doubt_of(mark) + doubt) / abs(soc - mark.soc), self._since(mark) / (soc - mark.soc))
            for mark in (self._limit, self._rested)
            if mark and abs(soc - mark.soc) >= 0.4
        ]
        if counts:
            sigma, capacity = min(counts)
            coldest_c = now_c if np.isnan(self._mark_c) else np.minimum(now_c, self._mark_c)
            self.counts.append(Event(row, self._cell, 0, coldest_c, (capacity, sigma + 0.01 * (soc == 1))))
        mark = Mark(soc, self._charge[self._span], self._doubt - doubt)
        if limit:
            kept = self._limit if self._limit and self._limit.soc == 1 and soc == 0 and doubt > 0.01 else None
            self._limit, self._rested, self._mark_c = mark, kept, now_c
        elif counts or not self._rested or self._doubt_of(self._rested) > doubt + 0.02:
            self._rested, self._mark_c = mark, now_c
        self._latest = mark


class Marks(Counter):
    """The whole walk, with no model of the cell. That changes the marks' doubts, but not where they lie."""

    def __init__(self, trace: Trace, constants: Cell, cell: int) -> None:
        super().__init__(trace, constants, cell, np.abs(trace.spans.offset) / 4, lambda *stop: 0.0)
        self.walk_to(len(trace.rows.tick))

    def latest(self, row: int) -> tuple[float, float] | None:
        """The latest mark's state of charge, and the charge since."""
        index = bisect_right(self._history_rows, row) - 1
        mark = self._history[index] if index >= 0 else None
        return (mark.soc, self._charge[self._trace.span_at(row) + 1] - mark.charge) if mark else None

    def soc(self, row: int, capacity: float) -> float | None:
        latest = self.latest(row)
        return float(np.clip(latest[0] + latest[1] / capacity, 0, 1)) if latest else None


def judge(count: Event, climate: Climate) -> Answer | int:
    """The count as an estimate, or the reason for declining it."""
    capacity, sigma = count.data
    colder_c = climate.colder_c(count.temperature_c)
    if not 0.1 < capacity < 1.6:
        return codes.OUT_OF_RANGE
    if colder_c > 8:
        return codes.TEMPERATURE
    if sigma > 0.05:
        return codes.TOO_UNCERTAIN
    climate.note(count.temperature_c)
    return Answer(capacity, sigma + 0.01 * max(0, colder_c - HARMLESS_C))
