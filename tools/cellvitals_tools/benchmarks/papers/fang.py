"""Fang et al.: alpha and beta (Figure 6), and the three capacity estimates (Tables 3 to 8)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cellvitals import equations
from cellvitals_sim import yardsticks
from cellvitals_sim.profile import Profile
from cellvitals_sim.samples import Floats
from cellvitals_sim.simulated import Bench, Cell, Sensor

from ...api import replay
from ...calibration import KnownCell, families, fit_profile
from ..tables import Table, figure, mae, score
from . import fang_rests
from .data import CELLS, load, path_of, standardised
from .synthetic import core_line, rest_log

ALPHA, BETA_S = 1.23, 35.2
_STEP_V = 0.0002
_RESTS = 40
_BATCHES = 5
# Each cell's cycle counts: two to draw the lines, and four to verify them.
_TRAINING = ((100, 200, 300, 400, 500, 600), (100, 200, 300))
_VERIFYING = ((150,), (350,), (550,), (650,))
_AGEING = {"rated_ah": 2.5, "fade": 0.16, "tau_growth": 1.0}  # about what the paper's cells show
_ROWS = ("α", "β", "Averaged")
_CHECK_UP_GAP_S = 12 * 3600
_FEWEST_POINTS = 5


def _recovery() -> Table:
    header = ["Overpotential, mV", "Core: α", "Core: β", "Both within 5 %"]
    header += ["The paper's EVI: α", "The paper's EVI: β", "Both within 5 %"]
    table = Table("fang-line", "α = 1.23 and β = 35.2 s from simulated rests: median error, %", header)
    random = np.random.default_rng(0)
    for over_v in (0.02, 0.03, 0.06, 0.1):
        lines = []
        for ocv_v, scale in random.uniform([3.8, 0.9], [3.9, 1.1], (_RESTS, 2)):
            log = rest_log(ALPHA, BETA_S, over_v * scale, ocv_v, _STEP_V)
            rest = log.time_s > 0
            found = yardsticks.evi_coefficients(log.time_s[rest], log.voltage_v[rest, 0], ocv_v)
            lines.append([core_line(log), yardsticks.coefficient_line(*found) or (np.nan, np.nan)])
        errors = 100 * np.abs(np.swapaxes(lines, 0, 1) / [ALPHA, BETA_S] - 1)
        cells = [
            text
            for each in errors
            for text in (
                *(figure(median, 1) for median in np.median(each, axis=0)),
                f"{np.sum(each.max(axis=1) <= 5)} of {_RESTS}",
            )
        ]
        table.add(figure(1000 * over_v, 0), *cells)
    return table


def three_estimates(known: Floats, known_ah: Floats, asked: Floats) -> Floats:
    """Alpha-based, beta-based and averaged capacities, as rows. Each input row is an alpha and a beta."""
    usable = np.isfinite(known).all(axis=1)
    if usable.sum() < _FEWEST_POINTS:
        return np.full((3, len(asked)), np.nan)
    by_alpha, by_beta = (tuple(np.polyfit(column, known_ah[usable], 1)) for column in known[usable].T)
    estimates = [
        (
            equations.alpha_capacity_ah(alpha, by_alpha),
            equations.beta_capacity_ah(beta_s, by_beta),
            equations.averaged_capacity_ah(alpha, beta_s, by_alpha, by_beta),
        )
        for alpha, beta_s in asked.tolist()
    ]
    return np.array(estimates, dtype=float).T


def _simulated_rests(
    cycles: tuple[tuple[int, ...], ...], seed: int, sensor: Sensor, alike: bool, charge: bool
) -> Floats:
    """Alpha, beta and capacity after Table 2's 5 % step: up to 70 %, or down to 40 %."""
    rows = []
    for number, counts in enumerate(cycles):
        for count in counts:
            cell = Cell(**_AGEING) if alike else Cell.from_seed(seed + number, **_AGEING)
            bench = Bench(cell, sensor, seed=1000 * seed + count)
            bench.wear = count / 650
            bench.soc = 0.65 if charge else 0.45
            capacity_ah = float(bench.true_capacity_ah()[0])
            bench.rest(60)
            (bench.charge if charge else bench.discharge)(capacity_ah / 2.5, stop_after_s=180)
            bench.rest(1900)  # the gauge needs only the first half hour of the paper's two
            rows.append((*core_line(bench.samples()), capacity_ah))
    return np.array(rows)


def _simulated() -> Table:
    columns = [f"{row}: {what}" for row in _ROWS for what in ("mean", "worst")]
    table = Table("fang-simulated", "Capacity from long rests: error, %", ["Cells", *columns])
    table.add("*Paper: Tables 3 to 8*", 0.69, 3.08, 0.61, 1.77, 0.61, 1.79)
    set_ups = {
        "identical cells, an exact sensor": (Sensor.ideal(), True),
        "identical cells, 0.2 mV steps": (Sensor(voltage_noise_v=0), True),
        "scattered cells, an exact sensor": (Sensor.ideal(), False),
        "scattered cells, 0.2 mV steps, 0.1 mV noise": (Sensor(), False),
    }
    for label, set_up in set_ups.items():
        errors = []
        for batch in range(_BATCHES):
            for charge in (True, False):
                known = _simulated_rests(_TRAINING, 10 * batch, *set_up, charge)
                asked = _simulated_rests(_VERIFYING, 10 * batch + len(_TRAINING), *set_up, charge)
                errors.append(three_estimates(known[:, :2], known[:, 2], asked[:, :2]) / asked[:, 2] - 1)
        sizes = np.abs(np.hstack(errors))
        table.add(f"Simulated: {label}", *(x for row in sizes for x in (score(row), 100 * np.nanmax(row))))
    return table


def _pulses(data: Path, name: str, cell: KnownCell, profile: Profile) -> dict[str, Floats]:
    """The core's readings of a cell, with each one's place in its check-up and the true capacity."""
    readings = replay(path_of(data, "rwth", name), profile).readings
    rests = [reading for reading in readings if reading.source == "relaxation"]
    time_s = np.array([rest.time_s for rest in rests])
    check_up = np.cumsum(np.diff(time_s, prepend=time_s[0]) > _CHECK_UP_GAP_S)
    names = ("alpha", "beta_min", "step", "recovery")
    features = np.array([[rest.features.get(name, np.nan) for name in names] for rest in rests])
    return {
        "line": features[:, :2] * [1, 60],
        "steps": features[:, 2:],
        "place": np.arange(len(rests)) - np.searchsorted(check_up, check_up),
        "answer": np.array([rest.capacity_ah or np.nan for rest in rests]) / cell.trace.rated_ah,
        "truth": np.array([cell.capacity_at(row) for row in np.searchsorted(cell.trace.rows.time_s, time_s)]),
    }


def _by_place(known: dict[str, Floats], asked: dict[str, Floats]) -> Floats:
    """Errors of the three estimates and of the step and recovery, from lines for each pulse of a check-up."""
    guesses = np.full((4, len(asked["truth"])), np.nan)
    for place in np.intersect1d(known["place"], asked["place"]):
        seen, rows = known["place"] == place, asked["place"] == place
        guesses[:3, rows] = three_estimates(known["line"][seen], known["truth"][seen], asked["line"][rows])
        steps = known["steps"][seen]
        line = families.linear(standardised(steps, steps), known["truth"][seen])
        guesses[3, rows] = line.predict(standardised(asked["steps"][rows], steps))
    return guesses - asked["truth"]


def _rwth(data: Path) -> Table:
    names = CELLS["rwth"]
    cells = [load(data, "rwth", name) for name in names]
    columns = []
    for train, test in ((0, 1), (1, 0)):
        profile = fit_profile([cells[train]])
        known, asked = (_pulses(data, names[at], cells[at], profile) for at in (train, test))
        errors, own = _by_place(known, asked), _by_place(known, known)[2]
        # The paper picks the states of charge that discriminate best, so pick a pulse on the training cell.
        places = [p for p in np.unique(known["place"]) if np.isfinite(own[known["place"] == p]).mean() > 0.7]
        best = min(places, key=lambda place: mae(own[known["place"] == place]), default=-1)
        rows = [*errors[:3], errors[2][asked["place"] == best], errors[3], asked["answer"] - asked["truth"]]
        columns.append([*map(score, rows), score(known["truth"].mean() - asked["truth"])])
    header = ["Estimate", f"{names[0]} → {names[1]}", f"{names[1]} → {names[0]}"]
    table = Table("fang-rwth", "Capacity from 30 s rests in `rwth`: MAE in points", header)
    labels = [*_ROWS, "Averaged, at the training cell's best pulse", "Step and recovery"]
    for row in zip([*labels, "`relaxation`, as calibrated", "Constant guess"], *columns, strict=True):
        table.add(*row)
    return table


def tables(data: Path) -> Iterator[Table]:
    yield _recovery()
    yield _simulated()
    yield fang_rests.table(data)
    yield _rwth(data)
