"""Each model family, evaluated by the core from the blob, against the library that fitted it."""

import numpy as np
import pytest
from pytest import approx
from sklearn.gaussian_process import GaussianProcessRegressor

from cellvitals_sim.profile import Errors, Input, Method, Model
from cellvitals_sim.readings import CONDITION_FEATURES
from cellvitals_tools.benchmarks.papers.synthetic import log_of, profile_of, readings_of
from cellvitals_tools.calibration import families

FAMILIES = families.LINE | families.BENT | families.PROCESS | families.SUPPORT | families.NETWORKS
TENTH_OF_A_POINT = 0.001
PLUG_IN_DOUBT = 0.02  # what `incremental` adds after a plug-in
SIGMA = 0.02
# The inputs reach the core as the charges of `incremental`'s bins.
BINS = {
    "first_v": 3.8,
    "width_v": 0.02,
    "bins": 7,
    "usual_current_c": 1,
    "shift_v_per_c": 0,
    "plug_in_s": 120,
}
CENTRE, WIDTH = 0.012, 0.003

engines = pytest.mark.parametrize("engine", ["fixed", "float"])


def training_rows(count):
    """Correlated inputs, as a cell's are, and a capacity that no line fits."""
    random = np.random.default_rng(count)
    inputs = 0.7 * random.uniform(-1, 1, (150, 1)) + random.uniform(-0.3, 0.3, (150, count))
    curved = 0.08 * np.cos(3 * inputs[:, 0]) + 0.03 * np.sin(3 * inputs[:, -1])
    return inputs, 0.8 + 0.1 * inputs.mean(axis=1) + curved + random.normal(0, 0.003, 150)


def charges(rows):
    """For each row, a short rest and a 1C charge of a 1 Ah cell, which puts that row into the bins."""
    pieces = []
    for number, row in enumerate(rows):
        edge_s = 200 + np.r_[0, np.cumsum(3600 * (CENTRE + WIDTH * row))]
        time_s = np.arange(edge_s[-1] + 40)
        edge_v = np.r_[3.7, 3.8 + 0.02 * np.arange(len(edge_s)), 3.96]
        pieces.append([5000 * number + time_s, np.interp(time_s, np.r_[0, edge_s, time_s[-1]], edge_v)])
    time_s, voltage_v = np.hstack(pieces)
    return log_of(time_s, 1.0 * (time_s % 5000 > 20), voltage_v)


def on_the_core(fit, engine):
    """The inputs that the core saw, within and beyond the training range, its capacities and its sigmas."""
    count = len(fit.weights)
    inputs = [
        Input(first=len(CONDITION_FEATURES) + at, centre=CENTRE, width=WIDTH, weight=weight, reach=reach)
        for at, (weight, reach) in enumerate(zip(fit.weights, fit.reach, strict=True))
    ]
    model = Model(label="", inputs=inputs, errors=Errors(sigma=SIGMA, offset=0.01, noise=0.01), **fit.parts)
    random = np.random.default_rng(1)
    rows = np.linspace(-1.2, 1.6, 12)[:, None] + random.uniform(-0.3, 0.3, (12, 7))
    readings = readings_of(
        charges(rows), profile_of("incremental", Method(settings=BINS, models=[model]), 1), engine
    )
    assert [reading.accepted for reading in readings] == [True] * len(rows)
    seen = np.array([[reading.features[f"bin_{at + 1}"] for at in range(count)] for reading in readings])
    capacity, sigma = np.transpose([(reading.capacity_ah, reading.sigma_ah) for reading in readings])
    return (seen - CENTRE) / WIDTH, capacity, sigma


@pytest.mark.parametrize("count", [1, 4, 7])
@pytest.mark.parametrize("name", FAMILIES)
def test_the_core_stays_within_a_tenth_of_a_point_of_the_library(name, count):
    inputs, capacity = training_rows(count)
    fit = FAMILIES[name](inputs, capacity)
    for engine in ("fixed", "float"):
        seen, found, _ = on_the_core(fit, engine)
        assert found == approx(fit.predict(seen), abs=TENTH_OF_A_POINT), engine
    if name not in families.LINE:  # or a core that evaluated the line alone would pass
        assert np.ptp(fit.predict(seen) - seen @ fit.weights) > 10 * TENTH_OF_A_POINT


@engines
@pytest.mark.parametrize("count", [1, 4, 7])
def test_the_cores_sigma_grows_by_the_gaussian_processs_own_deviation(engine, count, monkeypatch):
    fitted = []
    library_fit = GaussianProcessRegressor.fit
    monkeypatch.setattr(
        GaussianProcessRegressor, "fit", lambda self, *rows: fitted.append(self) or library_fit(self, *rows)
    )
    fit = families.gaussian_process(*training_rows(count))
    seen, _, sigma = on_the_core(fit, engine)
    mean, deviation = fitted[-1].predict(seen, return_std=True)
    # The library is given magnified targets, and the means show by how much.
    deviation *= np.polyfit(mean, fit.predict(seen) - seen @ fit.weights, 1)[0]
    assert np.ptp(deviation) > 5 * TENTH_OF_A_POINT
    assert sigma - SIGMA - PLUG_IN_DOUBT == approx(deviation, abs=TENTH_OF_A_POINT)
