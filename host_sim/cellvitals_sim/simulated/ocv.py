"""An invented NMC-like open-circuit curve, as the share of the way from empty to full voltage."""

import numpy as np

from cellvitals_sim.samples import Floats

# The table runs past both ends, since a long step overshoots empty and a pack overcharges its fullest cell.
SOC_STEP = 0.001
SOC = np.arange(-50, 1501) * SOC_STEP

# Centre and width in SoC, and the share of the slope that is lost. Each makes a peak in dQ/dV.
_PLATEAUS = ((0.14, 0.04, 0.45), (0.36, 0.11, 0.62), (0.68, 0.05, 0.35))


def _rise() -> Floats:
    slope = 1 + 11 * np.exp(-SOC / 0.035) + 200 * np.maximum(SOC - 1.02, 0) ** 2
    for centre, width, depth in _PLATEAUS:
        slope -= depth * np.exp(-(((SOC - centre) / width) ** 2))
    rise = np.cumsum(slope)
    empty, full = np.interp([0, 1], SOC, rise)
    return (rise - empty) / (full - empty)


RISE = _rise()
