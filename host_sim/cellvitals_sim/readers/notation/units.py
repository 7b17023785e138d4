"""Units, as headers and cells spell them."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    """value * scale + offset is in seconds, amperes, volts, degrees Celsius, ampere-hours or watts."""

    quantity: str
    symbol: str
    scale: float = 1.0
    offset: float = 0.0


# A code page or a lossy export turns µ and ° into one of these.
_MICRO = "(?:u|μ|micro|[?\ufffdæ]+|âμ|î1⁄4)"
_DEGREE = "(?:°|o|deg|degrees?|grad|[?\ufffdø¡]+|â°|∞)?"
_AMPERE = "(?:a|amps?|amperes?|adc|а)"
_VOLT = "(?:v|volts?|vdc|в)(?:vs.*)?"
_WATT = "(?:w|watts?)"
_HOUR = "(?:h|hrs?|hours?)"
_SECOND = "(?:s|secs?|seconds?|sek|с|秒)"
_MILLI = "(?:m|milli|м)"

_SPELLINGS = {
    Unit("time", "s"): _SECOND,
    Unit("time", "ms", 1e-3): f"{_MILLI}{_SECOND}|millis",
    Unit("time", "us", 1e-6): f"{_MICRO}{_SECOND}|micros",
    Unit("time", "ns", 1e-9): f"(?:n|nano){_SECOND}",
    Unit("time", "min", 60.0): "mins?|minutes?|mn",
    Unit("time", "h", 3600.0): f"{_HOUR}|std",
    Unit("time", "d", 86400.0): "d|days?",
    Unit("current", "A"): _AMPERE,
    Unit("current", "mA", 1e-3): _MILLI + _AMPERE,
    Unit("current", "cA", 1e-2): f"(?:c|centi){_AMPERE}",
    Unit("current", "uA", 1e-6): _MICRO + _AMPERE,
    Unit("current", "nA", 1e-9): "na",
    Unit("current", "kA", 1e3): "ka",
    Unit("voltage", "V"): _VOLT,
    Unit("voltage", "mV", 1e-3): _MILLI + _VOLT,
    Unit("voltage", "uV", 1e-6): _MICRO + _VOLT,
    Unit("temperature", "C"): f"{_DEGREE}(?:c|celsius)|°с",
    Unit("temperature", "F", 5 / 9, -160 / 9): f"{_DEGREE}(?:f|fahrenheit)",
    Unit("temperature", "K", 1.0, -273.15): f"{_DEGREE}(?:k|kelvin)",
    Unit("temperature", "mdegC", 1e-3): f"{_MILLI}{_DEGREE}(?:c|celsius)",
    Unit("capacity", "Ah"): _AMPERE + _HOUR,
    Unit("capacity", "mAh", 1e-3): _MILLI + _AMPERE + _HOUR,
    Unit("capacity", "uAh", 1e-6): _MICRO + _AMPERE + _HOUR,
    Unit("capacity", "As", 1 / 3600): "as|coulombs?",
    Unit("power", "W"): _WATT,
    Unit("power", "mW", 1e-3): _MILLI + _WATT,
    Unit("power", "uW", 1e-6): _MICRO + _WATT,
    Unit("power", "kW", 1e3): f"k{_WATT}",
    # Knowing these keeps "Current (mA/cm2)" or "Voltage (%)" from passing as a column without a unit.
    Unit("other", ""): r"[mk]?(?:w|watts?)(?:h|hr)|[mk]?(?:ohms?|ω)|%|percent|hz|crate|[mu]?[avc]h?/.+",
}
_PATTERNS = [(unit, re.compile(spelling)) for unit, spelling in _SPELLINGS.items()]
_MULTIPLE = re.compile(r"x?(10*|0\.0*1)\s*([^\d.].*)")  # BMS registers count in "10mA" or "0.1V"


@lru_cache(maxsize=4096)
def parse(text: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", text).casefold().strip()
    if (multiple := _MULTIPLE.fullmatch(text)) and (unit := parse(multiple[2])):
        return unit._replace(symbol=f"{multiple[1]} {unit.symbol}", scale=unit.scale * float(multiple[1]))
    text = re.sub(r"[\s._·*-]", "", text)
    return next((unit for unit, pattern in _PATTERNS if pattern.fullmatch(text)), None)


def parse_given(text: str) -> Unit | None:
    """As a user types it, with any factor: "1.25mV". In a label, "5A" would more likely be a range."""
    found = re.fullmatch(r"\s*(\d*\.?\d+(?:e[-+]?\d\d?)?)\s*[*x]?\s*(\D+)", text)
    if not found:
        return parse(text)
    unit, factor = parse(found[2]), float(found[1])
    if unit is None or not 0 < factor < 1e12:
        return None
    return unit._replace(symbol=f"{found[1]} {unit.symbol}", scale=unit.scale * factor)


def named(symbol: str) -> Unit:
    return next(unit for unit in _SPELLINGS if unit.symbol == symbol)


def symbols(quantity: str) -> list[str]:
    return [unit.symbol for unit in _SPELLINGS if unit.quantity == quantity]
