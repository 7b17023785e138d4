import numpy as np
import pytest
from pytest import approx
from scipy.signal import find_peaks

from cellvitals_sim import yardsticks
from cellvitals_sim.samples import select
from cellvitals_sim.simulated import Balancer, Bench, Cell, Sensor, field_life, lab_life


def ideal_bench(cells=None, wear=0.0, soc=0.1, **options):
    bench = Bench(cells or Cell(), Sensor.ideal(), **options)
    bench.wear, bench.soc = wear, soc
    return bench


def logged(bench, step, *args, **options):
    """The rows of one step, timed from its start."""
    start_s = bench.time_s
    step(*args, **options)
    samples = bench.samples()
    rows = select(samples, samples.time_s > start_s)
    return rows._replace(time_s=rows.time_s - start_s)


def cycled_ah(bench):
    bench.charge(0.7)
    bench.rest(600)
    return -logged(bench, bench.discharge, 1.0).current_a.sum() * bench.period_s / 3600


def cv_tail(bench):
    rows = logged(bench, bench.charge, 0.7)
    held = rows.current_a < rows.current_a[0]
    return select(rows, held)


def relaxation_line(bench):
    rows = logged(bench, bench.rest, 60)
    return yardsticks.coefficient_line(
        *yardsticks.evi_coefficients(rows.time_s, rows.voltage_v[:, 0], bench.ocv_v()[0])
    )


@pytest.mark.parametrize("wear", [0, 0.5, 1])
@pytest.mark.parametrize(
    "cell", [Cell.from_seed(1, rated_ah=0.05), Cell(knee=0.5), Cell(rated_ah=300, full_v=3.65, empty_v=2.5)]
)
def test_true_capacity_is_what_a_full_cycle_delivers(cell, wear):
    bench = ideal_bench(cell, wear)
    assert cycled_ah(bench) == approx(bench.true_capacity_ah()[0], rel=1e-3)


def test_capacity_falls_from_rated_to_about_70_percent():
    capacities = [Cell().capacity_ah(wear) for wear in np.linspace(0, 1, 11)]
    assert (np.diff(capacities) < 0).all()
    assert (capacities[0], capacities[-1]) == approx((2.0, 1.4), rel=0.01)


def test_a_knee_puts_off_the_same_loss_until_late_in_life():
    assert Cell(knee=0.6).capacity_ah(0.6) > Cell().capacity_ah(0.6) + 0.15
    assert Cell(knee=0.6).capacity_ah(1) == approx(Cell().capacity_ah(1))


def test_seeded_cells_differ_a_little_and_repeatably():
    assert Cell.from_seed(3) == Cell.from_seed(3)
    assert 0.01 < np.std([Cell.from_seed(seed).capacity_ah(1) for seed in range(30)]) < 0.06


def test_cells_of_any_rating_behave_alike_at_one_c_rate():
    small, large = (cv_tail(ideal_bench(Cell(rated_ah=rated_ah))) for rated_ah in (0.05, 300))
    assert small.current_a / 0.05 == approx(large.current_a / 300)


def test_cold_lowers_the_delivered_charge_only_while_it_lasts():
    bench = ideal_bench()
    warm_ah = cycled_ah(bench)
    bench.temperature_c = 0
    assert cycled_ah(bench) < 0.92 * warm_ah
    assert bench.samples().temperature_c[-1] == 0
    bench.temperature_c = 25
    assert cycled_ah(bench) == approx(warm_ah, rel=1e-3)


def test_a_charge_shows_three_incremental_capacity_peaks():
    bench = ideal_bench(soc=0.02)
    voltage_v = logged(bench, bench.charge, 0.2, stop_at_soc=0.9).voltage_v[:, 0]
    dq_dv = 1 / np.diff(voltage_v[::50])
    assert len(find_peaks(dq_dv, prominence=0.03 * dq_dv.max())[0]) == 3


def test_the_cv_tail_has_two_time_constants_that_both_rise_with_wear():
    tails = [cv_tail(ideal_bench(wear=wear)) for wear in (0, 1)]
    new, worn = fits = [yardsticks.least_squares_decay(tail.time_s, tail.current_a) for tail in tails]
    for tail, fit in zip(tails, fits, strict=True):
        assert 30 * 60 < np.ptp(tail.time_s) < 60 * 60
        assert fit.tau_slow_s > 4 * fit.tau_fast_s
        assert 0.2 < fit.fast_a / 1.4 < 0.5
        assert fit.rmse_a < 0.001
    assert worn.tau_fast_s > 1.2 * new.tau_fast_s
    assert worn.tau_slow_s > 1.2 * new.tau_slow_s


@pytest.mark.parametrize("period_s", [0.1, 1, 7, 30])
def test_cv_is_stable_and_charge_is_conserved_at_any_period(period_s):
    bench = ideal_bench(period_s=period_s, soc=0.6)
    tail = cv_tail(bench)
    assert tail.voltage_v == approx(4.2, abs=2e-4)
    assert (np.diff(tail.current_a) < 0).all()
    assert tail.current_a[-1] <= 0.1 < tail.current_a[-2]
    assert np.ptp(tail.time_s) == approx(np.ptp(cv_tail(ideal_bench()).time_s), rel=0.03)
    samples = bench.samples()
    assert np.diff(samples.time_s) == approx(period_s)
    assert samples.current_a.sum() * period_s == approx((bench.soc[0] - 0.6) * Cell().circuit().stored_as)


def test_constant_power_gives_way_to_constant_voltage():
    bench = ideal_bench()
    rows = logged(bench, bench.charge_power, 6.0)
    held = rows.voltage_v[:, 0] > 4.2 - 1e-6
    assert min(held.sum(), (~held).sum()) > 1000
    assert (rows.current_a * rows.voltage_v[:, 0])[~held] == approx(6.0, rel=1e-5)
    assert rows.voltage_v.max() == approx(4.2, abs=1e-5)


def test_steps_stop_at_the_given_time_or_soc():
    bench = ideal_bench()
    assert len(logged(bench, bench.charge, 0.2, stop_after_s=5000).time_s) == 5000
    assert len(logged(bench, bench.discharge, 0.1, stop_after_s=90).time_s) == 90
    bench.charge(1.0, stop_at_soc=0.95)
    assert bench.soc == approx(0.95, abs=3e-4)
    bench.discharge(1.0, to_soc=0.4)
    assert bench.soc == approx(0.4, abs=3e-4)
    assert len(logged(bench, bench.discharge, 1.0, to_soc=0.6).time_s) == 0


def test_a_trickle_below_the_cutoff_still_fills_the_cell():
    bench = ideal_bench(soc=0.9, period_s=30)
    bench.charge_power(0.2)
    assert bench.soc[0] > 0.99


@pytest.mark.parametrize("load", [Bench.charge, Bench.discharge])
def test_a_new_cell_relaxes_with_fangs_alpha_and_beta(load):
    bench = ideal_bench(soc=0.5)
    load(bench, 1.0, stop_after_s=180)
    assert relaxation_line(bench) == approx((1.23, 35.2), rel=0.005)


def test_alpha_and_beta_rise_with_wear_and_stay_measurable_in_the_cold():
    bench = ideal_bench(wear=1, soc=0.5)
    bench.temperature_c = 0
    bench.discharge(1.0, stop_after_s=180)
    assert relaxation_line(bench) == approx((1.5 * 1.23, 1.5 * 35.2), rel=0.005)


def test_a_sleep_leaves_a_gap_through_which_the_cell_keeps_relaxing():
    awake, asleep = ideal_bench(), ideal_bench()
    for bench in awake, asleep:
        bench.charge(1.0, stop_after_s=600)
    awake.rest(400)
    asleep.rest(20)
    asleep.sleep(300)
    asleep.rest(80)
    assert np.diff(asleep.samples().time_s).max() == 301
    assert asleep.samples().voltage_v[-80:] == approx(awake.samples().voltage_v[-80:], abs=1e-9)


def test_a_pack_charges_to_the_sum_of_its_voltages_and_empties_with_its_weakest_cell():
    bench = ideal_bench([Cell()] * 3, wear=[0, 0.6, 0], soc=0.5)
    tail = cv_tail(bench)
    assert tail.voltage_v.sum(axis=1) == approx(12.6, abs=1e-4)
    assert tail.voltage_v[-1, 1] > 4.22
    end_v = logged(bench, bench.discharge, 1.0).voltage_v[-1]
    assert end_v[1] == approx(3.0, abs=0.003)
    assert end_v[0] > 3.1
    assert bench.true_capacity_ah().argmin() == 1


def test_balancing_flags_the_high_cell_disturbs_its_reading_and_narrows_the_spread():
    bench = ideal_bench([Cell()] * 3, soc=[0.3, 0.3, 0.38], balancer=Balancer())
    rows = logged(bench, bench.charge, 0.5)
    assert set(rows.balancing) == {0, 0b100}
    jumps_v = np.diff(rows.voltage_v, axis=0)[np.diff(rows.balancing) > 0]
    assert (jumps_v[:, 2] < -0.02).all()
    assert abs(jumps_v[:, 0]).max() < 0.002
    bled_soc = np.count_nonzero(rows.balancing) * 0.025 * 2.0 / Cell().circuit().stored_as
    assert np.ptp(bench.soc) == approx(0.08 - bled_soc)
    assert not logged(bench, bench.rest, 100).balancing.any()


def test_a_sensor_adds_its_gain_error_offset_noise_and_steps():
    sensor = Sensor(
        voltage_noise_v=0.002,
        voltage_step_v=0.00125,
        voltage_offset_v=0.01,
        current_offset_c=0.005,
        current_gain_error=0.02,
    )
    true, measured = ideal_bench(soc=0.5), Bench(Cell(), sensor)
    for bench in true, measured:
        bench.discharge(1.0)
    rows = measured.samples()
    error_v = rows.voltage_v - true.samples().voltage_v
    assert (error_v.mean(), error_v.std()) == approx((0.01, np.hypot(0.002, 0.00125 / 12**0.5)), rel=0.05)
    assert rows.voltage_v / 0.00125 == approx(np.round(rows.voltage_v / 0.00125))
    assert rows.current_a.mean() == approx(-2 * 1.02 + 0.01, abs=2e-4)


@pytest.mark.parametrize(
    ("misuse", "named"),
    [
        (lambda: Cell(rated_ah=0), "rated_ah"),
        (lambda: Cell(full_v=2.9), "full_v"),
        (lambda: Bench([]), "cells"),
        (lambda: ideal_bench(period_s=0), "period_s"),
        (lambda: ideal_bench(wear=1.5), "wear"),
        (lambda: ideal_bench().charge(1.0, cutoff_c=0), "cutoff_c"),
        (lambda: ideal_bench().discharge(-1.0), "c_rate"),
        (lambda: ideal_bench().rest(-5), "duration"),
        (lambda: lab_life(0, cycles=0), "cycle"),
    ],
)
def test_an_impossible_request_is_refused_by_name(misuse, named):
    with pytest.raises(ValueError, match=named):
        misuse()


def cycles_of(life):
    time_s = life.samples.time_s
    spans = life.truth_time_s.reshape(-1, 2)
    return [select(life.samples, (time_s >= first) & (time_s <= last)) for first, last in spans]


def discharged_ah(rows):
    return -rows.current_a[rows.current_a < -0.1].sum() / 3600


def test_a_lab_life_delivers_its_stated_truth_and_pauses_both_ways_in_every_other_cycle():
    life = lab_life(4, cycles=4)
    cycles = cycles_of(life)
    shares = np.array([discharged_ah(rows) for rows in cycles]) / life.truth_ah[::2]
    assert shares[::2] == approx(1, abs=0.001)
    assert shares[1::2] == approx(1.005, abs=0.005)  # diffusion recovers in a pause
    assert life.truth_ah[-1] < 0.75 * life.truth_ah[0]
    stops = [np.count_nonzero(np.diff(1 * (abs(rows.current_a) > 0.05)) < 0) for rows in cycles]
    assert stops == [2, 8, 2, 8]


def test_a_field_life_is_mostly_partial_with_sleeps_and_an_occasional_full_cycle():
    life = field_life(5, charges=12, full_every=6)
    cycles = cycles_of(life)
    shares = np.array([discharged_ah(rows) for rows in cycles]) / life.truth_ah[::2]
    assert shares[[5, 11]] == approx(1, abs=0.002)
    assert np.delete(shares, [5, 11]).max() < 0.9
    assert min(rows.voltage_v.max() for rows in cycles) < 4.19
    assert np.count_nonzero(np.diff(life.samples.time_s) >= 3600) == 11
    assert sum(len(rows.time_s) for rows in cycles) == len(life.samples.time_s)


@pytest.mark.parametrize("live", [lab_life, field_life])
def test_a_life_depends_only_on_its_seed(live):
    first, again, other = (live(seed, 2, period_s=10).samples.voltage_v for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:50], other[:50])
