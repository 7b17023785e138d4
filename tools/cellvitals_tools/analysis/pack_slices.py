"""A pack's log boiled down to a bounded number of slices."""

from typing import NamedTuple

import numpy as np

from cellvitals_sim.samples import Floats, Ints

from .intervals import Intervals

MOST_SLICES = 4096
_SLICE_OF_RATED = 0.004  # fine enough for an iron phosphate cell's last few percent
_LONGEST_SLICE_S = 900.0
_POLARISATION_S = 200.0
_LEADING = 6  # columns before the voltages: the number of rows, then the fields of `Slices`


class Slices(NamedTuple):
    """Means over each slice. Charge and current are in rated capacities and C."""

    time_s: Floats
    charge: Floats  # counted from the first row
    current: Floats
    recent_current: Floats  # over the last minutes, which is what polarisation follows
    gaps: Floats  # how many came before it
    voltage_v: Floats  # shape (slices, cells)


class PackSlicer:
    """Once there are too many slices, every other one is let go: merging them would blur the knees."""

    def __init__(self, cells: int, rated_ah: float) -> None:
        self._rated_ah = rated_ah
        self._sums = np.empty((0, _LEADING + cells))
        self._numbers: Ints = np.empty(0, np.int64)
        self._stride = 1
        self._so_far = np.zeros(3)  # charge, progress in slices, and gaps
        self._recent = 0.0

    def feed(self, intervals: Intervals) -> None:
        rows, passed = intervals.rows, intervals.charge_ah / self._rated_ah
        progress = np.abs(passed) / _SLICE_OF_RATED + intervals.logged_s / _LONGEST_SLICE_S + intervals.gap
        totals = self._so_far + np.cumsum(np.column_stack([passed, progress, intervals.gap]), axis=0)
        self._so_far = totals[-1].copy()
        numbers = totals[:, 1].astype(np.int64)
        while numbers[-1] // self._stride >= MOST_SLICES:
            self._stride *= 2
        # A cell reads low while it is bled.
        kept = (numbers % self._stride == 0) & (rows.balancing == 0)
        current = rows.current_a / self._rated_ah
        recent = self._follow(current * ~intervals.gap, rows.time_s - intervals.before.time_s)
        leading = np.column_stack(
            [np.ones(len(kept)), rows.time_s, totals[:, 0], current, recent, totals[:, 2]]
        )
        added = np.hstack([leading[kept], rows.voltage_v[kept]])
        held = self._numbers % self._stride == 0
        self._numbers, firsts = np.unique(np.r_[self._numbers[held], numbers[kept]], return_index=True)
        self._sums = np.add.reduceat(np.vstack([self._sums[held], added]), firsts)

    def slices(self) -> Slices:
        means = self._sums / self._sums[:, :1]
        return Slices._make([*means[:, 1:_LEADING].T, means[:, _LEADING:]])

    def _follow(self, current: Floats, interval_s: Floats) -> Floats:
        followed, recent = [], self._recent
        for now, share in zip(
            current.tolist(), (-np.expm1(-interval_s / _POLARISATION_S)).tolist(), strict=True
        ):
            recent += share * (now - recent)
            followed.append(recent)
        self._recent = recent
        return np.array(followed)
