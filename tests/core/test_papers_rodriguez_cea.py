import math

import numpy as np
import pytest
from pytest import approx

from cellvitals import equations, fixed, floating
from cellvitals_sim import yardsticks
from cellvitals_sim.profile import Method
from cellvitals_tools.benchmarks.papers.synthetic import log_of, profile_of, readings_of

CC_A, A, B, SOC_PER_V = 3.2, 3.99e-5, 2.21, 0.966
CONSTANTS = A, B, SOC_PER_V
TABLE_2 = [(0.052, 3.1), (0.055, 2.986), (0.058, 2.916), (0.061, 2.785), (0.064, 2.692), (0.075, 2.478)]
# The resistances and capacities of Tables 4 and 5, measured then diagnosed, with what Tables 6 and 7 print.
TABLE_6 = [
    (0.055, 2.986, 94.2, 96.3),
    (0.058, 2.916, 88.5, 94.1),
    (0.061, 2.785, 82.7, 89.8),
    (0.064, 2.692, 76.9, 86.8),
    (0.075, 2.478, 55.8, 79.9),
    (0.057, 3.057, 90.4, 98.6),
    (0.059, 3.007, 86.5, 97.0),
    (0.062, 2.903, 80.8, 93.6),
    (0.065, 2.769, 75.0, 89.3),
    (0.077, 2.564, 51.9, 82.7),
]
TABLE_7 = [
    (0.056, 4.411, 98.2, 88.2),
    (0.068, 3.259, 76.4, 65.2),
    (0.090, 2.307, 36.4, 46.1),
    (0.098, 1.842, 21.8, 36.8),
    (0.059, 4.593, 93.7, 91.9),
    (0.070, 3.375, 72.7, 67.5),
    (0.092, 2.351, 32.7, 47.0),
    (0.108, 1.637, 3.6, 32.7),
]
MISPRINTS = {93.7: 92.7}  # 0.059 ohm on 0.055 is 92.7 %; every other entry follows from 0.055


@pytest.fixture(params=[fixed, floating], ids=["fixed", "float"])
def ar(request):
    return request.param


def test_the_new_cell_draws_1_7057_a_after_ten_minutes(ar):
    assert equations.cv_current_a(600, CC_A, *TABLE_2[0], *CONSTANTS, ar) == approx(1.7057, abs=5e-5)
    assert equations.cv_current_a(0, CC_A, *TABLE_2[0], *CONSTANTS, ar) == CC_A


@pytest.mark.parametrize("size", [0.05 / 3.1, 1, 300 / 3.1], ids=["50mAh", "3.1Ah", "300Ah"])
def test_one_sample_gives_back_each_cell_of_table_2(ar, size):
    cc_a, constants = CC_A * size, (A / size, B, SOC_PER_V)
    for ohm, ah in TABLE_2:
        ohm, ah = ohm / size, ah * size
        for time_s in (60, 600, 3000, 7200):
            true_a = yardsticks.forward_current(time_s, cc_a, ohm, ah, *constants)
            model_a = equations.cv_current_a(time_s, cc_a, ohm, ah, *constants, ar)
            assert model_a == approx(true_a, abs=2e-5 * cc_a)
            assert equations.cv_resistance_ohm(time_s, true_a, cc_a, ah, *constants, ar) == approx(ohm, 5e-4)
            assert equations.cv_capacity_ah(time_s, true_a, cc_a, ohm, *constants, ar) == approx(ah, 5e-4)


def gauge_features(ohm, ah, engine):
    """A rest, a step through `ohm` into CC at a level voltage, a climb to full, and equation 9."""
    # The gauge times CV from 90 % of the CC current, so equation 9 is carried back to that current.
    exponent = 1 + 1 / (SOC_PER_V * A * ah * 3600)
    leaves_s = B * ohm / A * (0.9 ** (1 / exponent) - 1)
    time_s = np.arange(-400, 1200.0)
    charging = time_s > -340
    current_a = charging * yardsticks.forward_current(np.maximum(time_s, leaves_s), CC_A, ohm, ah, *CONSTANTS)
    voltage_v = np.interp(time_s, [-300, leaves_s], [4.1, 4.2]) - ~charging * ohm * CC_A / 0.9
    a = A * 3.1 * 3600  # in volts per C per hour
    settings = {"horizon_s": 992, "a_over_b": a / B, "slope_times_a": a * SOC_PER_V}
    profile = profile_of("cv_diagnosis", Method(settings=settings), 3.1)
    (reading,) = readings_of(log_of(time_s, current_a, voltage_v), profile, engine)
    return reading.features


@pytest.mark.parametrize("engine", ["fixed", "float"])
def test_the_gauge_finds_each_capacity_of_table_2_with_the_resistance_of_a_step(engine):
    for ohm, ah in TABLE_2:
        features = gauge_features(ohm, ah, engine)
        assert (features["r_step"] / 3.1, features["q_step"] * 3.1) == approx((ohm, ah), rel=0.01)


@pytest.mark.parametrize("engine", ["fixed", "float"])
def test_the_gauge_finds_both_values_of_table_2_from_the_curve_alone(engine):
    for ohm, ah in TABLE_2:
        features = gauge_features(ohm, ah, engine)
        assert (features["r_solved"] / 3.1, features["q_solved"] * 3.1) == approx((ohm, ah), rel=0.01)


@pytest.mark.parametrize(("new_ohm", "new_ah", "table"), [(0.052, 3.1, TABLE_6), (0.055, 5.0, TABLE_7)])
def test_the_two_states_of_health_are_those_of_tables_6_and_7(ar, new_ohm, new_ah, table):
    for ohm, ah, soh_r, soh_q in table:
        assert equations.soh_r_percent(ohm, new_ohm, ar) == approx(MISPRINTS.get(soh_r, soh_r), abs=0.05)
        assert equations.soh_q_percent(ah, new_ah, ar) == approx(soh_q, abs=0.05)


@pytest.mark.parametrize("size", [1e-4, 1, 100])
def test_running_statistics_match_numpy_even_after_wild_early_samples(ar, size):
    values = size * (3 + np.random.default_rng(0).normal(0, 1, 2000) * (0.01 + 3 / np.arange(1, 2001)))
    statistics = equations.RunningStatistics(ar)
    assert statistics.mean is None and statistics.spread is None
    for value in [None, math.nan, *values.tolist()]:
        statistics.add(value)
    assert statistics.count == len(values)
    assert statistics.mean == approx(values.mean(), rel=1e-4)
    assert statistics.spread == approx(values.std(), rel=0.01)


@pytest.mark.parametrize(
    ("time_s", "current_a"),
    [(0, 3.0), (-5, 3.0), (600, CC_A), (600, 4.0), (600, 0), (600, -1), (math.nan, 1), (600, math.inf)],
)
def test_a_sample_outside_cv_has_no_solution(ar, time_s, current_a):
    assert equations.cv_capacity_ah(time_s, current_a, CC_A, 0.052, *CONSTANTS, ar) is None
    assert equations.cv_resistance_ohm(time_s, current_a, CC_A, 3.1, *CONSTANTS, ar) is None


def test_a_current_that_falls_more_slowly_than_resistance_grows_has_no_capacity(ar):
    endless_a = CC_A / (1 + A * 600 / (B * 0.052))
    assert equations.cv_capacity_ah(600, 1.01 * endless_a, CC_A, 0.052, *CONSTANTS, ar) is None
    assert equations.cv_capacity_ah(600, 0.95 * endless_a, CC_A, 0.052, *CONSTANTS, ar) > 3.1
