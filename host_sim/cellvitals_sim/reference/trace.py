"""A whole log as the methods see it, and the events that they find in it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..profile import Profile
from ..samples import Floats, Ints
from ..ticks import Ticks
from .blocks import STUCK, Phase, Rows, as_gauged, cut_spans, find_phases, run_starts, screen


@dataclass
class Event:
    """Something for a method to solve. `cell` is None where it concerns a whole series string."""

    row: int
    cell: int | None
    current: float
    temperature_c: float
    data: Any = None
    doubt: float = 0.0  # to add to the models' sigma


@dataclass
class Measurement:
    """A method's own features, NaN where the event gave none, or its reason for declining."""

    features: Floats = field(default_factory=lambda: np.empty(0))
    reason: int = 0
    key: float = 0.0
    clue: float = np.nan  # the conductance from which an uncalibrated method learns its own line


@dataclass
class Answer:
    """An estimate, and how fusion is to take it.

    `level` is the estimate without its model's pull towards the mean. It errs by `noise`, and by a
    lasting `offset`, of which the filter's state for the method stands for `lever`.
    """

    capacity: float
    sigma: float
    offset: float = 0.0
    noise: float = 0.0
    level: float = 0.0
    lever: float = 0.0


class Trace:
    """`current`, `voltage_v`, `charge`, `clock_s` and `row` have an entry for each block.

    The sensor's zero is what it reads at rest, as in a laboratory. A gauge cannot assume that.
    """

    def __init__(self, ticks: Ticks, rated_ah: float, full_v: float, empty_v: float) -> None:
        self.rated_ah, self.full_v, self.empty_v = rated_ah, full_v, empty_v
        self.cells = ticks.voltage_uv.shape[1]
        self._cut(screen(ticks, rated_ah, full_v, empty_v), None)

    def as_gauged(self, moves: list[tuple[int, float]]) -> "Trace":
        """The log as a gauge cuts it, whose zero moves to each of these offsets after its row."""
        rows, offsets = np.array([(-1, 0.0), *moves]).T
        zero = np.repeat(offsets, np.diff(rows.astype(np.int64), append=len(self.rows.tick) - 1))
        gauged = Trace.__new__(Trace)
        gauged.rated_ah, gauged.full_v, gauged.empty_v = self.rated_ah, self.full_v, self.empty_v
        gauged.cells = self.cells
        gauged._cut(as_gauged(self.rows, self.rated_ah, zero), zero)
        return gauged

    def _cut(self, rows: Rows, zero: Floats | None) -> None:
        self.rows = rows
        self.spans = spans = cut_spans(rows, self.full_v, zero)
        self.block = block = np.flatnonzero(spans.is_block)
        self.row = spans.last[block]
        self.current, self.voltage_v = spans.current[block], spans.voltage_v[block]
        self.charge, self.clock_s = spans.charge[block], spans.clock_s[block]
        self.phases = find_phases(rows, spans, block, self.full_v)
        self.wakes = np.flatnonzero(rows.wake)
        self.run_starts = run_starts(rows)
        self.run_ends = np.r_[self.run_starts, len(rows.tick)][1:]

    @classmethod
    def of(cls, ticks: Ticks, profile: Profile) -> "Trace":
        return cls(ticks, profile.rated_ah, profile.full_v, profile.empty_v)

    @cached_property
    def kind(self) -> Ints:
        """Each block's phase."""
        return np.repeat([p.kind for p in self.phases], [p.end - p.first for p in self.phases]).astype(
            np.int64
        )

    @cached_property
    def balancing(self) -> Ints:
        """The cells bled at any time since the block before."""
        if not len(self.block):
            return self.block
        return np.bitwise_or.reduceat(
            self.spans.balancing[: self.block[-1] + 1], np.r_[0, self.block[:-1] + 1]
        )

    @cached_property
    def exposure(self) -> Floats:
        """At each row, the cycles that the cell has been through, or may have been through in gaps."""
        rows, spans = self.rows, self.spans
        cycles = np.zeros(len(rows.tick))
        moved = np.cumsum(np.abs(spans.current * rows.direction[spans.last]) * spans.span_s) / 3600
        cycles[spans.last] = np.diff(np.floor(moved * 16), prepend=0) / 32  # tallied in sixteenths
        after = self.wakes[1:]
        idle = np.maximum(np.abs(rows.current[after]), np.abs(rows.current[after - 1])) < 0.1
        still = np.abs((rows.voltage_v[after] - rows.voltage_v[after - 1]).mean(axis=1)) <= 0.055
        quarter_days = rows.dt_s[after] / (4 * 3600)
        cycles[after] = np.where(idle & still, 0, np.minimum(np.sqrt(quarter_days), quarter_days**2))
        return np.cumsum(cycles)

    @cached_property
    def taken(self) -> Floats:
        """At each span, the charge that has gone in since the last discharge or gap."""
        direction = self.rows.direction[self.spans.last]
        total = np.cumsum(np.abs(self.spans.current) * self.spans.span_s / 3600 * (direction > 0))
        woke = np.diff(np.searchsorted(self.wakes, self.spans.last), prepend=0) > 0
        return total - np.maximum.accumulate(np.where((direction < 0) | woke, np.r_[0, total[:-1]], 0))

    def span_at(self, row: int) -> int:
        """The last span that has ended by this row, or -1."""
        return int(np.searchsorted(self.spans.last, row, side="right")) - 1

    def current_at(self, row: int) -> float:
        span = self.span_at(row)
        return float(self.rows.current[row] - (self.spans.offset[span] if span >= 0 else 0))

    def blocks_in_run(self, last_row: int) -> int:
        return 0 if self.rows.wake[last_row] else int(self.spans.run_blocks[self.span_at(last_row)])

    def closing_row(self, end_block: int) -> int | None:
        """The row at which an event whose blocks stop short of `end_block` is seen to be over.

        None if that is because the sensor stuck.
        """
        later = np.searchsorted(self.wakes, self.row[end_block - 1], side="right")
        stop = int(self.wakes[later]) if later < len(self.wakes) else len(self.rows.tick)
        if end_block == len(self.row) or self.row[end_block] >= stop:
            return stop - 1
        return None if self.kind[end_block] == STUCK else int(self.row[end_block])

    def run_end_row(self, next_start: int) -> int:
        """The row at which a run is seen to be over: the next one's first, unless a gap comes between."""
        over = next_start == len(self.rows.tick) or self.rows.wake[next_start]
        return next_start - 1 if over else next_start

    def of_kind(self, kind: int) -> list[Phase]:
        return [phase for phase in self.phases if phase.kind == kind]
