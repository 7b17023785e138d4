"""Logs from memory, long logs, capacity tables and the check against a profile."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from cellvitals_sim.errors import InputError
from cellvitals_sim.readers import (
    capacity_table_beside,
    check_fit,
    log_from_arrays,
    log_from_frame,
    open_log,
    read_capacities,
)
from cellvitals_tools.benchmarks import reader as benchmark


def test_arrays_are_taken_as_they_are(cell):
    cell.assert_read_as(log_from_arrays(*cell))
    log = log_from_arrays([0, 1, 2], [-1, None, -1], [[3.5, 3.6], [3.6, 3.7], [3.7, 3.8]])
    assert (log.cells, log.rows_set_aside, log.read().current_a.tolist()) == (2, 1, [-1, -1])


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        (([0, 1], [1], [3, 3]), "current_a does not have"),
        (([0, 2, 1], [1] * 3, [3] * 3), "falls at index 2"),
        (([0], ["x"], [3]), "current_a is not numbers"),
        (([], [], []), "no rows"),
    ],
)
def test_bad_arrays_are_refused(arrays, cause):
    with pytest.raises(InputError, match=cause):
        log_from_arrays(*arrays)


@pytest.mark.parametrize("origin", [pd.Timestamp("2024-01-31", tz="Europe/Oslo"), pd.Timedelta(0)])
def test_frame_is_matched_like_a_file(cell, origin):
    columns = {"I [mA]": cell.current_a * -1e3, "Voltage": cell.voltage_v, "temp": cell.temperature_c}
    cell.assert_read_as(log_from_frame(pd.DataFrame(columns, origin + pd.to_timedelta(cell.time_s, "s"))))


def test_long_log_repeats_in_chunks_with_progress_and_flat_memory(tmp_path):
    peaks = []
    for rows in (250_000, 750_000):
        benchmark.write_log(path := tmp_path / "long.csv.gz", rows)
        tracemalloc.start()
        log = open_log(path)
        progress = [log.fraction_read for _ in log.chunks()]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert progress == sorted(set(progress)) and progress[0] < 0.5 and progress[-1] == 1
        assert np.array_equal(log.read().time_s, np.arange(rows))
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    "text",
    [
        "Test Time / s,Capacity / Ah\n3600,1.85\n7200,1.8",
        "Reference tests\n\ncycle;TIME (H);Discharge capacity (mAh)\n2;2;1.800,0\n;;\n1;1;1.850,0\n3;3;\n",
        "capacity\ttime\n-1.85\t3600\n-1.8\t7200\n",
        "3600,1.85\n7200,1.8\n",
        "Time,Charge Capacity (Ah),Discharge Capacity (Ah)\n1:00:00,2,1.85\n2:00:00,2,1.8\n",
        "Date,Capacity (Ah)\n1970-01-01 01:00,1.85\n1970-01-01 02:00,1.8\n",
    ],
)
def test_capacity_tables_as_people_write_them(write, text):
    time_s, capacity_ah = read_capacities(write(text, "utf-16"))
    assert (time_s.tolist(), capacity_ah.tolist()) == ([3600, 7200], pytest.approx([1.85, 1.8]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Cycle,Capacity\n1,1.8\n", "needs the columns"),
        ("Capacity\n1.8\n", "needs the columns"),
        ("Time,Capacity\n1,1.8\n2,about 1.7\n", "line 3: 'about 1.7'"),
        ("Date,Capacity\n01/02/2024,1.8\n01/03/2024,1.7\n", "day from the month"),
    ],
)
def test_bad_capacity_table_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_capacities(write(text))


def test_capacity_table_is_found_beside_any_kind_of_log(tmp_path):
    (table := tmp_path / "cell.7.Capacity.CSV").touch()
    for name in ("cell.7.bdf.csv.gz", "cell.7.BDF.CSV", "cell.7.xlsx"):
        assert capacity_table_beside(tmp_path / name).samefile(table)
    assert capacity_table_beside(tmp_path / "cell.8.bdf.csv") is None


@pytest.mark.parametrize(
    ("current", "voltage", "advice"),
    [
        (1, 2, r"--series-cells N \(about 2\)"),
        (1, 1000, "--voltage-unit mV"),
        (1, 0.001, "too low"),
        (1000, 1, "--current-unit mA"),
        (38, 1, "far more than"),
        (0.001, 1, "far smaller"),
    ],
)
def test_log_of_another_battery_does_not_fit(cell, current, voltage, advice):
    log = log_from_arrays(cell.time_s * 2, cell.current_a * current, cell.voltage_v * voltage)
    with pytest.raises(InputError, match=advice):
        check_fit(log, 2.0, 4.2, 2.7)


def test_odd_but_real_logs_fit(cell):
    time = cell.time_s
    glitch = np.arange(len(time)) == 50
    logs = {
        "glitches": (time, np.where(glitch, 3e38, cell.current_a), np.where(glitch, 8.4, cell.voltage_v)),
        "rest with an offset": (time, 0 * time + 0.002, 3.4 - 0.7 / (1 + time / 60) ** 0.5),
        "window": cell.part(np.s_[60:90])[:3],
        "3C pulses": (time, 6.0 * (time % 50 < 20), 3.7 + 0.3 * (time % 50 < 20)),
        "LFP": (time, cell.current_a, cell.voltage_v - 0.7),
    }
    refused = {}
    for name, arrays in logs.items():
        for full_v, empty_v in ((4.2, 3.0), (3.6, 2.0)):
            try:
                check_fit(log_from_arrays(*arrays), 2.0, full_v, empty_v)
            except InputError as error:
                refused[name] = error
    assert not refused
