"""JSON objects as records, one to a line."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from .records import Line, Record

_DEEPEST = 8


def json_records(lines: Iterable[Line]) -> Iterator[Record]:
    """An MQTT topic may stand before each object, and a comma after it."""
    decoder = json.JSONDecoder()
    for number, line in lines:
        try:
            start = line.index("{")
            while start >= 0:
                record, end = decoder.raw_decode(line, start)
                yield number, flattened(record)
                start = line.find("{", end)
        except (ValueError, RecursionError):
            if line.strip(" \t[],"):
                yield number, {}


def flattened(node: Any, name: str = "", depth: int = 0) -> dict[str, Any]:
    """Nested values under names such as `battery.voltage` and `cells[0]`."""
    if isinstance(node, dict):
        children = [(f"{name}.{key}" if name else key, child) for key, child in node.items()]
    elif isinstance(node, list):
        children = [(f"{name}[{index}]", child) for index, child in enumerate(node)]
    elif node is None:
        return {}
    else:
        return {name: node if isinstance(node, float) else str(node)}
    values: dict[str, Any] = {}
    for child_name, child in children if depth < _DEEPEST else ():
        values |= flattened(child, child_name, depth + 1)
    return values
