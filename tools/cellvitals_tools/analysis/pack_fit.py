"""How far each cell runs ahead of its pack or behind it, and why.

Every cell of a string passes the same charge. Read through the pack's own curve, a cell's voltage says how
much more or less it holds than the typical cell. That difference is fitted with five terms:

    level       the same everywhere         the cell is high or low
    swing       grows with the charge       it is small or large
    leak        grows with time             it discharges itself
    drop        follows the current         its resistance differs
    misreading  a fixed voltage             its sensor's offset

A flat stretch of the curve turns a millivolt into much charge, so it carries little weight.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellvitals_sim.samples import Floats, Ints

from .capacity_tests import LFP_FULL_AT_REST_V, Rating
from .intervals import DAY_S
from .pack_curve import Curve, fit_curve
from .pack_slices import Slices
from .pack_steps import StepResistance, is_midway

LEVEL, SWING, LEAK, DROP, MISREADING = range(5)
MONTH_S = 30 * DAY_S
PRIOR_SIGMA = np.array([0.3, 0.3, 0.3, 0.03, 0.002])  # in rated capacities, a month, and volts
_LOADED_C = 0.01
_FEWEST_SLICES = 8
_SHALLOWEST = 0.05
_BAND = 0.08  # of charge: rows this close share their errors, however often they are repeated
_READING_ERROR_V = 0.0015
CURVE_ERROR = 0.15  # of a difference that is read through it
_SHAPE_ERROR = 0.002  # no two cells have quite one curve
_PLATEAU_V = (3.24, 3.36)
_PLATEAU_CHARGE_A_VOLT = 3.0
_PLATEAU_ERROR_V = 0.005
_TILT_OF_LEVEL = 0.35  # a curve that is too steep at one end makes a low cell seem small or large
_USUAL_DROP_V = 0.05
_FULL_ERROR = 0.007
_SURELY_LOWER_V = 0.007
_LONGEST_STRETCH_S = 2 * DAY_S
_ROUNDS = 3


class CellFits(NamedTuple):
    """`LEVEL` is at the log's end, and at the highest charge that the log shows."""

    terms: Floats  # shape (cells, 5)
    covariance: Floats  # shape (cells, 5, 5)
    depth: float  # the range of charge that the log shows, in rated capacities
    top_v: float  # the typical cell's open-circuit voltage at the highest charge
    behind: Floats  # the least that each cell lacks at the lowest charge and at the highest: shape (2, cells)


class _Rows(NamedTuple):
    """What the fit sees. A row for each slice, and from `apart` on a column for each cell."""

    charge: Floats
    time_s: Floats
    current: Floats
    apart: Floats  # in charge, from the typical cell
    charge_a_volt: Floats
    error: Floats  # of `apart`, besides the voltage's own
    behind: Floats  # as in `CellFits`
    depth: float


def typical_voltage(voltage_v: Floats) -> Floats:
    """Of a fixed set of cells, since a median passes from one cell to another as they cross."""
    apart_v = voltage_v - np.median(voltage_v, axis=1, keepdims=True)
    nearest = np.argsort(np.mean(apart_v**2, axis=0), kind="stable")
    return np.asarray(voltage_v[:, nearest[: max(1, len(nearest) // 3)]].mean(axis=1))


def fit_cells(slices: Slices, steps: StepResistance | None, rating: Rating) -> CellFits | None:
    """None if the log moves too little charge to show a curve."""
    cells = slices.voltage_v.shape[1]
    prior_sigma = np.tile(PRIOR_SIGMA, (cells, 1))
    drop_v = np.zeros(cells)
    if steps:
        drop_v = steps.drop_v.copy()
        # Under a lasting load, slow polarisation adds to what a step shows.
        usual_v = np.median(drop_v)
        prior_sigma[:, DROP] = np.sqrt(steps.sigma_v**2 + (drop_v - usual_v) ** 2 + (0.1 * usual_v) ** 2)
    polarisation_v = _polarisation(
        slices, typical_voltage(slices.voltage_v - np.outer(slices.current, drop_v)), rating
    )
    noise_v, terms = np.full(cells, _READING_ERROR_V), np.zeros((cells, 5))
    for _ in range(_ROUNDS):
        # The curve is bent, so what is known of resistance comes off the voltage before it is read.
        drop_v = drop_v + terms[:, DROP]
        known_v = drop_v - (steps.drop_v if steps else 0)
        open_v = slices.voltage_v - np.outer(slices.current, drop_v) - polarisation_v[:, None]
        if (read := _read_through_curves(slices, open_v, rating)) is None:
            return None
        rows = read
        terms, covariance, noise_v = _solve(rows, prior_sigma, known_v, noise_v, slices.time_s[-1])
    covariance[:, SWING, SWING] += (_TILT_OF_LEVEL * terms[:, LEVEL]) ** 2
    top_v = float(np.percentile(typical_voltage(open_v), 99.5))
    return CellFits(terms, covariance, rows.depth, top_v, rows.behind)


def _polarisation(slices: Slices, typical_v: Floats, rating: Rating) -> Floats:
    """The load's lasting share of every cell's voltage. It would steepen a curve where a load begins."""
    midway = is_midway(typical_v, rating)
    used = midway[1:] & midway[:-1] & (np.diff(slices.gaps) == 0)
    if used.sum() < _FEWEST_SLICES:
        return np.zeros(len(typical_v))
    loads = np.column_stack([slices.current, slices.recent_current])
    # The curve's own rise is some smooth function of where on it a slice lies.
    place = (typical_v[1:] - typical_v[midway].mean())[used, None]
    rises = np.diff(slices.charge)[used, None] * place ** np.arange(3)
    design = np.column_stack([np.diff(loads, axis=0)[used], rises])
    # Each drop is pulled gently to zero, for a log whose load never changes.
    pull = np.eye(2, design.shape[1]) * _READING_ERROR_V / _USUAL_DROP_V
    drops_v = np.linalg.lstsq(np.vstack([design, pull]), np.r_[np.diff(typical_v)[used], 0, 0])[0][:2]
    return np.asarray(loads @ drops_v)


def _read_through_curves(slices: Slices, open_v: Floats, rating: Rating) -> _Rows | None:
    """Charging and discharging have a curve each, which takes care of hysteresis."""
    typical_v = typical_voltage(open_v)
    # A count drifts, and a gap may hide use.
    breaks = (slices.time_s - slices.time_s[0]) // _LONGEST_STRETCH_S + slices.gaps.round()
    stretch = np.unique(breaks, return_inverse=True)[1]
    apart, charge_a_volt, behind = np.zeros((3, *open_v.shape))
    error = np.full(open_v.shape, np.inf)
    curves = []
    for way in (-1, 1):
        used = way * slices.current > _LOADED_C
        rows = _deepest(slices.charge, stretch, used)
        curve = fit_curve(slices.charge[rows], typical_v[rows], open_v[rows]) if len(rows) else None
        if curve is None:
            continue
        curves.append((curve, used))
        volts, usual_v = open_v[used], typical_v[used, None]
        apart[used] = curve.charge_at(volts) - curve.charge_at(usual_v)
        behind[used] = curve.charge_at(usual_v - _SURELY_LOWER_V) - curve.charge_at(volts + _SURELY_LOWER_V)
        charge_a_volt[used] = np.maximum(curve.charge_a_volt(volts), curve.charge_a_volt(usual_v))
        doubt = np.hypot(CURVE_ERROR / 2 * apart[used], _SHAPE_ERROR)
        if rating.flat:
            at_end, usual_at_end = (_at_an_end(curve, each) for each in (volts, usual_v))
            on_plateau = np.hypot(doubt, _PLATEAU_ERROR_V * charge_a_volt[used])
            doubt = np.where(
                at_end & usual_at_end, doubt, np.where(at_end | usual_at_end, on_plateau, np.inf)
            )
        error[used] = np.where(curve.covers(volts) & curve.covers(usual_v), doubt, np.inf)
    if not curves:
        return None
    if rating.flat:
        resting = np.abs(slices.current) <= _LOADED_C
        error[resting & (open_v.min(axis=1) >= LFP_FULL_AT_REST_V)] = _FULL_ERROR
    seen = np.isfinite(error).any(axis=1)
    if not seen.any():
        return None
    curve, used = max(curves, key=lambda each: np.ptp(each[0].charges))
    # Each stretch of the count is moved to where the deeper curve puts it.
    weight = (used + 0.01) * (curve.covers(typical_v) + 0.001) / (curve.charge_a_volt(typical_v) + 0.2) ** 2
    away = curve.charge_at(typical_v) - slices.charge
    charge = slices.charge + (np.bincount(stretch, weight * away) / np.bincount(stretch, weight))[stretch]
    by_voltage, few = np.argsort(typical_v), 1 + len(typical_v) // 200
    charge -= np.median(charge[by_voltage[-few:]])
    loaded = by_voltage[np.any([used for _, used in curves], axis=0)[by_voltage]]
    ends = np.array([np.median(behind[rows], axis=0) for rows in (loaded[:few], loaded[-few:])])
    columns = charge, slices.time_s, slices.current, apart, charge_a_volt, error
    return _Rows._make([*(column[seen] for column in columns), ends, float(np.ptp(charge))])


def _at_an_end(curve: Curve, voltage_v: Floats) -> NDArray[np.bool_]:
    """Between iron phosphate's ends, the voltage says more of a cell's past than of its charge."""
    beyond = (voltage_v < _PLATEAU_V[0]) | (voltage_v > _PLATEAU_V[1])
    return beyond & (curve.charge_a_volt(voltage_v) < _PLATEAU_CHARGE_A_VOLT)


def _deepest(charge: Floats, stretch: Ints, used: NDArray[np.bool_]) -> Ints:
    """The used slices of the stretch in which they span the most charge; none if that is too little."""
    rows = np.flatnonzero(used)
    groups = np.split(rows, np.flatnonzero(np.diff(stretch[rows])) + 1)
    deep = [each for each in groups if len(each) >= _FEWEST_SLICES and np.ptp(charge[each]) >= _SHALLOWEST]
    return max(deep, key=lambda each: np.ptp(charge[each]), default=rows[:0])


def _solve(
    rows: _Rows, prior_sigma: Floats, known_v: Floats, noise_v: Floats, end_s: float
) -> tuple[Floats, Floats, Floats]:
    """The terms, their covariance, and each cell's scatter in volts. `known_v` of the drop is already off."""
    bands = np.round(rows.charge / _BAND) * 3 + np.sign(rows.current)
    _, band, crowd = np.unique(bands, return_inverse=True, return_counts=True)
    share = 1 / crowd[band]
    shared = np.column_stack([np.ones(len(band)), rows.charge, (rows.time_s - end_s) / MONTH_S])
    cells = len(known_v)
    terms, covariance, scatter_v = np.zeros((cells, 5)), np.zeros((cells, 5, 5)), np.zeros(cells)
    for cell in range(cells):
        slope, apart = rows.charge_a_volt[:, cell], rows.apart[:, cell]
        design = np.column_stack([shared, slope * rows.current, slope])
        weight = share / ((noise_v[cell] * slope) ** 2 + rows.error[:, cell] ** 2)
        precision = 1 / prior_sigma[cell] ** 2
        pull = design.T @ (weight * apart)
        pull[DROP] -= precision[DROP] * known_v[cell]
        covariance[cell] = np.linalg.inv(design.T @ (design * weight[:, None]) + np.diag(precision))
        terms[cell] = covariance[cell] @ pull
        residual = apart - design @ terms[cell]
        # Noise averages out within a band, and what is left there is the misfit that counts.
        misfit, seen = np.bincount(band, weight * residual), np.bincount(band, weight)
        covariance[cell] *= max(1.0, np.sum(misfit**2 / (seen + 1e-12)) / max(1, np.sum(seen > 0) - 3))
        scatter_v[cell] = np.sqrt(weight @ residual**2 / max(weight @ slope**2, 1e-12) / np.mean(crowd))
    return terms, covariance, np.maximum(scatter_v, _READING_ERROR_V)
