"""Charge against voltage, as a pack's own log shows it. It turns a cell's millivolts into ampere-hours."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from cellvitals_sim.samples import Floats

_KNOT_STEP_V = 0.008
_KNOT_STEP_CHARGE = 0.02
_STEEP_STEP_V = 0.04  # a rise this large earns a knot however little charge it took
_NEARBY_V = 0.005  # temperature and hysteresis move a curve's corners at least this far


class Curve(NamedTuple):
    knots_v: Floats
    charges: Floats  # in rated capacities, on the log's own count

    def charge_at(self, voltage_v: Floats) -> Floats:
        return np.asarray(np.interp(voltage_v, self.knots_v, self.charges))

    def charge_a_volt(self, voltage_v: Floats) -> Floats:
        """The flatter side's, near a corner."""
        slopes = np.diff(self.charges) / np.diff(self.knots_v)
        sides = [
            np.searchsorted(self.knots_v[1:-1], voltage_v + away_v) for away_v in (-_NEARBY_V, 0, _NEARBY_V)
        ]
        return np.asarray(slopes[sides].max(axis=0))

    def covers(self, voltage_v: Floats) -> NDArray[np.bool_]:
        return (voltage_v >= self.knots_v[0]) & (voltage_v <= self.knots_v[-1])


def fit_curve(charge: Floats, typical_v: Floats, cells_v: Floats) -> Curve | None:
    """The typical cell's curve over one unbroken stretch, carried on by the cells that go furthest."""
    curve = _rising(charge, typical_v)
    if curve is None:
        return None
    for end, side in ((0, -1), (-1, 1)):
        outermost = np.argmax(side * cells_v[np.argmax(side * typical_v)])
        other = _rising(charge, cells_v[:, outermost])
        if other is not None and other.covers(curve.knots_v[end]):
            beyond = side * (other.knots_v - curve.knots_v[end]) > _KNOT_STEP_V
            shift = curve.charges[end] - other.charge_at(curve.knots_v[end])
            knots_v = np.r_[curve.knots_v, other.knots_v[beyond]]
            order = np.argsort(knots_v)
            curve = Curve(knots_v[order], np.r_[curve.charges, other.charges[beyond] + shift][order])
    return curve


def _rising(charge: Floats, voltage_v: Floats) -> Curve | None:
    # The count is exact and the voltage is noisy. Fitted the other way round, a plateau would shrink.
    order = np.argsort(charge, kind="stable")
    fit = isotonic_regression(voltage_v[order])
    levels_v = fit.x[fit.blocks[:-1]]
    middles = np.add.reduceat(charge[order], fit.blocks[:-1]) / np.diff(fit.blocks)
    kept = [0]
    for index in range(1, len(levels_v)):
        rise_v, passed = levels_v[index] - levels_v[kept[-1]], middles[index] - middles[kept[-1]]
        enough = passed >= _KNOT_STEP_CHARGE or rise_v >= _STEEP_STEP_V or index == len(levels_v) - 1
        if enough and rise_v >= _KNOT_STEP_V and passed > 0:
            kept.append(index)
    return Curve(levels_v[kept], middles[kept]) if len(kept) > 1 else None
