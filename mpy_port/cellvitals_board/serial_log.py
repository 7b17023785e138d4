"""A CSV log of every sample, which `cellvitals replay` reads back.

Fields are padded with spaces to a fixed width, so that one buffer serves for every line.
"""

import struct
import sys
import time

from cellvitals.compat import const

from .outlet import Outlet

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import IO, Any

    from .loop import Loop

_SECONDS_WIDTH = const(10)  # 34 years
_MILLISECONDS_WIDTH = const(3)
_CURRENT_WIDTH = const(11)
_VOLTAGE_WIDTH = const(9)
_TEMPERATURE_WIDTH = const(7)
_CAPACITY_WIDTH = const(7)
_BALANCING_WIDTH = const(5)  # enough for 16 cells,
_WIDE_BALANCING_WIDTH = const(8)  # and for 24
_NARROW_CELLS = const(16)
_CELL_WIDTH = const(2)
_CELLS_EVERY_S = const(60)

_OVERLOAD = "# overload: current out of range, so charge is lost; fit a smaller shunt\n"
_WORDS_FORMAT = "80s"
_MOST_WORDS_BYTES = const(80)
_NOTE_BYTES = const(176)  # each part of a note needs room for its padding

_NEWLINE = const(0x0A)
_SPACE = const(0x20)
_COMMA = const(0x2C)
_MINUS = const(0x2D)
_POINT = const(0x2E)
_ZERO = const(0x30)


def header(cells: int) -> str:
    voltages = "Voltage / uV,"
    if cells > 1:
        voltages = "".join([f"Cell {cell + 1} Voltage / uV," for cell in range(cells)])
    end = ",Balancing\n" if cells > 1 else "\n"
    return "Test Time / s,Current / uA," + voltages + "Temperature / mdegC,Capacity / mAh,Sigma / mAh" + end


def line_length(cells: int) -> int:
    """Each field is followed by one separator."""
    time = _SECONDS_WIDTH + 1 + _MILLISECONDS_WIDTH + 1
    sample = _CURRENT_WIDTH + 1 + cells * (_VOLTAGE_WIDTH + 1) + _TEMPERATURE_WIDTH + 1
    return time + sample + 2 * (_CAPACITY_WIDTH + 1) + (_balancing_width(cells) + 1 if cells > 1 else 0)


def _balancing_width(cells: int) -> int:
    return _BALANCING_WIDTH if cells <= _NARROW_CELLS else _WIDE_BALANCING_WIDTH


def fill_line(line: bytearray, loop: "Loop") -> None:
    """Put the loop's latest sample in a buffer of `line_length(cells)` bytes."""
    sensor = loop.sensor
    at = _put(line, 0, _SECONDS_WIDTH, loop.time_s)
    point = at - 1
    # A leading 1 keeps the zeros of the milliseconds, and the point then takes its place.
    at = _put(line, point, _MILLISECONDS_WIDTH + 1, 1000 + loop.time_ms)
    line[point] = _POINT
    at = _put(line, at, _CURRENT_WIDTH, sensor.current_ua)
    for voltage_uv in sensor.voltages_uv:
        at = _put(line, at, _VOLTAGE_WIDTH, voltage_uv)
    at = _put(line, at, _TEMPERATURE_WIDTH, sensor.temperature_mc)
    at = _put(line, at, _CAPACITY_WIDTH, loop.gauge.capacity_mah)
    at = _put(line, at, _CAPACITY_WIDTH, loop.gauge.sigma_mah)
    if len(sensor.voltages_uv) > 1:
        at = _put(line, at, _balancing_width(len(sensor.voltages_uv)), sensor.balancing)
    line[at - 1] = _NEWLINE


def _put(line: bytearray, start: int, width: int, value: int | None) -> int:
    """Write a field and its comma, and return where the next starts. A value too wide is left blank."""
    end = at = start + width
    line[end] = _COMMA
    if value is not None and value - value == 0:  # a user's own sensor may give floats, even NaN
        rest = abs(int(value))
        first_digit = start + 1 if value < 0 else start
        while at > first_digit and (rest or at == end):
            at -= 1
            line[at] = _ZERO + rest % 10
            rest //= 10
        if rest:
            at = end
        elif value < 0:
            at -= 1
            line[at] = _MINUS
    while at > start:
        at -= 1
        line[at] = _SPACE
    return end + 1


class SerialLog:
    """Writes the header at once. As a loop's `on_tick`, it writes each sample and each new fault.

    Once a minute, a pack's log also names each cell's capacity. The loop never waits for the stream: the
    lines that it could not take are counted in `dropped`.
    """

    def __init__(self, stream: "IO[Any]", cells: int = 1) -> None:
        self.dropped = 0
        self._length = line_length(cells)
        heading = header(cells).encode()
        self._text = bytearray(max(len(heading), self._length + _NOTE_BYTES))
        self._text[: len(heading)] = heading
        self._fault: str | None = None
        self._outlet = Outlet(stream, self._text)
        self._outlet.offer(0, len(heading))
        self._outlet.send(time if hasattr(time, "ticks_ms") else None)

    def __call__(self, loop: "Loop") -> None:
        outlet = self._outlet
        if not outlet.send(loop.clock):
            self.dropped += 1
            return
        if loop.sampled:
            fill_line(self._text, loop)
        outlet.offer(0 if loop.sampled else self._length, self._add_note(loop))
        outlet.send(loop.clock)
        self._fault = loop.fault

    def _add_note(self, loop: "Loop") -> int:
        """Put a comment after the line, if there is anything to say, and return where the text ends."""
        at = self._length
        fault = loop.fault
        if fault is not None and fault != self._fault:
            if loop.sampled:
                return self._add(at, _OVERLOAD)
            return self._add(self._add(self._add(at, "# no sample: "), fault), "\n")
        cell = loop.time_s % _CELLS_EVERY_S
        if getattr(loop.gauge, "weakest", None) is None or cell >= len(loop.gauge.cells):
            return at
        health = loop.gauge.cells[cell]
        if health.capacity_mah is None:
            return at
        at = _put(self._text, self._add(at, "# cell "), _CELL_WIDTH, cell + 1) - 1
        at = _put(self._text, self._add(at, ": "), _CAPACITY_WIDTH, health.capacity_mah) - 1
        at = _put(self._text, self._add(at, " +/-"), _CAPACITY_WIDTH, health.sigma_mah) - 1
        return self._add(at, " mAh\n")

    def _add(self, at: int, words: str) -> int:
        """At most 80 characters are kept. MicroPython packs a str as it is, where encoding would allocate."""
        data = words if sys.implementation.name == "micropython" else words.encode()
        struct.pack_into(_WORDS_FORMAT, self._text, at, data)
        return at + min(len(words), _MOST_WORDS_BYTES)
