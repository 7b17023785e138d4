"""A JK (Jikong) BMS on its GPS port at 115200 baud. Only the command to read everything is ever sent."""

from cellvitals.compat import const

from .serial_bms import NOT_A_FRAME, NOT_UNDERSTOOD, WRONG_CELL_COUNT, SerialBms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import UART

BAUD = const(115_200)
_READ_ALL = b"NW\x00\x13\x00\x00\x00\x00\x06\x03\x00\x00\x00\x00\x00\x00\x68\x00\x00\x01\x29"

_START = const(0x4E57)
_STOP = const(0x68)
_LENGTH_AT = const(2)  # the length counts from here
_HEADER_BYTES = const(4)
_FIELDS_AT = const(11)
_TRAILER_BYTES = const(9)  # a record number, the stop and a checksum
_CHECKSUM_BYTES = const(4)
_LONGEST_FRAME = const(400)  # 24 cells make 315 bytes

_CELLS = const(0x79)  # the first field: a length, then a number and a word for each cell
_CELL_BYTES = const(3)
_FIRST_SIZED = const(0x80)
_BOX_PROBE = const(0x81)
_CELL_PROBE = const(0x82)
_CURRENT = const(0x84)
_STATE = const(0x8C)
_VERSION = const(0xC0)
# The bytes of each field from 0x80 to 0xC0, as real frames have them. Those of size 0 are unknown.
_SIZES = (
    b"\2\2\2\2\2\1\1\2\0\4\2\2\2\0\2\2"
    b"\2\2\2\2\2\2\2\2\2\2\2\2\2\1\2\2"
    b"\2\2\2\2\2\2\2\2\2\1\4\1\1\2\1\1"
    b"\2\1\x0a\1\x08\4\4\x0f\1\4\x18\1\1\1\2\2"
    b"\1"
)

_BALANCING = const(0x04)
_VERSION_0_ZERO = const(10_000)
_VERSION_1_CHARGING = const(0x8000)
_HOTTEST_C = const(100)  # a larger word is that much below zero


class JK(SerialBms):
    """A reply is some 300 bytes, so give the UART an `rxbuf` of 512 or more."""

    def __init__(self, uart: "UART", cells: int, dead_band_ua: int | None = None) -> None:
        super().__init__(uart, cells, dead_band_ua, _READ_ALL, _LONGEST_FRAME)

    def _frame_length(self, start: int) -> int:
        if self._received[start] != _START >> 8:
            return NOT_A_FRAME
        if start + _HEADER_BYTES > self._filled:
            return _HEADER_BYTES
        length = _LENGTH_AT + self._word(start + _LENGTH_AT)
        plausible = self._word(start) == _START and _FIELDS_AT + _TRAILER_BYTES < length <= _LONGEST_FRAME
        return length if plausible else NOT_A_FRAME

    def _is_intact(self, start: int, end: int) -> bool:
        summed_to = end - _CHECKSUM_BYTES
        stopped = self._received[summed_to - 1] == _STOP
        return stopped and self._sum(start, summed_to) & 0xFFFF == self._word(end - 2)

    def _decode(self, start: int, end: int) -> None:
        at = start + _FIELDS_AT
        if self._received[at] != _CELLS:  # such as the echo of our own request
            return
        if self._received[at + 1] != _CELL_BYTES * len(self.voltages_uv):
            self._outcome = WRONG_CELL_COUNT
            return
        cells_at = at + 2
        fields_at = cells_at + self._received[at + 1]
        end -= _TRAILER_BYTES
        version = self._field(_VERSION, fields_at, end, 0)
        current = self._field(_CURRENT, fields_at, end, -1)
        if current < 0 or not 0 <= version <= 1:
            self._outcome = NOT_UNDERSTOOD
            return
        if version == 0:
            self._set_current(_VERSION_0_ZERO - current)
        else:
            self._set_current(current - _VERSION_1_CHARGING if current & _VERSION_1_CHARGING else -current)
        self.temperature_mc = None
        for probe in range(_BOX_PROBE, _CELL_PROBE + 1):
            word = self._field(probe, fields_at, end, -1)
            if word >= 0:
                celsius = word if word <= _HOTTEST_C else _HOTTEST_C - word
                self.temperature_mc = self._colder(self.temperature_mc, 1000 * celsius)
        self._decode_cells(cells_at, self._field(_STATE, fields_at, end, 0) & _BALANCING)
        self._outcome = None

    def _field(self, wanted: int, at: int, end: int, absent: int) -> int:
        """A field of one or two bytes; or -1 if one of unknown size hides what follows."""
        received = self._received
        while at < end:
            field = received[at]
            size = _SIZES[field - _FIRST_SIZED] if _FIRST_SIZED <= field <= _VERSION else 0
            if not size or at + size >= end:
                return -1
            if field == wanted:
                return received[at + 1] if size == 1 else self._word(at + 1)
            at += 1 + size
        return absent

    def _decode_cells(self, at: int, balancing: int) -> None:
        """The balancer is active: it moves charge from the highest cell to the lowest."""
        voltages_uv = self.voltages_uv
        highest = lowest = 0
        for cell in range(len(voltages_uv)):
            voltages_uv[cell] = 1000 * self._word(at + _CELL_BYTES * cell + 1)
            if voltages_uv[cell] > voltages_uv[highest]:
                highest = cell
            if voltages_uv[cell] < voltages_uv[lowest]:
                lowest = cell
        self.balancing = 1 << highest | 1 << lowest if balancing else 0
