"""Readings that come one to a row, or one sensor to a file, as Home Assistant and InfluxDB export them."""

import numpy as np
import pandas as pd

from ...errors import InputError
from ...samples import Floats, Ints
from ..limits import MAX_COLUMNS, MAX_IN_MEMORY_BYTES
from ..notation import clocks
from ..notation.names import TIME_ROLES, squash, understand
from ..notation.numerals import decimal_mark, parse_numbers, unit_beside
from ..table import FrameTable, Remarks, Table

_SENSOR = ("entityid", "field", "sensor", "signal", "metric", "topic", "name")
_VALUE = ("state", "value")
_ON_CHANGE = ("lastchanged", "lastupdated")
_TIME = (*_ON_CHANGE, "time", "timestamp")
_BYTES_A_ROW = 200
_UNAVAILABLE = np.inf
_LONGEST_HELD_S = 3600.0
_HELD_EVERY_S = 60.0


def long_columns(labels: list[str]) -> tuple[int, int, int] | None:
    """The columns of sensor name, value and time, if the table is of this kind."""
    stems = [squash(label) for label in labels[:16]]
    found = [
        next((stems.index(name) for name in names if name in stems), -1) for names in (_SENSOR, _VALUE, _TIME)
    ]
    return None if -1 in found else (found[0], found[1], found[2])


def sensor_columns(labels: list[str]) -> tuple[int, list[int]] | None:
    """The columns of time and values, in a table of one or two sensors."""
    names = [understand(label) for label in labels]
    times = [index for index, name in enumerate(names) if name.ranks.keys() & TIME_ROLES]
    values = [index for index, name in enumerate(names) if index not in times and (name.ranks or name.cell)]
    return (times[0], values) if times and values else None


class Sensors:
    """Gathers the readings of any number of tables into one."""

    def __init__(self, decimal: str | None) -> None:
        self.remarks: list[Remarks] = []
        self._decimal = decimal
        self._readings: list[pd.DataFrame] = []
        self._time_label = ""

    def add(self, table: Table) -> None:
        if columns := long_columns(table.labels):
            sensor, value, time = columns
            values, textual = [value], [time, sensor]
        else:
            time, values = sensor_columns(table.labels) or (0, [])
            sensor, textual = None, [time]
        if self._time_label and understand(self._time_label).unit != understand(table.labels[time]).unit:
            raise InputError(f"{table.name}: its time is not in the unit of {self._time_label!r}")
        self._time_label = table.labels[time]
        self.remarks.append(table.remarks)
        decimal = self._decimal or decimal_mark(cell for index in values for cell in table.sample[index])
        for block in table.blocks(values, textual, decimal):
            for index in values:
                unit = unit_beside(table.sample[index]) if sensor is None else None
                name = table.labels[index] + (f" ({unit.symbol})" if unit else "")
                readings = pd.DataFrame({"time": block.cells[time].astype(object).str.strip()})
                readings["sensor"] = name if sensor is None else block.cells[sensor]
                numbers = parse_numbers(block.cells[index], decimal, unit)
                readings["value"] = np.nan_to_num(numbers, nan=np.nan if sensor is None else _UNAVAILABLE)
                self._readings.append(readings.dropna())
            _check_size(table.name, sum(map(len, self._readings)) * _BYTES_A_ROW)

    def table(self, name: str) -> Table:
        """A column for each sensor, and a row for each round of readings."""
        readings = pd.concat(self._readings or [pd.DataFrame(columns=["time", "sensor", "value"])])
        readings = readings[readings["sensor"].isin(readings["sensor"][readings["value"] != _UNAVAILABLE])]
        sensors = readings["sensor"].nunique()
        if not 0 < sensors <= MAX_COLUMNS:
            raise InputError(f"{name}: has numbers from {sensors} sensors; 1 to {MAX_COLUMNS} are read")
        readings["instant"], dated = _instants(readings["time"], self._decimal)
        remarks = Remarks(name)
        if untimed := int(readings["instant"].isna().sum()):
            remarks.note(f"time: assumed: the {untimed} readings without one can be left out")
        readings = readings.dropna().sort_values("instant", kind="stable")
        readings = readings.drop_duplicates(["instant", "sensor"], keep="last")
        if readings.empty:
            raise InputError(f"{name}: {self._time_label!r} holds no times")
        period = _shortest_period(readings)
        readings["round"] = _rounds(readings["instant"].to_numpy(), readings["sensor"].tolist(), period)
        _check_size(name, 8 * sensors * readings["round"].nunique())
        wide = readings.pivot(index="round", columns="sensor", values="value").ffill()
        wide = wide.replace(_UNAVAILABLE, np.nan)
        times = readings.groupby("round").last()
        if dated and squash(self._time_label) in _ON_CHANGE:
            rows, instants = _with_silences_filled(times["instant"].to_numpy(), period)
            wide = wide.iloc[rows]
            wide.insert(0, self._time_label, pd.to_datetime(np.rint(instants * 1000), unit="ms"))
        else:
            wide.insert(0, self._time_label, times["time"])
        remarks.note(f"layout: {sensors} sensors became columns, and line numbers count rounds of readings")
        return FrameTable(remarks, wide)


def _instants(times: pd.Series, decimal: str | None) -> tuple[Floats, bool]:
    """Numbers that put the readings in order, and whether they are Unix seconds from dates."""
    form = clocks.form_of(times.iloc[:50].tolist())
    if form == "number":
        return parse_numbers(times, decimal), False
    if form == "duration":
        return clocks.parse_durations(times, clocks.HOUR_S), False
    orders = clocks.parse_date_times(times).T
    return min(orders, key=lambda order: (np.isnan(order).sum(), np.ptp(np.nan_to_num(order)))), True


def _shortest_period(readings: pd.DataFrame) -> float:
    """The usual time between the readings of the sensor that reports most often."""
    return float(readings.groupby("sensor")["instant"].agg(lambda times: times.diff().median()).min())


def _rounds(instants: Floats, sensors: list[str], period: float) -> list[int]:
    """Sensors that are polled together report a moment apart. A round has each sensor once at most."""
    rounds, count, start, seen = [], 0, -np.inf, set[str]()
    for instant, sensor in zip(instants.tolist(), sensors, strict=True):
        if sensor in seen or (instant > start and not instant - start < period / 2):
            count, start, seen = count + 1, instant, set()
        seen.add(sensor)
        rounds.append(count)
    return rounds


def _with_silences_filled(instants: Floats, period_s: float) -> tuple[Ints, Floats]:
    """Home Assistant records changes only, so values held in a silence. Gives each row's source and time."""
    silence_s = np.diff(instants, append=instants[-1])
    spacing_s = max(np.nan_to_num(period_s), _HELD_EVERY_S)
    counts = np.where(silence_s <= _LONGEST_HELD_S, np.maximum(1, np.rint(silence_s / spacing_s)), 1).astype(
        int
    )
    rows = np.repeat(np.arange(len(instants)), counts)
    steps = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return rows, instants[rows] + steps * (silence_s / counts)[rows]


def _check_size(name: str, size: int) -> None:
    if size > MAX_IN_MEMORY_BYTES:
        raise InputError(f"{name}: too large for a table of one value a row; export fewer sensors or days")
