"""Runs of load, and whether each one's voltage shows a charge or a discharge, whatever the current's sign.

Currents are in parts of the log's peak, and voltages in parts of its typical voltage.
"""

from typing import NamedTuple

import numpy as np

from ...samples import Floats, Ints
from ..spool import Rows
from ..table import Mask
from .voltages import typical

LOADED = 0.03
STEP = 0.2
TAPERED = 0.8  # of the current that a run began with
_FLOWING = 0.005  # the tail of a charge is not yet a rest
_PLAUSIBLE_VOLTAGE = (0.4, 1.4)
_SHORTEST_GAP_S = 120.0
_GAP_STEPS = 10
_CLEAR = 0.002  # 7 mV a cell
_SWEPT = 0.04  # more than a change of temperature, or recovery from a heavier load, explains
_TURNED = 0.06
_NEAR_TURN = 0.01
_SHORTEST_LEG = 3
_SHORTEST_HOLD = 10


class Trace(NamedTuple):
    """The rows whose voltage is no glitch."""

    rows: Ints
    time_s: Floats
    current: Floats
    voltage: Floats

    @classmethod
    def of(cls, rows: Rows, peak_a: float, level_v: float) -> "Trace":
        voltage = rows["voltage"].max(axis=1) / level_v
        sane = np.flatnonzero((voltage > _PLAUSIBLE_VOLTAGE[0]) & (voltage < _PLAUSIBLE_VOLTAGE[1]))
        return cls(sane, rows["time"][sane], np.clip(rows["current"][sane] / peak_a, -2, 2), voltage[sane])

    def unbroken(self) -> Mask:
        """For each interval, whether it is no gap."""
        interval_s = np.diff(self.time_s)
        return interval_s < max(_SHORTEST_GAP_S, _GAP_STEPS * typical(interval_s))


class Runs(NamedTuple):
    first: Ints  # among the trace's rows
    charge: Floats
    leaning: Floats  # 1 for a charge, -1 for a discharge, 0 if nothing shows
    sure: Floats  # the same, where two signs agree or one is overwhelming


def find_runs(trace: Trace) -> Runs:
    size, close = np.abs(trace.current), np.r_[False, trace.unbroken()]
    flowing = size > _FLOWING
    # What each row's move of the voltage says for a charge. A load that eases says it the other way round.
    change, moved = np.diff(size, prepend=0), np.diff(trace.voltage, prepend=0) * close
    says = np.where(change < -STEP * np.maximum(size, np.roll(size, 1)), -moved, moved)
    carries_on = flowing & np.roll(flowing, 1) & close
    first = np.flatnonzero(flowing & ~carries_on)
    last = np.flatnonzero(flowing & ~np.r_[carries_on[1:], False])
    total = np.cumsum(says * carries_on)
    turns = _turns(total, moved, first, last)
    first, last = np.sort(np.r_[first, turns]), np.sort(np.r_[last, turns - 1])
    within = total[last] - total[first]
    after = np.minimum(last + 1, len(size) - 1)
    edges = moved[first] * ~carries_on[first] - moved[after] * ~flowing[after]
    passed = np.r_[0, np.cumsum(size * np.diff(trace.time_s, prepend=0) * close)]
    agree = (within * edges > 0) & (np.minimum(np.abs(within), np.abs(edges)) > _CLEAR)
    swept = (np.abs(within) > _SWEPT) & (np.sign(within) * edges > -_CLEAR)
    tapers = size[last] < TAPERED * size[first]  # at a held voltage, only a charge does
    leaning = np.where(np.abs(within + edges) > _CLEAR, np.sign(within + edges), tapers)
    return Runs(first, passed[last + 1] - passed[first], leaning, np.sign(within) * (agree | swept))


def _turns(total: Floats, moved: Floats, first: Ints, last: Ints) -> Ints:
    """The rows at which a run changes direction with no rest between."""
    turns = []
    long = last - first >= 2 * _SHORTEST_LEG
    for start, end in zip(first[long].tolist(), last[long].tolist(), strict=True):
        while turn := _first_turn(total[start : end + 1], moved[start : end + 1]):
            turns.append(start := start + turn)
    return np.array(turns, np.int64)


def _first_turn(total: Floats, moved: Floats) -> int:
    found = []
    for way in (1, -1):
        highest = np.maximum.accumulate(way * total)
        fallen = np.flatnonzero(highest - way * total > _TURNED)
        if not len(fallen):
            continue
        # A held voltage leaves the extreme flat. The turn is the jump at its end.
        extreme = highest[fallen[0]]
        near = np.flatnonzero(way * total[: fallen[0]] > extreme - _NEAR_TURN)
        near = np.r_[near, near[-1] + 1]
        turn = max(1, int(near[np.argmin(way * moved[near])]))
        ends_a_hold = turn > _SHORTEST_HOLD and -way * moved[turn] > _NEAR_TURN
        if extreme - way * total[0] > _NEAR_TURN or ends_a_hold:
            found.append((fallen[0], turn))
    return min(found)[1] if found else 0


class Directions:
    """Gives an unsigned current its sign, block after block."""

    def __init__(self, peak_a: float, level_v: float) -> None:
        self._scales = peak_a, level_v
        self._direction = -1.0
        self._last: Rows = {}

    def of(self, rows: Rows) -> Floats:
        known = {name: rows[name] for name in ("time", "current", "voltage")}
        carried = bool(self._last)
        if carried:
            known = {name: np.concatenate([self._last[name], known[name]]) for name in known}
        self._last = {name: column[-1:] for name, column in known.items()}
        trace, directions = Trace.of(known, *self._scales), np.zeros(len(known["time"]))
        if len(trace.rows) > 1:
            runs = find_runs(trace)
            # A run that began in the block before keeps its direction, unless it has surely turned.
            weak = (runs.sure == 0) & ((runs.first > 0) | (not carried))
            directions[trace.rows[runs.first]] = np.where(weak, runs.leaning, runs.sure)
        directions = np.r_[self._direction, directions]
        directions = directions[np.maximum.accumulate(np.arange(len(directions)) * (directions != 0))]
        self._direction = float(directions[-1])
        return directions[1 + carried :]
