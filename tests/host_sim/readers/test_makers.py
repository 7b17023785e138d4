"""What hobby testers, chargers, drones and sketches write, each filled with the same known cell."""

import io
import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from cellvitals_sim.errors import InputError
from cellvitals_sim.readers import ReadOptions, capacities_to_show, log_from_frame, open_log
from cellvitals_sim.ticks import GAP_MS, Resampler, join


def at(seconds, form="%H:%M:%S"):
    return (datetime(2024, 5, 1, 23, 45) + timedelta(seconds=seconds)).strftime(form)


ISO = "%Y-%m-%dT%H:%M:%S.%fZ"
ARDUPILOT = "TimeUS,Inst,Volt,VoltR,Curr,CurrTot,EnrgTot,Temp,Res"
LAYOUTS = {
    "arduino monitor": (
        "12:00:00.000 -> Hello! Range: 32V",
        lambda t, i, v, c: "\n".join(
            f"{at(t)}.{ms:03} -> {text}"
            for ms, text in enumerate(
                [
                    f"Bus Voltage:   {v} V",
                    f"Shunt Voltage: {i * 100} mV",
                    f"Load Voltage:  {v + 1} V",
                    f"Current:       {i * 1e3} mA",
                    f"Power:         {abs(i * v) * 1e3} mW",
                    f"Temperature = {c} °C",
                    "",
                ]
            )
        ),
    ),
    "no colons": ("", lambda t, i, v, c: f"{at(t)} -> Voltage {v} V Current {i} A Temp {c} C"),
    "units alone": ("", lambda t, i, v, c: f"{at(t)} -> {v} V, {i * 1e3} mA, {c} °C"),
    "linux": (
        "time_s,voltage_now,current_now,status,temp",
        lambda t, i, v, c: (
            f"{t},{v * 1e6:.0f},{abs(i) * 1e6:.0f},{'Charging' if i > 0 else 'Discharging'},{c}"
        ),
    ),
    "nested, with the columns reversed": (
        "T1(?),Voltage(V),Current(A),Total Time,Date,DataPoint,,",
        lambda t, i, v, c: (
            "0.1,00:00:20,0.5,4.2,2,2,2,\n" * (t % 500 == 0)
            + f"{c},{v},{i},{timedelta(0, t)},{at(t, ISO)},1,,"
        ),
    ),
    "notes beside the rows": (
        "Time (s),I,U,Temp,,",
        lambda t, i, v, c: f"{t},{i},{v},{c}," + ("Ah,2" if t < 30 else ","),
    ),
    "pairs on one line": ("boot", lambda t, i, v, c: f"t={t * 1e3:.0f}ms V={v} I={i}A Temp={c}"),
    "serial plotter": (
        "",
        lambda t, i, v, c: f"millis:{t * 1e3:.0f},Voltage:{v},Current_mA:{i * 1e3},Temp:{c}",
    ),
    "bars and a date": (
        "",
        lambda t, i, v, c: f"[{at(t, '%Y-%m-%d %H:%M:%S')}] INFO: Voltage: {v}V | Current: {i}A | Temp: {c}C",
    ),
    "esp-idf": ("", lambda t, i, v, c: f"I ({t * 1e3:.0f}) bms: vbat={v * 1e3:.0f} mV, ibat={i} A, temp={c}"),
    "esphome": (
        "INFO Reading configuration",
        lambda t, i, v, c: "\n".join(
            f"[{at(t)}][D][sensor:094]: 'BMS {name}': Sending state {value} with 2 decimals of accuracy"
            for name, value in {"voltage": f"{v} V", "current": f"{i} A", "temperature": f"{c} °C"}.items()
        ),
    ),
    "json lines": (
        "",
        lambda t, i, v, c: json.dumps({"ts": 1.7e9 + t, "voltage": v, "current": i, "temp": c}),
    ),
    "nested json after a topic": (
        "",
        lambda t, i, v, c: (
            "tele/shed "
            + json.dumps({"Time": at(t, ISO), "battery": {"voltage_mv": v * 1e3, "current_a": i, "temp": c}})
        ),
    ),
    "ardupilot csv": (ARDUPILOT, lambda t, i, v, c: f"{t * 1e6 + 9e8:.0f},0,{v},4.1,{-i},0,0,{c},0.02"),
    "ardupilot log": (
        f"FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\nFMT, 9, 40, BAT, QBfffffcf, {ARDUPILOT}",
        lambda t, i, v, c: f"IMU, 1, 0, 9.8\nBAT, {t * 1e6:.0f}, 0, {v}, 4.1, {-i}, 0, 0, {c}, 0.02",
    ),
    "px4, twenty minutes after boot": (
        "timestamp,voltage_v,voltage_filtered_v,current_a,discharged_mah,temperature,time_remaining_s",
        lambda t, i, v, c: f"{t * 1e6 + 1.2e9:.0f},{v},4,{-i},0,{c},{3000 - t}",
    ),
    "icharger": (
        "@Model:X6; Fireware:V1.14",
        lambda t, i, v, c: (
            f"$1;1;{t * 1e3:.0f};1;0;{i * 100:.0f};12000;{v * 1e3:.0f};0;380;{c * 10:.0f};0;0;0;0;0;0;9"
        ),
    ),
    "unsigned": ("Time(S),Cur(A),Vol(V),Temp", lambda t, i, v, c: f"{t},{abs(i)},{v},{c}"),
    "charging flag": (
        "Time (s),Current (A),Voltage,Temp,Charging",
        lambda t, i, v, c: f"{t},{abs(i)},{v},{c},{i > 0}",
    ),
    "power": (
        "Time (s),Battery Power (W),PV Power (W),Voltage,Temp",
        lambda t, i, v, c: f"{t},{i * v},9,{v},{c}",
    ),
    "misspelt": ("time,Volatge,Curent,Temprature", lambda t, i, v, c: f"{t},{v},{i},{c}"),
    "step in the name": ("time_s,voltage,current_10ma,temp", lambda t, i, v, c: f"{t},{v},{i * 100},{c}"),
    "runtime that is left": (
        "Timestamp,Runtime (s),Battery Voltage,Battery Current,Temp",
        lambda t, i, v, c: f"{at(t, ISO)},{9000 - t},{v},{i},{c}",
    ),
    "runtime that grows on charge": (
        "Timestamp,Runtime (min),Battery Voltage,Battery Current,Temp",
        lambda t, i, v, c: f"{at(t, ISO)},{t / 10},{v},{i},{c}",
    ),
    "interval beside the time": (
        "Elapsed (ms),Time (s),U,I,Temp",
        lambda t, i, v, c: f"10000,{t},{v},{i},{c}",
    ),
    "repeated with the load off": (
        "time_s,current,voltage,temp,time_s,current,voltage,temp",
        lambda t, i, v, c: f"{t - 1},0,3.7,{c},{t},{i},{v},{c}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_reads_without_flags(cell, read, layout):
    cell.assert_read_as(read(cell.lines(*LAYOUTS[layout])))


@pytest.mark.parametrize(("vbat", "volts"), [(1580, 15.8), (158, 15.8), (372, 3.72)])
def test_betaflight_counts_are_known(read, vbat, volts):
    rows = [f"{n},{5_000_000 + 500 * n},{vbat},610" for n in range(30)]
    log = read(['"Product","Blackbox"', '"loopIteration","time","vbatLatest","amperageLatest"', *rows])
    assert log.summary[1:] == pytest.approx((0.0145, -6.1, -6.1, volts, volts))


@pytest.mark.parametrize(
    ("header", "row", "flag", "options"),
    [
        ("", "Voltage: {v} V\nCurrent: {i} A\nTemp: {c} C\n", "--interval", {"interval": 10}),
        ("Voltage,Current,Temp", "{v},{i},{c}", "--interval", {"interval": 10}),
        ("", "$1;{mode};;12000;{mv};{ca_size};0;0;0;0;0;0;328;{dc};6;40", "--interval", {"interval": 10}),
        ("Time (s),Power,U,Temp", "{t},{w},{v},{c}", "--current-unit W", {"current_unit": "W"}),
        ("Time (s),Current,U,Temp", "{t},{ca},{v},{c}", "--current-unit.*10mA", {"current_unit": "10mA"}),
        ("Time (s),Current x10,U,Temp", "{t},{da},{v},{c}", "--current-unit", {"current_unit": "0.1A"}),
        ("Time (s),Current,U,Temp", "{t},{lsb},{v},{c}", "--current-unit", {"current_unit": "2.5 mA"}),
        (
            "Time (s),I,Voltage (counts),Temp",
            "{t},{i},{half_mv},{c}",
            "--voltage-unit",
            {"voltage_unit": "0.5mV"},
        ),
        ("Time,I,U,Temp", "{ds},{i},{v},{c}", "--time-unit", {"time_unit": "100ms"}),
        ("Time (s),I,U,Temp,relay", "{t},{size},{v},{c},{mode}", "--sign unsigned", {"sign": "unsigned"}),
    ],
)
def test_the_flag_that_a_refusal_names_gives_the_right_result(cell, read, header, row, flag, options):
    def line(t, i, v, c):
        whole = {"mv": v * 1e3, "half_mv": v * 2e3, "ca": i * 100, "ca_size": abs(i) * 100, "dc": c * 10}
        whole |= {"da": i * 10, "lsb": i * 400, "ds": t * 10, "mode": 1 + (i < 0)}
        return row.format(t=t, i=i, v=v, c=c, w=i * v, size=abs(i), **{k: round(n) for k, n in whole.items()})

    with pytest.raises(InputError, match=flag):
        read(cell.lines(header, line))
    cell.assert_read_as(read(cell.lines(header, line), **options))


def test_a_counter_is_not_taken_for_a_current(cell, read):
    with pytest.raises(InputError, match="holds a capacity"):
        read(cell.lines("Time (s),Capacity (mAh),Voltage (V),Temp"), current_column="2")


def test_columns_by_number_still_mean_the_fields_of_a_line(cell, read, write):
    lines = cell.lines("", "t: {} i: {} u: {} c: {}".format)
    numbers = {"time_column": "2", "current_column": "4", "voltage_columns": "6", "temperature_column": "8"}
    cell.assert_read_as(read(lines, header_line=0, **numbers))
    halves = [write(cell.part(rows).lines("Time,foo,Voltage,Temp")) for rows in (np.s_[:99], np.s_[99:])]
    cell.assert_read_as(open_log(halves, ReadOptions(current_column="2")))


def test_hundredths_of_a_volt_are_not_taken_for_volts(read):
    lines = ["Time (s),Current (A),Voltage", *(f"{t},-2,{1280 - t}" for t in range(20))]
    with pytest.raises(InputError, match="--voltage-unit 10mV"):
        read(lines)
    assert read(lines, voltage_unit="10mV").summary.voltage_max_v == pytest.approx(12.8)


@pytest.mark.parametrize(("current", "rise"), [(5, 0), (5, -1e-4), (-5, 1e-4)])
def test_a_sign_that_nothing_shows_is_asked_for(read, current, rise):
    lines = ["Time (s),Current (A),Voltage (V)", *(f"{t},{current},{13.2 + rise * t}" for t in range(20))]
    with pytest.raises(InputError, match="--sign discharge-positive"):
        read(lines)
    assert read(lines, sign="discharge-positive").summary.current_max_a == -current


def test_the_state_of_charge_shows_the_sign_on_a_flat_curve(read):
    log = read(
        ["Time (s),Current (A),Voltage (V),SOC (%)", *(f"{t},5,13.2,{80 - t // 5}" for t in range(20))]
    )
    assert (log.summary.current_max_a, log.assumptions) == (-5, [])


def test_a_counter_that_fits_two_pairs_of_units_proves_neither(read):
    lines = ["time,voltage,current,mAh", *(f"{500 * n},{4 - n / 100},-2,{n / 3.6}" for n in range(30))]
    with pytest.raises(InputError, match="--time-unit ms"):
        read(lines)
    assert read(lines, time_unit="ms").summary[1:3] == pytest.approx((14.5, -2))


@pytest.mark.parametrize("rows_a_step", [40, 30_000])
def test_unsigned_current_turns_without_a_rest_and_across_blocks(rows_a_step):
    """Each charge tapers at a held voltage, and the discharge follows at once."""
    ramp = np.linspace(0, 1, rows_a_step)
    current = np.tile(np.r_[2 + 0 * ramp, 2 * 0.05**ramp, -1 + 0 * ramp], 2)
    voltage = np.tile(np.r_[3.3 + 0.9 * ramp, 4.2 + 0 * ramp, 4.13 - ramp], 2)
    voltage += np.random.default_rng(0).normal(0, 5e-4, len(voltage))
    frame = pd.DataFrame({"time_s": np.arange(len(current)), "current_a": abs(current), "voltage_v": voltage})
    np.testing.assert_allclose(log_from_frame(frame).read().current_a, current)


@pytest.mark.parametrize(
    "name", ["cell{}", "cells[{}]", "Cell_{}_mV", "voltages[{}]", "cellVoltage{}", "v{}"]
)
def test_cells_may_be_numbered_from_zero(cell, read, name):
    header = ",".join(["Time (s),Current (A)", *map(name.format, range(4))])
    log = read(cell.lines(header, lambda t, i, v, c: f"{t},{i},{v * 1e3},{v * 1e3 + 5},{v * 1e3 + 10},65535"))
    np.testing.assert_allclose(log.read().voltage_v, cell.voltage_v[:, None] + [0, 0.005, 0.01])


def test_modules_make_one_pack(cell, read):
    names = [f"Module {module} Cell {n} (V)" for n in (1, 2) for module in (1, 2)]
    log = read(
        cell.lines(",".join(["t,I", *names]), lambda t, i, v, c: f"{t},{i},{v},{v + 0.2},{v + 0.1},{v + 0.3}")
    )
    np.testing.assert_allclose(log.read().voltage_v, cell.voltage_v[:, None] + [0, 0.1, 0.2, 0.3])


def frame_of(cell):
    stamps = pd.to_datetime(1.7e9 + cell.time_s, unit="s", utc=True)
    return pd.DataFrame({"when": stamps, "current": cell[1], "voltage": cell[2], "temperature": cell[3]})


@pytest.mark.parametrize(
    "save",
    [
        lambda frame: frame.to_parquet(),
        lambda frame: frame.set_index("when").to_parquet(),
        lambda frame: frame.to_json(orient="records", date_format="iso"),
        lambda frame: frame.to_json(orient="table", indent=2),
        lambda frame: json.dumps(frame.astype({"when": str}).to_dict("list")),
    ],
)
def test_parquet_and_json_documents(cell, read, save):
    cell.assert_read_as(read(save(frame_of(cell))))


@pytest.mark.parametrize(
    "save",
    [pd.DataFrame.to_parquet, lambda frame: frame.to_json(orient="records", lines=True, date_format="iso")],
)
def test_a_list_of_cells_makes_a_pack(cell, read, save):
    frame = frame_of(cell).assign(voltage=2 * cell.voltage_v, cells=[[v, v + 0.01] for v in cell.voltage_v])
    np.testing.assert_allclose(read(save(frame)).read().voltage_v, cell.voltage_v[:, None] + [0, 0.01])


def test_damage_in_json_lines_and_parquet_is_named(cell, read):
    lines = cell.lines(*LAYOUTS["json lines"])
    log = read([*lines[:50], lines[50][:20], *lines[51:]])
    assert (log.summary.rows, [entry.lines for entry in log.set_aside]) == (239, [[51]])
    with pytest.raises(InputError, match="damaged Parquet"):
        read(frame_of(cell).to_parquet()[:-9])


def test_plain_files_of_one_sensor_each_are_joined(cell, write):
    sensors = {"Current (mA)": "{1}e3", "Voltage (V)": "{2}", "Temperature": "{3}"}
    files = [write(cell.lines(f"Time (s),{name}", f"{{0}},{row}".format)) for name, row in sensors.items()]
    cell.assert_read_as(open_log(files))


def test_a_history_without_times_is_refused(read):
    with pytest.raises(InputError, match="'last_changed' holds no times"):
        read(["entity_id,state,last_changed,id", "sensor.current,1,never,1", "sensor.voltage,4,never,2"])


def test_sensors_that_report_changes_a_moment_apart_are_followed(write):
    """Polled every five minutes. For half an hour the load is steady and the voltage flat."""

    def history(name, lag_s, values):
        rows = [f"sensor.bank_{name},{value},{at(300 * n + lag_s, ISO)}" for n, value in values.items()]
        return write(["entity_id,state,last_changed", *rows])

    current = history("current", 0, {0: -5, 1: -6, 2: -5, 3: -4, 9: -20, 10: -21})
    voltage = history("voltage", 2, {0: 13.3, 1: 13.28, 2: 13.29, 3: 13.3, 9: 13.1, 10: 13.05})
    ticks = join(Resampler().resample(open_log([current, voltage]).chunks()))
    assert (ticks.dt_ms[1:] < GAP_MS).all() and len(ticks.dt_ms) == 3001
    assert set(ticks.current_ua[901:2400]) == {-4_000_000}


@pytest.mark.parametrize(("size", "refused"), [(1100 << 20, True), (900 << 20, False)])
def test_padding_after_a_matlab_file_is_not_read(cell, write, size, refused):
    savemat(data := io.BytesIO(), dict(zip(("time", "current", "voltage", "temp"), cell, strict=True)))
    with (path := write(data.getvalue())).open("r+b") as file:
        file.truncate(size)
    if refused:
        with pytest.raises(InputError, match="limit is 1 GiB"):
            open_log(path)
    else:
        cell.assert_read_as(open_log(path))
    path.unlink()


@pytest.mark.parametrize(
    ("text", "shown", "warning"),
    [
        ("", None, "the file is empty"),
        ("Time,Capacity\n", None, "cell.capacity.csv"),
        ("Time,Capacity\n1,1.8\n2,about 1.7\n", None, "line 3"),
        ("Time,Capacity\n1,1.8\n2,\n3,0\n", [1.8], "2 rows of"),
        ("Time,Capacity\n1,1.8\nsoon,1.7\n", [1.8], "no time (line 3)"),
    ],
)
def test_a_faulty_capacity_table_is_a_warning(tmp_path, text, shown, warning):
    (tmp_path / "cell.capacity.csv").write_text(text)
    table, warnings = capacities_to_show(tmp_path / "cell.csv")
    assert (table and table[1].tolist()) == shown
    assert warning in " ".join(warnings)
