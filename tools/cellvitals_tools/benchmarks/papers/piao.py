"""Piao et al., Table 3: train on the first 70 % of a cell's cycles, and estimate the rest."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from cellvitals_sim.readers import open_log
from cellvitals_sim.reference.methods.incremental import Reference, Stretch
from cellvitals_sim.reference.scene import Scene
from cellvitals_sim.samples import Floats, concatenate, select

from ...api import prepare_cell
from ...calibration import KnownCell, families
from ...calibration.constants import fit_constants
from ...calibration.examples import Examples
from ...calibration.methods.incremental import Incremental
from ...calibration.subintervals import best_subinterval
from ..tables import Table, figure, mae, score
from .data import CELLS, LIMITS, answers, load, path_of, standardised
from .synthetic import method_of

_TRAINING_SHARE = 0.7
_GROUPS = ("calce", "samsung30q")
_TOP_V = 4.18
_EVERY_STRETCH = {
    "first_v": 3.0,
    "width_v": 0.04,
    "bins": 30,
    "usual_current_c": 0,
    "shift_v_per_c": 0,
    "plug_in_s": 120,
}
_SUBINTERVAL_COUNTS = range(2, 8)

Fitter = Callable[[Floats, Floats], Any]
Rows = NDArray[np.bool_]


def _svr(inputs: Floats, capacity: Floats, penalty: float, gamma: float) -> Any:
    return SVR(C=penalty, gamma=gamma, epsilon=0.01, tol=1e-4).fit(inputs, capacity)


def _network(inputs: Floats, capacity: Floats, nodes: int) -> Any:
    net = MLPRegressor(
        hidden_layer_sizes=(nodes,), activation="logistic", solver="lbfgs", tol=1e-6, random_state=0
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return net.fit(inputs, capacity)


_PAPERS: dict[str, list[Fitter]] = {
    "SVR": [partial(_svr, penalty=c, gamma=g) for c in (0.02, 0.2, 2, 20) for g in (0.01, 0.1, 1, 10)],
    "network": [partial(_network, nodes=nodes) for nodes in range(3, 11)],
}
_OURS = {"SVR": families.SUPPORT, "network": families.NETWORKS}


def _fit_and_predict(fit: Fitter, inputs: Floats, capacity: Floats, train: Rows) -> Floats:
    # Calibration's own screening drops the training charges that stand far off the trend.
    rows = np.flatnonzero(train)
    zeros = np.zeros_like(rows)
    examples = Examples(inputs[rows], capacity[rows], np.zeros(len(rows)), zeros, rows, zeros)
    rows = examples.usable([(column, 1) for column in range(inputs.shape[1])]).event
    scaled = standardised(inputs, inputs[rows])
    guess = fit(scaled[rows], capacity[rows]).predict(np.nan_to_num(scaled))
    return np.where(np.isfinite(inputs).all(axis=1), guess, np.nan)


def estimates(grid: Iterable[Fitter], inputs: Floats, capacity: Floats, train: Rows) -> Floats:
    """From the model of the grid that best estimates the end of the training cycles from their start."""
    early = train & (np.cumsum(train) <= _TRAINING_SHARE * train.sum())

    def error(fit: Fitter) -> float:
        return mae((_fit_and_predict(fit, inputs, capacity, early) - capacity)[train & ~early])

    return _fit_and_predict(min(grid, key=error), inputs, capacity, train)


def _whole_charge(stretches: list[Stretch], edges_v: Floats) -> Floats:
    """Each subinterval's charge. A charge from empty puts none in below the voltage at which it starts."""
    return np.diff(
        [np.where(edges_v <= s.voltage_v[0], s.charge[0], s.charge_at(edges_v)) for s in stretches]
    )


def _early_life(data: Path, group: str, name: str, cell: KnownCell, split_s: float) -> KnownCell:
    log = concatenate(list(open_log(path_of(data, group, name)).chunks()))
    log = select(log, log.time_s < split_s)
    known = cell.reference_s < split_s
    references = cell.reference_s[known], cell.capacity[known] * cell.trace.rated_ah
    arrays = log.time_s, log.current_a, log.voltage_v[:, 0], log.temperature_c
    return prepare_cell(arrays, LIMITS[group], references)


def _one_cell(data: Path, group: str, name: str) -> tuple[dict[str, Floats], list[str]]:
    """Each row's errors on the last 30 %, and a description of the split."""
    cell = load(data, group, name)
    split = int(_TRAINING_SHARE * len(cell.reference_s))
    split_s = cell.reference_s[split - 1] + 1
    early = _early_life(data, group, name, cell, split_s)
    constants = fit_constants([early])
    scene, early_scene = Scene(cell.trace, constants), Scene(early.trace, constants)
    events = [
        event
        for event in Reference(scene, method_of(_EVERY_STRETCH)).events()
        if np.isfinite(event.data.charge_at(np.array([_TOP_V]))[0] + cell.capacity_at(event.row))
    ]
    stretches = [event.data for event in events]
    capacity = np.array([cell.capacity_at(event.row) for event in events])
    train = cell.trace.rows.time_s[[event.row for event in events]] < split_s
    trained = stretches[: train.sum()]
    lowest_v, covered_v = np.round(np.percentile([s.voltage_v[0] for s in trained], [5, 95]), 2)
    chosen = best_subinterval(trained, capacity[train], np.zeros(len(trained), np.int64), covered_v, _TOP_V)
    assert chosen, "the training charges share a range of voltage"
    single = chosen.feature(stretches)[:, None]
    layouts = [_whole_charge(stretches, np.linspace(lowest_v, _TOP_V, n + 1)) for n in _SUBINTERVAL_COUNTS]

    guesses = {}
    for kind, ours in _OURS.items():
        guesses[f"One subinterval, the paper's {kind}"] = estimates(_PAPERS[kind], single, capacity, train)
        guesses[f"One subinterval, our {kind}"] = estimates(ours.values(), single, capacity, train)
        guesses[f"Several subintervals over the whole charge, our {kind}"] = np.mean(
            [estimates(ours.values(), inputs, capacity, train) for inputs in layouts], axis=0
        )
        recipe = Incremental([early], [early_scene])
        recipe.families = ours
        by_row = {event.row: guess for event, guess in answers("incremental", recipe.calibrate(), scene)}
        guesses[f"`incremental`, as calibrated with our {kind}"] = np.array(
            [by_row.get(event.row, np.nan) for event in events]
        )
    ends = [figure(100 * value, 0) for value in cell.capacity[[0, split, -1]]]
    spans = [f"{ends[0]} to {ends[1]}", f"{ends[1]} to {ends[2]}"]
    return {row: (guess - capacity)[~train] for row, guess in guesses.items()}, [name, *spans, str(chosen)]


def tables(data: Path) -> Iterator[Table]:
    names = [(group, name) for group in _GROUPS for name in CELLS[group]]
    splits = Table("piao-splits", "The splits", ["Cell", "Training, % of rated", "Test", "One subinterval"])
    rows = defaultdict(list)
    for group, name in names:
        errors, description = _one_cell(data, group, name)
        splits.add(*description)
        for label, each in errors.items():
            rows[label].append(each)
    header = ["Method", *(name for _, name in names)]
    table = Table("piao", "The last 30 % of each cell's cycles: MAE in points", header)
    for label, each_cell in rows.items():
        table.add(label, *map(score, each_cell))
    paper = Table("piao-paper", "The paper's own cells: MAE in points", ["Model", "A1", "A2"])
    paper.add("*SVR*", "0.889", "0.622")
    paper.add("*Network*", "1.162", "0.957")
    yield from (paper, table, splits)
