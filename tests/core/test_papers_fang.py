import math

import numpy as np
import pytest
from pytest import approx

from cellvitals import equations, fixed, floating
from cellvitals_sim import catalogue, yardsticks
from cellvitals_sim.profile import Errors, Input, Method, Model
from cellvitals_sim.readings import CONDITION_FEATURES
from cellvitals_tools.benchmarks.papers.synthetic import core_line, profile_of, readings_of, rest_log

ALPHA, BETA_S = 1.23, 35.2
# Each cell's alpha and beta, then the alpha-based, beta-based and averaged capacities.
TABLES_3_5_7 = np.array(
    [
        (1.27631, 27.205, 2.4303, 2.4145, 2.4224),
        (1.69099, 34.0138, 2.3408, 2.3372, 2.3390),
        (2.67328, 52.1348, 2.1288, 2.1315, 2.1302),
        (2.95165, 55.0529, 2.0687, 2.0984, 2.0836),
    ]
)
TABLES_4_6_8 = np.array(
    [
        (1.16597, 40.2415, 2.4401, 2.441, 2.4405),
        (1.40985, 45.029, 2.3314, 2.3341, 2.3328),
        (1.87548, 53.8935, 2.1238, 2.1363, 2.1301),
        (1.87160, 56.7581, 2.1256, 2.0723, 2.0989),
    ]
)
ROUNDING_AH = 1.5e-4

arithmetics = pytest.mark.parametrize("ar", [fixed, floating], ids=["fixed", "float"])
engines = pytest.mark.parametrize("engine", ["fixed", "float"])
tables = pytest.mark.parametrize(
    ("table", "sign"), [(TABLES_3_5_7, 1), (TABLES_4_6_8, -1)], ids=["after charge", "after discharge"]
)


def lines_of(table):
    """The paper plots its lines without printing them. The first and last rows fix them; the rest check."""
    return [tuple(np.polyfit(table[[0, -1], at], table[[0, -1], at + 2], 1)) for at in (0, 1)]


@engines
@pytest.mark.parametrize("sign", [1, -1])
def test_the_gauge_recovers_alpha_and_beta_within_5_percent_from_0_2_mv_steps(engine, sign):
    # One rest's error depends on where the steps fall, and grows as the overpotential shrinks from
    # this 100 mV. docs/papers.md gives it for smaller ones.
    rests = np.random.default_rng(0).uniform([0.09, 3.8], [0.11, 3.9], (21, 2))
    lines = [core_line(rest_log(ALPHA, BETA_S, sign * over, ocv, 0.0002), engine) for over, ocv in rests]
    assert np.median(np.abs(np.divide(lines, [ALPHA, BETA_S]) - 1), axis=0).max() <= 0.05


@engines
@pytest.mark.parametrize("over_v", [0.015, 0.03, -0.06])
def test_the_gauge_recovers_alpha_and_beta_from_a_small_rest_with_a_fine_sensor(engine, over_v):
    assert core_line(rest_log(ALPHA, BETA_S, over_v, 3.85, 1e-6), engine) == approx((ALPHA, BETA_S), rel=0.05)


@arithmetics
@tables
def test_the_three_capacities_are_those_of_tables_3_to_8(ar, table, sign):
    by_alpha, by_beta = lines_of(table)
    for alpha, beta_s, *printed_ah in table.tolist():
        found_ah = [
            equations.alpha_capacity_ah(alpha, by_alpha, ar),
            equations.beta_capacity_ah(beta_s, by_beta, ar),
            equations.averaged_capacity_ah(alpha, beta_s, by_alpha, by_beta, ar),
        ]
        assert found_ah == approx(printed_ah, abs=ROUNDING_AH)


@engines
@tables
def test_the_gauge_averages_the_two_lines_as_tables_7_and_8_do(engine, table, sign):
    names = CONDITION_FEATURES + catalogue.method("relaxation").FEATURES
    models = [
        Model(
            label=name,
            key=(-2, 2),
            bias=intercept_ah / 2.5,
            inputs=[Input(first=names.index(name), centre=0, width=4, weight=4 * unit * slope / 2.5)],
            errors=Errors(sigma=0.02, offset=0.01, noise=0.01),
        )
        for name, unit, (slope, intercept_ah) in zip(
            ("alpha", "beta_min"), (1, 60), lines_of(table), strict=True
        )
    ]
    profile = profile_of("relaxation", Method(settings={"interval_v": 0.0002}, models=models), 2.5)
    for alpha, beta_s, *_, printed_ah in table:
        (reading,) = readings_of(rest_log(alpha, beta_s, sign * 0.06, 3.85, 1e-6), profile, engine)
        line = reading.features["alpha"], 60 * reading.features["beta_min"]
        assert reading.capacity_ah == approx(
            equations.averaged_capacity_ah(*line, *lines_of(table)), abs=1e-3
        )
        assert reading.capacity_ah == approx(printed_ah, rel=0.01)


@arithmetics
@pytest.mark.parametrize("size", [0.02, 120])
def test_the_capacities_scale_from_50_mah_to_300_ah(ar, size):
    lines = [(slope * size, intercept * size) for slope, intercept in lines_of(TABLES_3_5_7)]
    assert equations.averaged_capacity_ah(1.69099, 34.0138, *lines, ar) == approx(2.3390 * size, rel=1e-4)


@arithmetics
@pytest.mark.parametrize(("alpha", "beta_s"), [(ALPHA, BETA_S), (2.95, 55), (0.002, 300), (0, 40), (8, 2)])
def test_the_predicted_curve_follows_equation_7_for_two_hours(ar, alpha, beta_s):
    time_s = np.arange(50, 7200.5, 0.5)
    stepped_v = yardsticks.predict_relaxation(time_s, 4.03, 4.0, alpha, beta_s)
    found_v = [equations.relaxation_v(t, 50, 4.03, 4.0, alpha, beta_s, ar) for t in time_s[::100].tolist()]
    assert found_v == approx(stepped_v[::100], abs=1e-5)


@arithmetics
def test_an_impossible_rest_has_no_solution(ar):
    assert equations.relaxation_v(40, 50, 4.03, 4.0, ALPHA, BETA_S, ar) is None
    assert equations.relaxation_v(math.inf, 50, 4.03, 4.0, ALPHA, BETA_S, ar) is None
    assert equations.relaxation_v(60, 50, 4.03, 4.0, -1, BETA_S, ar) is None
    assert equations.relaxation_v(60, 50, 4.03, 4.0, ALPHA, 0, ar) is None
    by_alpha, by_beta = lines_of(TABLES_3_5_7)
    assert equations.alpha_capacity_ah(20, by_alpha, ar) is None
    assert equations.averaged_capacity_ah(ALPHA, math.nan, by_alpha, by_beta, ar) is None
