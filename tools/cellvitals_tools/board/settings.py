"""The flags that describe a board's battery and sensor, and how they reach its profile and its main.py."""

import argparse
import ast
import math
from typing import TYPE_CHECKING, Any

from cellvitals_sim.chemistries import CHEMISTRIES
from cellvitals_sim.errors import InputError

if TYPE_CHECKING:
    from cellvitals_sim.profile import Profile

_SHUNTED = ("ina219", "ina226", "ina228", "bq769x0")
_ON_I2C = (*_SHUNTED, "ina260")
_ON_UART = ("jbd", "jk")
_APPLIES_TO = {
    "shunt_mohm": _SHUNTED,
    **dict.fromkeys(("sda", "scl", "address", "polarity", "read_only"), _ON_I2C),
    **dict.fromkeys(("tx", "rx", "series"), _ON_UART),
    "inputs": ("bq769x0",),
}
_NEEDED_BY = {"shunt_mohm": _SHUNTED, "series": _ON_UART, "inputs": ("bq769x0",)}
_LIMITS = ("rated_ah", "full_v", "empty_v")
_REFINEMENTS = ("chemistry", "discharge_c")
_MOST_CELLS = 24
_MOST_INPUTS = 15


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def pin(text: str) -> int | str:
    """A number, with or without GP or GPIO before it, or else a name such as B7."""
    number = text.upper().removeprefix("GPIO").removeprefix("GP")
    if number.isdecimal():
        return int(number)
    if not (text.isascii() and text.isidentifier()):
        raise ValueError(text)
    return text


def address(text: str) -> int:
    if not 0 < int(text, 0) < 0x80:
        raise ValueError(text)
    return int(text, 0)


def inputs(text: str) -> tuple[int, ...]:
    numbers = tuple(sorted({int(part) for part in text.split(",")}))
    if not 1 <= numbers[0] <= numbers[-1] <= _MOST_INPUTS:
        raise ValueError(text)
    return numbers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    cell = parser.add_argument_group("the cell: a profile, or its datasheet's figures").add_argument
    cell("--profile", metavar="P", help="a profile's name or its JSON file")
    cell("--rated-ah", type=float, metavar="AH")
    cell("--full-v", type=float, metavar="V", help="the charger's CV level, for one cell")
    cell("--empty-v", type=float, metavar="V", help="the discharge cut-off, for one cell")
    cell("--chemistry", type=str.lower, choices=CHEMISTRIES)
    cell("--discharge-c", type=float, metavar="C", help="the load at which capacity is rated (default: 0.2)")
    sensor = parser.add_argument_group("the sensor: each flag sets a line of main.py").add_argument
    sensor("--sensor", type=str.lower, choices=sorted(_ON_I2C + _ON_UART), help="(default: ina226)")
    sensor("--shunt-mohm", type=float, metavar="MOHM", help="100 if it is marked R100, and 10 for R010")
    for name in ("sda", "scl", "tx", "rx"):
        sensor(_flag(name), type=pin, metavar="PIN", help=f"the board's {name.upper()} pin")
    sensor("--address", type=address, help="on the I2C bus, such as 0x41")
    sensor("--polarity", type=int, choices=(1, -1), help="-1 if a charge reads as negative")
    sensor("--read-only", action=argparse.BooleanOptionalAction, help="write nothing to the chip")
    sensor("--series", type=int, metavar="N", help="the cells of a JBD or JK BMS")
    sensor("--inputs", type=inputs, metavar="1,2,3,5", help="the VC numbers of a BQ769x0 that have a cell")
    sensor("--dead-band-ma", type=float, metavar="MA", help="smaller currents read as zero")


def chosen_profile(args: argparse.Namespace) -> "Profile":
    from cellvitals_sim.profile import load_profile

    given = {name: getattr(args, name) for name in _LIMITS + _REFINEMENTS if getattr(args, name) is not None}
    if args.profile is not None:
        if given:
            raise InputError(
                f"{_flag(next(iter(given)))}: give --profile or the datasheet's figures, not both"
            )
        return load_profile(args.profile)
    missing = [_flag(name) for name in _LIMITS if name not in given]
    if missing:
        raise InputError(f"the cell is not described: give {' '.join(missing)}, or else --profile")
    from ..api import datasheet_profile

    return datasheet_profile(**given)


def _millis_as_micros(args: argparse.Namespace, name: str, least: int) -> int | None:
    value: float | None = getattr(args, name)
    if value is None:
        return None
    if not math.isfinite(value) or not least <= round(1000 * value) < 2**30:
        raise InputError(f"{_flag(name)}: {value:g} is out of range")
    return round(1000 * value)


def _check_flags(args: argparse.Namespace, sensor: str) -> None:
    for name, sensors in _APPLIES_TO.items():
        if getattr(args, name) is not None and sensor not in sensors:
            raise InputError(
                f"{_flag(name)}: this applies to --sensor {' or '.join(sensors)}, not to {sensor}"
            )
    if args.series is not None and not 1 <= args.series <= _MOST_CELLS:
        raise InputError(f"--series: a pack has 1 to {_MOST_CELLS} cells")
    for first, second in (("sda", "scl"), ("tx", "rx")):
        pins = getattr(args, first), getattr(args, second)
        if pins != (None, None) and (None in pins or pins[0] == pins[1]):
            raise InputError(f"{_flag(first)} and {_flag(second)}: give both, and two different pins")


def _changes(args: argparse.Namespace, present: str) -> dict[str, Any]:
    """The new value of each line. `present` is the sensor that main.py names now."""
    _check_flags(args, args.sensor or present)
    pins = [each for each in (args.sda, args.scl, args.tx, args.rx) if each is not None]
    values = {
        "SENSOR": args.sensor,
        "PINS": tuple(pins) or None,
        "SHUNT_UOHM": _millis_as_micros(args, "shunt_mohm", 1),
        "POLARITY": args.polarity,
        "ADDRESS": args.address,
        "READ_ONLY": args.read_only,
        "SERIES": args.series,
        "INPUTS": args.inputs,
        "DEAD_BAND_UA": _millis_as_micros(args, "dead_band_ma", 0),
    }
    for name, sensors in _NEEDED_BY.items():
        # A guess would give a confident wrong figure.
        if args.sensor in sensors and getattr(args, name) is None:
            raise InputError(f"--sensor {args.sensor}: this also needs {_flag(name)}")
    return {name: value for name, value in values.items() if value is not None}


def _settings_in(source: bytes) -> dict[str, ast.expr]:
    try:
        statements = ast.parse(source).body
    except (SyntaxError, ValueError):
        return {}
    return {ast.unparse(each.targets[0]): each.value for each in statements if isinstance(each, ast.Assign)}


def with_settings(source: bytes, args: argparse.Namespace, place: str) -> bytes:
    """A main.py with the values that the flags give, and all else as it was."""
    named = _settings_in(source).get("SENSOR")
    present = str(named.value) if isinstance(named, ast.Constant) else "ina226"
    for name, value in _changes(args, present).items():
        old = _settings_in(source).get(name)
        if old is None and (name, value) == ("SENSOR", present) and "SHUNT_UOHM" in _settings_in(source):
            continue  # the first release's example, which knows only that chip
        if old is None:
            raise InputError(
                f"{place}: it has no {name} line for the flags to set; remove it to get the example"
            )
        lines = source.splitlines(keepends=True)
        start = len(b"".join(lines[: old.lineno - 1])) + old.col_offset
        end = len(b"".join(lines[: (old.end_lineno or 0) - 1])) + (old.end_col_offset or 0)
        text = hex(value) if name == "ADDRESS" else repr(value)
        source = source[:start] + text.encode() + source[end:]
    return source
