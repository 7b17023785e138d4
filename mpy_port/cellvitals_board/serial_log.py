"""A CSV log of every sample, which `cellvitals replay` reads back.

Fields are padded with spaces to a fixed width, so that a whole buffer is written and nothing is sliced.
"""

from cellvitals.compat import const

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
_BALANCING_WIDTH = const(5)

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
    return time + sample + 2 * (_CAPACITY_WIDTH + 1) + (_BALANCING_WIDTH + 1 if cells > 1 else 0)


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
        at = _put(line, at, _BALANCING_WIDTH, sensor.balancing)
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

    The stream is given both text and bytes, as every MicroPython stream allows.
    """

    def __init__(self, stream: "IO[Any]", cells: int = 1) -> None:
        self._stream = stream
        self._line = bytearray(line_length(cells))
        self._fault: str | None = None
        stream.write(header(cells))

    def __call__(self, loop: "Loop") -> None:
        fault = loop.fault
        if fault is None:
            fill_line(self._line, loop)
            self._stream.write(self._line)
        elif fault != self._fault:
            self._stream.write("# no sample: ")
            self._stream.write(fault)
            self._stream.write("\n")
        self._fault = fault
