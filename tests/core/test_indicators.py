"""`gauge.indicators`, on logs made from the papers' own equations and on simulated cells."""

import numpy as np
import pytest
from pytest import approx

from cellvitals import Gauge, fixed, floating
from cellvitals.indicators import PLACES
from cellvitals.pack import Pack
from cellvitals.state import StateCodec
from cellvitals_sim.profile import datasheet_profile, load_profile
from cellvitals_sim.samples import select
from cellvitals_sim.yardsticks import DecayFit
from cellvitals_tools.benchmarks.papers.synthetic import TABLE_I, decay_log, equation_9_log, rest_log
from gauging import Rig, feed, rows_of
from products import record_of

TABLE_2 = [(0.052, 3.1), (0.058, 2.916), (0.064, 2.692), (0.075, 2.478)]
arithmetics = pytest.mark.parametrize("ar", [fixed, floating], ids=["fixed", "float"])


def gauge_of(rated_ah, ar=fixed):
    return Gauge(datasheet_profile(rated_ah, 4.2, 2.6).to_bytes(), ar)


def given(gauge, log, finish=True):
    rows = rows_of(log)
    rows[0, 0] = 3_600_000
    feed(gauge, rows)
    gauge.finish() if finish else gauge.solve()
    return gauge.indicators


def values_of(indicators):
    return {name: getattr(indicators, name) for name in PLACES}


def test_a_new_gauge_knows_none_of_them_and_no_other_name():
    indicators = gauge_of(2.0).indicators
    assert set(values_of(indicators).values()) == {None}
    with pytest.raises(AttributeError):
        _ = indicators.tau_ms


@arithmetics
@pytest.mark.parametrize("size", [0.05 / 3.1, 1, 300 / 3.1], ids=["50mAh", "3.1Ah", "300Ah"])
def test_the_diagnosis_identifies_the_new_cell_and_then_finds_each_capacity_of_table_2(ar, size):
    gauge = gauge_of(3.1 * size, ar)
    gauge.enter_capacity(3.1e6 * size)
    for ohm, ah in TABLE_2:
        found = given(gauge, equation_9_log(ohm, ah, size))
        assert found.cv_capacity_uah == approx(ah * 1e6 * size, rel=0.03)
        assert (found.soh_q_permille, found.relative_capacity_permille) == approx([ah / 3.1e-3] * 2, abs=25)
        assert found.cv_capacity_spread_uah < 0.02 * found.cv_capacity_uah
        assert found.cv_error_ua < 0.01 * 3.2e6 * size


def test_the_diagnosis_finds_each_resistance_of_table_2_given_the_capacity():
    gauge = gauge_of(3.1)
    for ohm, ah in TABLE_2:
        for _ in range(3):  # one alone could be a mistake
            gauge.enter_capacity(ah * 1e6)
            gauge.solve()
        found = given(gauge, equation_9_log(ohm, ah))
        assert found.cv_resistance_uohm == approx(ohm * 1e6, rel=0.04)
        assert found.soh_r_permille == approx(2000 - 1000 * ohm / 0.052, abs=50)


def test_the_diagnosis_waits_for_a_known_capacity_and_declines_an_impossible_one():
    gauge = gauge_of(3.1)
    assert given(gauge, equation_9_log(*TABLE_2[0])).cv_age_s is None
    gauge.enter_capacity(3.1e6)
    assert given(gauge, equation_9_log(*TABLE_2[0])).cv_capacity_uah == approx(3.1e6, rel=0.01)
    found = given(gauge, equation_9_log(0.052, 6.0))
    assert (found.cv_capacity_uah, found.soh_q_permille) == (None, None)
    assert found.cv_age_s < 300


@arithmetics
@pytest.mark.parametrize("case", TABLE_I, ids=["case 1", "case 2"])
def test_the_sweep_gives_table_i_and_then_its_growth(ar, case):
    gauge, truth = gauge_of(case.rated_ah, ar), case.truth
    found = given(gauge, decay_log(truth, 2 * case.length_s))
    parts = found.fast_ua / 1e6, found.tau_fast_ms / 1e3, found.slow_ua / 1e6, found.tau_slow_ms / 1e3
    assert parts == approx(truth[:4], rel=0.03)
    assert 2 * found.tau_fast_ms < found.t_i2_ms < 2000 * case.length_s
    assert found.decay_error_ua < 2000
    found = given(gauge, decay_log(truth._replace(tau_slow_s=1.2 * truth.tau_slow_s), 2 * case.length_s))
    assert (found.relative_tau_fast_permille, found.relative_tau_slow_permille) == approx(
        (1000, 1200), abs=30
    )


def test_ripple_on_a_single_exponential_still_gives_its_time_constant():
    for seed in range(5):
        found = given(gauge_of(3.0), decay_log(DecayFit(0, 100, 2.7, 1000, 0), 3000, 0.05, seed))
        assert found.tau_slow_ms == approx(1e6, rel=0.08)


def test_the_sweeps_error_is_the_misfit_of_a_curve_that_is_no_sum_of_exponentials():
    log = decay_log(DecayFit(0, 100, 2.7, 1000, 0), 2016)
    bump_a = 0.15 * np.sin(np.pi * np.clip(log.time_s, 0, 992) / 992)
    found = given(gauge_of(3.0), log._replace(current_a=log.current_a + bump_a))
    fitted_a = found.slow_ua / 1e6 * np.exp(-log.time_s * 1000 / found.tau_slow_ms)
    misfit_a = (fitted_a - log.current_a - bump_a)[log.time_s > 0]
    assert found.fast_ua == 0
    assert found.decay_error_ua / 1e6 == approx(np.sqrt(np.mean(misfit_a**2)), rel=0.35)


def test_a_cv_that_is_cut_short_leaves_the_last_fit_to_grow_old():
    gauge, case = gauge_of(4.8), TABLE_I[1]
    whole_ms = given(gauge, decay_log(case.truth, 4000)).tau_slow_ms
    short = decay_log(case.truth, 800)
    found = given(gauge, short)
    assert found.tau_slow_ms == whole_ms
    assert found.decay_age_s == approx(3600 + np.ptp(short.time_s), abs=10)


@arithmetics
@pytest.mark.parametrize("over_v", [0.03, -0.06])
@pytest.mark.parametrize("rest_s", [300, 1900])
def test_a_rest_of_a_few_minutes_gives_alpha_beta_and_the_voltage_to_come(ar, over_v, rest_s):
    log = rest_log(1.7, 45, over_v, 3.85, 1e-6)
    found = given(gauge_of(2.5, ar), select(log, log.time_s < rest_s))
    assert (found.alpha_permille, found.beta_ms) == approx((1700, 45000), rel=0.05)
    assert found.predicted_ocv_uv == approx(3.85e6, abs=abs(over_v) * 3e4)
    assert found.relaxation_error_ms < 1000
    assert found.rest_s == approx(min(rest_s, 1800), abs=10)


@pytest.mark.parametrize(("step_v", "within_uv"), [(1e-6, 1000), (0.0002, 3000), (0.00125, 10000)])
def test_50_s_of_rest_predict_the_final_voltage(step_v, within_uv):
    log = rest_log(1.23, 35.2, -0.08, 3.85, step_v)
    early = select(log, log.time_s < 55)
    found = given(gauge_of(2.5), early, finish=False)
    assert 3.85 - early.voltage_v[-1, 0] > 0.03
    assert found.predicted_ocv_uv == approx(3.85e6, abs=within_uv)
    assert (found.rest_s, found.relative_alpha_permille) == (50, None)


def test_short_rests_take_the_alpha_that_longer_ones_have_shown():
    gauge, log = gauge_of(2.5), rest_log(2.2, 45, -0.08, 3.85, 1e-6)
    early = select(log, log.time_s < 55)
    missed_uv = [abs(given(gauge, early).predicted_ocv_uv - 3.85e6)]
    for _ in range(8):
        given(gauge, select(log, log.time_s < 400))
    missed_uv.append(abs(given(gauge, early).predicted_ocv_uv - 3.85e6))
    assert missed_uv[1] < missed_uv[0] / 5


def test_each_cell_of_a_pack_has_its_own_relaxation():
    logs = [rest_log(alpha, 40, -0.06, 3.8, 1e-6) for alpha in (1.0, 1.5, 2.0)]
    pack = Pack(datasheet_profile(2.5, 4.2, 2.6).to_bytes(), 3)
    given(pack, logs[0]._replace(voltage_v=np.hstack([log.voltage_v for log in logs])))
    assert [cell.indicators.alpha_permille for cell in pack.cells] == approx([1000, 1500, 2000], rel=0.05)


@pytest.mark.parametrize("kind", ["datasheet", "fitted", "version 1 datasheet", "version 1 fitted"])
def test_every_profile_gives_them_all_and_a_reboot_keeps_them(kind, request):
    if kind.startswith("version 1"):
        profile = load_profile(request.config.rootpath / f"tests/samples/v1/{kind.split()[-1]}.json")
    else:
        profile = request.getfixturevalue(kind)
    rig = Rig(profile)
    rig.count()
    rig.top_up()
    rig.read().finish()
    before = values_of(rig.gauge.indicators)
    assert [name for name, value in before.items() if type(value) is not int] == []
    assert before["cv_capacity_uah"] == approx(1e6 * rig.true_capacity_ah()[0], rel=0.08)
    record, rig.gauge = record_of(rig.gauge), Gauge(profile.to_bytes())
    StateCodec(rig.gauge).restore(record)
    assert values_of(rig.gauge.indicators) == before
    rig.wear = 0.8
    for _ in range(3):
        rig.top_up()
    after = rig.read().indicators
    assert after.relative_resistance_permille > 1100 > after.soh_r_permille
    assert after.relative_tau_slow_permille == approx(
        1000 * after.tau_slow_ms / before["tau_slow_ms"], rel=0.1
    )
