import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellvitals_board.jbd import JBD
from cellvitals_board.jk import JK
from cellvitals_board.loop import Loop
from mpy_port.board_fakes import Clock, JbdBms, JkBms, Recorder, Uart

KINDS = {"jbd": (JBD, JbdBms), "jk": (JK, JkBms)}
on_both = pytest.mark.parametrize("kind", KINDS)
centiamps = st.integers(-32_766, 32_766)
millivolts = st.lists(st.integers(0, 5000), min_size=1, max_size=24)
# Rich in the bytes that start and end frames.
noise = st.lists(st.sampled_from(b"\xdd\x03\x04\x00\x01\x77NW\x68") | st.integers(0, 255), max_size=80).map(
    bytes
)


def sample_of(sensor):
    return (sensor.current_ua, list(sensor.voltages_uv)) if sensor.read() else None


def expected(steps, levels):
    return steps * 10_000, [1000 * level for level in levels]


def frames(kind, steps, levels):
    bms = KINDS[kind][1](len(levels))
    bms.show(steps, levels)
    return [bytes(reply) for _, reply in bms.replies]


def captured(shared, name):
    """A line that answers as a real BMS did."""
    pairs = re.findall(r">>> ([\dA-F:]+)[^<]+<<< ([\dA-F:]+)", (shared / "bms" / name).read_text())
    # One capture has lost the first digit of its field A0.
    return Uart(
        [[bytes.fromhex(text.replace(":0:", ":A0:").replace(":", "")) for text in pair] for pair in pairs]
    )


@pytest.mark.parametrize(
    ("driver", "name", "cells", "current_ua", "first_uv", "last_uv", "temperature_mc", "balancing"),
    [
        (JBD, "jbd_4s.txt", 4, 0, 3_909_000, 3_901_000, 21_700, 0),
        (JBD, "jbd_16s.txt", 16, 0, 3_600_000, 0, None, 0),
        (JK, "jk_13s.txt", 13, 0, 4_092_000, 4_093_000, 19_000, 0b1000_0010),
        (JK, "jk_bd6a17s6p.txt", 16, -690_000, 3_201_000, 3_202_000, 16_000, 0),
    ],
)
def test_real_frames(shared, driver, name, cells, current_ua, first_uv, last_uv, temperature_mc, balancing):
    sensor = driver(captured(shared, name), cells)
    assert sensor.read()
    assert (sensor.current_ua, sensor.voltages_uv[0], sensor.voltages_uv[-1]) == (
        current_ua,
        first_uv,
        last_uv,
    )
    assert (sensor.temperature_mc, sensor.balancing) == (temperature_mc, balancing)


@on_both
@given(centiamps, millivolts, noise, st.integers(0, 400), st.integers(1, 90))
def test_a_reply_is_found_in_pieces_behind_noise_and_half_a_frame(kind, steps, levels, junk, cut, piece):
    line = Uart()
    sensor = KINDS[kind][0](line, len(levels))
    broken = frames(kind, 77, levels)[0]
    data = broken[: cut % (len(broken) - 2)] + b"".join(junk + frame for frame in frames(kind, steps, levels))
    for at in range(0, len(data), piece):
        line.arrive(data[at : at + piece])
        sensor.collect(5)
    assert sample_of(sensor) == expected(steps, levels)
    assert sample_of(sensor) is None


@on_both
@given(centiamps, millivolts, st.integers(0, 999), st.integers(1, 255))
def test_a_damaged_byte_never_gives_a_wrong_sample_nor_spoils_the_next(kind, steps, levels, at, mask):
    line = Uart()
    sensor = KINDS[kind][0](line, len(levels))
    data = bytearray(b"".join(frames(kind, steps, levels)))
    data[at % len(data)] ^= mask
    line.arrive(data)
    assert sample_of(sensor) in (None, expected(steps, levels))
    line.arrive(b"".join(frames(kind, -steps, levels)))
    assert sample_of(sensor) == expected(-steps, levels)


@on_both
@given(st.lists(noise, max_size=12))
def test_noise_alone_gives_no_sample_and_draws_only_read_commands(kind, bursts):
    driver, bms_type = KINDS[kind]
    bms = bms_type(4)
    bms.connected = False
    sensor = driver(bms, 4)
    for burst in bursts:
        bms.arrive(burst)
        assert sample_of(sensor) is None
        assert sensor.fault == "no reply from the BMS"


@given(st.binary(max_size=120))
def test_any_fields_inside_a_sound_frame_are_survived(data):
    jk = JkBms(4)
    jk.frame[25:-9] = data
    jk.frame[2:4] = (len(jk.frame) - 2).to_bytes(2, "big")
    jk.seal()
    jbd = JbdBms(4)
    jbd.status[3:-3] = bytes([len(data)]) + data.ljust(len(data), b"\0")
    jbd.status[-3:-1] = (-sum(jbd.status[2:-3]) & 0xFFFF).to_bytes(2, "big")
    for sensor in (JK(jk, 4), JBD(jbd, 4)):
        assert abs(sensor.current_ua) < 2**30 if sensor.read() else sensor.fault


@on_both
def test_a_line_that_never_falls_silent_does_not_hold_the_loop(kind):
    line = Uart()
    line.any = lambda: 4096
    line.readinto = lambda _, count: count
    assert KINDS[kind][0](line, 4).read() is False


@pytest.mark.parametrize("version", [None, 0, 1])
@pytest.mark.parametrize("steps", [-1000, 0, 2012])
def test_a_jk_current_is_read_by_the_frames_own_version(version, steps):
    bms = JkBms(4, version)
    bms.show(steps, [3300] * 4)
    assert sample_of(JK(bms, 4)) == expected(steps, [3300] * 4)


def test_an_encoding_that_is_not_known_is_named_and_not_guessed():
    jk, jbd = JkBms(4, version=2), JbdBms(4)
    jbd.status[24] = 0x83
    for driver, bms in ((JK, jk), (JBD, jbd)):
        bms.show(100, [3300] * 4)
        sensor = driver(bms, 4)
        assert (sensor.read(), sensor.fault) == (False, "the BMS's reply is of an unknown kind")


def test_jk_frost_and_an_open_probe():
    bms = JkBms(4)
    bms.frame[30], bms.frame[33] = 140, 107
    bms.show(0, [3300] * 4)
    sensor = JK(bms, 4)
    assert sensor.read() and sensor.temperature_mc == -7000


def test_jbd_balancing_reaches_the_24th_cell():
    bms = JbdBms(24)
    bms.status[16:20] = b"\x80\x01\x00\x80"
    bms.show(0, [3300] * 24)
    sensor = JBD(bms, 24)
    assert sensor.read() and sensor.balancing == 1 | 1 << 15 | 1 << 23


@on_both
def test_a_wrong_cell_count_is_named(kind):
    driver, bms_type = KINDS[kind]
    bms = bms_type(8)
    bms.show(0, [3300] * 8)
    sensor = driver(bms, 4)
    assert (sensor.read(), sensor.fault) == (False, "the BMS has another number of cells")


@on_both
@pytest.mark.parametrize(("given_ua", "dead_band_ua"), [(None, 400_000), (2_000_000, 2_000_000)])
def test_silence_the_dead_band_and_an_overload_reach_the_gauge(kind, given_ua, dead_band_ua):
    driver, bms_type = KINDS[kind]
    bms, clock, gauge = bms_type(1), Clock(), Recorder()
    bms.show(0, [3300])
    script = iter([-40, -40, None, None, -500, -32_767, 0, 0, 0])

    def next_second(_):
        steps = next(script)
        bms.connected = steps is not None
        bms.show(steps or 0, [3300])

    loop = Loop(gauge, driver(bms, 1, given_ua), on_tick=next_second, clock=clock)
    while loop.time_s < 8:
        clock.sleep_ms(loop.poll())
    assert gauge.dead_band_ua == dead_band_ua
    assert gauge.overloads == [(1000, -327_670_000)]
    assert gauge.missed_ms == [1000 * (9 - len(gauge.samples))]
