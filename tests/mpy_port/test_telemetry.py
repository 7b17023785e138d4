import math
import struct
from functools import reduce
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellvitals_board import can, smart_battery
from cellvitals_board.smart_battery import (
    CAPACITY_MODE,
    CYCLE_COUNT,
    DESIGN_CAPACITY,
    FULL_CHARGE_CAPACITY,
    MAX_ERROR,
    SPECIFICATION_INFO,
    word,
)
from mpy_port.board_fakes import bitwise_crc8


def gauge(**outputs):
    unknown = dict.fromkeys(
        [
            "soc_permille",
            "soh_q_permille",
            "capacity_uah",
            "soc_sigma_permille",
            "remaining_mah",
            "time_to_empty_s",
        ]
    )
    return SimpleNamespace(**{**unknown, "rated_uah": 2_000_000, "cycles": 0, **outputs})


@pytest.mark.parametrize("length", [4, 6, 8])
def test_frame_0x355_is_little_endian_percent(length):
    frame = bytearray(b"\xff" * length)
    assert can.fill_frame(frame, gauge(soc_permille=675, soh_q_permille=914))
    assert frame == struct.pack("<HHHH", 68, 91, 6750, 0)[:length]


def test_frame_0x355_stops_at_100_percent():
    frame = bytearray(6)
    assert can.fill_frame(frame, gauge(soc_permille=1004, soh_q_permille=1060))
    assert struct.unpack("<HHH", frame) == (100, 100, 10_000)


def test_frame_0x355_makes_nothing_up():
    frame = bytearray(b"kept")
    assert not can.fill_frame(frame, gauge(soc_permille=500))
    assert not can.fill_frame(frame, gauge(soh_q_permille=900), default_soh_permille=1000)
    assert frame == b"kept"
    assert can.fill_frame(frame, gauge(soc_permille=0), default_soc_permille=700, default_soh_permille=1000)
    assert struct.unpack("<HH", frame) == (0, 100)


def test_smart_battery_words_of_a_worn_cell():
    worn = gauge(capacity_uah=1_712_600, soc_sigma_permille=17, cycles=412)
    words = [word(worn, command) for command in (0x10, 0x0C, 0x17, 0x18, 0x1A, 0x09)]
    assert words == [1713, 4, 412, 2000, 0x0031, None]


def test_an_unknown_capacity_is_the_rating_with_an_error_of_100_percent():
    assert (word(gauge(), FULL_CHARGE_CAPACITY), word(gauge(), MAX_ERROR)) == (2000, 100)


def test_a_300_ah_cell_is_scaled_to_fit_a_word():
    big = gauge(rated_uah=300_000_000, capacity_uah=281_230_000, soc_sigma_permille=15, cycles=70_000)
    scale = 10 ** (word(big, SPECIFICATION_INFO) >> 12)
    assert word(big, FULL_CHARGE_CAPACITY) * scale == 281_230
    assert word(big, DESIGN_CAPACITY) * scale == 300_000
    assert (word(big, MAX_ERROR), word(big, CYCLE_COUNT)) == (3, 65_535)


@given(st.integers(0, 1000))
def test_max_error_is_two_sigma_of_the_state_of_charge_rounded_up(sigma):
    assert word(gauge(soc_sigma_permille=sigma), MAX_ERROR) == min(100, math.ceil(sigma / 5))


def test_the_charge_and_run_time_words():
    commands = (0x0D, 0x0E, 0x0F, 0x11)
    running = gauge(soc_permille=496, remaining_mah=850, time_to_empty_s=6119)
    assert [word(running, command) for command in commands] == [50, 43, 850, 101]
    assert [word(gauge(), command) for command in commands] == [None, None, None, 65_535]
    assert word(gauge(time_to_empty_s=10**8), 0x11) == 65_534


@pytest.mark.parametrize(("rated_ah", "design_mv"), [(2, 3700), (40, 51_200), (1000, 76_800)])
def test_capacity_mode_gives_energy_on_a_scale_that_both_modes_share(rated_ah, design_mv):
    battery = gauge(rated_uah=rated_ah * 10**6, capacity_uah=rated_ah * 900_000, remaining_mah=rated_ah * 450)
    scale = 10 ** (word(battery, SPECIFICATION_INFO, 0, design_mv) >> 12)
    for command, share in ((0x0F, 0.45), (0x10, 0.9), (0x18, 1)):
        assert word(battery, command, 0, design_mv) * scale == 1000 * rated_ah * share
        energy = word(battery, command, CAPACITY_MODE, design_mv) * scale
        assert energy == pytest.approx(rated_ah * share * design_mv / 10, abs=scale)
        assert word(battery, command, CAPACITY_MODE) is None


def test_a_reply_carries_its_packet_error_code():
    plain, checked = bytearray(2), bytearray(3)
    for reply in (plain, checked):
        assert smart_battery.fill_reply(reply, gauge(capacity_uah=1_713_000), FULL_CHARGE_CAPACITY)
    assert plain == checked[:2] == struct.pack("<H", 1713)
    assert reduce(bitwise_crc8, b"\x16\x10\x17" + checked, 0) == 0
    assert not smart_battery.fill_reply(checked, gauge(), 0x09)
