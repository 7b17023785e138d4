"""Each cell's resistance, from how its voltage follows steps in the current."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellvitals_sim.samples import Floats

from .capacity_tests import Rating
from .intervals import Intervals

_SMALLEST_STEP_C = 0.05
_LONGEST_STEP_S = 130.0
_HELD_WITHIN = 0.15  # of the step
_NOISE_V = 0.001


def is_midway(voltage_v: Floats, rating: Rating) -> NDArray[np.bool_]:
    """Nearer either end, a change of voltage says more of the state of charge than of resistance."""
    return (voltage_v > 3.0) & (voltage_v < 3.45) if rating.flat else voltage_v > 3.3


class StepResistance(NamedTuple):
    """In volts at 1C, for each cell. `sigma_v` is of its difference from the others."""

    drop_v: Floats
    sigma_v: Floats


class _Sums:
    """For a least-squares line through zero."""

    def __init__(self, cells: int) -> None:
        self._steps, self._squares = 0, 0.0
        self._products, self._apart_squares = np.zeros((2, cells))

    def add(self, step: Floats, rise_v: Floats) -> None:
        self._steps += len(step)
        self._squares += float(step @ step)
        self._products += step @ rise_v
        self._apart_squares += ((rise_v - rise_v.mean(axis=1, keepdims=True)) ** 2).sum(axis=0)

    def solve(self) -> StepResistance | None:
        if not self._steps:
            return None
        drop_v = self._products / self._squares
        explained = (drop_v - drop_v.mean()) ** 2 * self._squares
        scatter = np.maximum(self._apart_squares - explained, 0) / max(self._steps - 1, 1)
        sigma_v = np.sqrt((scatter + _NOISE_V**2) / self._squares)
        return StepResistance(drop_v, sigma_v) if np.median(drop_v) > 3 * np.median(sigma_v) else None


class PackSteps:
    """A BMS reads the current and each cell at different moments. So steps that are held for a row on either
    side, and read across those rows, are preferred: the others understate the resistance."""

    def __init__(self, cells: int, rating: Rating) -> None:
        self._rating = rating
        self._held, self._any = _Sums(cells), _Sums(cells)

    def feed(self, intervals: Intervals) -> None:
        before, rows = intervals.before, intervals.rows
        step = (rows.current_a - before.current_a) / self._rating.rated_ah
        clean = (
            ~intervals.gap
            & (intervals.logged_s <= _LONGEST_STEP_S)
            & (rows.balancing | before.balancing == 0)
        )
        at = np.flatnonzero(clean & (np.abs(step) >= _SMALLEST_STEP_C))
        lighter = (np.abs(rows.current_a) < np.abs(before.current_a))[at, None]
        at = at[
            is_midway(np.where(lighter, rows.voltage_v[at], before.voltage_v[at]), self._rating).all(axis=1)
        ]
        self._any.add(step[at], rows.voltage_v[at] - before.voltage_v[at])
        at = at[(at > 0) & (at < len(step) - 1)]
        wander = np.maximum(np.abs(step[at - 1]), np.abs(step[at + 1]))
        at = at[clean[at - 1] & clean[at + 1] & (wander <= _HELD_WITHIN * np.abs(step[at]))]
        self._held.add(
            step[at - 1] + step[at] + step[at + 1], rows.voltage_v[at + 1] - before.voltage_v[at - 1]
        )

    def resistance(self) -> StepResistance | None:
        return self._held.solve() or self._any.solve()
