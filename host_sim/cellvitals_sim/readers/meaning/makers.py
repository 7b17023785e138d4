"""Layouts that leave out their units or their sign, which their makers' documents give instead."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..notation.names import understand
from ..notation.numerals import parse_number
from ..table import Table

_FEWEST_COUNTS = 50
_HIGHEST_IN_DECIVOLTS = 280  # 6S in tenths of a volt stays below it, and 1S in hundredths above


@dataclass(frozen=True)
class Maker:
    name: str
    marks: tuple[set[str], ...]  # a table is this maker's if it has all the stems of any one set
    units: dict[str, str | Callable[[list[str]], str]] = field(default_factory=dict)  # by stem
    draw_is_positive: bool = False
    charge_positive: bool = False  # used where the log itself does not show the sign


def _blackbox_volts(cells: list[str]) -> str:
    """Betaflight counts hundredths since version 4, and tenths before."""
    highest = np.fmax.reduce([parse_number(cell, None) for cell in cells], initial=0)
    return _if_whole("10mV" if highest > _HIGHEST_IN_DECIVOLTS else "100mV", "V", cells)


def _if_whole(counted: str, converted: str, cells: list[str]) -> str:
    """A device counts in whole steps. Fractions, or a few "6.0"s, show that someone has converted them."""
    sizes = np.nan_to_num(np.abs([parse_number(cell, None) for cell in cells]))
    marked = any("." in cell or "," in cell for cell in cells)
    return converted if (sizes % 1).any() or (marked and (sizes < _FEWEST_COUNTS).all()) else counted


_PX4_OWN = ("discharged", "voltagefiltered", "currentfiltered", "runtimetoempty", "voltagecellv0")
_MAKERS = (
    Maker(
        "PX4",
        tuple({"timestamp", "voltage", "current", stem} for stem in _PX4_OWN),
        {"timestamp": "us"},
        draw_is_positive=True,
    ),
    Maker(
        "ArduPilot",
        ({"volt", "curr", "currtot"}, {"volt", "voltr", "curr"}),
        {"volt": "V", "curr": "A", "currtot": "mAh"},
        draw_is_positive=True,
    ),
    Maker(
        "Betaflight",
        ({"amperagelatest"}, {"loopiteration", "amperage"}),
        {"time": "us"}
        | dict.fromkeys(("vbatlatest", "vbat"), _blackbox_volts)
        | dict.fromkeys(("amperagelatest", "amperage"), partial(_if_whole, "10mA", "A")),
        draw_is_positive=True,
    ),
    Maker(
        "Linux",
        ({"voltagenow", "currentnow"}, {"voltagenow", "powernow"}),
        {"currentnow": partial(_if_whole, "uA", "A"), "powernow": partial(_if_whole, "uW", "W")},
    ),
    Maker(
        "Texas Instruments",
        ({"remcap", "fullchgcap"},),
        {"current": partial(_if_whole, "mA", "A")},
        charge_positive=True,
    ),
    Maker("iCharger", ({"chargerheat", "checksum"},), charge_positive=True),
    Maker("Arbin", ({"datapoint", "stepindex"},), {"current": "A"}, charge_positive=True),
    Maker("BioLogic", ({"ewe", "i"}, {"ecell", "i"}), charge_positive=True),
)
_BATTERY_DATA_FORMAT = Maker("the Battery Data Format", (), charge_positive=True)
UNKNOWN = Maker("", ())


def recognise(table: Table) -> Maker:
    """The table's maker. Labels that lack a unit are given that maker's."""
    names = [understand(label) for label in table.labels]
    stems = {name.stem for name in names}
    maker = next((maker for maker in _MAKERS if any(marks <= stems for marks in maker.marks)), UNKNOWN)
    for index, name in enumerate(names):
        if name.unit is None and (unit := maker.units.get(name.stem)):
            symbol = unit if isinstance(unit, str) else unit(table.sample[index])
            if not _is_unix_seconds(table.sample[index]):
                table.labels[index] += f" ({symbol})"
                table.remarks.note(f"layout: as {maker.name} writes it, so its units are known")
    standard = {"Current / A", "Current / uA", "current_ampere"} & set(table.labels)
    return _BATTERY_DATA_FORMAT if standard and maker is UNKNOWN else maker


def _is_unix_seconds(cells: list[str]) -> bool:
    """Someone has already converted the time: counted microseconds advance by thousands."""
    values = np.array([parse_number(cell, ".") for cell in cells[:20]])
    return len(values) > 1 and bool(values[0] > 6e8 and np.median(np.abs(np.diff(values))) < 100)
