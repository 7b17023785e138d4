"""Capacity by coulomb counting, against the simulator's truth."""

import math

import numpy as np
import pytest

from cellvitals import Gauge, codes
from cellvitals_sim.simulated import Cell, Sensor
from gauging import CHARGE_C, HOUR_S, Rig, counting_only, estimates, feed, replayed

RESTED_S = 2000


@pytest.fixture
def rig(datasheet):
    rig = Rig(datasheet)
    rig.wear = 0.5
    rig.rest(120)
    return rig


def assert_no_count(rig):
    """A swing may still give a figure, with the doubt of what it did not see."""
    gauge = rig.read()
    assert not gauge._parts.states[0].since_count
    assert gauge.capacity_mah is None or 2 < rig.sigma_points() > abs(rig.error_points()) / 2


@pytest.mark.parametrize("wear", [0.0, 0.5, 1.0])
def test_a_discharge_from_full_to_empty_gives_the_capacity(rig, wear):
    rig.wear = wear
    rig.count()
    assert abs(rig.error_points()) < 0.3
    assert rig.sigma_points() < 1.5


def test_a_charge_from_empty_to_full_gives_the_capacity(rig):
    rig.discharge(1.0)
    rig.rest(600)
    rig.charge(CHARGE_C)
    rig.rest(60)
    assert abs(rig.error_points()) < 1


def test_a_discharge_in_many_pieces_counts_as_one(rig):
    rig.charge(CHARGE_C)
    for soc in (0.8, 0.6, 0.4, 0.2):
        rig.discharge(1.5, to_soc=soc)
        rig.charge(0.5, stop_after_s=60)
        rig.rest(300)
    rig.discharge(1.0)
    rig.rest(60)
    assert abs(rig.error_points()) < 1


def test_a_discharge_that_starts_part_full_is_no_count(rig):
    rig.charge(CHARGE_C, stop_at_soc=0.8)
    rig.rest(600)
    rig.discharge(1.0)
    rig.rest(600)
    assert_no_count(rig)


@pytest.mark.parametrize("c_rate", [1.5, 2.0, 3.0])
def test_a_heavy_load_that_reaches_empty_early_is_declined_or_within_two_sigma(rig, c_rate):
    rig.charge(CHARGE_C)
    rig.rest(600)
    rig.discharge(c_rate)
    rig.rest(600)
    assert rig.read().capacity_mah is None or abs(rig.error_points()) < 2 * rig.sigma_points()


def test_a_pulse_that_touches_empty_does_not_spoil_a_known_capacity(rig):
    rig.count()
    rig.charge(CHARGE_C)
    rig.discharge(1.0, to_soc=0.25)
    rig.discharge(4.0)
    rig.rest(600)
    assert abs(rig.error_points()) < 2 * rig.sigma_points()


def between_rests(profile, high_soc, low_soc, rest_s=RESTED_S):
    rig = Rig(counting_only(profile))
    rig.wear, rig.soc = 0.5, high_soc
    rig.rest(rest_s)
    rig.discharge(0.5, to_soc=low_soc)
    rig.rest(rest_s)
    return rig


@pytest.fixture
def exact_ocv(datasheet):
    """The simulator's own curve, over the span between full and empty under load."""
    circuit, full_soc = Cell().circuit(0.5), 0.985
    socs = full_soc - np.linspace(1, 0, 21) * 3600 * Cell().capacity_ah(0.5) / circuit.stored_as
    table = {"ocv_v": circuit.ocv_v(socs).tolist(), "ocv_doubt": [0.005] * 20}
    return datasheet.model_copy(update={"cell": datasheet.cell.model_copy(update=table)})


@pytest.mark.parametrize(("high_soc", "low_soc"), [(0.9, 0.1), (0.85, 0.2), (0.95, 0.45)])
def test_two_rested_points_far_apart_give_the_capacity(exact_ocv, high_soc, low_soc):
    assert abs(between_rests(exact_ocv, high_soc, low_soc).error_points()) < 2


def test_a_fitted_ocv_curve_counts_between_rests_within_its_sigma(fitted):
    rig = between_rests(fitted, 0.9, 0.25)
    assert abs(rig.error_points()) < 2 * rig.sigma_points()


def test_rested_points_close_together_give_no_count(exact_ocv):
    assert between_rests(exact_ocv, 0.8, 0.6).read().capacity_mah is None


def test_short_rests_give_no_count(exact_ocv):
    assert_no_count(between_rests(exact_ocv, 0.9, 0.1, rest_s=300))


@pytest.mark.parametrize("offset_c", [-0.01, 0.01])
@pytest.mark.parametrize("first_rest_h", [1, 12])
def test_a_current_offset_is_doubted_until_a_still_voltage_shows_it(datasheet, offset_c, first_rest_h):
    rig = Rig(datasheet, sensor=Sensor(current_offset_c=offset_c))
    rig.rest(first_rest_h * HOUR_S)
    rig.charge(CHARGE_C)
    rig.discharge(1.0, to_soc=0.5)
    rig.rest(4 * HOUR_S)
    rig.discharge(1.0)
    rig.rest(60)
    # Uncorrected, five hours of it would be five points.
    assert abs(rig.error_points()) < (0.5 if first_rest_h > 1 else 2 * rig.sigma_points())


def test_a_small_real_drain_is_not_learned_as_an_offset_and_then_trusted(datasheet):
    rig = Rig(datasheet, period_s=20.0)
    rig.rest(120)
    rig.charge(CHARGE_C)
    rig.discharge(0.01, stop_after_s=24 * HOUR_S)
    rig.discharge(1.0)
    rig.rest(60)
    assert rig.read().capacity_mah is None or abs(rig.error_points()) < 3 * rig.sigma_points()


@pytest.mark.parametrize("rest_s", [0, 60, HOUR_S])
@pytest.mark.parametrize("gap_s", [120, 8 * HOUR_S, 30 * 24 * HOUR_S])
def test_a_full_mark_survives_a_quiet_gap(rig, rest_s, gap_s):
    rig.charge(CHARGE_C)
    rig.rest(rest_s)
    rig.sleep(gap_s)
    rig.rest(20)
    rig.discharge(1.0)
    rig.rest(60)
    assert rig.read().capacity_mah is not None
    assert abs(rig.error_points()) < 0.5


def used_in_a_gap(rig, to_soc):
    rig.charge(CHARGE_C)
    rig.rest(600)
    rig.read()
    start_s = rig.time_s
    rig.discharge(1.0, to_soc=to_soc)
    rig.rest(HOUR_S)
    rig.unread()
    unseen_s = rig.time_s - start_s
    rig.rest(20)
    rig.discharge(1.0)
    rig.rest(60)
    rows = rig.unread()
    rows[0, 0] += 1000 * unseen_s
    return feed(rig.gauge, rows)


@pytest.mark.parametrize("to_soc", [0.9, 0.7])
def test_a_full_mark_does_not_survive_a_gap_in_which_the_cell_was_used(rig, to_soc):
    used_in_a_gap(rig, to_soc).solve()
    assert_no_count(rig)


def test_slight_use_in_a_gap_is_declined_or_covered_by_sigma(rig):
    used_in_a_gap(rig, 0.96).solve()
    assert rig.gauge.capacity_mah is None or abs(rig.error_points()) < 2 * rig.sigma_points()


def test_a_light_load_that_finishes_a_heavy_discharge_is_counted_too(rig):
    rig.charge(CHARGE_C)
    rig.discharge(3.0)
    rig.rest(600)
    stopped = rig.read()._parts.states[0].count / 2**20
    rig.discharge(1.0)
    rig.rest(600)
    true = rig.true_capacity_ah()[0] / rig.rated_ah
    assert stopped < true - 0.03
    assert rig.read()._parts.states[0].count / 2**20 == pytest.approx(true, abs=0.01)


def test_a_gap_under_load_ends_the_count(rig):
    rig.charge(CHARGE_C)
    rig.discharge(1.0)
    rig.rest(60)
    rows = rig.unread()
    rows[-300, 0] += rows[-400:-300, 0].sum()
    feed(rig.gauge, rows[:-400])
    feed(rig.gauge, rows[-300:]).finish()
    assert_no_count(rig)


def test_a_count_made_in_the_cold_is_declined_for_its_temperature(rig, datasheet):
    rig.count()
    rig.temperature_c = 0
    rig.count()
    result = replayed(rig.samples(), datasheet)
    assert [each.reason for each in result.readings if each.source == "counted"][-1] == codes.TEMPERATURE
    assert len(estimates(result, "counted")) == 1


def test_an_entered_capacity_is_taken_in_over_the_next_updates(datasheet):
    gauge = Gauge(datasheet.to_bytes())
    gauge.enter_capacity(1700000)
    for _ in range(120):
        gauge.update(1000, 0, 3700000)
    assert gauge.capacity_mah == pytest.approx(1700, abs=2)
    assert 10 <= gauge.sigma_mah <= 20


def test_an_entered_capacity_keeps_the_sigma_that_came_with_it(datasheet):
    gauge = Gauge(datasheet.to_bytes())
    gauge.enter_capacity(1700000, 60000)
    gauge.solve()
    assert gauge.sigma_mah == pytest.approx(60, rel=0.1)


@pytest.mark.parametrize("capacity_uah", [0, -1700000, 1700, 20000000, 10**30])
def test_an_impossible_entered_capacity_changes_nothing(datasheet, capacity_uah):
    gauge = Gauge(datasheet.to_bytes())
    gauge.enter_capacity(capacity_uah)
    gauge.solve()
    assert gauge.capacity_mah is None


def test_two_entered_capacities_that_nearly_agree_are_averaged(datasheet):
    gauge = Gauge(datasheet.to_bytes())
    for capacity_uah in (1700000, 1720000):
        gauge.enter_capacity(capacity_uah)
        gauge.solve()
    assert gauge.capacity_mah == pytest.approx(1710, abs=3)
    assert gauge.sigma_mah >= 10 / math.sqrt(2)
