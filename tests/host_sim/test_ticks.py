"""Resampling a log to 1 Hz."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellvitals_sim.samples import select
from cellvitals_sim.sparseness import sparseness_of
from cellvitals_sim.ticks import GAP_MS, NO_TEMPERATURE, Resampler, join
from gauging import real_samples, samples_of


def ticks_of(*chunks):
    return join(Resampler().resample(chunks))


def tick_times_s(ticks):
    """Since the first tick."""
    return (np.cumsum(ticks.dt_ms) - ticks.dt_ms[0]) / 1000


def test_a_log_at_1_hz_passes_through_in_integer_units():
    ticks = ticks_of(samples_of([5, 6, 7], [1.5, -0.25, 0], [3.7, 3.6, 3.65], [25, np.nan, -4.5]))
    assert ticks.dt_ms[0] > GAP_MS, "nothing is known of the time before a log"
    assert ticks.dt_ms[1:].tolist() == [1000, 1000]
    assert ticks.current_ua.tolist() == [1500000, -250000, 0]
    assert ticks.voltage_uv.tolist() == [[3700000], [3600000], [3650000]]
    assert ticks.temperature_mc.tolist() == [25000, NO_TEMPERATURE, -4500]


@pytest.mark.parametrize("period_s", [0.1, 0.7, 2.5, 30.0, 60.0])
def test_a_ramp_is_met_at_every_whole_second(period_s):
    time_s = np.arange(0, 1200, period_s)
    ticks = ticks_of(samples_of(time_s, 1 + time_s / 1e4, 3.5 + time_s / 1e4))
    seconds = np.arange(int(time_s[-1]) + 1)
    assert tick_times_s(ticks).tolist() == seconds.tolist()
    assert ticks.voltage_uv[:, 0] == pytest.approx(3500000 + 100 * seconds, abs=1)
    assert ticks.current_ua == pytest.approx(1000000 + 100 * seconds, abs=1)


def test_noise_around_zero_is_no_step_so_a_relaxation_stays_smooth():
    current_a = np.r_[-2, -2, -2, np.tile([0.002, -0.002], 5)]
    time_s = 10.0 * np.arange(len(current_a))
    ticks = ticks_of(samples_of(time_s, current_a, 3.5 + 0.001 * time_s))
    assert set(np.diff(ticks.voltage_uv[31:, 0])) == {1000}


def test_a_current_step_is_not_smeared_into_a_ramp():
    ticks = ticks_of(samples_of([0, 30, 60, 90], [0, 0, -2, -2], [3.9, 3.9, 3.75, 3.74]))
    assert set(ticks.current_ua.tolist()) == {0, -2000000}
    assert ticks.voltage_uv[ticks.current_ua < 0].max() == 3750000


@pytest.mark.parametrize("current_a", [0.0, 1.0])
@pytest.mark.parametrize(("period_s", "gap_s"), [(1, 90), (1, 3600), (10, 300), (30, 200), (30, 86400)])
def test_no_samples_are_invented_across_a_real_gap(period_s, gap_s, current_a):
    stretch = period_s * np.arange(10)
    ticks = ticks_of(samples_of(np.r_[stretch, stretch[-1] + gap_s + stretch], current_a, 3.7))
    assert ticks.dt_ms[1:][ticks.dt_ms[1:] != 1000].tolist() == [1000 * gap_s]
    assert len(ticks.dt_ms) == 2 * (stretch[-1] + 1)


def test_a_lone_row_between_two_gaps_does_not_make_the_second_look_like_slow_logging():
    time_s = np.r_[np.arange(100), 700, 1300 + np.arange(100)]
    ticks = ticks_of(samples_of(time_s, -1.0, 3.9 - time_s / 1e4))
    assert len(ticks.dt_ms) == len(time_s)


def test_a_cv_logged_on_each_change_of_50_ma_is_followed():
    tau_s = 1400
    current_a = np.arange(0.55, 0.04, -0.05)
    cv_s = tau_s * np.log(0.55 / current_a)
    before_s = np.arange(-300, 0, 30)
    assert np.diff(cv_s).max() > 900
    ticks = ticks_of(samples_of(np.r_[before_s, cv_s], np.r_[np.full(10, 0.55), current_a], 4.2))
    since_cv_s = np.maximum(0, tick_times_s(ticks) - 300)
    assert set(ticks.dt_ms[1:].tolist()) == {1000}
    assert ticks.current_ua == pytest.approx(550000 * np.exp(-since_cv_s / tau_s), rel=0.01)


def test_no_real_calce_cv_is_broken_by_a_gap(shared):
    samples = real_samples(shared / "data/calce/CS2_35.bdf.csv.gz", stop_s=10 * 86400)
    ticks = ticks_of(samples)
    in_cv = (ticks.current_ua > 40000) & (ticks.voltage_uv[:, 0] > 4195000)
    assert np.diff(samples.time_s)[samples.current_a[1:] > 0.04].max() > 300
    assert in_cv.sum() > 10000
    assert set(ticks.dt_ms[1:][in_cv[1:] & in_cv[:-1]].tolist()) == {1000}


def test_pulses_faster_than_the_ticks_keep_their_charge():
    time_s = np.arange(6000) / 10
    current_a = np.where(np.arange(6000) % 10 < 2, -5.0, -0.5)
    ticks = ticks_of(samples_of(time_s, current_a, 3.7 + 0.02 * current_a))
    assert ticks.current_ua.mean() == pytest.approx(1e6 * current_a.mean(), rel=0.02)


def test_a_tick_is_never_stamped_before_the_rows_that_made_it():
    time_s = 1000 + 7.3 * np.arange(50)
    ticks = ticks_of(samples_of(time_s, 1.0, 3.7))
    assert set(ticks.time_s) <= set(time_s)
    assert np.all(ticks.time_s >= 1000 + tick_times_s(ticks) - 1e-6)


def test_a_log_that_starts_again_from_an_earlier_time_follows_a_gap():
    ticks = ticks_of(samples_of([100, 101], 1.0, 3.7), samples_of([0, 1], 1.0, 3.7))
    assert (ticks.dt_ms > GAP_MS).tolist() == [True, False, True, False]


def test_absurd_values_and_gaps_stay_within_a_small_int():
    ticks = ticks_of(samples_of([0, 1, 1e9], [1e9, -1e9, 0], [1e9, -1e9, 3.7], 1e12))
    assert len(ticks.dt_ms) == 3
    assert all(np.abs(column).max() < 2**30 for column in ticks[1:])


rows = st.tuples(
    st.sampled_from([0, 0.1, 0.3, 1, 1, 2.5, 30, 61, 100, 350, 1000, 5000]),
    st.sampled_from([0, 0.1, 0.5, 0.55, -2]),
    st.sampled_from([3.0, 4.199, 4.2]),
)


@settings(max_examples=80)
@given(st.lists(rows, min_size=2, max_size=25), st.sets(st.integers(0, 25), min_size=1))
def test_chunk_boundaries_change_nothing(rows, cuts):
    interval_s, current_a, voltage_v = np.array(rows).T
    samples = samples_of(np.cumsum(interval_s), current_a, voltage_v)
    edges = [0, *sorted(cuts), None]
    pieces = ticks_of(*(select(samples, slice(*pair)) for pair in pairwise(edges)))
    for piecewise, whole in zip(pieces, ticks_of(samples), strict=True):
        np.testing.assert_array_equal(piecewise, whole)


@pytest.mark.parametrize("period_s", [60, 120, 300, 900])
def test_a_slow_logger_is_followed_from_its_first_row_and_again_after_a_gap(period_s):
    stretch = period_s * np.arange(8) * 0.99 + np.tile([0, 3], 4)
    ticks = ticks_of(samples_of(np.r_[stretch, 86400 + stretch], -1.0, 3.7))
    assert (ticks.dt_ms > GAP_MS).sum() == 2
    assert len(ticks.dt_ms) == 2 * (int(stretch[-1]) + 1)


def test_a_logger_that_slows_to_five_minutes_is_followed_wherever_chunks_end():
    samples = samples_of(np.r_[np.arange(5), 4 + 300 * np.arange(1, 7)], -1.0, 3.7)
    for size in (1, 2, 4, 11):
        ticks = ticks_of(*(select(samples, slice(at, at + size)) for at in range(0, 11, size)))
        assert ticks.dt_ms[1:].tolist() == [1000] * 1804


@pytest.mark.parametrize("period_s", [60, 300])
def test_the_stated_doubt_covers_what_sparse_rows_miscount(period_s):
    """A fridge and a kettle, switched at random moments."""
    time_s, misses = np.arange(6 * 3600 + 1), []
    for seed in range(30):
        random = np.random.default_rng(seed)
        current_a = random.choice([-1, -1, -3, -8], 999)[np.cumsum(random.random(len(time_s)) < 1 / 400)]
        samples = samples_of(time_s[::period_s], current_a[::period_s], 3.7)
        counted_ah = ticks_of(samples).current_ua.sum() / 3.6e9
        doubt = sparseness_of([samples])
        assert doubt.interval_s == pytest.approx(period_s)
        misses.append((counted_ah - current_a.sum() / 3600) / doubt.count_sigma_ah(counted_ah))
    assert 0.4 < np.sqrt(np.mean(np.square(misses))) < 1.3
