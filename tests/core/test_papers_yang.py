import numpy as np
import pytest
from pytest import approx

from cellvitals_sim import catalogue
from cellvitals_sim.profile import Errors, Input, Method, Model
from cellvitals_sim.readings import CONDITION_FEATURES
from cellvitals_tools.benchmarks.papers import synthetic
from cellvitals_tools.benchmarks.papers.synthetic import TABLE_I

pytestmark = pytest.mark.parametrize("engine", ["fixed", "float"])

LFP, NCA = TABLE_I
JOINT = 1.094
BLOB_AH = 0.001  # the blob rounds each coefficient; a tenth of a point would be 0.0025 Ah


def equation_12(tau):
    return -0.1653 * tau + 2.6638


def equation_13(tau):
    return 8.6383 * tau**2 - 18.9011 * tau + 14.7192 if tau <= JOINT else -0.4739 * tau + 4.8617


def reading_of(case, truth, feature, new_s, slope_ah, intercept_ah, engine, bend=None):
    """The model's one input is tau over its new value, less 1; its output is in rated capacities."""
    first = (CONDITION_FEATURES + catalogue.method("cv_decay").FEATURES).index(feature)
    model = Model(
        label="Yang",
        kind="bent" if bend else "linear",
        bias=(slope_ah + intercept_ah) / case.rated_ah,
        inputs=[Input(first=first, centre=new_s / 3600, width=new_s / 3600, weight=slope_ah / case.rated_ah)],
        bend=bend,
        errors=Errors(sigma=0.02, offset=0.01, noise=0.01),
    )
    method = Method(settings=synthetic.WHOLE_CURVE, models=[model])
    profile = synthetic.profile_of("cv_decay", method, case.rated_ah)
    (reading,) = synthetic.readings_of(synthetic.decay_log(truth, 2 * case.length_s), profile, engine)
    return reading


@pytest.mark.parametrize(("case", "most_a"), [(LFP, 0.0053), (NCA, 0.0058)], ids=["case 1", "case 2"])
def test_the_sweep_fits_table_i_as_closely_as_the_paper(engine, case, most_a):
    runs = (synthetic.table_i_run(case, seed) for seed in range(21))
    fits = np.array([synthetic.core_decay(*run, case.rated_ah, synthetic.FULL_V, engine) for run in runs])
    *values, rmse_a = np.median(fits, axis=0)
    assert rmse_a <= most_a
    assert values == approx(case.truth[:4], rel=0.03)


@pytest.mark.parametrize("ratio", [1.0, 1.5, 2.0, 3.0])
def test_a_linear_model_gives_equation_12(engine, ratio):
    truth = LFP.truth._replace(tau_fast_s=80 * ratio)
    reading = reading_of(LFP, truth, "tau_fast_h", 80, -0.1653, 2.6638, engine)
    assert reading.capacity_ah == approx(equation_12(reading.features["tau_fast_h"] * 3600 / 80), abs=BLOB_AH)
    assert reading.capacity_ah == approx(equation_12(ratio), abs=0.005)


@pytest.mark.parametrize("ratio", [1.0, 1.04, 1.08, 1.11, 1.5, 2.0])
def test_a_bent_model_gives_both_branches_of_equation_13(engine, ratio):
    added = np.polynomial.Polynomial([14.7192 - 4.8617, -18.9011 + 0.4739, 8.6383]) / NCA.rated_ah
    bend = (JOINT - 1, *added(np.polynomial.Polynomial([1, 1])).coef)
    truth = NCA.truth._replace(tau_slow_s=2000 * ratio)
    reading = reading_of(NCA, truth, "tau_slow_h", 2000, -0.4739, 4.8617, engine, bend)
    assert reading.capacity_ah == approx(
        equation_13(reading.features["tau_slow_h"] * 3600 / 2000), abs=BLOB_AH
    )
    assert reading.capacity_ah == approx(equation_13(ratio), abs=0.01)


def test_each_stage_of_the_fall_gives_the_time_constant_that_holds_there(engine):
    """The charge of each stage, over its fall in current, from the exact curve."""
    truth = NCA.truth._replace(tau_slow_s=1500)
    time_s = np.linspace(0, 2 * NCA.length_s, 40001)
    fast_a, slow_a = truth.fast_a * np.exp(-time_s / truth.tau_fast_s), truth.slow_a * np.exp(-time_s / 1500)
    left_as = fast_a * truth.tau_fast_s + slow_a * 1500
    levels_a = (truth.fast_a + truth.slow_a) * np.exp(-np.arange(5) / 2)
    expected_s = np.diff(np.interp(-levels_a, -fast_a - slow_a, left_as)) / np.diff(levels_a)
    features = reading_of(NCA, truth, "tau_slow_h", 2000, -0.4739, 4.8617, engine).features
    found_s = [3600 * np.exp(features[f"ln_stage_{stage}_tau_h"]) for stage in range(1, 5)]
    assert found_s == approx(expected_s, rel=0.05)
