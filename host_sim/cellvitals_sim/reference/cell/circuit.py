"""The equivalent circuit, V = OCV + quick * current + slow * lagged current, in volts per C."""

from dataclasses import dataclass

import numpy as np

from ...samples import Floats
from ..trace import Trace
from .curves import Kind

LEAST_V_PER_C = 0.005
MOST_V_PER_C = 2.0
USUAL_QUICK = 0.08
_FULL_WEIGHT = 0.1  # in C squared
_STALE_S = 1200.0
_SHARES = 256  # a gauge's running means move in whole shares


@dataclass
class Circuit:
    """One cell's. Each is 0 until it has been measured; `warm` is the sum at its home temperature."""

    measured_quick: float = 0.0
    measured_slow: float = 0.0
    warm: float = 0.0

    @property
    def quick(self) -> float:
        return self.measured_quick or USUAL_QUICK

    @property
    def slow(self) -> float:
        return self.measured_slow or 0.06 + self.measured_quick / 5

    @property
    def steady(self) -> float:
        return self.quick + self.slow

    @property
    def sigma(self) -> float:
        return self.slow / (3 if self.measured_slow else 2) + (self.measured_quick / 10 or 2 * USUAL_QUICK)

    def drop_v(self, current: float, lagged: float) -> float:
        return self.quick * current + self.slow * lagged


class Steps:
    """What every step of current in a trace shows: each cell's quick resistance, and a reversed shunt."""

    def __init__(self, trace: Trace, kind: Kind) -> None:
        rows, spans = trace.rows, trace.spans
        woke = trace.wakes[np.searchsorted(trace.wakes, spans.last) - 1]
        follows_gap = np.diff(woke, prepend=-1) != 0
        before = np.where(follows_gap, rows.current[woke] - spans.offset, np.roll(spans.current, 1))
        before_v = np.where(follows_gap[:, None], rows.voltage_v[woke], np.roll(spans.voltage_v, 1, axis=0))
        change = spans.current - before
        stepped = (np.abs(change) >= 0.04) & (np.abs(change) > np.abs(spans.current) / 8)
        self._spans = at = np.flatnonzero(stepped)
        measured = (spans.voltage_v[at] - before_v[at]) / change[at, None]
        weights = np.minimum((np.rint(change[at] * _SHARES) / _SHARES) ** 2, 1)
        self._votes = _votes(measured[:, 0], weights)

        self._quick = np.zeros((len(at) + 1, trace.cells))
        low_v, high_v = (3.1, 3.5) if kind.flat else (0 if kind.strange else 3.35, np.inf)
        quiet_s = np.cumsum(spans.span_s * ~stepped)
        quiet_before_s = np.r_[0, quiet_s]
        wakes_before = np.searchsorted(trace.wakes, spans.last)
        total, latest_s, wakes_seen = 0.0, 0.0, 0
        for index, span in enumerate(at.tolist()):
            quick = self._quick[index + 1] = self._quick[index]
            now_v = spans.voltage_v[span] - quick * spans.current[span]
            then_v = before_v[span] - quick * before[span]
            level = (np.minimum(now_v, then_v) > low_v) & (np.maximum(now_v, then_v) < high_v)
            if self._votes[index + 1] >= 2 or not level.any():
                continue
            # A gap counts as that long without a step, unless it was longer already.
            wakes = trace.wakes[wakes_seen : wakes_before[span]]
            stale_s = quiet_s[span] - latest_s
            if len(wakes):
                quiet_then_s = quiet_before_s[np.searchsorted(spans.last, wakes)]
                stale_s = max(stale_s, np.max(rows.dt_s[wakes] + quiet_s[span] - quiet_then_s))
            latest_s, wakes_seen = quiet_s[span], wakes_before[span]
            forgotten = max(_SHARES // 16, int(_SHARES / 2 * min(stale_s / _STALE_S, 1)))
            if weights[index] < _FULL_WEIGHT:
                forgotten = int(forgotten * weights[index] / _FULL_WEIGHT) + 1
            total = total * (1 - forgotten / _SHARES) + weights[index]
            share = int(weights[index] / total * _SHARES) / _SHARES
            self._quick[index + 1] = np.where(level, _moved_towards(quick, measured[index], share), quick)

    def quick_after(self, span: int) -> Floats:
        return self._quick[self._spans.searchsorted(span, side="right")]

    def votes_after(self, span: int) -> float:
        return float(self._votes[self._spans.searchsorted(span, side="right")])

    def reversed_after(self, span: int) -> bool:
        return self.votes_after(span) >= 2

    def note_reversed(self, span: int) -> None:
        """Other evidence has shown it. The later steps vote on from there."""
        at = self._spans.searchsorted(span, side="right")
        self._votes[at:] = np.minimum(self._votes[at:] + max(0, 2 - self._votes[at]), 4)


def _votes(measured: Floats, weights: Floats) -> Floats:
    """Before the first step and after each: the lead of those in which the voltage went the wrong way."""
    votes = [0.0]
    for vote in (-np.sign(measured) * (weights >= _FULL_WEIGHT / 8) * (np.abs(measured) > 0.01)).tolist():
        votes.append(max(-4, min(4, votes[-1] + vote)))
    return np.array(votes)


def _moved_towards(known: Floats, measured: Floats, share: float) -> Floats:
    credible = np.minimum(np.maximum(measured, known / 2), np.minimum(2 * known, MOST_V_PER_C))
    first = measured * ((measured > LEAST_V_PER_C) & (measured < MOST_V_PER_C))
    return np.where(known > 0, np.maximum(LEAST_V_PER_C, known + share * (credible - known)), first)
