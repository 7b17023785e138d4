"""Piao's choice of one subinterval: by sign consistency, then by Spearman rank over (dv, Δv)."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.stats import spearmanr

from cellvitals_sim.reference.methods.incremental import Stretch
from cellvitals_sim.samples import Floats, Ints

_STEPS_V = (0.002, 0.005, 0.01, 0.02)  # dv
_WIDTHS_V = (0.005, 0.01, 0.02)  # Δv
_GRID_V = 0.001
_COVERED_SHARE = 0.9


@dataclass(frozen=True)
class Subinterval:
    low_v: float
    width_v: float
    step_v: float
    rank_correlation: float

    def __str__(self) -> str:
        span = f"{self.low_v:.3f}–{self.low_v + self.width_v:.3f} V"
        return f"{span} at dv = {1000 * self.step_v:g} mV (Spearman {self.rank_correlation:.2f})"

    def feature(self, stretches: list[Stretch]) -> Floats:
        """Each stretch's average incremental capacity here, in rated capacities per volt."""
        charge = _on_grid(stretches, self.low_v, self.low_v + self.width_v + self.step_v)
        return _averages(charge, self.step_v, self.width_v)[:, 0]


def _on_grid(stretches: list[Stretch], low_v: float, high_v: float) -> Floats:
    grid_v = low_v + _GRID_V * np.arange(round((high_v - low_v) / _GRID_V) + 1)
    return np.array([stretch.charge_at(grid_v) for stretch in stretches])


def _averages(charge: Floats, step_v: float, width_v: float) -> Floats:
    """Equation 2 at every point of the grid, averaged within each subinterval."""
    step, width = round(step_v / _GRID_V), round(width_v / _GRID_V)
    incremental = (charge[:, step:] - charge[:, :-step]) / step_v
    whole = incremental.shape[1] // width
    return incremental[:, : whole * width].reshape(len(charge), whole, width).mean(axis=2)


def best_subinterval(
    stretches: list[Stretch], capacity: Floats, cell: Ints, low_v: float, high_v: float
) -> Subinterval | None:
    """Stretches come in time order within each cell. None if no subinterval is covered often enough."""
    charge = _on_grid(stretches, low_v, high_v)
    change = np.where(np.diff(cell) == 0, np.diff(capacity), 0)
    choices = []
    for step_v, width_v in product(_STEPS_V, _WIDTHS_V):
        averages = _averages(charge, step_v, width_v)
        covered = np.isfinite(averages).mean(axis=0) >= _COVERED_SHARE
        if not covered.any():
            continue
        consistency = np.nansum(np.sign(change[:, None] * np.diff(averages, axis=0)), axis=0)  # equation 4
        # Its neighbours' consistency settles a tie.
        consistency = consistency + np.convolve(consistency, [1e-6, 0, 1e-6])[1:-1]
        index = int(np.argmax(np.where(covered, consistency, -np.inf)))
        known = np.isfinite(averages[:, index] + capacity)
        if known.sum() > 2 and np.ptp(capacity[known]) and np.ptp(averages[known, index]):
            rank = spearmanr(averages[known, index], capacity[known]).statistic  # equation 5
            choices.append(Subinterval(low_v + index * width_v, width_v, step_v, float(rank)))
    return max(choices, key=lambda choice: abs(choice.rank_correlation), default=None)
