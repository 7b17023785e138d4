"""Files as people, spreadsheets and failing loggers save them."""

import bz2
import gzip
import io
import lzma
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from cellvitals_sim.errors import InputError
from cellvitals_sim.readers import ReadOptions, limits, open_log, read_text


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("cell.csv", data)
    return buffer.getvalue()


@settings(max_examples=80)
@given(
    order=st.permutations(range(5)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", ",,"]),
    quoted=st.booleans(),
    padding=st.sampled_from(["", " "]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from([[], ["Cell 7, current and voltage", ""], ["# exported 2024-01-31", "Rated;2;Ah"]]),
    blank_rows=st.sets(st.integers(1, 200), max_size=3),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    last_line_end=st.booleans(),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress, zipped]),
    per_ampere=st.sampled_from([("A", 1), ("mA", 1e3), ("A", -1), ("µA", -1e6)]),
)
def test_any_way_of_saving_gives_the_same_rows(
    cell,
    read,
    order,
    marks,
    quoted,
    padding,
    case,
    title,
    blank_rows,
    line_end,
    last_line_end,
    encoding,
    pack,
    per_ampere,
):
    separator, decimal = marks
    unit, scale = per_ampere
    rows = [
        [case(label) for label in ("Time (s)", f"Current ({unit})", "Voltage (V)", "Temp (°C)", "Power (W)")]
    ]
    for t, i, v, c in zip(*cell, strict=True):
        rows.append([f"{value:.4f}".replace(".", decimal) for value in (t, i * scale, v, c, i * v)])
    quote = '"' if quoted or separator == decimal else ""
    lines = [(separator + padding).join(quote + row[n] + quote for n in order) for row in rows]
    for index in blank_rows:
        lines.insert(index, separator * 4 * (index % 2))
    text = line_end.join(title + lines) + line_end * last_line_end
    cell.assert_read_as(read(pack(text.replace("Μ", "µ").encode(encoding))))


@settings(max_examples=150)
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, 900),
            st.integers(0, 30),
            st.binary(max_size=6)
            | st.sampled_from(
                [
                    b",",
                    b"\n",
                    b'"',
                    b"1e999",
                    b"-1e308",
                    b"\t",
                    b"12:30",
                    b"2024-01-01 00:00",
                    b"9" * 30,
                    b" mV",
                    b"#",
                ]
            ),
        ),
        min_size=1,
        max_size=5,
    )
)
def test_damaged_file_is_refused_or_keeps_the_promises_of_samples(cell, read, edits):
    data = bytearray("\n".join(cell.lines()[:40]).encode())
    for position, length, new in edits:
        data[position : position + length] = new
    with suppress(InputError):
        samples = read(bytes(data)).read()
        assert (np.diff(samples.time_s) >= 0).all()
        assert all(np.isfinite(column).all() for column in samples[:3])


def test_line_cut_at_any_point_is_never_misread(cell, read):
    lines = cell.lines("Time (s),Current (A),Voltage (V)", lambda t, i, v, c: f"{t},{i},{v:.4f}")
    for length in range(1, len(lines[-1])):
        log = read("\n".join([*lines[:-1], lines[-1][:length]]))
        cell.part(np.s_[:-1]).assert_read_as(log, temperature=False)
        assert log.set_aside[0].lines == [len(lines)]


def test_rows_left_out_are_counted_with_their_lines(cell, read):
    lines = cell.lines()
    lines[5:5] = ["45.0,#DIV/0!,3.4,24", "46.0,0.0,3.4,2447.0,0.0,3.4,24", "paused", "inf,0,3.4,24"]
    log = read([*lines, "Total,0,900,6000"])
    cell.assert_read_as(log)
    assert {entry.reason: entry.lines for entry in log.set_aside} == {
        "no current or voltage": [6],
        "too many fields": [7],
        "not data": [8],
        "no time": [9],
        "totals": [len(lines) + 1],
    }


def test_values_may_begin_long_after_the_header(cell, read):
    header, *rows = cell.lines()
    cell.assert_read_as(read([header, *(f"{t},,," for t in range(-3000, 0)), *rows]))


def test_wild_readings_are_passed_on(cell, read):
    lines = cell.lines()
    lines[50:52] = ["490,3.4e38,8.4,25", "500,1.5,0,25"]
    samples = read(lines).read()
    assert samples.voltage_v[49:51, 0].tolist() == [8.4, 0]
    assert samples.current_a[49:52] == pytest.approx([3.4e38, 1.5, 1.5])


@pytest.mark.parametrize(
    "row", ["1,234.5;-1,500.0;3.7", "1.234,5;-1.500;3,7", "1 234,5;−1 500;3,70", "1234.5 s;(1500);3700 mV"]
)
def test_grouped_digits_and_signs(read, row):
    lines = [
        "Time (s);Current (mA);Voltage (V)",
        row.replace("3700 mV", "3.7 V"),
        row,
        row.replace("3700 mV", "3.7 V"),
    ]
    samples = read(lines, sign="charge-positive").read()
    assert np.column_stack(samples[:3]).tolist() == [pytest.approx([1234.5, -1.5, 3.7])] * 3


def test_later_header_may_move_the_columns(cell, read):
    moved = cell.part(np.s_[100:]).lines(
        "Voltage / V,Test Time / s,Current / A,Surface Temperature / degC", "{2},{0},{1},{3}".format
    )
    cell.assert_read_as(read(cell.lines()[:101] + moved))
    with pytest.raises(InputError, match="line 102: a second header lacks the column 'Current / A'"):
        read([*cell.lines()[:101], moved[0].replace("/ A", "/ mA"), *moved[1:]])


def test_gzip_that_ends_early_gives_the_rows_before_the_break(cell, read):
    log = read(gzip.compress("\n".join(cell.lines()).encode())[:-200])
    assert 150 < log.summary.rows < len(cell.time_s)
    assert log.read().voltage_v[:, 0] == pytest.approx(cell.voltage_v[: log.summary.rows])
    assert any("ends early" in note for note in log.notes)


def test_workbook_is_read_from_its_longest_sheet_and_those_that_continue_it(cell, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Test report"])
    statistics = book.create_sheet("Statistics")
    for row in (["Test_Time(s)", "Current(A)", "Voltage(V)"], [2390, -2, 3.3]):
        statistics.append(row)
    for title, rows in (("Channel", np.s_[:200]), ("Channel_2", np.s_[200:])):
        sheet = book.create_sheet(title)
        sheet.append(["Total Time", "Date", "Current(A)", "Voltage(V)", "Temp"])
        for t, *rest in zip(*cell.part(rows), strict=True):
            sheet.append([timedelta(1, t), datetime(2024, 1, 1) + timedelta(0, t), *rest])
    book.save(path := tmp_path / "cell.xlsx")
    cell.assert_read_as(open_log(path))
    assert open_log(path, ReadOptions(sheet="statistics")).summary.rows == 1
    with pytest.raises(InputError, match="'Channel_2'"):
        open_log(path, ReadOptions(sheet="other"))


def test_nasa_steps_are_placed_by_their_dates(cell, tmp_path):
    def step(kind, minute, part):
        data = {"Voltage_measured": part.voltage_v, "Current_measured": part.current_a}
        data |= {"Temperature_measured": part.temperature_c, "Time": part.time_s - part.time_s[0]}
        return (
            kind,
            [2008, 4, 2, 13, minute, 0],
            {**data, "Voltage_charge": part.voltage_v + 1, "Capacity": 1.8},
        )

    impedance = "impedance", [2008, 4, 2, 13, 1, 0], {"Battery_current": np.ones(4) * 1j, "Re": 0.05}
    steps = [
        step("charge", 0, cell.part(np.s_[:150])),
        impedance,
        step("discharge", 25, cell.part(np.s_[150:])),
    ]
    cycle = np.array(steps, [("type", object), ("time", object), ("data", object)])
    savemat(path := tmp_path / "cell.mat", {"B1": {"cycle": cycle}}, do_compression=True)
    cell.assert_read_as(open_log(path))


HEADER = b"Time (s),Current (A),Voltage (V)\n"
REFUSED = {
    "is empty": lambda: b" \n",
    "no rows of data": lambda: HEADER,
    "found no table": lambda: b"Dear reader,\nthis is a letter.\n",
    "binary format": lambda: np.random.default_rng(0).bytes(4000),
    r"\.xls": lambda: b"\xd0\xcf\x11\xe0" + bytes(600),
    "damaged archive": lambda: b"PK\x03\x04" + bytes(60),
    "damaged after": lambda: gzip.compress(HEADER)[:10] + b"\xff" * 50,
    "damaged MATLAB": lambda: b"MATLAB 5.0" + b"\x07" * 300,
    "both decimals and fields": lambda: HEADER + b"0,0,1,5,3,71\n1,0,1,5,3,72\n",
    "line 3: longer than": lambda: HEADER + b"0,1,3.7\n" + b"1" * (limits.MAX_LINE_CHARS + 1),
    "columns": lambda: HEADER[:-1] + b",x" * limits.MAX_COLUMNS + b"\n0,1,3.7" + b",1" * limits.MAX_COLUMNS,
    "times its size": lambda: gzip.compress(HEADER + b"0,1,3.7\n" + bytes(40 * 2**20), 6),
    "line 3: no data in the next": lambda: HEADER + b"0,1,3.7\n" + b"junk\n" * 2**17,
    "no data in the next": lambda: HEADER + b"0,1,3.7\n" + b"\n" * 2**21,
    "line 4: the log has lasted": lambda: HEADER + b"0,1,3.7\n1,1,3.7\n1e15,1,3.7\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusal_names_the_file_and_the_cause(read, cause):
    with pytest.raises(InputError, match=rf"log\d+\.csv.*{cause}"):
        read(REFUSED[cause]())


@pytest.mark.parametrize("opener", [open_log, read_text])
def test_missing_file_and_folder_are_refused(tmp_path, opener):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            opener(path)


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "zip"},
        {"separator": "ab"},
        {"time_unit": "V"},
        {"series_cells": 0},
        {"sign": "up"},
        {"where": "a"},
    ],
)
def test_bad_option_names_its_flag(options):
    with pytest.raises(InputError, match="--" + next(iter(options)).replace("_", "-")):
        ReadOptions(**options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_hand_edited_text_decodes(write, encoding):
    text = '{\n  "name": "Zelle für 25 °C",\n  "rated_ah": 2\n}\n'
    assert read_text(write(text.replace("\n", "\r\n"), encoding)) == text
