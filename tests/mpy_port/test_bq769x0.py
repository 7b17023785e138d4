import math
from functools import reduce
from types import SimpleNamespace

import pytest

from cellvitals_board.bq769x0 import BQ769x0
from cellvitals_board.crc8 import crc8
from mpy_port.board_fakes import BqChip, bitwise_crc8

FOUR_CELLS = (1, 2, 3, 5)
TS1, CC = 0x2C, 0x32


def test_crc8_matches_published_values_and_the_bitwise_definition():
    assert reduce(crc8, b"123456789", 0) == 0xF4  # the check value of CRC-8/SMBUS
    assert reduce(crc8, b"\x10\x05\x40", 0) == 0x24  # a write and a read quoted on the TI support forum
    assert reduce(crc8, b"\x11\x40", 0) == 0x85
    assert all(crc8(0x5A, byte) == bitwise_crc8(0x5A, byte) for byte in range(256))


@pytest.mark.parametrize(("address", "crc"), [(0x08, True), (0x18, True), (0x08, False), (0x18, False)])
def test_each_part_variant_reads_its_cells_and_a_discharge(address, crc):
    chip = BqChip(address, crc, gain_uv=380, offset_mv=30)
    for number, code in {1: 0x1800, 2: 0x1F10, 3: 10_000, 4: 3, 5: 11_000}.items():
        chip.set_cell(number, code)
    chip.set_word(CC, 0xC350)
    sensor = BQ769x0(chip, 5000, FOUR_CELLS, address, crc)
    assert sensor.read()
    assert list(sensor.voltages_uv) == [2_364_720, 3_051_760, 3_830_000, 4_210_000]
    assert sensor.current_ua == round(-15_536 * 8.44 / 0.005)


@pytest.mark.parametrize("offset_mv", [-128, -1, 0, 127])
def test_every_gain_trim_and_a_signed_offset_apply(offset_mv):
    for gain_uv in range(365, 397):
        chip = BqChip(gain_uv=gain_uv, offset_mv=offset_mv)
        chip.set_cell(1, 0xC000 | 10_000)  # the top two bits are not part of the reading
        sensor = BQ769x0(chip, 5000, (1, 2, 5))
        assert sensor.read()
        assert sensor.voltages_uv[0] == 10_000 * gain_uv + 1000 * offset_mv


def test_balancing_bits_follow_the_cells_and_not_the_inputs():
    chip = BqChip()
    sensor = BQ769x0(chip, 5000, (1, 2, 5, 6, 7, 10, 11, 12, 15))
    chip.registers[1:4] = bytes([0b10000, 0b00001, 0b10010])  # VC5, VC6, VC12 and VC15
    assert sensor.read()
    assert sensor.balancing == 0b110_001_100


@pytest.mark.parametrize("beta_k", [3435, 3950])
def test_the_thermistor_is_read_to_a_tenth_of_a_degree(beta_k):
    chip = BqChip()
    sensor = BQ769x0(chip, 5000, FOUR_CELLS, beta_k=beta_k)
    for code in range(1200, 8200, 7):
        volts = code * 382e-6
        ohms = 10_000 * volts / (3.3 - volts)
        celsius = 1 / (1 / 298.15 + math.log(ohms / 10_000) / beta_k) - 273.15
        chip.set_word(TS1, code)
        assert sensor.read()
        assert sensor.temperature_mc / 1000 == pytest.approx(celsius, abs=0.1)


@pytest.mark.parametrize(("code", "sys_ctrl1"), [(0, 0x18), (8639, 0x18), (3141, 0x10)])
def test_a_shorted_open_or_deselected_thermistor_gives_no_temperature(code, sys_ctrl1):
    chip = BqChip()
    sensor = BQ769x0(chip, 5000, FOUR_CELLS)
    chip.set_word(TS1, 4320)
    sensor.read()
    chip.set_word(TS1, code)
    chip.registers[0x04] = sys_ctrl1
    assert sensor.read()
    assert sensor.temperature_mc is None


@pytest.mark.parametrize(("register", "length"), [(0x00, 12), (0x0C, 20), (TS1, 4), (CC, 4)])
def test_damage_to_any_byte_on_the_wire_is_caught(register, length):
    chip = BqChip()
    sensor = BQ769x0(chip, 5000, FOUR_CELLS)
    for index in range(length):
        chip.garbled = register, index
        assert sensor.read() is False
        assert "CRC" in sensor.fault
    chip.garbled = None
    assert sensor.read()


@pytest.mark.parametrize(
    ("register", "value", "fault"), [(0x04, 0x08, "ADC_EN"), (0x05, 0x03, "CC_EN"), (0x00, 0x20, "internal")]
)
def test_stale_registers_are_no_sample_and_are_not_written(register, value, fault):
    chip = BqChip()
    chip.registers[register] = value
    sensor = BQ769x0(chip, 5000, FOUR_CELLS)
    assert sensor.read() is False
    assert fault in sensor.fault
    assert not any(chip.writes)


def test_a_protection_trip_does_not_stop_the_readings():
    chip = BqChip()
    chip.registers[0x00], chip.registers[0x05] = 0x8F, 0x40
    assert BQ769x0(chip, 5000, FOUR_CELLS).read()
    assert not any(chip.writes)


def test_a_wrong_address_or_crc_setting_is_explained():
    with pytest.raises(OSError, match="no BQ769x0 answers at I2C address 0x08"):
        BQ769x0(BqChip(0x18), 5000, FOUR_CELLS)
    with pytest.raises(OSError, match="crc=False"):
        BQ769x0(BqChip(crc=False), 5000, FOUR_CELLS)
    with pytest.raises(OSError, match="crc=True"):
        BQ769x0(BqChip(crc=True), 5000, FOUR_CELLS, crc=False)


@pytest.mark.parametrize("inputs", [(), (0, 1, 2), (1, 2, 16), (2, 1, 5), (1, 1, 5)])
def test_impossible_inputs_are_refused(inputs):
    with pytest.raises(ValueError, match="inputs"):
        BQ769x0(BqChip(), 5000, inputs)


@pytest.mark.parametrize("crc", [True, False])
def test_an_internal_fault_is_cleared_after_three_seconds_and_nothing_else_is(crc):
    chip = BqChip(crc=crc)
    sensor = BQ769x0(chip, 5000, FOUR_CELLS, crc=crc)
    chip.registers[0x00], chip.registers[0x05] = 0xA4, 0x40
    assert [sensor.collect(1000) and sensor.read() for _ in range(5)] == [False] * 4 + [True]
    assert (chip.registers[0x00], chip.registers[0x05]) == (0x84, 0x40)
    assert sensor.missed_ms == 4750


def test_read_only_leaves_an_internal_fault_to_the_owner():
    chip = BqChip()
    sensor = BQ769x0(chip, 5000, FOUR_CELLS, read_only=True)
    chip.registers[0x00] = 0x20
    assert not any(sensor.read() for _ in range(20))
    assert "clear DEVICE_XREADY" in sensor.fault
    chip.registers[0x00] = 0
    assert sensor.read()
    assert not any(chip.writes)


def test_a_chip_in_ship_mode_is_named_or_booted():
    def drive(mode, value=None):
        chip.connected |= value == 1
        modes.append(mode)

    chip, modes = BqChip(), []
    chip.connected = False
    with pytest.raises(OSError, match="SHIP mode"):
        BQ769x0(chip, 5000, FOUR_CELLS)
    for _ in range(2):  # the second finds it awake
        assert BQ769x0(
            chip, 5000, FOUR_CELLS, boot_pin=SimpleNamespace(IN="in", OUT="out", init=drive)
        ).read()
    assert modes == ["out", "in"]
