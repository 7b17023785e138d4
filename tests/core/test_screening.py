"""Bad samples are counted and set aside; they neither raise nor move an estimate."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellvitals import Gauge, codes
from cellvitals.pack import Pack
from gauging import METHODS, Rig, estimates, feed, replayed, rows_of, samples_of

GOOD = (1000, 0, 3700000, 25000)
DT, CURRENT, VOLTAGE, TEMPERATURE = range(4)
NO_NUMBER = [None, math.nan, "3.7", b"", [1]]
TOO_LARGE = [math.inf, -math.inf, 10**30, -(10**30), 1e300, 2**31, -(2**31)]
anything = st.none() | st.floats() | st.integers() | st.booleans() | st.integers(-5000000, 5000000)


def resting(profile):
    gauge = Gauge(profile.to_bytes())
    for _ in range(20):
        gauge.update(*GOOD)
    return gauge


def with_value(position, value):
    return (*GOOD[:position], value, *GOOD[position + 1 :])


@pytest.fixture(scope="module")
def counting(datasheet):
    rig = Rig(datasheet, period_s=1.0)
    rig.count()
    return rig.unread()


@pytest.mark.parametrize(
    ("position", "values"),
    [
        (DT, [*NO_NUMBER, -1, -math.inf, -(10**30)]),
        (CURRENT, [*NO_NUMBER, *TOO_LARGE, 100000000]),
        (VOLTAGE, [*NO_NUMBER, *TOO_LARGE, 0, -3700000, 3.7, 3700, 8400000]),
    ],
    ids=["dt", "current", "voltage"],
)
def test_each_impossible_value_is_counted_once(datasheet, position, values):
    gauge = resting(datasheet)
    for count, value in enumerate(values, start=1):
        gauge.update(*with_value(position, value))
        gauge.update(*GOOD)
        assert gauge.bad_samples == count, value


@pytest.mark.parametrize("dt_ms", [0, 0.5, 2**31, 10**30, 1e300, math.inf])
def test_any_interval_that_is_not_negative_is_accepted(datasheet, dt_ms):
    gauge = resting(datasheet)
    gauge.update(*with_value(DT, dt_ms))
    gauge.update(*GOOD)
    assert (gauge.bad_samples, gauge.phase) == (0, codes.REST)


@pytest.mark.parametrize("temperature", [None, math.nan, "warm", -273000, 10**30, math.inf, 25000.5])
def test_a_missing_or_odd_temperature_does_not_cost_the_count(datasheet, counting, temperature):
    gauge = Gauge(datasheet.to_bytes())
    for dt_ms, current_ua, _, _, voltage_uv in counting.tolist():
        gauge.update(dt_ms, current_ua, voltage_uv, temperature)
    assert gauge.capacity_mah == pytest.approx(2000, rel=0.01)
    assert gauge.bad_samples == 0


@pytest.mark.parametrize("kind", [float, np.int64, np.int32, np.float32])
def test_other_kinds_of_number_give_what_ints_give(datasheet, counting, kind):
    gauge = Gauge(datasheet.to_bytes())
    for dt_ms, current_ua, temperature_mc, _, voltage_uv in counting.tolist():
        gauge.update(kind(dt_ms), kind(current_ua), kind(voltage_uv), kind(temperature_mc))
    assert type(gauge.capacity_uah) is int
    assert gauge.capacity_uah == feed(Gauge(datasheet.to_bytes()), counting).capacity_uah


@settings(max_examples=60)
@given(st.lists(st.tuples(anything, anything, anything, anything, anything), max_size=20))
def test_a_gauge_and_a_pack_carry_on_after_any_values(datasheet, samples):
    gauge, pack = Gauge(datasheet.to_bytes()), Pack(datasheet.to_bytes(), 2)
    for dt_ms, current_ua, voltage_uv, temperature_mc, balancing in samples:
        gauge.update(dt_ms, current_ua, voltage_uv, temperature_mc)
        pack.update(dt_ms, current_ua, [voltage_uv, 3700000], temperature_mc, balancing)
    for _ in range(100):
        gauge.update(1000, -2000000, 3600000)
        pack.update(1000, -2000000, [3600000, 3600000])
    assert gauge.phase == pack.phase == codes.DISCHARGE


@pytest.mark.parametrize("voltages", [None, [], [3700000], [3700000] * 3, [3700000, None]])
def test_a_pack_counts_a_wrong_set_of_voltages_as_a_bad_sample(datasheet, voltages):
    pack = Pack(datasheet.to_bytes(), 2)
    pack.update(1000, 0, voltages)
    assert pack.bad_samples == 1


def test_the_time_of_dropped_samples_is_still_counted(datasheet, counting):
    rows = counting.copy()
    rows[5::10, 4] = 0
    gauge = feed(Gauge(datasheet.to_bytes()), rows)
    assert gauge.bad_samples == len(rows[5::10])
    clean = feed(Gauge(datasheet.to_bytes()), counting)
    assert gauge.capacity_mah == pytest.approx(clean.capacity_mah, abs=2)


def test_a_voltage_spike_to_empty_ends_no_count(datasheet, counting):
    rows = counting.copy()
    spikes = np.flatnonzero((rows[:, 1] < -1000000) & (rows[:, 4] > 3400000))[100::500]
    rows[spikes, 4] = 2500000
    gauge = feed(Gauge(datasheet.to_bytes()), rows)
    assert 0 < len(spikes) <= gauge.bad_samples <= 2 * len(spikes)  # the way back is a jump too
    assert gauge.capacity_mah == pytest.approx(2000, rel=0.01)


def test_a_sensor_that_gives_only_bad_samples_is_what_the_gauge_waits_for(datasheet):
    gauge = resting(datasheet)
    for _ in range(120):
        gauge.update(1000, None, None)
    assert gauge.waiting_for == codes.GOOD_SAMPLES
    gauge.update(*GOOD)
    assert gauge.waiting_for != codes.GOOD_SAMPLES


def _stuck(profile, column, at):
    """Two cycles in which a reading freezes, `at` some share of the way through the first."""
    rig = Rig(profile)
    rig.soc = 0.1
    rig.count()
    frozen_from = int(at * len(rig.samples().time_s))
    rig.count()
    samples = rig.samples()
    for name in column:
        getattr(samples, name)[frozen_from:] = getattr(samples, name)[frozen_from]
    return samples, samples.time_s[frozen_from]


@pytest.mark.parametrize("at", [0.005, 0.2, 0.45, 0.58, 0.75], ids=["rest", "CC", "CV", "full", "discharge"])
@pytest.mark.parametrize("column", [["voltage_v"], ["current_a"], ["voltage_v", "current_a"]], ids="+".join)
def test_a_stuck_sensor_gives_no_estimate(fitted, column, at):
    samples, frozen_s = _stuck(fitted, column, at)
    healthy, _ = _stuck(fitted, [], at)
    found = estimates(replayed(samples, fitted), *METHODS, "counted")
    # The event that was open when it froze may still be read, from its good samples.
    open_until_s = frozen_s + 3600
    assert [(each.source, each.capacity_ah) for each in found if each.time_s > open_until_s] == []
    for each in found:
        assert each.capacity_ah == pytest.approx(2.0, abs=3 * each.sigma_ah), each.source
    assert len(estimates(replayed(healthy, fitted), *METHODS)) > len(found)


def test_a_frozen_reading_under_load_is_reported_and_adds_little_throughput(datasheet):
    gauge = feed(Gauge(datasheet.to_bytes()), rows_of(samples_of(np.arange(0, 36000, 4), -2.0, 3.7)))
    assert gauge.waiting_for == codes.GOOD_SAMPLES
    assert (gauge.throughput_ah, gauge.capacity_mah) == (0, None)


def test_a_reading_of_exactly_zero_after_a_sleep_on_the_charger_is_no_stuck_sensor(datasheet):
    time_s = np.r_[0:200, 4000:4200]
    samples = samples_of(time_s, np.where(time_s < 200, 1.0, 0.0), 3.9 + time_s * 1e-6)
    assert feed(Gauge(datasheet.to_bytes()), rows_of(samples)).bad_samples == 0
