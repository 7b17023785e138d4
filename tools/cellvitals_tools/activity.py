"""The charges and rests in a log, found a piece at a time so that memory stays flat."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cellvitals import codes
from cellvitals_sim.readers import Log
from cellvitals_sim.reference.trace import Trace
from cellvitals_sim.samples import Samples
from cellvitals_sim.ticks import Resampler, Ticks, join

from .guessed_limits import Limits

PIECE_TICKS = 1 << 18
MOST_LISTED = 1000
SHORTEST_REST_S = 20.0  # what the relaxation method needs
_MOST_TICKS = 100_000_000  # three years: a small file can describe far more seconds than it has rows
_LONGEST_PAUSE_S = 300.0  # a charge carries on through a rest this short, as it does for the gauge
_HIGHEST_CELL_V = 6.0
_USUAL_FULL_V = 4.2
_KINDS = {1: "charge", 0: "rest", -1: "discharge"}


@dataclass
class Stretch:
    """A charge, rest or discharge. Times are the log's own, and a pack's voltage is its mean cell's."""

    kind: str
    start_s: float
    end_s: float
    start_v: float
    end_v: float
    charge_ah: float
    cv_s: float
    after: str | None = None  # the kind before it; None at the start and after a gap


@dataclass
class Found:
    """Totals over every stretch of one kind, and the first of them."""

    count: int = 0
    duration_s: float = 0.0
    charge_ah: float = 0.0
    with_cv: int = 0
    listed: list[Stretch] = field(default_factory=list)


class _Part(NamedTuple):
    """One phase of a piece."""

    stretch: Stretch
    first_tick: int
    follows_on: bool  # from the phase before, without a gap


def _cut(ticks: Ticks, kept: slice) -> Ticks:
    return Ticks._make(column[kept] for column in ticks)


class Activity:
    """`found` has each kind's stretches. `stopped_at_s` is where the search gave up on an endless log."""

    def __init__(self, log: Log, limits: Limits, progress: Callable[[float], None] = lambda _: None) -> None:
        self.limits = limits
        self.found = {kind: Found() for kind in _KINDS.values()}
        self.stopped_at_s: float | None = None
        full_v = abs(limits.full_v)
        self._volts_a_unit = full_v / _USUAL_FULL_V if full_v > _HIGHEST_CELL_V else 1.0
        self._open: list[Stretch] = []  # the last two, since a charge may resume after a rest
        for part in self._parts(self._pieces(log)):
            progress(part.stretch.end_s)
            self._add(part.stretch, part.follows_on)
        for stretch in self._open:
            self._close(stretch)

    def _add(self, stretch: Stretch, follows_on: bool) -> None:
        before = self._open[-1] if self._open and follows_on else None
        paused = before and before.kind == "rest" and before.end_s - before.start_s <= _LONGEST_PAUSE_S
        if before and paused and before.after == stretch.kind == "charge":
            self._close(self._open.pop())
            before = self._open[-1]
        if before and before.kind == stretch.kind:
            before.end_s, before.end_v = stretch.end_s, stretch.end_v
            before.charge_ah += stretch.charge_ah
            before.cv_s += stretch.cv_s
            return
        stretch.after = before.kind if before else None
        self._open.append(stretch)
        if len(self._open) > 2:
            self._close(self._open.pop(0))

    def _close(self, stretch: Stretch) -> None:
        found, duration_s = self.found[stretch.kind], stretch.end_s - stretch.start_s
        if stretch.kind == "rest" and duration_s < SHORTEST_REST_S:
            return
        found.count += 1
        found.duration_s += duration_s
        found.charge_ah += stretch.charge_ah
        found.with_cv += stretch.cv_s > 0
        if len(found.listed) < MOST_LISTED:
            found.listed.append(stretch)

    def _scaled(self, chunk: Samples) -> Samples:
        """As one 1 Ah cell, so that neither microamps nor a pack's volts fall outside a tick's integers."""
        voltage_v = chunk.voltage_v.mean(axis=1, keepdims=True) / self._volts_a_unit
        return chunk._replace(current_a=chunk.current_a / self.limits.rated_ah, voltage_v=voltage_v)

    def _pieces(self, log: Log) -> Iterator[Ticks]:
        waiting: list[Ticks] = []
        seen = yielded = 0
        for ticks in Resampler().resample(map(self._scaled, log.chunks())):
            if seen > _MOST_TICKS:
                self.stopped_at_s = float(ticks.time_s[0])
                break
            if seen - yielded >= PIECE_TICKS:
                yield join(waiting)
                waiting, yielded = [], seen
            waiting.append(ticks)
            seen += len(ticks.time_s)
        yield join(waiting)

    def _parts(self, pieces: Iterator[Ticks]) -> Iterator[_Part]:
        ticks, follows_on = next(pieces), False
        for following in pieces:
            parts, end = list(self._phases(ticks, follows_on)), len(ticks.time_s)
            # CV is known by the CC before it, so the cycle under way is left to the next piece, whole.
            recent = [index for index, part in enumerate(parts) if end - part.first_tick < PIECE_TICKS]
            starts = [i for i in recent if parts[i].stretch.kind == "discharge" or not parts[i].follows_on]
            left = (starts[-1:] or recent[:1] or [len(parts)])[0]
            yield from parts[:left]
            if left < len(parts):
                _, first, follows_on = parts[left]
            else:
                first, follows_on = end, bool(parts) and parts[-1].stretch.end_s == ticks.time_s[-1]
            # A trace's first tick stands for no time, so one more is carried over.
            ticks = join([_cut(ticks, slice(max(0, first - follows_on), None)), following])
        yield from self._phases(ticks, follows_on)

    def _phases(self, ticks: Ticks, follows_on: bool) -> Iterator[_Part]:
        limits = self.limits
        empty_v = -np.inf if limits.guessed else limits.empty_v  # a half cell goes down to nothing
        trace = Trace(ticks, 1.0, limits.full_v / self._volts_a_unit, empty_v)
        if not trace.phases:
            return
        rows = trace.rows
        span_starts = np.r_[0, trace.spans.last + 1]
        run_ends = np.r_[trace.run_starts[1:], len(rows.tick)] - 1
        wakes_before = int(follows_on)
        for phase in trace.phases:
            wakes = int(np.searchsorted(trace.wakes, trace.row[phase.first], side="right"))
            first = max(span_starts[trace.block[phase.first]], trace.wakes[wakes - 1] + 1)
            last = trace.row[phase.end - 1]
            run_end = run_ends[np.searchsorted(run_ends, last)]
            if phase.end == len(trace.row) or trace.row[phase.end] > run_end:
                last = run_end  # with the seconds after its last whole block
            dt_s = rows.dt_s[first : last + 1]
            stretch = Stretch(
                kind=_KINDS[rows.direction[last]],
                start_s=float(rows.time_s[first - 1]),
                end_s=float(rows.time_s[last]),
                start_v=float(rows.voltage_v[first, 0] * self._volts_a_unit),
                end_v=float(rows.voltage_v[last, 0] * self._volts_a_unit),
                charge_ah=abs(float(rows.current[first : last + 1] @ dt_s)) * limits.rated_ah / 3600,
                cv_s=float(dt_s.sum()) if phase.kind == codes.CONSTANT_VOLTAGE else 0.0,
            )
            unbroken = wakes == wakes_before
            yield _Part(stretch, int(rows.tick[first if unbroken else first - 1]), unbroken)
            wakes_before = wakes
