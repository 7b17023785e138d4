"""The voltage at every 5 points of counted charge, going down and going up, and the ends of the leg."""

import math
from typing import NamedTuple

import numpy as np

from ...samples import Floats
from .charge import BLEED, GAIN_ERROR
from .circuit import Circuit
from .curves import Curve
from .frames import Frame

PITCH = 0.05
SLOTS = 32
DOWN, UP = 0, 1
CURRENT, LAGGED, VOLTS = 0, 1, slice(2, None)  # the columns of a point
_TURN = 0.1
_LIVES = 4  # turns
_JUMP_V = 0.04


class Point(NamedTuple):
    """A frame, with the running totals of charge and doubt by then."""

    values: Floats
    charge: float
    doubt: float

    @property
    def strain(self) -> float:
        """An end under less load is as good as one that lies this much further."""
        return float(abs(self.values[CURRENT]) + abs(self.values[LAGGED])) / 64


class Tape:
    """For each frame call `advance`, then `begin_leg` if it returned True, then `record`."""

    def __init__(self, flat: bool, cells: int) -> None:
        self._flat = flat
        self.values = np.zeros((2, SLOTS, 2 + cells))
        self.lives = np.zeros((2, SLOTS), int)
        self.top = self.bottom = self._now = self._before = Point(np.zeros(2 + cells), 0, 0)
        self.direction = 0
        self.broken = True
        self.full_at = np.full(cells, np.nan)  # the running total at which each cell is full
        self.full_doubt = self._unseen = 0.0
        self.bled = np.zeros(cells)
        self.coldest_c = math.nan

    @property
    def span(self) -> float:
        return self.top.charge - self.bottom.charge

    @property
    def doubt(self) -> float:
        return abs(self.top.doubt - self.bottom.doubt)

    def runs_backwards(self, circuit: Circuit) -> bool:
        """Whether the first cell lay lower at the top than at the bottom, by more than any load explains."""
        top, bottom = self.top.values, self.bottom.values
        loads_v = sum(abs(circuit.drop_v(end[CURRENT], end[LAGGED])) for end in (top, bottom))
        return self.span >= _TURN and bool(bottom[VOLTS][0] - top[VOLTS][0] > _JUMP_V + loads_v)

    def advance(self, frame: Frame, circuit: Circuit, curve: Curve) -> bool:
        """Whether the leg ended before this frame. The circuit and curve are the first cell's."""
        self._before = before = self._now
        doubt = frame.doubt
        if frame.gap_s and not self.broken:
            doubt += self._gap_doubt(frame, circuit, curve)
        values = np.concatenate([(frame.current, frame.lagged), frame.voltage_v])
        self._now = now = Point(values, before.charge + frame.moved, before.doubt + doubt)
        self.full_doubt = min(self.full_doubt + doubt + abs(frame.moved) * GAIN_ERROR, 1)
        self.full_at = np.minimum(self.full_at, now.charge + SLOTS * PITCH)
        self.full_at[self.full_at <= before.charge - 1] = np.nan
        doubted = now.doubt - min(self.top.doubt, self.bottom.doubt) > 0.1
        self.broken |= doubted or self.span > (SLOTS - 2) * PITCH
        return (
            self.broken or self._fell() or (self.direction <= 0 and now.charge > self.bottom.charge + _TURN)
        )

    def _fell(self) -> bool:
        return self.direction >= 0 and self._now.charge < self.top.charge - _TURN

    def _gap_doubt(self, frame: Frame, circuit: Circuit, curve: Curve) -> float:
        """What the voltage says of a gap, beyond what relaxing may account for."""
        current, lagged, voltage_v = self._before.values[:3].tolist()
        if (
            voltage_v - frame.voltage_v[0] > _JUMP_V
            and frame.current > 5 * max(current, 0.02)
            and not self._flat
        ):
            return 1  # lower, though it is now charged far harder
        drops_v = circuit.drop_v(current, lagged), circuit.drop_v(frame.current, frame.lagged)
        before_v = voltage_v - drops_v[0]
        rise_v = frame.voltage_v[0] - drops_v[1] - before_v
        jump_v = max(0, abs(rise_v) - 0.6 * (abs(drops_v[0]) + abs(drops_v[1])))
        if self._flat and jump_v < _JUMP_V:
            return 0
        risen = curve.depth_at(before_v) - curve.depth_at(before_v + math.copysign(jump_v, rise_v))
        if jump_v >= _JUMP_V and abs(risen) > 0.04:
            return 1
        was, self._unseen = abs(self._unseen), max(-1, min(1, self._unseen + risen))
        return max(max(self.top.doubt, self.bottom.doubt) - self._before.doubt, abs(self._unseen) - was)

    def begin_leg(self) -> None:
        self.lives = np.maximum(self.lives - 1, 0) * (not self.broken)
        if self.direction < 0 and self.doubt > 0.03:
            self.lives[DOWN] = 0
        self.direction = 0 if self.broken else -1 if self._fell() else 1
        if self.direction >= 0:
            self.top = self._now
        if self.direction <= 0:
            self.bottom = self._now
        if self.broken:
            self.full_at[:] = np.nan
        self._unseen, self.coldest_c, self.bled = 0.0, math.nan, np.zeros_like(self.bled)

    def record(self, frame: Frame, temperature_c: float) -> None:
        now, before = self._now, self._before
        low, high = sorted(math.floor(point.charge / PITCH) for point in (before, now))
        if high > low and not self.broken:
            edges = np.arange(low, high) + 1
            shares = (edges * PITCH - before.charge) / frame.moved
            at = UP if frame.moved > 0 else DOWN, edges % SLOTS
            self.values[at] = before.values + np.outer(shares, now.values - before.values)
            self.lives[at] = _LIVES
        self.broken = False
        slack = 0.00125 - now.strain
        if now.charge + slack >= self.top.charge - self.top.strain:
            self.top = now
        if now.charge - slack <= self.bottom.charge + self.bottom.strain:
            self.bottom = now
        self.coldest_c = float(np.fmin(self.coldest_c, temperature_c))
        if frame.balancing:
            bled = np.array([frame.balancing >> cell & 1 for cell in range(len(self.bled))])
            self.bled = np.minimum(self.bled + bled * BLEED * frame.elapsed_s / 3600, 1)

    def note_full(self, cell: int, below_full: float) -> None:
        self.full_at[cell] = self._now.charge + below_full
        self.full_doubt = 0.0
