"""Time that misbehaves, several files, and the sign of the current."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellvitals_sim.errors import InputError
from cellvitals_sim.readers import ReadOptions, log_from_frame, open_log
from cellvitals_sim.readers.timeline.mending import Timeline


def with_clock(part, start, form="%Y-%m-%d %H:%M:%S"):
    """A test that counts from zero beside a wall clock."""
    first = part.time_s[0]
    return part.lines(
        "Date Time,Test Time (s),Current (A),Voltage (V),Temp",
        lambda t, i, v, c: f"{(start + timedelta(0, t)).strftime(form)},{t - first},{i},{v},{c}",
    )


@pytest.mark.parametrize("stray", [0, 7e5])
@pytest.mark.parametrize("rows", [np.s_[60:61], np.s_[60:63]])
def test_stray_times_move_no_other_row(cell, read, stray, rows):
    written, expected = cell.time_s.copy(), cell.time_s.copy()
    written[rows], expected[rows] = stray, cell.time_s[59]
    assert read(cell._replace(time_s=written).lines()).read().time_s.tolist() == expected.tolist()


def test_restart_continues_after_an_hour_that_is_no_part_of_the_duration(cell, read):
    log = read(cell.lines() + cell.lines()[1:])
    assert log.read().time_s.tolist() == [*cell.time_s, *(cell.time_s + 2390 + 3600)]
    assert log.summary.duration_s == 2 * 2390


def test_restart_takes_its_gap_from_the_wall_clock(cell, read):
    start = datetime(2024, 5, 1)
    cell.assert_read_as(
        read(with_clock(cell.part(np.s_[:90]), start) + with_clock(cell.part(np.s_[90:]), start))
    )


def test_overlapping_exports_in_one_file_are_read_once(cell, read):
    log = read(cell.lines()[:200] + cell.lines()[20:])
    assert np.unique(log.read().time_s).tolist() == cell.time_s.tolist()
    assert log.rows_set_aside == 179


def test_end_of_summer_time_is_no_restart(cell, read):
    def row(t, i, v, c):
        return f"{datetime(2024, 10, 27, 2, 40) + timedelta(0, t - 3600 * (t >= 1200))},{i},{v},{c}"

    cell.assert_read_as(read(cell.lines("Timestamp,Current,Voltage,Temp", row)))


def test_newest_first_is_reversed_and_shuffled_is_refused(cell, read):
    cell.assert_read_as(read(cell.part(np.s_[::-1]).lines()))
    with pytest.raises(InputError, match="sort the rows"):
        read(cell.part(np.random.default_rng(0).permutation(240)).lines())


@settings(max_examples=60)
@given(
    faults=st.dictionaries(st.integers(0, 79), st.sampled_from(["zero", "far", "restart"]), max_size=5),
    cuts=st.sets(st.integers(1, 79), max_size=12),
)
def test_mending_does_not_depend_on_where_blocks_end(faults, cuts):
    time = 1000.0 + 10 * np.arange(80)
    for row, fault in faults.items():
        if fault == "restart":
            time[row:] -= time[row]
        else:
            time[row] = 0 if fault == "zero" else 1e6

    def mended(edges):
        blocks = [
            {"time": time[rows], "line": rows, "current": rows, "voltage": rows, "follows_header": rows < 0}
            for rows in np.split(np.arange(80), edges)
        ]
        return np.concatenate([rows["time"] for rows in Timeline().run(blocks)]).tolist()

    assert mended(sorted(cuts)) == mended([])


PIECES = [np.s_[140:], np.s_[:70], np.s_[70:140]]


def test_files_go_in_the_order_of_their_times(cell, write):
    cell.assert_read_as(open_log([write(cell.part(rows).lines()) for rows in PIECES]))


def test_files_that_each_begin_at_zero_go_by_their_clocks(cell, write):
    cell.assert_read_as(
        open_log([write(with_clock(cell.part(rows), datetime(2024, 5, 1))) for rows in PIECES])
    )


def test_files_without_clocks_keep_the_given_order_and_say_so(cell, write):
    parts = [cell.part(rows) for rows in PIECES]
    log = open_log([write(part._replace(time_s=part.time_s - part.time_s[0]).lines()) for part in parts])
    samples = log.read()
    assert samples.current_a.tolist() == [current for part in parts for current in part.current_a]
    assert np.diff(samples.time_s)[[99, 169]].tolist() == [3600, 3600]
    assert any("as given, an hour apart" in note for note in log.notes)


def test_date_order_is_asked_for_only_when_it_orders_the_files(cell, write):
    charge, discharge = cell.part(np.s_[:140]), cell.part(np.s_[140:])
    form = "%d/%m/%Y %H:%M:%S"
    paths = [
        write(with_clock(discharge, datetime(2024, 3, 2), form)),
        write(with_clock(charge, datetime(2024, 2, 3), form)),
    ]
    with pytest.raises(InputError, match="--date-order"):
        open_log(paths)
    assert open_log(paths, ReadOptions(date_order="dmy")).read().current_a.tolist() == cell.current_a.tolist()
    settling = write(with_clock(discharge, datetime(2024, 3, 20), form))
    assert open_log([settling, *paths]).read().current_a[:240].tolist() == cell.current_a.tolist()


@pytest.mark.parametrize("factor", [1, -1])
@pytest.mark.parametrize("rows", [np.s_[:], np.s_[20:100], np.s_[160:], np.s_[125:140]])
def test_voltage_shows_the_sign(cell, read, rows, factor):
    part = cell.part(rows)
    part.assert_read_as(read(part._replace(current_a=part.current_a * factor).lines()))


@pytest.mark.parametrize("factor", [1, -1])
def test_constant_voltage_pieces_are_charges(factor):
    within = np.tile(np.arange(0, 3000.0, 5), 4)
    current = 1.5 * np.exp(-within / 900)
    voltage = 4.2 + 0.008 * current + np.random.default_rng(0).normal(0, 5e-4, len(within))
    time = within + np.repeat(np.arange(4) * 20_000, 600)
    log = log_from_frame(pd.DataFrame({"time_s": time, "current_a": factor * current, "voltage_v": voltage}))
    assert log.read().current_a == pytest.approx(current)


def test_noise_at_rest_does_not_flip_the_sign():
    for seed in range(10):
        current, voltage = np.random.default_rng(seed).normal([[0], [3.7]], [[0.002], [0.002]], (2, 2000))
        frame = pd.DataFrame({"time_s": np.arange(2000), "current_a": current, "voltage_v": voltage})
        assert log_from_frame(frame).read().current_a.tolist() == current.tolist()


def test_file_too_flat_to_tell_takes_its_siblings_sign(cell, write):
    flipped = cell._replace(current_a=-cell.current_a)
    cell.assert_read_as(open_log([write(flipped.part(rows).lines()) for rows in (np.s_[:-1], np.s_[-1:])]))


def test_sign_flag_overrules_the_voltage(cell, read):
    assert (
        read(cell.lines(), sign="discharge-positive").read().current_a.tolist() == (-cell.current_a).tolist()
    )
