"""A gauge's saved state, as one versioned and checksummed record. See docs/formats.md."""

from array import array

from .checksum import seal
from .compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .gauge import Gauge

VERSION = const(1)
_MAGIC = b"CVS"
_SEQUENCE_AT = const(6)
_IDENTITY_AT = const(10)
_CELLS_AT = const(14)
_VALUES_AT = const(18)
_LIFETIME = ("tallies", "moved", "throughput_ah", "throughput_uah", "bad_samples")


class StateError(ValueError):
    """The record is damaged, or from a later release."""


def _put(record: bytearray, at: int, value: int) -> int:
    for byte in range(4):
        record[at + byte] = value >> 8 * byte & 255
    return at + 4


def _get(record: "bytes | bytearray", at: int) -> int:
    return ((record[at + 3] ^ 128) - 128) << 24 | record[at + 2] << 16 | record[at + 1] << 8 | record[at]


def sequence_of(data: "bytes | bytearray") -> "int | None":
    """The record's sequence number, or None if it is damaged. Bytes after the record are ignored."""
    if len(data) < _VALUES_AT or data[:3] != _MAGIC:
        return None
    end = data[4] | data[5] << 8
    return _get(data, _SEQUENCE_AT) if _VALUES_AT <= end <= len(data) - 4 and seal(data, end) else None


class StateCodec:
    """`record` is made once; `encode` fills it without allocating."""

    def __init__(self, gauge: "Gauge") -> None:
        self._monitor = monitor = gauge.monitor
        self._parts: list[Any] = [monitor, monitor.fusion, monitor.counted.marks] + monitor.observers
        end = self._walk(None, False, True)
        self.record = record = bytearray(end + 4)
        record[:6] = _MAGIC + bytes((VERSION, end & 255, end >> 8))
        _put(record, _IDENTITY_AT, monitor.profile.identity)
        _put(record, _CELLS_AT, monitor.cells)

    def _walk(self, record: "Any", load: bool, whole: bool) -> int:
        """Copy each saved value to or from the record, if there is one, and return where they end."""
        at = self._copy(record, _VALUES_AT, load, self._monitor, _LIFETIME)
        for part in self._parts if whole else ():
            at = self._copy(record, at, load, part, part.saved)
        return at

    def _copy(self, record: "Any", at: int, load: bool, part: "Any", names: "tuple[str, ...]") -> int:
        for name in names:
            held = getattr(part, name)
            single = not isinstance(held, array)
            for index in range(1 if single else len(held)):
                if load and single:
                    setattr(part, name, _get(record, at))
                elif load:
                    held[index] = _get(record, at)
                elif record is not None:
                    _put(record, at, int(held if single else held[index]))
                at += 4
        return at

    def encode(self, sequence: int) -> None:
        _put(self.record, _SEQUENCE_AT, sequence)
        seal(self.record, self._walk(self.record, False, True), True)

    def restore(self, data: "bytes | bytearray") -> bool:
        """Load a record into a new gauge. False if it was another profile's, so only its counters serve."""
        if sequence_of(data) is None:
            raise StateError("saved state is damaged")
        if data[3] > VERSION:
            raise StateError("saved state is newer than this cellvitals")
        record = self.record
        whole = data[4:6] == record[4:6] and data[_IDENTITY_AT:_VALUES_AT] == record[_IDENTITY_AT:_VALUES_AT]
        self._walk(data, True, whole)
        self._monitor.on_change()
        return whole
