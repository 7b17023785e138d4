import io
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellvitals_board.ina226 import INA226
from cellvitals_board.loop import Loop
from cellvitals_board.sensor import Sensor
from cellvitals_board.serial_log import SerialLog, fill_line, header, line_length
from cellvitals_sim.readers import open_log
from mpy_port.board_fakes import Clock, Ina226Chip, Recorder

TWENTY_YEARS_S = 20 * 365 * 86_400


class Console(io.BytesIO):
    """Takes text or bytes and ends lines as a board's console does."""

    def write(self, data):
        return super().write((data.encode() if isinstance(data, str) else data).replace(b"\n", b"\r\n"))


class Scripted(Sensor):
    def __init__(self, rows, cells):
        super().__init__(cells)
        self.rows = iter(rows)

    def read(self):
        row = next(self.rows)
        if row is None:
            return self.refuse("current out of range")
        self.current_ua, self.voltages_uv, self.temperature_mc, self.balancing = row
        return True


def capture(console, rows, cells):
    gauge = SimpleNamespace(update=lambda *_: None, capacity_mah=None, sigma_mah=None)
    if cells > 1:
        gauge.cells, gauge.weakest = [None] * cells, None
    clock = Clock()
    loop = Loop(gauge, Scripted(rows, cells), on_tick=SerialLog(console, cells), clock=clock)
    for index in range(len(rows)):
        if index == 70:
            gauge.capacity_mah, gauge.sigma_mah = 1843, 21
        clock.sleep_ms(loop.poll() + index % 7)


def cycle_rows(cells, temperature=True):
    rows = []
    for second in range(400):
        voltage_uv = 3_700_000 + 150 * second if second < 200 else 3_690_000 - 150 * second
        voltages_uv = [voltage_uv + 1001 * cell for cell in range(cells)]
        balancing = 1 << cells - 1 if cells > 1 and 50 < second < 90 else 0
        temperature_mc = 100 * second - 5000 if temperature else None
        rows.append((1_500_001 if second < 200 else -2_000_003, voltages_uv, temperature_mc, balancing))
    return rows


def line_of(time_s, time_ms, current_ua, voltage_uv, temperature_mc):
    sensor = SimpleNamespace(current_ua=current_ua, voltages_uv=[voltage_uv], temperature_mc=temperature_mc)
    gauge = SimpleNamespace(capacity_mah=300_000, sigma_mah=None)
    line = bytearray(b"x" * line_length(1))
    fill_line(line, SimpleNamespace(time_s=time_s, time_ms=time_ms, sensor=sensor, gauge=gauge))
    return line.decode().replace(" ", "")


@given(
    st.integers(0, TWENTY_YEARS_S),
    st.integers(0, 999),
    st.integers(-(2**30), 2**30),
    st.integers(-128_000, 103_000_000),
    st.integers(-273_000, 999_000),
)
def test_a_line_spells_any_sample_in_twenty_years(time_s, time_ms, current_ua, voltage_uv, temperature_mc):
    line = line_of(time_s, time_ms, current_ua, voltage_uv, temperature_mc)
    assert line == f"{time_s}.{time_ms:03},{current_ua},{voltage_uv},{temperature_mc},300000,\n"


def test_a_value_too_wide_for_its_field_is_blank_and_never_cut():
    assert line_of(0, 0, 0, 10**9, -(10**6)) == "0.000,0,,,300000,\n"


def test_floats_from_a_users_sensor_are_logged_as_whole_units():
    assert line_of(1, 0, -1500.2, 3.7e6, float("nan")) == "1.000,-1500,3700000,,300000,\n"


def test_the_headers_are_the_documented_ones():
    tail = "Temperature / mdegC,Capacity / mAh,Sigma / mAh"
    assert header(1) == f"Test Time / s,Current / uA,Voltage / uV,{tail}\n"
    assert (
        header(2) == f"Test Time / s,Current / uA,Cell 1 Voltage / uV,Cell 2 Voltage / uV,{tail},Balancing\n"
    )


@pytest.mark.parametrize(("cells", "temperature"), [(1, True), (1, False), (4, False), (16, True)])
def test_the_desktop_reads_back_what_the_board_wrote(cells, temperature, tmp_path):
    rows = cycle_rows(cells, temperature)
    rows[100:103] = [None] * 3
    console = Console()
    capture(console, rows, cells)
    assert console.getvalue().count(b"# no sample: current out of range") == 1
    (tmp_path / "board.csv").write_bytes(console.getvalue())
    samples = open_log(tmp_path / "board.csv").read()

    times_s = [index + max(0, index - 1) % 7 / 1000 for index, row in enumerate(rows) if row]
    current_ua, voltages_uv, temperature_mc, balancing = zip(*filter(None, rows), strict=True)
    np.testing.assert_allclose(samples.time_s, times_s, atol=1e-9)
    np.testing.assert_allclose(samples.current_a * 1e6, current_ua)
    np.testing.assert_allclose(samples.voltage_v * 1e6, voltages_uv)
    np.testing.assert_allclose(samples.temperature_c * 1e3, np.array(temperature_mc, float))
    assert samples.balancing.tolist() == list(balancing)


def test_a_reboot_in_the_capture_reads_as_a_gap(tmp_path):
    console = Console()
    for _ in range(2):
        console.write("MPY: soft reboot\n")
        capture(console, cycle_rows(1), 1)
    (tmp_path / "board.csv").write_bytes(console.getvalue())
    steps_s = np.diff(open_log(tmp_path / "board.csv").read().time_s)
    assert len(steps_s) == 799
    assert np.flatnonzero(steps_s > 60).tolist() == [399]


def test_a_port_that_blocks_500_ms_a_byte_costs_no_tick_and_no_line_is_torn():
    class Stalling(Console):
        def write(self, data):
            if 20 <= clock.now // 1000 < 200:
                clock.sleep_ms(500 * len(data))
            return super().write(data)

    clock, gauge, console = Clock(), Recorder(), Stalling()
    gauge.capacity_mah = gauge.sigma_mah = None
    log = SerialLog(console)
    loop = Loop(gauge, Scripted(cycle_rows(1), 1), on_tick=log, clock=clock)
    for _ in range(400):
        clock.sleep_ms(loop.poll())
    assert set(gauge.dts_ms) == {1000}
    lines = console.getvalue().splitlines()[1:]
    assert {len(line) for line in lines} == {line_length(1) - 1}
    assert len(lines) == 400 - log.dropped
    assert lines[-1].split()[0] == b"399.000,"


def test_an_overload_keeps_its_line_and_names_the_remedy_once():
    chip, clock, gauge, console = Ina226Chip(), Clock(), Recorder(), Console()
    gauge.capacity_mah = gauge.sigma_mah = None
    chip.convert(-0x8000, 3000)
    loop = Loop(gauge, INA226(chip, 100_000), on_tick=SerialLog(console), clock=clock)
    while loop.time_s < 2:
        clock.sleep_ms(loop.poll())
    assert console.getvalue().count(b" -819200,") == 3
    assert console.getvalue().count(b"fit a smaller shunt\r\n") == 1


def test_each_cell_of_a_24_cell_pack_is_named_once_a_minute():
    cells = [SimpleNamespace(capacity_mah=280_000 + n if n else None, sigma_mah=4100) for n in range(24)]
    pack = SimpleNamespace(update=lambda *_: None, capacity_mah=1, sigma_mah=1, cells=cells, weakest=1)
    clock, console = Clock(), Console()
    loop = Loop(pack, Scripted(cycle_rows(24), 24), on_tick=SerialLog(console, 24), clock=clock)
    for _ in range(60):
        clock.sleep_ms(loop.poll())
    lines = console.getvalue().decode().splitlines()
    notes = [" ".join(line.split()) for line in lines if line.startswith("#")]
    assert notes == [f"# cell {n + 1}: {280_000 + n} +/- 4100 mAh" for n in range(1, 24)]
    assert lines[-1].endswith(f" {1 << 23}")
