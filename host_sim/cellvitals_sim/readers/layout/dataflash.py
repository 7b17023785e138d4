"""ArduPilot's text logs: `FMT` lines name the fields of each kind of message, and `BAT` is the battery's."""

from collections.abc import Iterable, Iterator

from .records import Line, Record

_NAME_IN_FORMAT, _FIELDS_IN_FORMAT = 3, 5


def battery_messages(lines: Iterable[Line]) -> Iterator[Record]:
    names: list[str] = []
    for number, line in lines:
        if not line.startswith(("FMT,", "BAT,")):
            continue
        fields = [field.strip() for field in line.split(",")]
        if fields[0] == "BAT" and names:
            yield number, dict(zip(names, fields[1:], strict=True)) if len(fields) == len(names) + 1 else {}
        elif fields[_NAME_IN_FORMAT : _NAME_IN_FORMAT + 1] == ["BAT"]:
            names = fields[_FIELDS_IN_FORMAT:]
