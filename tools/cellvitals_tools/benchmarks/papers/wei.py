"""Wei et al., Table 1: train on B0005, and estimate B0005, B0006 and B0007."""

import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.linear_model import LinearRegression

from cellvitals_sim import yardsticks
from cellvitals_sim.reference.methods import cv_early
from cellvitals_sim.reference.scene import Curve, Scene
from cellvitals_sim.reference.trace import Event
from cellvitals_sim.samples import Floats

from ...calibration import KnownCell, families
from ...calibration.constants import fit_constants
from ...calibration.methods.cv_early import CvEarly
from ..tables import Table, figure, mae, score
from .data import CELLS, answers, cv_charge, load, standardised
from .synthetic import method_of

PAPER = (0.58, 1.56, 1.96)
_PAPER_WHOLE_CV = (1.84, 2.14, 1.28)
_PAPER_EARLY_CV = (24.81, 16.5, 19.6)
_SLICE_EDGES_AH = np.array([0.30, 0.33, 0.36, 0.39])
_EARLY_S = 2000
_STILL_CC = 0.99
_FIRST_CHARGES = 5
_TAU_STRIDE = 8  # of the 1 Hz samples: the logs themselves are hardly finer

Fitter = Callable[[Floats, Floats], Any]


def _papers_process(inputs: Floats, capacity: Floats) -> Any:
    """Equation 14, on every training row."""
    kernel = ConstantKernel() * RBF(np.full(inputs.shape[1], 3.0), (0.1, 1e3)) + WhiteKernel(0.01)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return GaussianProcessRegressor(kernel, normalize_y=True).fit(inputs, capacity)


def _line(inputs: Floats, capacity: Floats) -> Any:
    return LinearRegression().fit(inputs, capacity)


def _durations_s(cell: KnownCell, curve: Curve) -> Floats:
    """The paper counts charge from the end of CC, which is a little before the gauge starts its curve."""
    trace = cell.trace
    lead = slice(max(0, curve.first_block - 100), curve.first_block)
    left = lead.start + np.flatnonzero(trace.current[lead] >= _STILL_CC * curve.cc_current)[-1]
    charge = trace.charge[curve.first_block : curve.end_block] - trace.charge[left]
    return np.diff(np.interp(_SLICE_EDGES_AH / trace.rated_ah, charge, curve.time_s, right=np.nan))


def _circuits(scene: Scene, events: list[Event], settings: dict[str, float]) -> Floats:
    reference = cv_early.Reference(scene, method_of(settings))
    columns = [cv_early.FEATURES.index(name) for name in ("r0", "cp1")]
    return np.array([reference.measure(event, None).features[columns] for event in events])


def _circuit_settings(
    scene: Scene, events: list[Event], capacity: Floats, usual: dict[str, float]
) -> list[dict[str, float]]:
    """The fixed values with which nearly every charge gives a Cp1, the best correlated with capacity first.

    The paper does not print its own, and keeps Cp1 for that correlation on B0005.
    """
    ranked = []
    for slope_v, tau_s in product((0.75, 1.0, 1.5), (600, 1500, 3600)):
        settings = {**usual, "ocv_slope_v": slope_v, "tau_slow_s": tau_s}
        cp1 = _circuits(scene, events, settings)[:, 1]
        known = np.isfinite(cp1)
        if known.mean() > 0.9:
            ranked.append((abs(np.corrcoef(cp1[known], capacity[known])[0, 1]), settings))
    return [settings for _, settings in sorted(ranked, key=lambda pair: -pair[0])]


def _tau_s(cell: KnownCell, curve: Curve, horizon_s: float) -> list[float]:
    charge = cv_charge(cell, curve)
    seen = slice(0, np.searchsorted(charge.time_s, horizon_s), _TAU_STRIDE)
    return [yardsticks.one_over_b(charge.time_s[seen], charge.current_a[seen]) or np.nan]


def _errors(
    fit: Fitter, train: Floats, known: Floats, tests: list[Floats], truths: list[Floats]
) -> list[Floats]:
    usable = np.isfinite(train).all(axis=1)
    model = fit(standardised(train[usable], train), known[usable])
    errors = []
    for inputs, truth in zip(tests, truths, strict=True):
        guess = model.predict(np.nan_to_num(standardised(inputs, train)))
        errors.append(np.where(np.isfinite(inputs).all(axis=1), guess - truth, np.nan))
    return errors


def _first(values: Floats) -> Floats:
    return np.nanmedian(values[:_FIRST_CHARGES], axis=0)


def tables(data: Path) -> Iterator[Table]:
    cells = [load(data, "nasa", name) for name in CELLS["nasa"]]
    constants = fit_constants(cells[:1])
    scenes = [Scene(cell.trace, constants) for cell in cells]
    method = CvEarly(cells[:1], scenes[:1]).calibrate()
    answered = [
        [pair for pair in answers("cv_early", method, scene) if pair[0].data.time_s[-1] >= _EARLY_S]
        for scene in scenes
    ]
    events = [[event for event, _ in pairs] for pairs in answered]
    truths = [np.array([c.capacity_at(e.row) for e in own]) for c, own in zip(cells, events, strict=True)]

    def measured(feature: Callable[[KnownCell, Curve], Any]) -> list[Floats]:
        return [np.array([feature(c, e.data) for e in own]) for c, own in zip(cells, events, strict=True)]

    def from_b0005(fit: Fitter, inputs: list[Floats], targets: list[Floats] = truths) -> list[Floats]:
        return _errors(fit, inputs[0], targets[0], inputs, targets)

    durations = measured(_durations_s)
    choices = [
        [np.c_[d, _circuits(s, own, settings)] for d, s, own in zip(durations, scenes, events, strict=True)]
        for settings in _circuit_settings(scenes[0], events[0], truths[0], method.settings)
    ]
    five, by_choice = choices[0], [from_b0005(_papers_process, inputs) for inputs in choices]
    table = Table("wei", "Trained on B0005: MAE in points", ["Method", *CELLS["nasa"]])

    def add(label: str, errors: list[Floats]) -> None:
        table.add(label, *map(score, errors))

    table.add("*Paper: five indicators, Gaussian process*", *PAPER)
    add("The paper's five indicators and process", by_choice[0])
    add("The paper's five indicators, our process", from_b0005(families.gaussian_process, five))
    add("The paper's three durations, our process", from_b0005(families.gaussian_process, durations))
    add(
        "`cv_early`, as calibrated",
        [np.array([guess for _, guess in pairs]) - t for pairs, t in zip(answered, truths, strict=True)],
    )
    relative = from_b0005(
        families.gaussian_process, [x / _first(x) for x in five], [t / _first(t) for t in truths]
    )
    add(
        "Five indicators and capacity divided by the cell's first values, our process",
        [errors * _first(truth) for errors, truth in zip(relative, truths, strict=True)],
    )
    table.add("*Paper: time constant, whole CV*", *_PAPER_WHOLE_CV)
    add("Time constant, whole CV", from_b0005(_line, measured(lambda c, v: _tau_s(c, v, np.inf))))
    table.add("*Paper: time constant, first 2000 s*", *_PAPER_EARLY_CV)
    add("Time constant, first 2000 s", from_b0005(_line, measured(lambda c, v: _tau_s(c, v, _EARLY_S))))
    add("B0005's mean capacity, as a constant guess", [truths[0].mean() - truth for truth in truths])
    yield table
    yield _why(five, truths, by_choice)


def _why(five: list[Floats], truths: list[Floats], by_choice: list[list[Floats]]) -> Table:
    table = Table("wei-cells", "How the cells differ", ["", *CELLS["nasa"]])
    own = [
        _errors(_papers_process, x[::2], t[::2], [x[1::2]], [t[1::2]])[0]
        for x, t in zip(five, truths, strict=True)
    ]
    table.add("MAE of the paper's method, trained on the cell's own alternate charges", *map(score, own))
    maes = np.transpose([[mae(errors) for errors in choice] for choice in by_choice])
    table.add(
        "Its MAE trained on B0005, over every usable choice of the circuit's fixed values",
        *(f"{figure(each.min())} to {figure(each.max())}" for each in maes),
    )
    total_s = [x[:, :3].sum(axis=1) for x in five]
    low_s, high_s = np.nanmin(total_s[0]), np.nanmax(total_s[0])
    table.add(
        "Charges whose time from 0.30 to 0.39 Ah is outside B0005's range, %",
        *(figure(100 * np.mean((each < low_s) | (each > high_s)), 0) for each in total_s),
    )
    table.add(
        "That time at 78 to 82 % of rated capacity, s",
        *(figure(np.nanmedian(s[abs(t - 0.8) <= 0.02]), 0) for s, t in zip(total_s, truths, strict=True)),
    )
    return table
