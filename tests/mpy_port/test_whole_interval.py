"""The drivers in a loop, on chips with real conversion timing."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellvitals import Gauge
from cellvitals_board.bq769x0 import BQ769x0
from cellvitals_board.ina219 import INA219
from cellvitals_board.ina226 import INA226
from cellvitals_board.ina228 import INA228
from cellvitals_board.ina260 import INA260
from cellvitals_board.interval import Mean
from cellvitals_board.loop import Loop
from mpy_port.board_fakes import Recorder
from mpy_port.board_profiles import datasheet
from mpy_port.timed_chips import Cell, CycledCell, Timed219, Timed226, Timed228, Timed260, TimedBq

PARTS = {
    "ina219": (Timed219, INA219),
    "ina226": (Timed226, INA226),
    "ina228": (Timed228, INA228),
    "ina260": (Timed260, lambda chip, _, **options: INA260(chip, **options)),
    "bq769x0": (TimedBq, lambda chip, shunt, **options: BQ769x0(chip, shunt, (1,), **options)),
}


class Rig:
    def __init__(self, part, load, ohms=0.01, slowness=1.0, busy_ms=0, registers=(), **options):
        chip_type, driver = PARTS[part]
        self.chip = chip_type().start(Cell(load), 0.002 if part == "ina260" else ohms, slowness)
        for register in registers:
            self.chip.registers[register] = registers[register]
        sensor = driver(self.chip, round(ohms * 1e6), **options)
        self.chip.sleep_ms(2000)
        self.gauge = Recorder()
        self.loop = Loop(self.gauge, sensor, on_tick=lambda _: self.chip.sleep_ms(busy_ms), clock=self.chip)

    def run(self, seconds):
        while self.loop.time_s < seconds:
            self.chip.sleep_ms(self.loop.poll())
        return self.gauge


def bursts(base_a, extra_a, length_ms=200, every_ms=1000, after_ms=0):
    return lambda ms: base_a + extra_a * ((ms - after_ms) % every_ms < length_ms)


def mean_a(gauge):
    return sum(dt_ms * current_ua for dt_ms, current_ua, *_ in gauge.samples[1:]) / sum(gauge.dts_ms) / 1e6


@pytest.mark.parametrize("after_ms", [0, 450, 800])
@pytest.mark.parametrize("part", PARTS)
def test_a_burst_is_counted_wherever_in_the_second_it_falls(part, after_ms):
    gauge = Rig(part, bursts(-0.3, -0.3, after_ms=after_ms)).run(45)
    assert mean_a(gauge) == pytest.approx(-0.36, rel=0.006)
    assert not gauge.missed_ms and not gauge.overloads


@pytest.mark.parametrize("slowness", [0.97, 1.0, 1.1])
@pytest.mark.parametrize(("part", "busy_ms"), [("ina219", 30), ("ina226", 700), ("bq769x0", 200)])
def test_a_radio_that_holds_up_the_loop_is_counted_whatever_the_chips_clock(part, busy_ms, slowness):
    gauge = Rig(part, bursts(-0.3, -0.3), slowness=slowness, busy_ms=busy_ms).run(45)
    assert mean_a(gauge) == pytest.approx(-0.36, rel=0.01)
    assert not gauge.missed_ms


@pytest.mark.parametrize("calibration", [4096, 750, 0x7FFF])
def test_the_ina228_counts_through_a_long_stall_with_any_calibration(calibration):
    gauge = Rig("ina228", bursts(-0.3, -3), busy_ms=4000, registers={2: calibration}).run(20)
    assert mean_a(gauge) == pytest.approx(-0.9, rel=0.002)
    assert not gauge.missed_ms


def test_an_ina228_whose_owner_clears_the_accumulator_gives_no_false_current():
    rig = Rig("ina228", lambda _: -1.0)
    rig.run(5)
    rig.chip.charge_high = rig.chip.charge_low = 0
    gauge = rig.run(9)
    assert [sample[1] for sample in gauge.samples] == pytest.approx([-1e6] * 10, rel=0.005)
    assert gauge.missed_ms == [1000]


@pytest.mark.parametrize("part", ["ina219", "ina226", "ina228"])
def test_a_chip_at_its_power_on_settings_is_counted_without_a_write(part):
    rig = Rig(part, bursts(-0.3, -0.3), read_only=True)
    assert mean_a(rig.run(10)) == pytest.approx(-0.36, rel=0.012)
    assert not any(rig.chip.writes) and not rig.gauge.missed_ms


@pytest.mark.parametrize(("part", "lost_ms"), [("ina219", 430), ("bq769x0", 250)])
def test_results_that_a_busy_loop_loses_reach_the_gauge_as_doubt(part, lost_ms):
    assert Rig(part, lambda _: -1.0, busy_ms=500).run(3).missed_ms == [lost_ms] * 3


@pytest.mark.parametrize("step_ms", range(8000, 9130, 141))
@pytest.mark.parametrize("part", ["ina219", "ina226", "ina228", "bq769x0"])
def test_no_sample_mixes_the_two_sides_of_a_step(part, step_ms):
    samples = Rig(part, lambda ms: -2.0 * (step_ms < ms < step_ms + 9300)).run(20).samples
    loaded = [index for index, sample in enumerate(samples) if sample[1] < -40_000]  # C/50 of a 2 Ah cell
    first, last = loaded[0], loaded[-1]
    assert (first + 2) * 1000 - step_ms < 3300
    assert [samples[index][1] for index in loaded] == pytest.approx([-2e6] * len(loaded), rel=0.07)
    for before, after in (samples[first - 1 : first + 1], samples[last : last + 2]):
        assert (after[2] - before[2]) / (after[1] - before[1]) == pytest.approx(Cell.OHMS, rel=0.08)


@pytest.mark.parametrize("part", ["ina226", "bq769x0"])
def test_sharpening_steps_that_all_lean_one_way_loses_no_charge(part):
    gauge = Rig(part, bursts(0, -2, 3400, 7000, 2050), registers={0: 0x41FF} if part == "ina226" else ()).run(
        700
    )
    assert mean_a(gauge) == pytest.approx(-2 * 3400 / 7000, rel=0.012)


@pytest.mark.parametrize(("part", "ohms"), [("ina226", 0.1), ("ina228", 0.2), ("ina219", 0.4)])
def test_a_clipped_burst_inside_a_sample_is_timed_named_and_still_fed(part, ohms):
    rig = Rig(part, bursts(-0.1, -1.4, 300, 5000, 3300), ohms)
    gauge = rig.run(20)
    assert len(gauge.samples) == 21 and rig.loop.overloads == len(gauge.overloads) == 4
    assert [clipped_ua for _, clipped_ua in gauge.overloads] == pytest.approx([-810_000] * 4, rel=0.015)
    assert all(200 < span_ms < 400 for span_ms, _ in gauge.overloads[1:])  # the first sets the pace


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_ina226_catches_a_burst_of_5_ms_in_the_direction_that_is_near_its_limit(sign, polarity):
    gauge = Rig("ina226", bursts(0.5 * sign, sign, 5, 9000, 5500), 0.1, polarity=polarity).run(6)
    assert [clipped_ua for _, clipped_ua in gauge.overloads] == [819_175 * sign * polarity]


def counted_on_an_ina226(load, shunt_uohm):
    """The gauge after a whole discharge, and what the cell really gave."""
    cell, gauge = CycledCell(load), Gauge(datasheet().to_bytes())
    chip = Timed226().start(cell, shunt_uohm / 1e6)
    chip.times_ms, chip.averages = lambda: (35.2, 35.2), lambda: 16  # the same cycle, quicker to simulate
    loop = Loop(gauge, INA226(chip, shunt_uohm), clock=chip)
    while cell.ms < cell.empty_at_ms + 200_000:
        chip.sleep_ms(loop.poll())
    gauge.finish()
    return gauge, cell.delivered_mah


def test_a_cell_with_a_radio_on_it_reads_its_true_capacity():
    gauge, true_mah = counted_on_an_ina226(bursts(-0.5, -0.3), 10_000)
    assert gauge.capacity_mah == pytest.approx(true_mah, rel=0.01)


def test_bursts_past_full_scale_give_no_confident_wrong_capacity():
    gauge, true_mah = counted_on_an_ina226(bursts(-0.5, -1.0, 1000, 5000), 100_000)
    assert gauge.bad_samples > 1000
    assert gauge.capacity_mah is None or abs(gauge.capacity_mah - true_mah) < 3 * gauge.sigma_mah


@given(st.lists(st.tuples(st.integers(-(2**27), 2**27), st.integers(1, 6000)), min_size=1, max_size=10))
def test_a_mean_is_exact_to_rounding(parts):
    mean = Mean()
    for part in parts:
        mean.add(*part)
    exact = Fraction(sum(value * span for value, span in parts), sum(span for _, span in parts))
    assert abs(mean.value() - exact) <= 0.5
