"""What a sketch prints to a serial monitor: `Voltage: 3.9 V`, one value or several to a line."""

import re
from collections.abc import Iterable, Iterator

from ..notation import clocks, units
from .records import Line, Record

_TIME_OF_DAY = r"\d{1,6}:\d\d(?::\d\d)?(?:[.,:]\d+)?(?: ?[AP]M\b)?"
_MOMENT = rf"(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}[T ,_]+)?{_TIME_OF_DAY}(?:Z|[+-]\d\d:?\d\d)?"
# The monitor's own time, or ESP-IDF's milliseconds since boot and a tag.
_STAMP = re.compile(
    rf"\s*\[?(?P<time>{_MOMENT})\]?|\s*\[\s*(?P<seconds>\d+\.\d+)\]|[IWED] \((?P<ms>\d+)\) \S+:"
)
_STAMP_NAMES = {"time": "Time of line", "seconds": "Time of line (s)", "ms": "Time of line (ms)"}
_ESPHOME = re.compile(r"\[\w\]\[sensor:\d+\]: '([^']+)'(?:: Sending state| >>)")
_NAME = r"(?<![^\W\d])[^\W\d][\w /()\[\]°%.-]{0,48}?"
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"[*°%]?[^\W\d]{0,7}"
_PAIR = re.compile(
    rf"(?P<name>{_NAME})\s*[:=]\s*(?P<value>{_MOMENT}|{_NUMBER}|(?i:nan|ovf|inf)\b)"
    rf"(?:\s?(?P<unit>{_UNIT})(?!\w|\s*[:=]))?"
    r"|\b(?P<state_name>(?i:state|status|mode))\s*[:=]\s*(?P<state>[^\W\d]+)"
)
# With no colon, the unit must vouch for the number: "Voltage 3.9 V", or "3.9 V" alone.
_MEASURE = re.compile(
    rf"(?:([^\W\d][^\W\d]{{0,24}}(?: [^\W\d]{{1,24}})?) +)?(?<![\w.])({_NUMBER}) ?({_UNIT})"
)
PRINTED_LINE = re.compile(r"[^\d\s] ?[:=]\s*[-+.]?\d|Sending state|' >> |\d -> |(?i:voltage|current) +-?\d")
_LONGEST_LINE = 8000
_SAME_RECORD_S = 0.5


def printed_records(lines: Iterable[Line]) -> Iterator[Record]:
    """A record ends where a name comes again, or where the lines' time moves on."""
    start, record, start_s = 0, dict[str, str](), 0.0
    for number, line in lines:
        stamp, values = _parse(line[:_LONGEST_LINE])
        if not values:
            if re.search(r"\w", _STAMP.sub("", line, 1)):
                yield number, {}
            continue
        time_s = _seconds(stamp)
        if record and (abs(time_s - start_s) > _SAME_RECORD_S or not record.keys().isdisjoint(values)):
            yield start, record
            record = {}
        if not record:
            start, record, start_s = number, stamp, time_s
        record |= values
    if record:
        yield start, record


def _parse(line: str) -> tuple[dict[str, str], dict[str, str]]:
    """The line's own time, if it has one, and its values."""
    stamp = {}
    if found := _STAMP.match(line):
        stamp = {_STAMP_NAMES[kind]: text for kind, text in found.groupdict().items() if text}
        line = line[found.end() :]
    line, values, position = _ESPHOME.sub(r"\1:", line), {}, 0
    while pair := _PAIR.search(line, position):
        position = pair.end()
        if pair["state"]:
            values[pair["state_name"]] = pair["state"]
        elif units.parse(pair["unit"] or ""):
            values[pair["name"]] = f"{pair['value']} {pair['unit']}"
        else:  # the word begins the next name
            values[pair["name"]], position = pair["value"], pair.end("value")
    for name, value, unit in () if position else _MEASURE.findall(line):
        if known := units.parse(unit):
            values[name or known.quantity] = f"{value} {unit}"
    return stamp, values


def _seconds(stamp: dict[str, str]) -> float:
    for name, text in stamp.items():
        if name != _STAMP_NAMES["time"]:
            return float(text) / (1000 if name == _STAMP_NAMES["ms"] else 1)
        if of_day := re.search(_TIME_OF_DAY, text):
            return clocks.parse_duration(of_day[0], 60.0)
    return 0.0
