"""Which of a pack's cells are small, low, leaking or resistive, and what balancing would give back."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellvitals_sim.samples import Floats

from .capacity_tests import LFP_FULL_AT_REST_V, Rating
from .intervals import DAY_S
from .pack_fit import CURVE_ERROR, LEAK, LEVEL, SWING, CellFits, fit_cells
from .pack_slices import Slices
from .pack_steps import StepResistance

SMALL, LOW, HIGH, LEAKING, RESISTIVE = "small", "low", "high", "leaking", "high resistance"
SMALL_OR_LOW = "small or low"  # it runs out first, and the log does not show why
READS_LOW = "reads low"  # in volts, which the log cannot turn into charge
# A finding has to be this large, and three sigma from nothing.
_LEAST = {
    SMALL: 0.03,
    LOW: 0.02,
    SMALL_OR_LOW: 0.03,
    HIGH: 0.02,
    READS_LOW: 0.03,
    LEAKING: 0.015,
    RESISTIVE: 0.25,
}
_SIGMAS = 3.0
_WIDEST_SIGMA = 0.05  # beyond this, the log cannot tell
_SHORTEST_FOR_LEAK_S = 2 * DAY_S
_RESISTANCE_ERROR = 0.02  # cells are read at different moments, and some through a busbar
_USUAL_SPREAD = 0.01
_NEARLY_FULL_V = 0.12
_DRAWS = 200


class Estimate(NamedTuple):
    value: float
    sigma: float


@dataclass
class CellDiagnosis:
    """Against the pack's median cell, and None where the log cannot tell."""

    offset_v: float  # its mean over the log's use
    relative_capacity: Estimate | None = None  # -0.1 is a tenth smaller
    imbalance_ah: Estimate | None = None  # negative if it lacks charge when the pack is at its fullest
    leak_ah_a_month: Estimate | None = None
    resistance_ohm: Estimate | None = None  # its own, from steps in the current
    findings: list[str] = field(default_factory=list)
    severity: float = 0.0  # its largest fault, over the least that would be a finding


@dataclass
class PackDiagnosis:
    cells: list[CellDiagnosis]
    balancing_gain_ah: Estimate | None

    def ranked(self, quantity: str) -> list[int]:
        """The indexes of the cells whose `quantity` is known, worst first."""
        worse = -1 if quantity in ("resistance_ohm", "leak_ah_a_month") else 1
        known = [(getattr(cell, quantity), index) for index, cell in enumerate(self.cells)]
        return [index for _, index in sorted((worse * each.value, index) for each, index in known if each)]

    def worst_first(self) -> list[int]:
        cells = self.cells
        return sorted(
            range(len(cells)), key=lambda n: (not cells[n].findings, -cells[n].severity, cells[n].offset_v)
        )


def diagnose(slices: Slices, steps: StepResistance | None, rating: Rating) -> PackDiagnosis | None:
    if not len(slices.time_s):
        return None
    offsets_v = (slices.voltage_v - np.median(slices.voltage_v, axis=1, keepdims=True)).mean(axis=0)
    cells = [CellDiagnosis(offset_v) for offset_v in offsets_v.tolist()]
    if steps:
        _add_resistances(cells, steps, rating)
    if fits := fit_cells(slices, steps, rating):
        _add_fits(cells, fits, rating, float(np.ptp(slices.time_s)) >= _SHORTEST_FOR_LEAK_S)
    for cell in cells:
        if not (cell.findings or cell.imbalance_ah):
            _note(cell, READS_LOW, Estimate(-cell.offset_v, 0.0))
    # What balancing gives back depends on which cell is the smallest.
    sized = 2 * sum(cell.relative_capacity is not None for cell in cells) > len(cells)
    return PackDiagnosis(cells, _balancing_gain(fits, rating) if fits and sized else None)


def _middle(values: Floats) -> float:
    """The median, or of two middle values the higher: one of two cells is then the other's measure."""
    return float(np.percentile(values, 50, method="higher"))


def _note(cell: CellDiagnosis, finding: str, fault: Estimate | None) -> None:
    if fault and fault.value > _SIGMAS * fault.sigma:
        cell.severity = max(cell.severity, fault.value / _LEAST[finding])
        cell.findings += [finding] * (fault.value >= _LEAST[finding])


def _add_resistances(cells: list[CellDiagnosis], steps: StepResistance, rating: Rating) -> None:
    usual_v = -_middle(-steps.drop_v)
    sigmas_v = np.hypot(steps.sigma_v, _RESISTANCE_ERROR * usual_v)
    for cell, drop_v, sigma_v in zip(cells, steps.drop_v.tolist(), sigmas_v.tolist(), strict=True):
        cell.resistance_ohm = Estimate(drop_v / rating.rated_ah, sigma_v / rating.rated_ah)
        if usual_v > 0:
            _note(cell, RESISTIVE, Estimate(drop_v / usual_v - 1, sigma_v / usual_v))


def _estimates(values: Floats, variances: Floats, among: NDArray[np.bool_]) -> list[Estimate | None]:
    values = values - _middle(values[among])
    sigmas = np.sqrt(variances)
    # A wide sigma still tells of a fault that is wider yet.
    told = (sigmas <= _WIDEST_SIGMA) | (np.abs(values) > _SIGMAS * sigmas)
    sigmas = np.hypot(sigmas, CURVE_ERROR * values)
    rows = zip(values.tolist(), sigmas.tolist(), told, strict=True)
    return [Estimate(value, sigma) if known else None for value, sigma, known in rows]


def _times(estimate: Estimate | None, factor: float) -> Estimate | None:
    return estimate and Estimate(estimate.value * factor + 0.0, estimate.sigma * abs(factor))


def _add_fits(cells: list[CellDiagnosis], fits: CellFits, rating: Rating, long_enough: bool) -> None:
    terms, variances = fits.terms, np.diagonal(fits.covariance, axis1=1, axis2=2)
    ratios = _capacity_ratios(terms)
    sound = ratios > (1 - _LEAST[SMALL]) * _middle(ratios)  # a small cell is no measure of the others' charge
    capacities = _estimates(ratios / _middle(ratios), variances[:, SWING] * ratios**4, ratios > 0)
    levels = _estimates(terms[:, LEVEL], variances[:, LEVEL], sound)
    drifts = _estimates(terms[:, LEAK], variances[:, LEAK], sound)
    seen_full = fits.top_v >= (LFP_FULL_AT_REST_V if rating.flat else rating.full_v - _NEARLY_FULL_V)
    for index, cell in enumerate(cells):
        cell.relative_capacity = capacities[index]
        level, leak = levels[index], _times(drifts[index], -1) if long_enough else None
        cell.imbalance_ah, cell.leak_ah_a_month = (_times(each, rating.rated_ah) for each in (level, leak))
        _name_faults(cell, level, leak, fits.behind[:, index], seen_full)


def _name_faults(
    cell: CellDiagnosis, level: Estimate | None, leak: Estimate | None, behind: Floats, seen_full: bool
) -> None:
    """`level` and `leak` are in rated capacities, and `behind` is as in `CellFits`."""
    _note(cell, SMALL, _times(cell.relative_capacity, -1))
    # A small cell fills first, without being out of balance.
    if SMALL not in cell.findings:
        _note(cell, HIGH, level)
    # A high cell that is being bled down to the others drifts as a leak does.
    if level and level.value < -level.sigma:
        _note(cell, LEAKING, leak)
    if LEAKING in cell.findings:
        return
    # Short of full, a small cell lags too.
    lagging = LOW if seen_full or cell.relative_capacity else SMALL_OR_LOW
    _note(cell, lagging, _times(level, -1))
    at_bottom, at_top = behind.tolist()
    # Still on the plateau while the others are full, it is low by more than its voltage can say.
    vague = level is None or level.sigma > _LEAST[LOW] / 2
    if seen_full and vague and at_top >= _LEAST[LOW] / 2 and LOW not in cell.findings:
        _note(cell, LOW, Estimate(max(at_top, _LEAST[LOW]), 0.0))
    if not {SMALL, LOW, SMALL_OR_LOW} & set(cell.findings) and at_bottom >= _LEAST[SMALL_OR_LOW]:
        _note(cell, SMALL_OR_LOW, Estimate(at_bottom, 0.0))


def _capacity_ratios(terms: Floats) -> Floats:
    return 1 / (1 + np.maximum(terms[..., SWING], -0.5))


def _sizes_alike(fits: CellFits) -> CellFits:
    """A cell that is not clearly of another size is taken to be within a pack's usual spread."""
    swing, with_swing = fits.terms[:, SWING] - np.median(fits.terms[:, SWING]), fits.covariance[:, SWING]
    variance = with_swing[:, SWING]
    unclear = (swing**2 < _SIGMAS**2 * variance) & (variance < _WIDEST_SIGMA**2)
    pull = with_swing * (unclear / (variance + _USUAL_SPREAD**2))[:, None]
    covariance = fits.covariance - pull[:, :, None] * with_swing[:, None, :]
    return fits._replace(terms=fits.terms - pull * swing[:, None], covariance=covariance)


def _balancing_gain(fits: CellFits, rating: Rating) -> Estimate | None:
    """A string stops with its first cell to fill or to empty. Balanced, only its smallest limits it."""
    # Where full lies is known only roughly, but it matters only for cells that differ in size.
    to_full = 0.0 if rating.flat else float(np.clip(rating.full_v - fits.top_v, 0, 1 - min(fits.depth, 1)))
    held = max(fits.depth + to_full, 0.9)

    def gain(terms: Floats) -> Floats:
        ratios = _capacity_ratios(terms)
        room = -(terms[..., LEVEL] + terms[..., SWING] * to_full) * ratios
        return (held * ratios).min(axis=-1) - room.min(axis=-1) - (held * ratios - room).min(axis=-1)

    fits = _sizes_alike(fits)
    draws = np.random.default_rng(0).standard_normal((_DRAWS, *fits.terms.shape))
    errors = np.einsum("cij,dcj->dci", np.linalg.cholesky(fits.covariance), draws)
    value = float(gain(fits.terms))
    sigma = float(np.hypot(np.sqrt(np.mean((gain(fits.terms + errors) - value) ** 2)), CURVE_ERROR * value))
    told = sigma <= _WIDEST_SIGMA / 2 or value > 2 * sigma
    return _times(Estimate(max(value, 0.0), sigma), rating.rated_ah) if told else None
