"""Per-cell voltage columns, and captures of the board's serial log."""

import numpy as np
import pytest

from cellvitals_sim.errors import InputError
from cellvitals_sim.readers import open_log

TAIL = "Temperature / mdegC,Capacity / mAh,Sigma / mAh"
BOARD = f"Test Time / s,Current / uA,Voltage / uV,{TAIL}"
BOARD_PACK = f"Test Time / s,Current / uA,Cell 1 Voltage / uV,Cell 2 Voltage / uV,{TAIL},Balancing"
BOOT = ["MPY: soft reboot", "\x1b[0;32mI (31) boot: chip revision: 3, 1\x1b[0m", ">>> import main"]


def board_row(t, i, v, c):
    return f"{t:14.3f},{i * 1e6:11.0f},{v * 1e6:9.0f},{c * 1e3:7.0f},       ,       "


def pack_lines(cell, name):
    """Three cells 10 mV apart, out of order, on a BMS with four slots."""
    header = ",".join(
        ["Time (s),Current (A),Total Voltage (V),Max Cell Voltage (mV)", *map(name.format, (2, 1, 3, 4))]
    )
    return cell.lines(
        header, lambda t, i, v, c: f"{t},{i},{3 * v},9,{v * 1e3:.0f},{v * 1e3 - 10:.0f},{v * 1e3 + 10:.0f},0"
    )


@pytest.mark.parametrize(
    "name",
    [
        "Cell Voltage {} (mV)",
        "Cell{}",
        "cell_{:02}_v",
        "V{}",
        "VCell{}",
        "Cell {} Voltage",
        "jk_bms_cell_voltage_{}",
    ],
)
def test_cell_columns_make_a_pack(cell, read, name):
    log = read(pack_lines(cell, name))
    assert log.cells == 3
    np.testing.assert_allclose(log.read().voltage_v, cell.voltage_v[:, None] + [-0.01, 0, 0.01])
    assert log.summary.voltage_max_v == pytest.approx(3 * cell.voltage_v.max())


def test_flags_choose_the_pack_or_some_cells(cell, read):
    lines = pack_lines(cell, "Cell{}")
    assert read(lines, pack_voltage=True).read().voltage_v[:, 0] == pytest.approx(3 * cell.voltage_v)
    cell.assert_read_as(read(lines, series_cells=3), temperature=False)
    cell.assert_read_as(read(lines, voltage_columns=("Cell2",)), temperature=False)
    assert read(lines, voltage_columns=("cell*",)).cells == 4


def test_auxiliary_voltages_beside_one_cell_are_no_pack(cell, read):
    log = read(
        cell.lines("Time (s),Current (A),Voltage (V),Temp,V1 (V),V2 (V)", "{0},{1},{2},{3},{2},3.6".format)
    )
    assert log.cells == 1


def test_files_with_different_cell_counts_are_refused(cell, write):
    with pytest.raises(InputError, match="voltage columns"):
        open_log([write(cell.lines()), write(pack_lines(cell, "Cell{}"))])


def test_capture_with_noise_and_a_reboot(cell, read):
    run = cell.lines(BOARD, board_row)
    cut = board_row(2400, -2, 3.3, 28)[:32]
    lines = [
        "000,  24000,,",
        *BOOT,
        *run[:50],
        "# no sample: I2C, 19",
        *run[50:],
        cut,
        *BOOT,
        "\xffx" + run[0],
        *run[1:],
    ]
    samples = read("\r\n".join(lines) + "\r\n").read()
    assert samples.time_s.tolist() == [*cell.time_s, *(cell.time_s + 2390 + 3600)]
    assert samples.voltage_v[:, 0] == pytest.approx(np.tile(cell.voltage_v, 2))
    assert samples.current_a == pytest.approx(np.tile(cell.current_a, 2))
    assert samples.temperature_c == pytest.approx(np.tile(cell.temperature_c, 2))


def test_capture_that_missed_the_header(cell, read):
    rows = cell.lines(BOARD, board_row)[1:]
    cell.assert_read_as(read([rows[0][9:], *rows]))
    late = read([rows[0][9:], *rows, *BOOT, BOARD, *rows])
    assert late.read().current_a == pytest.approx(np.tile(cell.current_a, 2))


@pytest.mark.parametrize("header", [BOARD_PACK, "1500000,3"])
def test_pack_capture_keeps_the_balancing_mask(cell, read, header):
    def row(t, i, v, c):
        return f"{t:.3f},{i * 1e6:.0f},{v * 1e6:.0f},{v * 1e6 + 5000:.0f},,1900,40,{2 * (i > 0)}"

    log = read(cell.lines(header, row))
    cell.assert_read_as(log, temperature=False)
    assert log.read().voltage_v[:, 1] == pytest.approx(cell.voltage_v + 0.005)
    assert log.read().balancing.tolist() == (2 * (cell.current_a > 0)).tolist()


def test_series_divides_a_lone_pack_voltage_and_keeps_cells_that_are_there(cell, read):
    alone = cell._replace(voltage_v=13 * cell.voltage_v).lines()
    for log in (read(alone, series=13), read(alone).mean_cell(13)):
        cell.assert_read_as(log)
        assert (log.series_cells, log.summary.voltage_max_v) == (13, pytest.approx(cell.voltage_v.max()))
    assert read(pack_lines(cell, "Cell{}"), series=3).cells == 3
    with pytest.raises(InputError, match="3 cells' voltages, not 2"):
        read(pack_lines(cell, "Cell{}"), series=2)


def test_256_cells_are_read_and_a_mask_too_wide_to_hold_marks_them_all(cell, read):
    header = ",".join(["Time (s),Current (A),Balancing", *(f"Cell {n + 1} (mV)" for n in range(256))])
    masks = iter([0, 5, 1 << 40, 1 << 255 | 1] * 60)

    def row(t, i, v, c):
        return ",".join(map(str, [t, i, next(masks), *(round(v * 1e3) + n for n in range(256))]))

    samples = read(cell.lines(header, row)).read()
    np.testing.assert_allclose(samples.voltage_v, cell.voltage_v[:, None] + np.arange(256) / 1e3)
    assert samples.balancing[:4].tolist() == [0, 5, 1 << 40, -1]
