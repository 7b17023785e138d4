"""Saved state in two files written in turn, so that a power cut can only damage the older one."""

from cellvitals.codes import CONSTANT_CURRENT
from cellvitals.compat import const
from cellvitals.state import StateCodec, sequence_of

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import BinaryIO

    from cellvitals import Gauge
    from cellvitals.pack import Pack

_SLOTS = const(2)
_DEFAULT_INTERVAL_S = const(900)
_MOST_DEFERRALS = const(1800)
# A board may brown out near empty, so there it saves early. One such save is earned in four intervals.
_EARLY_AFTER_S = const(30)
_INTERVALS_AN_EARLY_SAVE = const(4)
_MOST_EARLY_SAVES = const(12)  # in hand: one for each of the last ten points, and two to spare


def _slot_path(prefix: str, slot: int) -> str:
    return prefix + "." + str(slot)


def _open_slot(path: str) -> "BinaryIO":
    try:
        return open(path, "r+b")
    except OSError:
        # Appending creates the file and never truncates it, whatever the error was. It is not done at
        # every start, because on littlefs it writes a new modification time.
        open(path, "ab").close()
        return open(path, "r+b")


def _newest(prefix: str) -> tuple[int, int, bytes] | None:
    """The sequence number, slot and contents of the latest intact record."""
    newest = None
    for slot in range(_SLOTS):
        try:
            with open(_slot_path(prefix, slot), "rb") as file:
                data = file.read()
        except OSError:
            continue
        sequence = sequence_of(data)
        if sequence is not None and (newest is None or sequence > newest[0]):
            newest = sequence, slot, data
    return newest


def newest_slot(prefix: str = "state") -> str | None:
    """The file that a Store would load: the one to copy for `cellvitals replay --state`."""
    newest = _newest(prefix)
    return None if newest is None else _slot_path(prefix, newest[1])


class Store:
    """Restores the gauge from `prefix.0` or `prefix.1` at once, and saves it when it has changed.

    `restored` is True, False if the profile or cell count changed and only part was
    kept, or None if there was no intact record. One from a newer cellvitals raises StateError, so that it
    is not overwritten.
    """

    def __init__(
        self, gauge: "Gauge | Pack", prefix: str = "state", interval_s: int = _DEFAULT_INTERVAL_S
    ) -> None:
        if not isinstance(interval_s, int) or interval_s < 1:
            raise ValueError("interval_s must be a positive int")
        self._gauge = gauge
        self._codec = StateCodec(gauge)
        self._interval_s = interval_s
        self._tried_at_s = 0  # the first save also waits, so a board that keeps resetting writes nothing
        self.restored: bool | None = None
        self.saves = 0
        self.errors = 0
        self._prefix = prefix
        self._write_failed = False
        self._sequence = self._next_slot = self._deferred = 0
        self._repaid_at_s = 0  # when the early saves so far will all have been earned
        newest = _newest(prefix)
        if newest is not None:
            self._sequence, slot, data = newest
            self._next_slot = 1 - slot
            self.restored = self._codec.restore(data)
        self._saved_revision = gauge.revision
        self._codec.capture()
        self._unwritten = newest is None and gauge.revision != 0  # whether the record holds news
        # Opening allocates, so both files stay open.
        self._files = [_open_slot(_slot_path(prefix, slot)) for slot in range(_SLOTS)]

    def poll(self, time_s: int) -> None:
        """Save if there is a change and the interval has passed. `time_s` counts from start-up."""
        if self._gauge.revision == self._saved_revision:
            return
        early = time_s - self._tried_at_s < self._interval_s
        if early and not self._may_save_early(time_s):
            return
        # Let a solve run its course in slices, unless its samples have stopped or the power may fail first.
        if self._gauge.solving and not self._gauge.nearly_empty and self._deferred < _MOST_DEFERRALS:
            self._deferred += 1
            return
        self._deferred = 0
        self._tried_at_s = time_s
        if early:
            self._repaid_at_s = max(self._repaid_at_s, time_s) + _INTERVALS_AN_EARLY_SAVE * self._interval_s
        self.save()

    def _may_save_early(self, time_s: int) -> bool:
        if not self._gauge.nearly_empty or self._gauge.phase == CONSTANT_CURRENT:
            return False
        owed = (self._repaid_at_s - time_s) // self._interval_s // _INTERVALS_AN_EARLY_SAVE
        return owed < _MOST_EARLY_SAVES - 1 and time_s - self._tried_at_s >= _EARLY_AFTER_S

    def save(self) -> bool:
        """Save now if the state differs at all, as before a shutdown. False if the file system failed."""
        self._gauge.solve()  # between two slices, the filter is half updated
        self._unwritten |= self._codec.capture()
        if self._unwritten and not self._write():
            return False
        self._unwritten = False
        self._saved_revision = self._gauge.revision
        return True

    def _write(self) -> bool:
        self._codec.seal(self._sequence + 1)
        record = self._codec.record
        try:
            if self._write_failed:
                self._reopen(self._next_slot)
            file = self._files[self._next_slot]
            file.seek(0)
            whole = file.write(record) == len(record)
            file.flush()
        except OSError:
            whole = False
        self._write_failed = not whole
        if not whole:
            # The next attempt goes to the same slot, since the other holds the only good record.
            self.errors += 1
            return False
        self._sequence += 1
        self._next_slot = 1 - self._next_slot
        self.saves += 1
        return True

    def _reopen(self, slot: int) -> None:
        """FAT latches an I/O error in the open file, and fails every later write to it."""
        try:
            self._files[slot].close()
        except OSError:
            pass
        self._files[slot] = _open_slot(_slot_path(self._prefix, slot))

    def close(self) -> None:
        self.save()
        for file in self._files:
            file.close()
