"""Tables with one value a row, as Home Assistant and InfluxDB export them."""

import numpy as np
import pandas as pd

from ...errors import InputError
from ..limits import MAX_COLUMNS, MAX_IN_MEMORY_BYTES
from ..notation.clocks import parse_date_times
from ..notation.names import squash
from ..notation.numerals import parse_numbers
from ..table import FrameTable, Table

_SENSOR = ("entityid", "field", "sensor", "signal", "metric", "topic", "name")
_VALUE = ("state", "value")
_TIME = ("lastchanged", "lastupdated", "time", "timestamp")
_BYTES_A_ROW = 200


def long_columns(labels: list[str]) -> tuple[int, int, int] | None:
    """The columns of sensor name, value and time, if the table is of this kind."""
    stems = [squash(label) for label in labels[:16]]
    found = [
        next((stems.index(name) for name in names if name in stems), -1) for names in (_SENSOR, _VALUE, _TIME)
    ]
    return None if -1 in found else (found[0], found[1], found[2])


def widened(table: Table, columns: tuple[int, int, int], decimal: str | None) -> Table:
    """A column for each sensor, empty where it did not report, and a row for each instant."""
    sensor, value, time = columns
    parts, rows = [], 0
    for block in table.blocks([value], [sensor, time], decimal):
        part = pd.DataFrame({"sensor": block.cells[sensor], "time": block.cells[time]})
        parts.append(part.assign(value=parse_numbers(block.cells[value], decimal)).dropna())
        rows += len(part)
        _check_size(table.name, rows * _BYTES_A_ROW)
    values = pd.concat(parts) if parts else pd.DataFrame(columns=["sensor", "time", "value"])
    sensors = values["sensor"].nunique()
    if not 0 < sensors <= MAX_COLUMNS:
        raise InputError(f"{table.name}: has numbers from {sensors} sensors; 1 to {MAX_COLUMNS} are read")
    _check_size(table.name, 8 * sensors * values["time"].nunique())
    wide = values.drop_duplicates(["time", "sensor"], keep="last").pivot(
        index="time", columns="sensor", values="value"
    )
    instants = parse_numbers(wide.index.to_series(), decimal)
    if np.isnan(instants).all():
        instants = parse_date_times(wide.index.to_series())[:, 0]
    wide = wide.iloc[np.argsort(instants, kind="stable")]
    table.remarks.note(
        f"layout: one value a row: {sensors} sensors became columns, and line numbers count instants"
    )
    return FrameTable(table.remarks, wide.rename_axis(table.labels[time]).reset_index())


def _check_size(name: str, size: int) -> None:
    if size > MAX_IN_MEMORY_BYTES:
        raise InputError(f"{name}: too large for a table of one value a row; export fewer sensors or days")
