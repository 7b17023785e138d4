from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellvitals_board.ina219 import INA219
from cellvitals_board.ina226 import INA226
from cellvitals_board.ina228 import INA228
from cellvitals_board.ina260 import INA260
from cellvitals_board.sensor import Shunt
from mpy_port.board_fakes import Ina219Chip, Ina226Chip, Ina228Chip, Ina260Chip

on_both = pytest.mark.parametrize(("driver", "chip_type"), [(INA226, Ina226Chip), (INA228, Ina228Chip)])


def touched(flags):
    return {register for register, flag in enumerate(flags) if flag}


def test_ina226_reads_the_datasheet_example():
    # 10 A through 2 mΩ on a bus of 11.98 V
    chip = Ina226Chip()
    sensor = INA226(chip, shunt_uohm=2000)
    chip.convert(0x1F40, 0x2570)
    assert sensor.read()
    assert (sensor.current_ua, list(sensor.voltages_uv)) == (10_000_000, [11_980_000])
    assert sensor.temperature_mc is None


@pytest.mark.parametrize(("polarity", "expected_ua"), [(1, -800_000), (-1, 800_000)])
def test_ina226_reads_minus_80_mv_with_either_polarity(polarity, expected_ua):
    chip = Ina226Chip(0x45)
    sensor = INA226(chip, shunt_uohm=100_000, address=0x45, polarity=polarity)
    chip.convert(0x8300, 3000)
    assert sensor.read()
    assert sensor.current_ua == expected_ua


@pytest.mark.parametrize("offset_ua", [-700, 700])
def test_the_offset_is_taken_off_after_the_polarity(offset_ua):
    chip = Ina226Chip()
    sensor = INA226(chip, shunt_uohm=10_000, polarity=-1, offset_ua=offset_ua)
    chip.convert(4, 3000)
    assert sensor.read()
    assert sensor.current_ua == -1000 - offset_ua


@pytest.mark.parametrize(("fine_range", "expected_ua"), [(False, -10_000_000), (True, -2_500_000)])
def test_ina228_reads_a_negative_current_in_either_range(fine_range, expected_ua):
    chip = Ina228Chip()
    sensor = INA228(chip, shunt_uohm=10_000, fine_range=fine_range)
    chip.convert(-320_000, 21_504)
    assert sensor.read()
    assert (sensor.current_ua, sensor.voltages_uv[0]) == (expected_ua, 4_200_000)
    assert chip.registers[0x00] == 0x10 * fine_range


def test_ina228_follows_a_range_that_its_owner_sets():
    chip = Ina228Chip()
    sensor = INA228(chip, shunt_uohm=10_000)
    chip.convert(320_000, 21_504)
    chip.registers[0x00] = 0x10
    assert not sensor.read()  # the result may predate the change
    assert sensor.read()
    assert sensor.current_ua == 2_500_000
    assert 0x00 not in touched(chip.writes)


@given(st.integers(0, 2**19 - 1))
def test_ina228_voltage_is_rounded_to_the_microvolt(code):
    chip = Ina228Chip()
    sensor = INA228(chip, shunt_uohm=10_000)
    chip.convert(0, code)
    assert sensor.read()
    assert abs(sensor.voltages_uv[0] - code * 195.3125) <= 0.5


@pytest.mark.parametrize(("code", "expected_mc"), [(0x0C80, 25_000), (0xF380, -25_000)])
def test_ina228_gives_its_die_temperature_only_when_asked(code, expected_mc):
    chip = Ina228Chip()
    chip.registers[0x06] = code
    plain, asked = INA228(chip, 10_000), INA228(chip, 10_000, die_temperature=True)
    assert plain.read() and asked.read()
    assert (plain.temperature_mc, asked.temperature_mc) == (None, expected_mc)


@given(
    st.sampled_from([156_250, 312_500, 78_125, 527_500, 625_000]),
    st.integers(10, 10_000_000),
    st.floats(-0.9999, 0.9999),
)
def test_any_shunt_scales_to_within_a_microampere(step_pv, shunt_uohm, of_full_scale):
    code = int(of_full_scale * 2**19)
    exact_ua = Fraction(code * step_pv, shunt_uohm)
    current_ua = Shunt(step_pv, shunt_uohm, 1, 0).current_ua(code)
    if abs(exact_ua) > 1e9:
        assert 0.999e9 < abs(current_ua) <= 1e9
    elif abs(exact_ua) < 0.999e9:
        assert abs(current_ua - exact_ua) < 1


@pytest.mark.parametrize(
    ("driver", "chip_type", "code"),
    [
        (INA226, Ina226Chip, 2**15 - 1),
        (INA226, Ina226Chip, -(2**15)),
        (INA219, Ina219Chip, -32_000),
        (INA228, Ina228Chip, 2**19 - 1),
        (INA228, Ina228Chip, -(2**19)),
    ],
)
def test_a_clipped_current_is_named_and_kept(driver, chip_type, code):
    chip = chip_type()
    sensor = driver(chip, 10_000)
    chip.convert(code, 3000)
    assert sensor.read() is False
    assert sensor.fault == "current out of range"
    assert sensor.overloaded_ms
    assert sensor.current_ua == pytest.approx(sensor.clipped_ua, rel=1e-4)
    assert sensor.current_ua * code > 0


@on_both
def test_current_and_voltage_come_from_the_same_average(driver, chip_type):
    steady = chip_type()
    expected = driver(steady, 10_000)
    steady.convert(-4000, 2900)
    expected.read()
    chip = chip_type()
    sensor = driver(chip, 10_000)
    chip.convert(0, 3000)
    bus_register = 0x02 if driver is INA226 else 0x05
    chip.after_read = lambda register: register == bus_register and chip.convert(-4000, 2900)
    assert sensor.read()
    assert (sensor.current_ua, sensor.voltages_uv) == (expected.current_ua, expected.voltages_uv)


@pytest.mark.parametrize(
    ("driver", "chip_type", "written"),
    [
        (INA219, Ina219Chip, {0x00: 0x3D7F}),
        (INA226, Ina226Chip, {0x00: 0x4D27, 0x06: 0x4001, 0x07: 0x800F}),
        (INA228, Ina228Chip, {0x01: 0xFB6A, 0x0B: 0x8000, 0x0C: 0x7FF1, 0x0D: 0x800F}),
    ],
)
def test_the_default_writes_what_the_manual_says_and_again_after_a_reset(driver, chip_type, written):
    chip = chip_type()
    sensor = driver(chip, 10_000)
    assert chip.registers == chip.POWER_ON | written
    chip.reset()
    assert sensor.read() is False
    assert chip.registers == chip.POWER_ON | written
    assert touched(chip.writes) == set(written)
    chip.writes = bytearray(256)
    assert sensor.read()
    assert driver(chip, 10_000).read()  # as after a soft reset
    assert not any(chip.writes)


@pytest.mark.parametrize(
    ("driver", "chip_type", "owners", "changed", "flags"),
    [
        (INA226, Ina226Chip, {0x00: 0x4007, 0x06: 0x8001, 0x07: 0x4000}, {0x00: 0x4E07}, 0x06),
        (INA228, Ina228Chip, {0x01: 0xB000, 0x0B: 0xA000, 0x0F: 0x03C0}, {}, 0x0B),
    ],
)
def test_an_owners_fast_alert_keeps_its_speed_limit_and_latch(driver, chip_type, owners, changed, flags):
    chip = chip_type()
    chip.registers |= owners
    assert driver(chip, 10_000).read()
    assert chip.registers == chip.POWER_ON | owners | changed
    assert flags not in touched(chip.reads)


def test_an_alert_that_a_failed_transfer_left_off_is_set_again():
    chip = Ina226Chip()
    sensor = INA226(chip, 10_000)
    chip.registers[0x06] = 0
    assert sensor.read()
    assert (chip.registers[0x06], chip.registers[0x07]) == (0x4001, 0x800F)


def test_an_alert_that_is_set_later_is_left_alone():
    chip = Ina226Chip()
    sensor = INA226(chip, 10_000)
    chip.registers |= {0x06: 0x1011, 0x07: 2400}
    chip.reads, chip.writes = bytearray(256), bytearray(256)
    assert sensor.read() and sensor.read()
    assert not chip.reads[0x06] and not any(chip.writes)


@pytest.mark.parametrize(
    ("driver", "chip_type", "register"),
    [(INA219, Ina219Chip, 0), (INA226, Ina226Chip, 0), (INA228, Ina228Chip, 1)],
)
def test_read_only_writes_nothing_and_names_a_chip_that_has_stopped(driver, chip_type, register):
    chip = chip_type()
    sensor = driver(chip, 10_000, read_only=True)
    chip.convert(400, 1000)
    assert sensor.read() and sensor.current_ua > 0
    chip.registers[register] &= 0x0FF8 if driver is INA228 else 0xFFF8
    assert sensor.read() is False
    assert "not converting" in sensor.fault
    assert not any(chip.writes)
    assert not chip.reads[0x0B if driver is INA228 else 0x06]


def test_an_averaging_count_can_still_be_chosen():
    old, new = Ina226Chip(), Ina228Chip()
    assert INA226(old, 10_000, averages=128).read() and INA228(new, 10_000, averages=128).read()
    assert (old.registers[0x00], new.registers[0x01]) == (0x4927, 0xFB6C)


def test_ina219_reads_the_datasheet_example():
    # 10 A through 2 mΩ on a bus of 11.98 V
    chip = Ina219Chip()
    sensor = INA219(chip, shunt_uohm=2000)
    chip.registers |= {0x01: 0x07D0, 0x02: 0x5D98}
    assert sensor.read()
    assert (sensor.current_ua, sensor.voltages_uv[0]) == (10_000_000, 11_980_000)


def test_ina219_clips_at_the_range_that_its_owner_chose():
    chip = Ina219Chip()
    chip.registers[0x00] = 0x019F  # ±40 mV
    sensor = INA219(chip, 100_000)
    chip.convert(-3999, 900)
    assert sensor.read()
    chip.convert(-4000, 900)
    assert (sensor.read(), sensor.clipped_ua) == (False, -400_000)


@pytest.mark.parametrize("chip_type", [Ina226Chip, Ina228Chip, Ina260Chip])
def test_a_relative_is_not_taken_for_an_ina219(chip_type):
    chip = chip_type()
    with pytest.raises(OSError, match="no INA219 answers"):
        INA219(chip, 10_000)
    assert not any(chip.writes)


def test_ina260_reads_in_steps_of_1_25_ma():
    chip = Ina260Chip()
    sensor = INA260(chip)
    chip.convert(-10_000, 0x2570)
    assert sensor.read()
    assert (sensor.current_ua, sensor.voltages_uv[0]) == (-12_500_000, 11_980_000)
    with pytest.raises(OSError, match="no INA260 answers"):
        INA260(Ina226Chip())


@on_both
def test_a_missing_or_different_chip_is_named_and_left_unwritten(driver, chip_type):
    with pytest.raises(OSError, match=f"no {driver.__name__} answers at I2C address 0x41"):
        driver(chip_type(), 10_000, address=0x41)
    other = chip_type()
    other.registers[0xFF] = other.registers[0x3F] = 0x2381
    with pytest.raises(OSError, match=f"no {driver.__name__}"):
        driver(other, 10_000)
    assert not any(other.writes)


@on_both
@pytest.mark.parametrize(
    "setting",
    [{"shunt_uohm": 0}, {"shunt_uohm": 0.01}, {"polarity": 0}, {"offset_ua": 1.5}, {"averages": 512}],
)
def test_a_bad_setting_is_named(driver, chip_type, setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        driver(chip_type(), **{"shunt_uohm": 10_000, **setting})
