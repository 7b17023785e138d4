"""A leg as it is fitted: a dozen depths below its top, and where a cell would have rested at them."""

from dataclasses import dataclass

import numpy as np

from ...samples import Floats
from .charge import GAIN_ERROR
from .circuit import LEAST_V_PER_C, MOST_V_PER_C, Circuit
from .curves import Kind
from .tape import CURRENT, DOWN, LAGGED, PITCH, SLOTS, UP, VOLTS, Tape

_MOST_BETWEEN_ENDS = 11
_CROWDED = 0.012
_PAIR_SIGMA_V = 0.05
_FROZEN_V = 0.0011
_NEAR_TOP = 0.06
_IMBALANCE = 0.03


@dataclass
class Leg:
    """One cell's."""

    depths: Floats
    rested_v: Floats
    lagged: Floats
    slow_sigma: float
    below_full: float  # at its top; NaN unless that was counted
    doubt: float  # of its charge
    coldest_c: float
    paired: bool  # whether it measured diffusion
    direction: int
    ended: bool

    @property
    def span(self) -> float:
        return float(self.depths[-1])

    @property
    def whole_discharge(self) -> bool:
        return self.ended and self.direction < 0


def take_legs(tape: Tape, kind: Kind, circuits: list[Circuit], ended: bool) -> list[Leg]:
    """Each cell's leg. Its diffusion is measured first, from the gap between the tape's two rows."""
    lowest, highest = np.floor(np.array([tape.bottom.charge + _CROWDED, tape.top.charge - _CROWDED]) / PITCH)
    edges = np.arange(int(highest), int(lowest), -1)
    depths = tape.top.charge - edges * PITCH
    alive, values = tape.lives[:, edges % SLOTS] > 0, tape.values[:, edges % SLOTS]

    paired = alive.all(axis=0) & (depths > (0.12 if kind.flat else 0.04))
    paired &= (depths < 0.35) | (np.cumsum(paired) <= 3)
    gaps = (values[UP] - values[DOWN])[paired]

    stride = (len(edges) - 1) // _MOST_BETWEEN_ENDS + 1
    kept = np.flatnonzero(alive.any(axis=0) & ((edges - edges[-1]) % stride == 0))
    rows = np.where(alive[DOWN, kept], DOWN, UP)
    points = np.vstack([tape.top.values, values[rows, kept], tape.bottom.values])
    unswayed_v = points[:, VOLTS].T - kind.hysteresis_v * np.where(np.r_[UP, rows, DOWN] == UP, 1, -1)
    frozen = np.abs(points[:, VOLTS] - points[0, VOLTS]).max(axis=0) < _FROZEN_V
    legs = []
    for cell, circuit in enumerate(circuits):
        slow_sigma = _measure_diffusion(circuit, gaps, gaps[:, VOLTS][:, cell] - 2 * kind.hysteresis_v)
        rested_v = unswayed_v[cell] - points[:, [CURRENT, LAGGED]] @ [circuit.quick, circuit.slow]
        below_full, doubt = _anchor(tape, kind.flat, cell)
        legs.append(
            Leg(
                np.r_[0, depths[kept], tape.span],
                rested_v,
                points[:, LAGGED],
                slow_sigma,
                below_full,
                tape.span if frozen[cell] else doubt,
                tape.coldest_c,
                len(gaps) > 1,
                tape.direction,
                ended,
            )
        )
    return legs


def _measure_diffusion(circuit: Circuit, gaps: Floats, gaps_v: Floats) -> float:
    """Least squares, weighed against what was known before. Returns the sigma."""
    sigma = circuit.slow / 3 + (0 if circuit.measured_quick else 0.1)
    lags = gaps[:, LAGGED]
    if lags @ lags > 1e-5:
        fitted = lags @ (gaps_v - circuit.quick * gaps[:, CURRENT]) / (lags @ lags)
        odds = min((sigma / _PAIR_SIGMA_V) ** 2 * np.mean(lags**2), 32) * min(len(lags), 4)
        gain = odds / (1 + odds)
        slow = circuit.slow + gain * (fitted - circuit.slow)
        circuit.measured_slow = float(np.clip(slow, LEAST_V_PER_C, MOST_V_PER_C))
        sigma *= 1 - gain**2 * 2 / 3
    return sigma + circuit.slow / 20


def _anchor(tape: Tape, flat: bool, cell: int) -> tuple[float, float]:
    """How far below full the leg's top was counted to lie, and the doubt of its charge."""
    doubt = tape.doubt + tape.bled[cell] + tape.span * GAIN_ERROR
    full_at = tape.full_at[cell]
    if flat and np.isnan(full_at) and np.isfinite(tape.full_at).any():
        full_at, doubt = np.nanmax(tape.full_at) + _IMBALANCE, doubt + 2 * _IMBALANCE
    below_full = full_at - tape.top.charge
    if not below_full > _NEAR_TOP:
        return below_full, doubt
    return (below_full, max(doubt, tape.full_doubt)) if flat and tape.full_doubt <= 0.04 else (np.nan, doubt)
