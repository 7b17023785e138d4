import numpy as np
import pytest
from pytest import approx

from cellvitals_sim import yardsticks
from cellvitals_sim.yardsticks import DecayFit

# Yang's Table I, with Table II's least-squares RMSE.
CASE_1 = DecayFit(0.55, 80, 0.7, 500, 0.0051), np.arange(1001.0)
CASE_2 = DecayFit(1.0, 500, 1.4, 2000, 0.0050), np.arange(2001.0)

# Fang's test (a).
ALPHA, BETA_S, OCV_V = 1.23, 35.2, 4.0

# Rodríguez-Cea's equations 12 and 13, and the two ends of Table 2.
CONSTANTS = {"a_ohm_per_s": 3.99e-5, "b": 2.21, "dsoc_dv": 0.966}
NEW, AGED = {"r_ohm": 0.052, "q_ah": 3.1}, {"r_ohm": 0.075, "q_ah": 2.478}


def noisy(truth, t, seed):
    return truth.current(t) + np.random.default_rng(seed).normal(0, 0.005, len(t))


def relaxing(t, overpotential_v):
    return OCV_V + overpotential_v * (1 + ALPHA * t / BETA_S) ** (-1 / ALPHA)


def test_sweep_recovers_well_separated_exponentials_whenever_the_log_starts():
    truth, t = CASE_1
    assert yardsticks.full_sweep(t + 5e5, truth.current(t))[:4] == approx(truth[:4], rel=1e-3)


def test_sweep_matches_yangs_error_on_case_1():
    truth, t = CASE_1
    fits = [yardsticks.full_sweep(t, noisy(truth, t, seed), step_s=1) for seed in range(9)]
    assert np.median(fits, axis=0) == approx(truth, rel=0.04)


def test_sweep_reads_case_2_low_because_its_fast_part_outlasts_the_record():
    truth, t = CASE_2
    fit = yardsticks.full_sweep(t, truth.current(t))
    assert 0.7 * truth.tau_fast_s < fit.tau_fast_s < 0.95 * truth.tau_fast_s
    longer = np.arange(0, 8000.0, 4)
    assert yardsticks.full_sweep(longer, truth.current(longer), step_s=50)[:4] == approx(truth[:4], rel=1e-3)


def test_sweep_without_a_noise_allowance_rejects_every_candidate():
    truth, t = CASE_1
    assert yardsticks.full_sweep(t, noisy(truth, t, 0), allowance_a=0) is None


@pytest.mark.parametrize("fit", [yardsticks.full_sweep, yardsticks.least_squares_decay])
def test_reported_error_is_that_of_the_reported_curve(fit):
    truth, t = CASE_1
    i = noisy(truth, t, 1)
    found = fit(t, i)
    assert found.rmse_a == approx(np.sqrt(np.mean((found.current(t) - i) ** 2)))


@pytest.mark.parametrize(("truth", "t"), [CASE_1, CASE_2])
def test_least_squares_matches_yangs_table_2(truth, t):
    fits = [yardsticks.least_squares_decay(t, noisy(truth, t, seed)) for seed in range(5)]
    assert np.median(fits, axis=0) == approx(truth, rel=0.04)


@pytest.mark.parametrize("scale", [0.001, 150])
def test_least_squares_is_exact_for_any_size_of_cell(scale):
    truth, t = CASE_2
    fit = yardsticks.least_squares_decay(t, scale * truth.current(t))
    assert fit[:4] == approx((scale * 1.0, 500, scale * 1.4, 2000), rel=1e-3)


def test_least_squares_keeps_amplitudes_positive_where_a_negative_one_fits_better():
    t = np.arange(1000.0)
    fit = yardsticks.least_squares_decay(t, DecayFit(-0.3, 50, 1.3, 400, 0).current(t))
    assert min(fit.fast_a, fit.slow_a) >= 0
    assert fit.rmse_a < 0.05


@pytest.mark.parametrize(
    "fit",
    [yardsticks.full_sweep, yardsticks.least_squares_decay, yardsticks.one_over_b, yardsticks.fit_forward],
)
@pytest.mark.parametrize("i", [np.empty(0), np.array([2.0, 1.0]), np.zeros(200)])
def test_fits_decline_a_record_with_no_decay_to_measure(fit, i):
    assert fit(np.arange(float(len(i))), i) is None


def test_cv_lasts_until_the_cutoff_is_crossed():
    t = np.arange(0, 3000.0, 10)
    i = 2 * np.exp(-t / 700)
    assert yardsticks.cv_duration(t + 50, i, 0.1) == approx(700 * np.log(20), abs=0.1)
    assert yardsticks.cv_duration(t + 50, i) == t[-1]
    assert yardsticks.cv_duration(t, i, 0.001) is None


def test_one_over_b_is_the_time_constant_of_a_single_exponential():
    t = np.arange(2000.0)
    i = 1.5 * np.exp(-t / 640)
    assert yardsticks.one_over_b(t, i + 0.05) == approx(640, rel=1e-4)
    assert yardsticks.one_over_b(t, i, offset=False) == approx(640, rel=1e-4)
    assert yardsticks.one_over_b(t, i + 0.05, offset=False) > 660


@pytest.mark.parametrize("coefficients", [yardsticks.eti_coefficients, yardsticks.evi_coefficients])
class TestTimeCoefficients:
    def test_a_plain_rc_has_one_coefficient_throughout(self, coefficients):
        t = np.arange(0, 100, 0.1)
        _, tau_s = coefficients(t, OCV_V + 0.05 * np.exp(-t / 40), OCV_V)
        assert len(tau_s) > 100
        assert tau_s == approx(40, rel=0.005)

    @pytest.mark.parametrize("overpotential_v", [0.06, -0.06])
    def test_fangs_line_is_recovered_in_both_directions(self, coefficients, overpotential_v):
        t = np.arange(0, 120, 0.5)
        line = yardsticks.coefficient_line(*coefficients(t, relaxing(t, overpotential_v), OCV_V))
        assert line == approx((ALPHA, BETA_S), rel=0.01)

    def test_fangs_line_survives_1_hz_and_steps_of_200_microvolts(self, coefficients):
        t = np.arange(120.0)
        rests = [np.round(relaxing(t, size_v) / 0.0002) * 0.0002 for size_v in np.linspace(0.05, 0.09, 15)]
        lines = np.array([yardsticks.coefficient_line(*coefficients(t, v, OCV_V)) for v in rests])
        assert (np.median(abs(lines / (ALPHA, BETA_S) - 1), axis=0) < 0.05).all()

    def test_a_voltage_that_passes_the_given_ocv_yields_only_positive_coefficients(self, coefficients):
        t = np.arange(600.0)
        _, tau_s = coefficients(t, relaxing(t, 0.06), OCV_V + 0.02)
        assert len(tau_s) > 10
        assert (np.isfinite(tau_s) & (tau_s > 0)).all()

    def test_a_settled_cell_gives_no_line(self, coefficients):
        assert yardsticks.coefficient_line(*coefficients(np.arange(99.0), np.full(99, 4.01), OCV_V)) is None


def test_prediction_from_50_s_follows_the_closed_form_for_two_hours():
    t = np.arange(50, 7200.0)
    true_v = relaxing(t, -0.06)
    assert yardsticks.predict_relaxation(t, true_v[0], OCV_V, ALPHA, BETA_S) == approx(true_v, abs=1e-6)


def test_forward_model_gives_the_new_cells_current_at_600_s():
    assert yardsticks.forward_current(np.array([0, 600.0]), 3.2, **NEW, **CONSTANTS) == approx(
        [3.2, 1.7057], abs=1e-4
    )


def test_forward_model_holds_the_terminal_voltage_constant():
    t = np.arange(0, 3000, 0.1)
    i = yardsticks.forward_current(t, 3.2, **AGED, **CONSTANTS)
    ocv_rise_v = np.cumsum(i) * 0.1 / (3600 * AGED["q_ah"]) / CONSTANTS["dsoc_dv"]
    ohm = CONSTANTS["a_ohm_per_s"] * t + CONSTANTS["b"] * AGED["r_ohm"]
    assert np.ptp(ocv_rise_v + ohm * i) < 1e-4


def test_forward_fit_finds_the_two_groups_of_constants_in_equation_9():
    t = np.arange(4000.0)
    i = yardsticks.forward_current(t, 3.2, **NEW, **CONSTANTS)
    assert yardsticks.fit_forward(t, i)[:3] == approx((3.2, 2.21 * 0.052 / 3.99e-5, 3.3248), rel=1e-4)


def test_forward_fit_leaves_only_the_noise_unexplained():
    t = np.arange(4000.0)
    i = yardsticks.forward_current(t, 3.2, **AGED, **CONSTANTS)
    fit = yardsticks.fit_forward(t, i + np.random.default_rng(0).normal(0, 0.02, len(t)), icc_a=3.2)
    assert 1 - fit.r_squared == approx(0.02**2 / np.var(i), rel=0.1)


def test_forward_fit_reaches_the_limit_of_a_constant_resistance():
    t = np.arange(2000.0)
    i = 2 * np.exp(-t / 600)
    assert yardsticks.fit_forward(t, i).current(t) == approx(i, abs=1e-3)
