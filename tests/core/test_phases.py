"""Rest, CC, CV and discharge are told apart on untidy chargers, and the estimates hold."""

import itertools

import numpy as np
import pytest

from cellvitals import Gauge
from cellvitals.codes import CONSTANT_CURRENT as CC
from cellvitals.codes import CONSTANT_VOLTAGE as CV
from cellvitals.codes import DISCHARGE, REST
from cellvitals_sim.samples import select
from cellvitals_sim.simulated import Bench, Cell, Sensor
from gauging import CHARGE_C, Rig, estimates, replayed, rows_of, updates

WEAR = 0.5
TRUE_AH = Cell().capacity_ah(WEAR)
WHOLE_CYCLE = [REST, CC, CV, REST, DISCHARGE, REST]
CV_METHODS = ("cv_diagnosis", "cv_decay", "cv_early")


def cycle(charge=lambda bench: bench.charge(CHARGE_C), cell=None, sensor=None, period_s=1.0):
    bench = Bench(cell or Cell(), sensor or Sensor(), period_s)
    bench.wear, bench.soc = WEAR, 0.2
    bench.rest(120)
    charge(bench)
    bench.rest(300)
    bench.discharge(1.0, stop_after_s=300)
    bench.rest(120)
    return bench.samples()


def phase_trace(profile, samples):
    gauge = Gauge(profile.to_bytes())
    return np.array([gauge.phase for _ in updates(gauge, rows_of(samples))])


def phases(profile, samples):
    return [phase for phase, _ in itertools.groupby(phase_trace(profile, samples))]


def with_ripple(samples, rms_a=0.15):
    """As much as the worst real cycler shows, on a tail that stays clear of zero."""
    ripple_a = np.minimum(rms_a * np.sqrt(2), 0.5 * samples.current_a) * np.sin(samples.time_s * 2.1)
    ripple_a *= (samples.current_a > 0.05) & (samples.voltage_v[:, 0] > 4.195)
    return samples._replace(current_a=samples.current_a + ripple_a)


def with_spikes(samples, current_a, voltage_v):
    spiked = np.arange(len(samples.time_s)) % 211 == 200
    return samples._replace(
        current_a=np.where(spiked, current_a, samples.current_a)
        if current_a is not None
        else samples.current_a,
        voltage_v=samples.voltage_v + voltage_v * spiked[:, None],
    )


def pausing_before_cv(bench):
    probe = cycle()
    cc_s = np.sum(probe.current_a > 0.99 * CHARGE_C * 2)
    bench.charge(CHARGE_C, stop_after_s=cc_s)
    bench.rest(120)
    bench.charge(CHARGE_C)


def in_steps(bench):
    for c_rate, soc in ((1.5, 0.4), (1.0, 0.6)):
        bench.charge(c_rate, stop_at_soc=soc)
    bench.charge(CHARGE_C)


UNTIDY = {
    "clean": cycle,
    "ripple": lambda: with_ripple(cycle()),
    "current spikes against the flow": lambda: with_spikes(cycle(), -4.0, -0.25),
    "current dropouts": lambda: with_spikes(cycle(), 0.0, 0),
    "current spikes with the flow": lambda: with_spikes(cycle(), 4.0, 0),
    "voltage spikes up": lambda: with_spikes(cycle(), None, 0.25),
    "voltage spikes down": lambda: with_spikes(cycle(), None, -0.5),
    "CV 15 mV high": lambda: cycle(sensor=Sensor(voltage_offset_v=0.015)),
    "CV 15 mV low": lambda: cycle(sensor=Sensor(voltage_offset_v=-0.015)),
    "stepped current": lambda: cycle(in_steps),
    "constant power": lambda: cycle(lambda bench: bench.charge_power(CHARGE_C * 2 * 4.2)),
    "offset up": lambda: cycle(sensor=Sensor(current_offset_c=0.01)),
    "offset down": lambda: cycle(sensor=Sensor(current_offset_c=-0.01)),
}


@pytest.mark.parametrize("name", UNTIDY)
def test_an_untidy_cycle_has_the_phases_of_a_clean_one(datasheet, name):
    assert phases(datasheet, UNTIDY[name]()) == WHOLE_CYCLE


@pytest.mark.parametrize("name", UNTIDY)
def test_an_untidy_charge_gives_estimates_within_three_sigma(fitted, name):
    result = replayed(UNTIDY[name](), fitted)
    assert result.capacity_ah is not None
    for each in estimates(result, *CV_METHODS, "incremental", "relaxation", "fused"):
        assert each.capacity_ah == pytest.approx(TRUE_AH, abs=3 * each.sigma_ah), each.source


@pytest.mark.parametrize("name", UNTIDY)
def test_every_charge_method_answers_once_on_an_untidy_charge(fitted, name):
    found = [each.source for each in estimates(replayed(UNTIDY[name](), fitted), *CV_METHODS, "incremental")]
    assert sorted(source for source in found if source in CV_METHODS) == sorted(CV_METHODS)
    assert "incremental" in found


@pytest.mark.parametrize("period_s", [0.1, 0.25, 1.0, 3.0, 7.0, 10.0, 19.0, 30.0])
def test_any_sample_period_gives_the_phases_and_the_capacity(fitted, period_s):
    samples = cycle(period_s=period_s)
    gauge = Gauge(fitted.to_bytes())
    seen = [phase for phase, _ in itertools.groupby(gauge.phase for _ in updates(gauge, rows_of(samples)))]
    gauge.finish()
    assert seen == WHOLE_CYCLE
    assert gauge.bad_samples == 0
    assert gauge.capacity_mah == pytest.approx(1000 * TRUE_AH, abs=2 * gauge.sigma_mah)
    assert gauge.sigma_mah < 100


def test_cv_is_seen_within_two_blocks_of_the_current_falling_by_a_tenth(datasheet):
    samples = cycle()
    last_above = np.flatnonzero(samples.current_a > 0.9 * CHARGE_C * 2)[-1]
    assert 0 <= np.argmax(phase_trace(datasheet, samples) == CV) - last_above <= 16


def test_a_rest_between_cc_and_cv_does_not_lose_the_cv(fitted):
    samples = cycle(pausing_before_cv)
    assert phases(fitted, samples)[-4:] == WHOLE_CYCLE[2:]
    found = estimates(replayed(samples, fitted), *CV_METHODS)
    assert found
    for each in found:
        assert each.capacity_ah == pytest.approx(TRUE_AH, abs=3 * each.sigma_ah), each.source


def test_a_charge_unplugged_in_cc_has_no_cv_and_is_still_read(fitted):
    samples = cycle(lambda bench: bench.charge(CHARGE_C, stop_at_soc=0.6))
    result = replayed(samples, fitted)
    assert phases(fitted, samples) == [REST, CC, REST, DISCHARGE, REST]
    assert not estimates(result, *CV_METHODS)
    (found,) = estimates(result, "incremental")
    assert found.capacity_ah == pytest.approx(TRUE_AH, abs=2 * found.sigma_ah)


@pytest.mark.parametrize("cv_s", [20, 100, 300, 600, 1000])
def test_a_charge_unplugged_in_cv_is_declined_or_read_within_its_sigma(fitted, cv_s):
    cc_s = np.sum(cycle().current_a > 0.9 * CHARGE_C * 2)
    result = replayed(cycle(lambda bench: bench.charge(CHARGE_C, stop_after_s=cc_s + cv_s)), fitted)
    events = [each for each in result.readings if each.source in CV_METHODS]
    assert len(events) == len(CV_METHODS)
    assert all(abs(each.capacity_ah - TRUE_AH) < 3 * each.sigma_ah for each in events if each.accepted)


@pytest.mark.parametrize("start_s", [600, 1500, 2700, 3000, 3500])
def test_a_gap_in_a_charge_gives_no_wrong_estimate(fitted, start_s):
    samples = cycle()
    samples = select(samples, (samples.time_s < start_s) | (samples.time_s > start_s + 400))
    found = estimates(replayed(samples, fitted), *CV_METHODS, "incremental")
    assert found
    for each in found:
        assert each.capacity_ah == pytest.approx(TRUE_AH, abs=3 * each.sigma_ah), each.source


@pytest.mark.parametrize("soc", [0.05, 0.12, 0.2, 0.3, 0.45])
def test_the_transient_after_plug_in_does_not_bias_the_incremental_capacity(fitted, soc):
    rig = Rig(fitted)
    rig.wear = 0.2
    rig.top_up(from_soc=soc)
    (found,) = estimates(replayed(rig.samples(), fitted), "incremental")
    assert found.capacity_ah == pytest.approx(rig.true_capacity_ah()[0], abs=2 * found.sigma_ah)


def test_finish_reads_a_charge_that_is_still_running(fitted):
    rig = Rig(fitted)
    rig.wear, rig.soc = WEAR, 0.2
    rig.rest(60)
    rig.charge(CHARGE_C, stop_at_soc=0.6)
    assert rig.read().capacity_mah is None
    rig.gauge.finish()
    assert abs(rig.error_points()) < 2 * rig.sigma_points()
