"""Every choice of the reader that a user can override."""

from dataclasses import dataclass

from ..errors import InputError
from .notation import units

CHARGE_POSITIVE = "charge-positive"
DISCHARGE_POSITIVE = "discharge-positive"
UNSIGNED = "unsigned"
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader. A column is given by its name, or its number from 1."""

    time_column: str | None = None
    current_column: str | None = None
    voltage_columns: tuple[str, ...] = ()  # several, or a pattern such as "Cell*", make a pack
    temperature_column: str | None = None  # "none" reads no temperature
    state_column: str | None = None  # "none" reads no state
    where: str | None = None  # "COLUMN=VALUE" keeps one battery's rows of several
    time_unit: str | None = None
    current_unit: str | None = None
    voltage_unit: str | None = None
    temperature_unit: str | None = None
    sign: str | None = None  # the log's own: "charge-positive", "discharge-positive" or "unsigned"
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    header_line: int | None = None  # from 1; 0 when the file has no header
    series_cells: int = 1  # divides a pack's voltage down to the mean cell's
    pack_voltage: bool = False  # read the pack's voltage although each cell has its own column
    series: int | None = None  # as `series_cells`, but each cell's own column is still read if there is one
    interval: float | None = None  # seconds between rows, for a log without a time

    def __post_init__(self) -> None:
        if isinstance(self.voltage_columns, str):
            object.__setattr__(self, "voltage_columns", (self.voltage_columns,))
        if self.separator is not None:
            object.__setattr__(self, "separator", _SEPARATOR_NAMES.get(self.separator, self.separator))
            usable = len(self.separator) == 1 and self.separator.isascii() and self.separator not in '\r\n"\0'
            _require(usable, "separator", "one character, 'tab' or 'space'")
        signs = CHARGE_POSITIVE, DISCHARGE_POSITIVE, UNSIGNED
        _require(self.sign in (None, *signs), "sign", "one of " + ", ".join(signs))
        _require(self.interval is None or 0 < self.interval <= 86400, "interval", "seconds, up to a day")
        _require(
            not (self.interval and (self.time_column or self.time_unit)), "interval", "the only time flag"
        )
        _require(self.decimal in (None, ".", ","), "decimal", "'.' or ','")
        _require(self.date_order in (None, "dmy", "mdy", "ymd"), "date-order", "dmy, mdy or ymd")
        _require((self.header_line or 0) >= 0, "header-line", "0 or more")
        _require(1 <= self.series_cells <= 1000, "series-cells", "between 1 and 1000")
        _require(self.series is None or 1 <= self.series <= 1000, "series", "between 1 and 1000")
        _require(self.series_cells in (1, self.series or self.series_cells), "series", "as --series-cells")
        _require(self.where is None or "=" in self.where, "where", "COLUMN=VALUE")
        _require(self.encoding is None or _is_text_encoding(self.encoding), "encoding", "a known encoding")
        for quantity in ("time", "current", "voltage", "temperature"):
            known = getattr(self, f"{quantity}_unit") is None or self.unit(quantity) is not None
            _require(known, f"{quantity}-unit", f"one of {', '.join(units.symbols(quantity))}, or a multiple")

    @property
    def highest_column_number(self) -> int:
        """Of the columns that are given by number; 0 if none is."""
        given = map(str, (self.time_column, self.current_column, *self.voltage_columns))
        return max((int(text) for text in given if text.isdecimal() and len(text) < 9), default=0)

    def unit(self, quantity: str) -> units.Unit | None:
        """The unit given for time, current, voltage or temperature. A power may stand for the current."""
        unit = units.parse_given(getattr(self, f"{quantity}_unit", None) or "")
        allowed = (quantity, "power") if quantity == "current" else (quantity,)
        return unit if unit and unit.quantity in allowed else None


def _require(holds: bool, flag: str, expected: str) -> None:
    if not holds:
        raise InputError(f"--{flag} must be {expected}")


def _is_text_encoding(name: str) -> bool:
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        return False
    return True
