"""Every choice of the reader that a user can override."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader. A column is given by its name, or its number from 1."""

    time_column: str | None = None
    current_column: str | None = None
    voltage_columns: tuple[str, ...] = ()  # several make a pack
    temperature_column: str | None = None  # "none" reads no temperature
    state_column: str | None = None  # "none" reads no state
    time_unit: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    temperature_unit: str | None = None
    sign: str | None = None  # "charge-positive" or "discharge-positive"
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    header_line: int | None = None  # from 1; 0 when the file has no header
    series_cells: int = 1  # divides a pack's voltage down to the mean cell's
    pack_voltage: bool = False  # read the pack's column although each cell has its own
