"""Voltage curves, from full (depth 0) to wholly empty (depth 1), and the families that a cell may have."""

import numpy as np
from numpy.typing import ArrayLike

from cellvitals.cell import families

from ...profile import Profile
from ...samples import Floats

KNOTS = np.r_[0, 1, 2:61:2, 61:65] / 64
# The steps in which a gauge keeps a curve.
TICK_V = 128e-6
DEPTH_STEP = 2.0**-14
_KNOTS_FROM_EMPTY = KNOTS[::-1].copy()
_CONTINUED = np.r_[-4, KNOTS, 2]
_ABOVE_FULL_V = 1.2  # for a whole capacity more
_BELOW_EMPTY_V = 29.36
_TAPER_V = 0.015
# Each family, the chemistries that it may go by, and its share of the usual curve.
_OXIDES = (
    (families.LCO_MV, ("lco",), 1),
    (families.NMC_MV, ("nmc",), 1),
    ((2 * np.array(families.NMC_MV) + families.NCA_MV) // 3, ("nmc",), 1),
    (families.SILICON_MV, ("nmc", "nca"), 4),
    (families.NCA_MV, ("nca",), 10),
)


class Curve:
    """Each knot lies at least a tick above the next, so that even LFP's plateau can be read backwards."""

    def __init__(self, volts: ArrayLike) -> None:
        ramp = np.arange(len(KNOTS))
        ticks = np.floor(np.asarray(volts)[::-1] / TICK_V + 1e-6)
        self._rising_v = (np.maximum.accumulate(ticks - ramp) + ramp) * TICK_V
        self.volts = self._rising_v[::-1]
        self._continued_v = np.r_[
            self.volts[0] + 4 * _ABOVE_FULL_V, self.volts, self.volts[-1] - _BELOW_EMPTY_V
        ]

    def volts_at(self, depth: Floats) -> Floats:
        return np.interp(depth, _CONTINUED, self._continued_v)

    def depth_at(self, voltage_v: float) -> float:
        depth = float(np.interp(voltage_v // TICK_V * TICK_V, self._rising_v, _KNOTS_FROM_EMPTY))
        return (depth + 1e-9) // DEPTH_STEP * DEPTH_STEP

    def charged_to(self, voltage_v: float) -> "Curve":
        beyond = np.ceil((voltage_v - self.volts[0]) / _ABOVE_FULL_V * 256) / 256
        top = -beyond if beyond > 0 else self.depth_at(voltage_v)
        return Curve(self.volts_at(top + (1 - top) * KNOTS))


def _family(millivolts: ArrayLike) -> Curve:
    return Curve(np.array(millivolts) / 1000)


class Kind:
    """`costs` are twice the logarithm of the odds against each of `curves`."""

    def __init__(self, profile: Profile) -> None:
        full_v, empty_v, chemistry = profile.full_v, profile.empty_v, profile.cell.chemistry
        self.flat = chemistry == "lfp" or (not chemistry and 3.35 <= full_v < 3.8)
        self.strange = not (self.flat or (3.8 <= full_v <= 4.55 and (chemistry or empty_v >= 2.3)))
        self.hysteresis_v = 0.012 * self.flat
        self.depth_doubt = 0.2 if self.strange else 0.04 if chemistry or self.flat else 0.07
        if self.flat:
            self.curves = [_family(families.LFP_MV), _family(families.LOADED_LFP_MV)]
            self.costs, shares = np.zeros(2), [3, 1]
        elif self.strange:
            self.curves = [Curve(empty_v + (_family(families.NMC_MV).volts - 3) * (full_v - empty_v) / 1.2)]
            self.costs, shares = np.zeros(1), [1]
        else:
            self.curves = [_family(table).charged_to(full_v - _TAPER_V) for table, _, _ in _OXIDES]
            shares = [share for _, _, share in _OXIDES]
            if chemistry:
                self.costs = np.array([6.0 * (chemistry not in names) for _, names, _ in _OXIDES])
            else:  # cells rich in nickel are not charged so high
                self.costs = np.array([4.0 * ("nca" in names and full_v > 4.22) for _, names, _ in _OXIDES])
        weights = (self.costs == 0) * shares
        self.usual = Curve(np.average([curve.volts for curve in self.curves], axis=0, weights=weights))
        if (table := profile.cell.ocv_v) and not self.flat:
            volts = np.interp(1 - KNOTS[:-1], np.linspace(0, 1, len(table)), table)
            self.usual = Curve(np.r_[volts, empty_v])
            self.depth_doubt = 0.2 if self.strange else 0.04

    def worn_depth(self, charge: Floats, size: Floats | float, scale: Floats | float) -> Floats:
        """Where a cell that has shrunk from `scale` to `size` is on its old curve, so far below full."""
        if self.flat:
            return np.clip(1 - (size - charge) / scale, 1 / 16, 17 / 16)
        return np.minimum((charge + (scale - size) * np.minimum(charge / size, 1) ** 4) / scale, 17 / 16)
