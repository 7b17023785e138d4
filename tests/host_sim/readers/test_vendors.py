"""Headers and cell forms of many instruments, each filled with the same known cell."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from cellvitals_sim.errors import InputError

START = datetime(2024, 1, 31, 23, 45)  # the log crosses midnight and a month's end


def at(seconds, form="%Y-%m-%d %H:%M:%S"):
    return (START + timedelta(seconds=seconds)).strftime(form)


def hms(seconds):
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"


def state(current, charge, discharge, rest):
    return charge if current > 0 else discharge if current < 0 else rest


def step(seconds):
    """(number, time within it)"""
    number = int(np.searchsorted([95, 1295, 1495], seconds))
    return number + 1, seconds - [0, 90, 1290, 1490][number]


LAYOUTS = {
    "digatron": (
        "Measurement ID,5\nNominal Voltage, 3.6\nNominal Current, 3\n\n"
        "Time Stamp,Step,Status,Prog Time,Step Time,Cycle,Voltage,Current,Temperature,Capacity,\n"
        ",,,,,,[V],[A],[C],[Ah],",
        lambda t, i, v, c: (
            f"{at(t, '%m/%d/%Y %I:%M:%S %p')},1,{state(i, 'CHA', 'DCH', 'PAU')},{hms(t + 9e4)},"
            f"{hms(step(t)[1])},0,{v},{i},{c},0,"
        ),
    ),
    "digatron in german": (
        "Schritt;Zustand;Schrittdauer;Programmdauer;Spannung;Strom;Temperatur\n;;[s];[s];[V];[A];[°C]",
        lambda t, i, v, c: f"1;{state(i, 'LAD', 'ELA', 'PAU')};{step(t)[1]};{t};{v};{i};{c}".replace(
            ".", ","
        ),
    ),
    "bitrode": (
        'Test Name,x\n"Total Time, S",Cycle,"Step time, S","Current, A","Voltage, V","Power, W",'
        '"Temperature A1, °C",Mode',
        lambda t, i, v, c: f"{t},1,{step(t)[1]},{abs(i)},{v},{i * v},{c},{state(i, 'CHRG', 'DCHG', 'REST')}",
    ),
    "pec": (
        "Test:,187\n#RESULTS CHECK\nTest,Cell,Step,Total Time (Seconds),Load On Time (Seconds),"
        "Step Time (Seconds),Real Time,Voltage (mV),Current (mA),Ambient temperature (°C),"
        "Cell surface temperature (°C),Open Circuit Voltage (V)",
        lambda t, i, v, c: f"187,1,0,{t},0,{step(t)[1]},{at(t)},{v * 1e3:.0f},{i * 1e3:.0f},20,{c},3.3",
    ),
    "gamry": (
        "EXPLAIN\nISTEP1\tQUANT\t1.0\tStep 1 Current (A)\nCURVE\tTABLE\n"
        "\tPt\tT\tVf\tIm\tVu\tSig\tAch\tOver\tTemp\n\t#\ts\tV vs. Ref.\tA\tV\tV\tV\tbits\tdeg C",
        lambda t, i, v, c: f"\t{t / 10:.0f}\t{t}\t{v:.5E}\t{i:.5E}\t0\t0.1\t0.002\t..........a\t{c}",
    ),
    "test time in ms": (
        "Step No.,Step name,Test time(ms),Voltage(V),Current(A),Aux T1(℃)",
        lambda t, i, v, c: (
            f"1,{state(i, 'CC-CV Charge', 'CC Discharge', 'Rest')},{t * 1e3:.0f},{v},{abs(i)},{c}"
        ),
    ),
    "neware with step time alone": (
        "Record Index,Status,Step,Cur(mA),Voltage(V),Relative Time(h:min:s.ms),Temp",
        lambda t, i, v, c: (
            f"1,{state(i, 'CC_Chg', 'CC_DChg', 'Rest')},{step(t)[0]},{i * 1e3},{v},{hms(step(t)[1])},{c}"
        ),
    ),
    "nasa": (
        "Voltage_measured,Current_measured,Temperature_measured,Current_charge,Voltage_charge,Time",
        lambda t, i, v, c: f"{v},{i},{c},{abs(i)},4.9,{t}",
    ),
    "victron": (
        "timestamp,Solar Charger [0],Solar Charger [0],Battery Monitor [512],Battery Monitor [512],"
        "Battery Monitor [512]\nEurope/Oslo (+01:00),Voltage,Current,Voltage,Current,Battery temperature\n"
        ",V,A,V,A,C",
        lambda t, i, v, c: f"{at(t)},{v + 0.1},{abs(i) + 1},{v},{i},{c}",
    ),
    "date and time apart": (
        "Date;Time;Battery Voltage;Battery Current;MOS Temp;Battery T1;Time to go",
        lambda t, i, v, c: f"{at(t, '%d/%m/%Y;%H:%M:%S')};{v}V;{i}A;45°C;{c}°C;{9000 - t}",
    ),
    "time of day alone": ("Time,U,I,T1", lambda t, i, v, c: f"{at(t, '%H:%M:%S')},{v},{i},{c}"),
    "symbols": ("T,V,I,t", lambda t, i, v, c: f"{c},{v},{i},{t}"),
    "arduino": (
        "millis busVoltage_V shuntVoltage_mV current_mA temp_F",
        lambda t, i, v, c: f"{t * 1e3:.0f} {v} {i * 10} {-i * 1e3} {c * 1.8 + 32:.2f}",
    ),
    "aligned columns": (
        "Test Time (s)   Current (A)   Cell Voltage (V)   Temperature (K)",
        lambda t, i, v, c: f"{t:13}   {i:11}   {v:16}   {c + 273.15:15.2f}",
    ),
    "unix milliseconds, register units": (
        "ts,pack_voltage_mv,Current (10mA),Temperature (0.1C)",
        lambda t, i, v, c: f"{1.7e12 + t * 1e3:.0f},{v * 1e3:.0f},{i * 100:.0f},{c * 10:.0f}",
    ),
    "spreadsheet dates": ("Timestamp,V,I,Temp", lambda t, i, v, c: f"{45000.5 + t / 86400!r},{v},{i},{c}"),
    "zones": ("when,Volts,Amps,Temp", lambda t, i, v, c: f"{at(t, '%d %b %Y %H:%M:%S')} +0100,{v},{i},{c}"),
    "two current columns": (
        "time_s,Battery_voltage,Battery_Charge_Current,Battery_Discharge_Current,PV_Input_Current,temp",
        lambda t, i, v, c: f"{t},{v},{max(i, 0)},{max(-i, 0)},9,{c}",
    ),
    "no units at all": (
        "time,voltage,current,temp",
        lambda t, i, v, c: f"{t},{v * 1e3:.0f},{i * 1e3:.0f},{c}",
    ),
    "minutes proven by the clock": (
        "TestTime,Amps,Volts,DPT Time,Temp 1",
        lambda t, i, v, c: f"{t / 60},{i},{v},{at(t)},{c}",
    ),
    "unknown words, known units": (
        "Aika [s];Virta [mA];Jännite [V];Lämpö [°C]",
        lambda t, i, v, c: f"{t};{i * 1e3};{v};{c}",
    ),
    "settings above under the same names": (
        "Voltage,Current,Time\n4.2,1.5,3600\n\nTime (s),Current (A),Voltage (V),Temperature (C)",
        lambda t, i, v, c: f"{t},{i},{v},{c}",
    ),
    "numbered by R": (
        '"time","current","voltage","temp"',
        lambda t, i, v, c: f'"{t / 10 + 1:.0f}",{t},{i},{v},{c}',
    ),
    "line breaks in labels": (
        '"Time\n(s)","Current\n(mA)","Voltage\n(V)","Temp\n(C)"',
        lambda t, i, v, c: f"{t},{i * 1e3},{v},{c}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_reads_without_flags(cell, read, layout):
    cell.assert_read_as(read(cell.lines(*LAYOUTS[layout])))


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gb18030", "测试时间(s),电流(mA),电压(V),温度(℃)"),
        ("cp1251", "Время (с),Ток (мА),Напряжение (В),Температура"),
    ],
)
def test_names_choose_the_code_page(cell, read, encoding, header):
    text = "\n".join(cell.lines(header, lambda t, i, v, c: f"{t},{i * 1e3},{v},{c}"))
    cell.assert_read_as(read(text.encode(encoding)))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850", "mac_roman", "ascii"])
def test_micro_sign_survives_any_code_page(cell, read, encoding):
    lines = cell.lines(
        "Time (s),Current (µA),Voltage (V),T (°C)", lambda t, i, v, c: f"{t},{i * 1e6},{v},{c}"
    )
    cell.assert_read_as(read("\n".join(lines).encode(encoding, "replace")))


@pytest.mark.parametrize(
    ("time_scale", "current_scale", "units"), [(3600, 1, ("", "/A")), (1, 1e3, ("/s", ""))]
)
def test_charge_counter_proves_a_missing_unit(cell, read, time_scale, current_scale, units):
    counted = iter(np.cumsum(cell.current_a) * 10 / 3.6)
    header = "Time{},Current{},Voltage/V,Temp,Capacity/mAh".format(*units)
    lines = cell.lines(
        header, lambda t, i, v, c: f"{t / time_scale},{i * current_scale},{v},{c},{next(counted)}"
    )
    cell.assert_read_as(read(lines))


def test_nested_step_rows_are_not_records(cell, read):
    lines = cell.lines(
        ",,DataPoint,Total Time,Current(A),Voltage(V),T1(?)", lambda t, i, v, c: f",,1,{hms(t)},{i},{v},{c}"
    )
    lines.insert(11, ",2,CC Chg,00:20:00,0.5,1.9,4.1")
    log = read([",Step Index,Step Type,Step Time,Capacity(Ah),Energy(Wh),End Voltage(V)", *lines])
    cell.assert_read_as(log)
    assert [entry.lines for entry in log.set_aside] == [[13]]


def test_home_assistant_history_is_widened_and_held(cell, read):
    lines = ["entity_id,state,last_changed"]
    sensors = {"current": cell.current_a, "total_voltage": cell.voltage_v, "temperature": cell.temperature_c}
    for name, values in {**sensors, "power": cell.current_a * 4}.items():
        changes = (
            np.flatnonzero(np.diff(values, prepend=np.nan) != 0) if "volt" not in name else range(len(values))
        )
        lines += [
            f"sensor.shed_bms_{name},{values[n]},{at(10 * int(n), '%Y-%m-%dT%H:%M:%S.000Z')}" for n in changes
        ]
        lines.append(f"sensor.shed_bms_{name},unavailable,2024-02-02T00:00:00.000Z")
    cell.assert_read_as(read(lines))


def test_batteries_sharing_a_log_must_be_chosen_between(cell, read):
    lines = cell.lines(
        "Time (s),Battery ID,I (A),U (V),Temp", lambda t, i, v, c: f"{t},a,{i},{v},{c}\n{t},b,0,3.3,20"
    )
    with pytest.raises(InputError, match="--where 'Battery ID=a'"):
        read(lines)
    cell.assert_read_as(read(lines, where="Battery ID=a"))


@pytest.mark.parametrize(
    ("header", "row", "flag", "options"),
    [
        (
            "Time (s),Current 1,Current 2,U,Temp",
            "{t},{i},7,{v},{c}",
            "--current-column",
            {"current_column": "current 1"},
        ),
        ("Time,Current (A),U,Temp", "{ms},{i},{v},{c}", "--time-unit ms", {"time_unit": "ms"}),
        ("Time,Current (A),U,Temp", "{h},{i},{v},{c}", "--time-unit", {"time_unit": "h"}),
        ("Time,Current (A),U,Temp", "{pair},{i},{v},{c}", "--time-unit min", {"time_unit": "min"}),
        ("Time (s),Current,U,Temp", "{t},{ma},{v},{c}", "--current-unit", {"current_unit": "mA"}),
        ("Time (s),Current,U,Temp,on", "{t},{size},{v},{c},{on}", "--state-column", {"state_column": "on"}),
        ("Time (s),Current,foo,Temp", "{t},{i},{v},{c}", "--voltage-column", {"voltage_columns": ("foo",)}),
        ("n,Current,U,Temp", "{t},{i},{v},{c}", "--time-column", {"time_column": "1"}),
        (
            "",
            "{t},{i},{v},{c}",
            "--current-column",
            {"time_column": "1", "current_column": "2", "voltage_columns": ("3",), "temperature_column": "4"},
        ),
    ],
)
def test_ambiguous_file_names_the_flag_that_settles_it(cell, read, header, row, flag, options):
    def line(t, i, v, c):
        forms = {
            "ms": t * 1e3,
            "h": t / 3600,
            "pair": hms(t)[3:8],
            "ma": i * 1e3,
            "size": abs(i),
            "on": int(i >= 0),
        }
        return row.format(t=t, i=i, v=v, c=c, **forms)

    lines = cell.lines(header, line)
    with pytest.raises(InputError, match=flag):
        read(lines)
    cell.assert_read_as(read(lines, **options))


@pytest.mark.parametrize("placeholder", ["0", "-2501.7", "-273.15", "-40", "6553.5", "", "N/A"])
def test_dead_thermometer_gives_way_to_a_live_one(cell, read, placeholder):
    row = f"{{}},{{}},{{}},{placeholder},{{}}".format
    cell.assert_read_as(read(cell.lines("Time (s),I,U,Temp 1 (C),Temp 2 (C)", row)))
    cell.assert_read_as(read(cell.lines("Time (s),I,U,Temp 1 (C),other", row)), temperature=False)
