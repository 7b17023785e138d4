"""One figure from many readings: how it moves, and how honest its sigma is."""

from collections import Counter

import numpy as np
import pytest

from cellvitals import Gauge, codes
from cellvitals.probe import Probe
from cellvitals.sources import INCREMENTAL
from cellvitals_sim.simulated import Cell, Sensor, field_life
from gauging import CHARGE_C, HOUR_S, METHODS, Rig, estimates, feed, replayed, rows_of

# Reads several points low by every fitted method, as its resistance is that of an older cell.
ODD_CELL = Cell(ohmic_ohm_ah=0.085, diffusion_ohm_ah=0.095)


def slow_fading(profile):
    """Calibration saw a whole life in 14 cycles. This one expects a life of about 300."""
    return profile.model_copy(update={"cell": profile.cell.model_copy(update={"fade_per_cycle": 0.001})})


@pytest.fixture(params=["fitted", "datasheet"])
def profile(request):
    return request.getfixturevalue(request.param)


def test_a_new_gauge_reports_unknown_rather_than_full_health(profile):
    rig = Rig(profile)
    rig.rest(600)
    gauge = rig.read()
    figures = "capacity_uah capacity_mah sigma_uah sigma_mah soh_q_permille resistance_uohm soh_r_permille"
    assert [getattr(gauge, name) for name in figures.split()] == [None] * 7


def test_a_datasheet_profile_gives_a_wide_figure_before_its_first_count(datasheet):
    rig = Rig(datasheet)
    for _ in range(3):
        rig.top_up()
    assert 3 < rig.sigma_points() > abs(rig.error_points()) / 2


def test_repeating_a_biased_reading_does_not_shrink_sigma(fitted):
    rig = Rig(slow_fading(fitted), ODD_CELL, period_s=8.0)
    rig.wear = 0.3
    sigmas = []
    for _ in range(20):
        rig.top_up()
        sigmas.append(rig.sigma_points())
    assert sigmas[-1] > 0.7 * sigmas[1]  # independent readings would leave under a third


def test_a_count_teaches_the_offsets_so_later_top_ups_stay_true(fitted):
    untaught, taught = (Rig(slow_fading(fitted), ODD_CELL, period_s=8.0) for _ in range(2))
    for rig in (untaught, taught):
        rig.wear = 0.3
        rig.top_up()
        if rig is taught:
            rig.read().enter_capacity(round(1e6 * rig.true_capacity_ah()[0]))
        for _ in range(8):
            rig.top_up()
    assert abs(untaught.error_points()) > 1.5
    assert abs(taught.error_points()) < abs(untaught.error_points()) / 2
    assert taught.sigma_points() < untaught.sigma_points()


def settled(profile, wear=0.2):
    rig = Rig(slow_fading(profile), period_s=8.0)
    rig.wear = wear
    rig.count()
    for _ in range(5):
        rig.top_up()
    return rig


def test_one_outlying_charge_hardly_moves_the_figure(profile):
    rig = settled(profile)
    before = rig.error_points()
    rig.wear = 0.9  # twenty points lower
    rig.top_up()
    rig.wear = 0.2
    assert abs(rig.error_points() - before) < 4
    rig.top_up()
    rig.top_up()
    assert abs(rig.error_points()) < 2


def test_one_outlying_count_is_held_back_until_a_second_agrees(datasheet):
    gauge = Gauge(datasheet.to_bytes())
    figures = []
    for capacity_uah in (1900000, 1400000, 1400000):
        gauge.enter_capacity(capacity_uah)
        gauge.solve()
        figures.append(gauge.capacity_mah)
    assert figures == pytest.approx([1900, 1900, 1400], abs=20)


def test_a_knee_is_followed_without_a_count(profile):
    rig = settled(profile)
    before_ah = rig.true_capacity_ah()[0]
    for wear in np.linspace(0.2, 0.8, 21):
        rig.wear = wear
        rig.top_up(from_soc=0.2)
    fall_points = 100 * (before_ah - rig.true_capacity_ah()[0]) / rig.rated_ah
    assert abs(rig.error_points()) < fall_points / 3
    assert abs(rig.error_points()) < 3 * rig.sigma_points()


def test_sigma_grows_with_throughput_and_not_at_rest(datasheet):
    rig = Rig(datasheet, period_s=20.0)
    rig.gauge.enter_capacity(2000000)
    rig.rest(60)
    sigmas = [rig.sigma_points()]
    rig.rest(24 * HOUR_S)
    assert rig.sigma_points() == sigmas[0]
    for _ in range(3):
        for _ in range(10):
            rig.discharge(1.0, to_soc=0.2)
            rig.charge(1.0, stop_at_soc=0.6)
        sigmas.append(rig.sigma_points())
    assert np.all(np.diff(sigmas) > 0)


@pytest.mark.parametrize("cold_c", [0, 10, 16])
def test_a_cold_week_does_not_read_as_ageing(profile, cold_c):
    rig = settled(profile)
    before = rig.error_points()
    rig.temperature_c = cold_c
    for day in range(7):
        rig.sleep(12 * HOUR_S)
        rig.count() if day == 3 else rig.top_up()
        assert rig.error_points() - before > -2, day


def test_a_gauge_that_has_seen_only_cold_charges_waits_for_warmth(fitted):
    rig = Rig(fitted)
    rig.temperature_c = 0
    rig.top_up()
    assert (rig.read().capacity_mah, rig.gauge.waiting_for) == (None, codes.USUAL_TEMPERATURE)


@pytest.mark.parametrize("c_rate", [0.2, 0.35, 0.55, 0.9, 1.4, 2.0])
def test_another_charge_current_is_allowed_for_or_declined(fitted, c_rate):
    rig = Rig(fitted)
    rig.wear = 0.5
    rig.top_up(from_soc=0.1, c_rate=c_rate)
    events = [each for each in replayed(rig.samples(), fitted).readings if each.source in METHODS]
    assert len(events) >= len(METHODS)
    for each in events:
        error_ah = each.capacity_ah - rig.true_capacity_ah()[0] if each.accepted else None
        assert not each.accepted or abs(error_ah) < 3 * each.sigma_ah, each.source


@pytest.mark.parametrize("c_rate", [0.35, 0.6, 0.85, 1.4])
def test_a_change_of_charger_does_not_read_as_ageing(profile, c_rate):
    rig = settled(profile)
    before = rig.error_points()
    for _ in range(6):
        rig.top_up(c_rate=c_rate)
    assert abs(rig.error_points() - before) < max(1.5, rig.sigma_points())


@pytest.mark.parametrize(
    "cell",
    [
        Cell(fade=0.6),
        Cell(resistance_growth=2.5),
        Cell(capacity_scale=1.7),
        Cell(tau_growth=3.0),
    ],
    ids=["far more faded", "far more resistive", "a larger cell", "far slower"],
)
def test_a_cell_unlike_the_calibrated_ones_is_declined_or_within_three_sigma(fitted, cell):
    rig = Rig(fitted, cell)
    rig.wear, rig.soc = 1.0, 0.15
    rig.rest(120)
    rig.charge(CHARGE_C)
    rig.rest(600)
    assert rig.read().capacity_mah is None or abs(rig.error_points()) < 3 * rig.sigma_points()


def test_a_count_lifts_the_bar_on_a_profile_that_failed_its_trial(fitted):
    rig = Rig(fitted, Cell(resistance_growth=2.5), period_s=8.0)
    rig.wear, rig.soc = 1.0, 0.15
    rig.rest(120)
    rig.charge(CHARGE_C)
    heard = []
    Probe(rig.read(), on_fused=lambda reading: heard.append(reading.source))
    rig.top_up(from_soc=0.4)
    rig.read().enter_capacity(round(1e6 * rig.true_capacity_ah()[0]))
    assert INCREMENTAL not in heard
    rig.top_up(from_soc=0.15)
    rig.read()
    assert INCREMENTAL in heard


def test_a_datasheet_profile_follows_fade_from_charges_alone(datasheet):
    rig = Rig(datasheet, period_s=8.0)
    rig.count()
    for wear in np.linspace(0, 0.4, 25):
        rig.wear, rig.soc = wear, 0.2
        rig.sleep(4 * HOUR_S)
        rig.rest(120)
        rig.charge(CHARGE_C)
    last_count_error = 100 * (Cell().capacity_ah(0.0) - rig.true_capacity_ah()[0]) / rig.rated_ah
    assert abs(rig.error_points()) < min(last_count_error / 2, 2 * rig.sigma_points())


def test_input_beyond_the_calibrated_range_widens_sigma_or_is_declined(fitted):
    usual, strange = Rig(fitted), Rig(fitted, Cell(fade=0.6))
    usual.wear, strange.wear = 0.5, 1.0
    for rig in (usual, strange):
        rig.top_up(from_soc=0.15)
    assert strange.read().capacity_mah is None or strange.sigma_points() > 1.25 * usual.sigma_points()


def test_a_datasheet_profile_follows_fade_between_counts(datasheet):
    rig = settled(datasheet, wear=0.0)
    for wear in np.linspace(0, 0.4, 30):
        rig.wear = wear
        rig.top_up(from_soc=0.2)
    last_count_error = 100 * (Cell().capacity_ah(0.0) - rig.true_capacity_ah()[0]) / rig.rated_ah
    assert abs(rig.error_points()) < last_count_error / 2
    assert abs(rig.error_points()) < 2 * rig.sigma_points()


@pytest.mark.parametrize("seed", [4, 5, 6])
def test_an_unseen_cell_is_followed_through_its_life_with_an_honest_sigma(fitted, seed):
    life = field_life(seed, 20, sensor=Sensor(voltage_step_v=0.00125), charge_c=CHARGE_C)
    fused = estimates(replayed(life.samples, fitted), "fused")
    time_s, capacity_ah, sigma_ah = np.array([(r.time_s, r.capacity_ah, r.sigma_ah) for r in fused]).T
    error_ah = np.abs(capacity_ah - np.interp(time_s, life.truth_time_s, life.truth_ah))
    assert error_ah.mean() < 0.03 * fitted.rated_ah
    assert np.mean(error_ah <= 2 * sigma_ah) >= 0.9


def watched(profile):
    """A gauge, and its events by source and reason. A swing's reason depends on the figure when it ends."""
    gauge, events = Gauge(profile.to_bytes()), Counter()

    def note(reading):
        source = probe.labels[reading.method]
        events[source, None if source == "swing" else reading.reason] += 1

    probe = Probe(gauge, note, lambda _: None)
    return gauge, events


def test_solving_in_slices_gives_the_estimates_of_solving_at_once(profile):
    # A cell that loses several points a cycle looks strained, and then a count's doubt hangs on the figure.
    rows = rows_of(field_life(4, 6, full_every=2, wear=(0.1, 0.3)).samples)
    (sliced, sliced_events), (at_once, events) = watched(profile), watched(profile)
    feed(sliced, rows)
    for dt_ms, current_ua, temperature_mc, _, voltage_uv in rows.tolist():
        at_once.update(dt_ms, current_ua, voltage_uv, temperature_mc)
        at_once.solve()
    for gauge in (sliced, at_once):
        gauge.finish()
    # The throughput that passes during a solve ages the filter a moment sooner.
    assert sliced.capacity_mah == pytest.approx(at_once.capacity_mah, abs=2)
    assert sliced.sigma_mah == pytest.approx(at_once.sigma_mah, abs=2)
    assert events and sliced_events == events
