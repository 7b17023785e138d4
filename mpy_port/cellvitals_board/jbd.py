"""A JBD (Xiaoxiang, Overkill) BMS on a UART at 9600 baud. Only two read commands are ever sent."""

from cellvitals.compat import const

from .sensor import signed
from .serial_bms import NOT_A_FRAME, NOT_UNDERSTOOD, WRONG_CELL_COUNT, SerialBms

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import UART

BAUD = const(9600)
_READ_STATUS = b"\xdd\xa5\x03\x00\xff\xfd\x77"
_READ_CELLS = b"\xdd\xa5\x04\x00\xff\xfc\x77"

_START = const(0xDD)
_STOP = const(0x77)
_STATUS = const(0x03)
_CELLS = const(0x04)
# A reply is the start, the command, an error code, the data's length, the data, a checksum and the stop.
_COMMAND_AT = const(1)
_ERROR_AT = const(2)
_LENGTH_AT = const(3)
_DATA_AT = const(4)
_TRAILER_BYTES = const(3)
_LONGEST_FRAME = const(_DATA_AT + 255 + _TRAILER_BYTES)

# Within the status's data.
_CURRENT_AT = const(2)
_BALANCING_AT = const(12)
_HIGH_BALANCING_AT = const(15)  # the low byte of the next word, for cells 17 to 24
_FETS_AT = const(20)
_CELL_COUNT_AT = const(21)
_PROBE_COUNT_AT = const(22)
_PROBES_AT = const(23)
_OTHER_UNITS = const(0x80)  # a bit of the FET byte that protocol V4 lacks, and that may rescale the current
_ZERO_CELSIUS_DK = const(2731)


class JBD(SerialBms):
    """A sample is a status reply, with the current, and then a reply with the cells' voltages."""

    def __init__(self, uart: "UART", cells: int, dead_band_ua: int | None = None) -> None:
        super().__init__(uart, cells, dead_band_ua, _READ_STATUS, _LONGEST_FRAME)
        self._steps: int | None = None  # the current, while its voltages are awaited

    def _frame_length(self, start: int) -> int:
        received = self._received
        if received[start] != _START:
            return NOT_A_FRAME
        if start + _DATA_AT > self._filled:
            return _DATA_AT
        if received[start + _ERROR_AT] or not _STATUS <= received[start + _COMMAND_AT] <= _CELLS:
            return NOT_A_FRAME
        return _DATA_AT + received[start + _LENGTH_AT] + _TRAILER_BYTES

    def _is_intact(self, start: int, end: int) -> bool:
        checksum_at = end - _TRAILER_BYTES
        total = self._sum(start + _ERROR_AT, checksum_at) + self._word(checksum_at)
        return self._received[end - 1] == _STOP and not total & 0xFFFF

    def _decode(self, start: int, end: int) -> None:
        length = self._received[start + _LENGTH_AT]
        if self._received[start + _COMMAND_AT] == _STATUS:
            self._decode_status(start + _DATA_AT, length)
        elif self._steps is not None and length == 2 * len(self.voltages_uv):
            for cell in range(len(self.voltages_uv)):
                self.voltages_uv[cell] = 1000 * self._word(start + _DATA_AT + 2 * cell)
            self._set_current(self._steps)
            self._steps = self._outcome = None
            self._just_asked = False

    def _decode_status(self, data: int, length: int) -> None:
        received = self._received
        self._steps = None
        if (
            length < _PROBES_AT
            or length < _PROBES_AT + 2 * received[data + _PROBE_COUNT_AT]
            or received[data + _FETS_AT] & _OTHER_UNITS
        ):
            self._outcome = NOT_UNDERSTOOD
            return
        if received[data + _CELL_COUNT_AT] != len(self.voltages_uv):
            self._outcome = WRONG_CELL_COUNT
            return
        self._steps = signed(self._word(data + _CURRENT_AT))
        self.balancing = received[data + _HIGH_BALANCING_AT] << 16 | self._word(data + _BALANCING_AT)
        self.temperature_mc = None
        for probe in range(received[data + _PROBE_COUNT_AT]):
            probe_mc = 100 * (self._word(data + _PROBES_AT + 2 * probe) - _ZERO_CELSIUS_DK)
            self.temperature_mc = self._colder(self.temperature_mc, probe_mc)
        self._ask(_READ_CELLS)

    def _ask(self, request: bytes) -> None:
        if request is _READ_STATUS:
            self._steps = None  # or a late reply would join an old current
        SerialBms._ask(self, request)
