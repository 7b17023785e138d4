"""Resistance, state of charge, throughput and what the gauge waits for, at every size of cell."""

import numpy as np
import pytest

from cellvitals import Gauge, codes
from cellvitals.sensing.totals import TALLIES_A_CYCLE, TALLY
from cellvitals_sim.profile import datasheet_profile
from cellvitals_sim.simulated import Cell, Sensor
from gauging import CHARGE_C, Rig, feed, rescaled, rows_of, samples_of
from guest_gauge import HEALTH, TOTALS
from locked_heap import Stream, on_32_bits
from products import record_of

STEP_READ_AT_S = 12


def step_resistance_ohm(cell, wear):
    circuit = cell.circuit(wear)
    diffusion_ohm = circuit.diffusion_ohm * -np.expm1(-STEP_READ_AT_S / circuit.diffusion_tau_s)
    return circuit.ohmic_ohm + circuit.fast_ohm + diffusion_ohm


def pulsed(profile, wear, temperature_c=25.0):
    rig = Rig(profile, period_s=1.0)
    rig.wear, rig.temperature_c = wear, temperature_c
    for _ in range(3):
        rig.rest(600)
        rig.discharge(1.0, stop_after_s=30)
    return rig.read()


@pytest.mark.parametrize("rated_ah", [0.05, 2.0, 300.0])
@pytest.mark.parametrize("wear", [0.0, 1.0])
def test_resistance_is_that_of_a_current_step(rated_ah, wear):
    gauge = pulsed(datasheet_profile(rated_ah, 4.2, 3.0), wear)
    expected_ohm = step_resistance_ohm(Cell(rated_ah=rated_ah), wear)
    assert gauge.resistance_uohm == pytest.approx(1e6 * expected_ohm, rel=0.05)
    assert gauge.soh_r_permille is None, "a new cell's resistance was never given"


@pytest.mark.parametrize(("wear", "permille"), [(0.0, 1000), (0.5, 650), (1.0, 300)])
def test_soh_r_falls_from_full_to_zero_as_resistance_doubles(wear, permille):
    profile = datasheet_profile(2.0, 4.2, 3.0, step_resistance_ohm(Cell(), 0.0))
    assert pulsed(profile, wear).soh_r_permille == pytest.approx(permille, abs=50)


def test_a_new_cell_has_full_soh_r_under_a_fitted_profile(fitted):
    rig = Rig(fitted, period_s=1.0)
    rig.top_up()
    assert rig.read().soh_r_permille == pytest.approx(1000, abs=150)


def test_a_cold_step_says_nothing_of_resistance(datasheet):
    assert pulsed(datasheet, 0.0, temperature_c=0).resistance_uohm is None


def test_soh_q_is_capacity_over_the_rating(datasheet):
    gauge = Gauge(datasheet.to_bytes())
    gauge.enter_capacity(1600000)
    gauge.solve()
    assert gauge.soh_q_permille == pytest.approx(800, abs=1)


def test_soc_starts_from_the_voltage_then_follows_the_charge_of_an_aged_cell(datasheet):
    rig = Rig(datasheet)
    rig.wear = 1.0
    rig.rest(600)
    assert rig.read().soc_permille == pytest.approx(500, abs=50)
    rig.count()
    assert rig.read().soc_permille == pytest.approx(0, abs=5)
    rig.charge(CHARGE_C)
    rig.rest(60)
    assert rig.read().soc_permille == pytest.approx(1000, abs=5)
    rig.discharge(1.0, stop_after_s=3600 * rig.true_capacity_ah()[0] / rig.rated_ah / 2)
    assert rig.read().soc_permille == pytest.approx(500, abs=10)


@pytest.mark.parametrize("soc", [0.15, 0.6, 0.85])
def test_a_long_rest_gives_soc_from_the_fitted_ocv_curve(fitted, soc):
    rig = Rig(fitted)
    rig.soc = soc
    rig.rest(2000)
    assert rig.read().soc_permille == pytest.approx(1000 * soc, abs=50)


def test_throughput_and_cycles_add_up_the_charge_both_ways(datasheet):
    rig = Rig(datasheet, period_s=8.0)
    for _ in range(9):
        rig.top_up()
    moved_ah = np.abs(rig.samples().current_a).sum() * rig.period_s / 3600
    assert rig.read().throughput_ah == pytest.approx(moved_ah - 0.5, abs=0.7)  # it rounds down
    assert rig.gauge.cycles == int(moved_ah / (2 * rig.rated_ah))


def test_a_datasheet_gauge_asks_for_a_deeper_swing_until_it_has_a_count(datasheet):
    rig = Rig(datasheet)
    asked = []
    for step in (lambda: None, lambda: rig.charge(CHARGE_C), lambda: rig.discharge(1.0)):
        step()
        rig.rest(120)
        asked.append(rig.read().waiting_for)
    assert asked == [codes.DEEPER_SWING, codes.DEEPER_SWING, codes.NOTHING]


def test_a_new_fitted_gauge_asks_for_any_charge(fitted):
    assert Gauge(fitted.to_bytes()).waiting_for == codes.ANY_CHARGE


def test_the_revision_changes_with_a_new_figure_and_not_at_rest(datasheet):
    rig = Rig(datasheet)
    rig.rest(60)
    at_first = rig.read().revision
    rig.rest(7200)
    assert rig.read().revision == at_first
    rig.gauge.enter_capacity(1900000)
    assert rig.read().revision != at_first


@pytest.mark.parametrize("rated_ah", [0.05, 300.0])
@pytest.mark.parametrize("name", ["fitted", "datasheet"])
def test_the_smallest_and_largest_cells_are_as_accurate_as_a_2_ah_one(request, name, rated_ah):
    def errors_and_sigmas(profile):
        rig = Rig(profile, sensor=Sensor.ideal())
        rig.count()
        for wear in (0.0, 0.0, 0.0, 0.1, 0.2, 0.3):
            rig.wear = wear
            rig.top_up()
            yield from (rig.error_points(), rig.sigma_points())

    profile = request.getfixturevalue(name)
    expected = list(errors_and_sigmas(profile))
    assert list(errors_and_sigmas(rescaled(profile, rated_ah))) == pytest.approx(expected, abs=0.1)


def test_twenty_years_of_daily_cycles_at_300_ah_overflow_no_counter(tmp_path):
    # At 3C, with samples a minute apart, a cycle takes only 40 samples. All but the last month is tallied.
    cycles, last_month = 20 * 365, 30
    current_a = np.tile(np.repeat([900.0, -900.0], 20), last_month)
    voltage_v = 3.3 + 0.7 * np.cumsum(current_a) / (20 * 900)
    rows = rows_of(samples_of(60 * np.arange(len(current_a)), current_a, voltage_v))
    blob = datasheet_profile(300, 4.2, 3.0).to_bytes()
    gauge = Gauge(blob)
    gauge.enter_capacity(280000000)
    gauge.solve()
    for _ in range((cycles - last_month) * TALLIES_A_CYCLE):
        gauge._parts.totals.moved += TALLY
        gauge._parts.totals.tally()
        gauge._parts._expose(TALLY // 2)
    assert gauge.sigma_mah > 0.1 * 300000, "a count from twenty years ago says little"
    (outputs,) = on_32_bits(tmp_path, [Stream(blob, rows, record_of(gauge))])
    assert not isinstance(outputs, str), outputs
    figures = dict(zip(HEALTH + TOTALS, outputs, strict=False))
    assert figures["cycles"] == pytest.approx(cycles, abs=2)
    assert figures["throughput_ah"] == pytest.approx(cycles * 600, rel=3e-4)


def test_a_current_at_the_limit_of_a_small_int_is_counted_in_full():
    gauge = Gauge(datasheet_profile(300, 4.2, 3.0).to_bytes())
    time_s = np.arange(1000)
    feed(gauge, rows_of(samples_of(time_s, -1070.0, 4.0 - time_s / 2000))).finish()
    assert gauge.throughput_ah == pytest.approx(1070 / 3.6, abs=300 / 16)
