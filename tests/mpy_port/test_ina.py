from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellvitals_board.ina226 import INA226
from cellvitals_board.ina228 import INA228
from cellvitals_board.sensor import Shunt
from mpy_port.board_fakes import Ina226Chip, Ina228Chip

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
    assert touched(chip.writes) == {0x01}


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
    st.sampled_from([(2_500_000, 16), (312_500, 20), (78_125, 20), (8_440_000, 16)]),
    st.integers(10, 10_000_000),
    st.floats(-0.9999, 0.9999),
)
def test_any_shunt_scales_to_within_a_microampere(converter, shunt_uohm, of_full_scale):
    step_pv, bits = converter
    code = int(of_full_scale * 2 ** (bits - 1))
    exact_ua = Fraction(code * step_pv, shunt_uohm)
    current_ua = Shunt(step_pv, bits, shunt_uohm, 1, 0).current_ua(code % 2**bits)
    if abs(exact_ua) > 1e9:
        assert current_ua is None
    elif abs(exact_ua) < 0.999e9:
        assert abs(current_ua - exact_ua) < 1


@pytest.mark.parametrize(
    ("driver", "chip_type", "code"),
    [
        (INA226, Ina226Chip, 2**15 - 1),
        (INA226, Ina226Chip, -(2**15)),
        (INA228, Ina228Chip, 2**19 - 1),
        (INA228, Ina228Chip, -(2**19)),
    ],
)
def test_a_clipped_current_is_no_sample(driver, chip_type, code):
    chip = chip_type()
    sensor = driver(chip, 10_000)
    chip.convert(code, 3000)
    assert sensor.read() is False
    assert sensor.fault == "current out of range"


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
    ("driver", "chip_type", "register", "averaging", "alert"),
    [(INA226, Ina226Chip, 0x00, 0x4927, 0x06), (INA228, Ina228Chip, 0x01, 0xFB6C, 0x0B)],
)
def test_only_the_averaging_is_set_and_it_comes_back_after_a_reset(
    driver, chip_type, register, averaging, alert
):
    chip = chip_type()
    sensor = driver(chip, 10_000)
    assert chip.registers[register] == averaging
    chip.reset()
    assert sensor.read() is False
    assert chip.registers[register] == averaging
    assert sensor.read()
    assert touched(chip.writes) == {register}
    assert alert not in touched(chip.reads)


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
