"""What the steps of current in a trace show: each cell's quick resistance, and a reversed shunt."""

from typing import NamedTuple

import numpy as np

from ...samples import Floats
from ..trace import Trace
from .circuit import LEAST_V_PER_C, MOST_V_PER_C
from .curves import Kind

_FULL_WEIGHT = 0.1  # in C squared
_STALE_S = 1200.0
_SHARES = 256  # a gauge's running means move in whole shares
_REVERSED_VOTES = 2


class Shown(NamedTuple):
    quick: Floats  # 0 while unknown
    votes: float  # the lead of the steps in which the voltage went the wrong way

    @property
    def reversed(self) -> bool:
        return self.votes >= _REVERSED_VOTES


class Steps:
    """Finds them all at once, and takes them in as far as it is asked about."""

    def __init__(self, trace: Trace, kind: Kind) -> None:
        rows, spans = trace.rows, trace.spans
        woke = trace.wakes[np.searchsorted(trace.wakes, spans.last) - 1]
        follows_gap = np.diff(woke, prepend=-1) != 0
        before = np.where(follows_gap, rows.current[woke] - spans.offset, np.roll(spans.current, 1))
        before_v = np.where(follows_gap[:, None], rows.voltage_v[woke], np.roll(spans.voltage_v, 1, axis=0))
        change = spans.current - before
        stepped = (np.abs(change) >= 0.04) & (np.abs(change) > np.abs(spans.current) / 8)
        self._spans = at = np.flatnonzero(stepped)
        self._currents = np.stack([before[at], spans.current[at]], axis=1)[:, :, None]
        self._volts = np.stack([before_v[at], spans.voltage_v[at]], axis=1)
        self._measured = (spans.voltage_v[at] - before_v[at]) / change[at, None]
        self._weights = np.minimum((np.rint(change[at] * _SHARES) / _SHARES) ** 2, 1)
        self._level_v = (3.1, 3.5) if kind.flat else (0 if kind.strange else 3.35, np.inf)

        # A clock that runs between steps. A gap puts the latest step at least as far back as it is long.
        quiet_s = np.r_[0, np.cumsum(spans.span_s * ~stepped)]
        self._quiet_s = quiet_s[at]
        self._gap_starts_s = quiet_s[np.searchsorted(spans.last, trace.wakes)] - rows.dt_s[trace.wakes]
        self._gaps_before = np.searchsorted(trace.wakes, spans.last[at])
        self._latest_s, self._gaps_seen, self._total = 0.0, 0, 0.0
        self._shown = [Shown(np.zeros(trace.cells), 0)]

    def after(self, span: int) -> Shown:
        taken = int(self._spans.searchsorted(span, side="right"))
        for step in range(len(self._shown) - 1, taken):
            self._shown.append(self._take(step, self._shown[-1]))
        return self._shown[taken]

    def note_reversed(self) -> None:
        """Other evidence has shown it. The later steps vote on from there."""
        quick, votes = self._shown[-1]
        self._shown[-1] = Shown(quick, max(votes, _REVERSED_VOTES))

    def _take(self, step: int, known: Shown) -> Shown:
        quick, measured, weight = known.quick, self._measured[step], self._weights[step]
        rested_v = self._volts[step] - self._currents[step] * quick
        level = ((rested_v > self._level_v[0]) & (rested_v < self._level_v[1])).all(axis=0)
        if weight >= _FULL_WEIGHT / 8 and (measured[0] > 0.01 or (measured[0] < -0.01 and level[0])):
            known = Shown(quick, max(-4, min(4, known.votes - np.sign(measured[0]))))
        if known.reversed or not level.any():
            return known
        share = self._share(step)
        credible = np.minimum(np.maximum(measured, quick / 2), np.minimum(2 * quick, MOST_V_PER_C))
        first = measured * ((measured > LEAST_V_PER_C) & (measured < MOST_V_PER_C))
        moved = np.where(quick > 0, np.maximum(LEAST_V_PER_C, quick + share * (credible - quick)), first)
        return Shown(np.where(level, moved, quick), known.votes)

    def _share(self, step: int) -> float:
        """Of the running mean. What came before is forgotten by the step's size, and with time."""
        weight, gaps = self._weights[step], slice(self._gaps_seen, self._gaps_before[step])
        stale = min(
            1, (self._quiet_s[step] - self._gap_starts_s[gaps].min(initial=self._latest_s)) / _STALE_S
        )
        self._latest_s, self._gaps_seen = self._quiet_s[step], gaps.stop
        forgotten = max(int(_SHARES / 16 * min(weight / _FULL_WEIGHT, 1)) + 1, int(_SHARES / 2 * stale))
        if stale == 1:
            self._total = min(self._total, _FULL_WEIGHT)
        self._total = self._total * (1 - forgotten / _SHARES) + weight
        return int(weight / self._total * _SHARES) / _SHARES
