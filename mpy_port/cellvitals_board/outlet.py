"""Writes to a stream that may stop taking bytes, such as a USB port whose host is not reading."""

import select

from cellvitals.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import IO, Any

_ROOM_WAIT_MS = const(2)  # a byte's time at 9600 baud
_LONGEST_SEND_MS = const(100)
_STALLED_MS = const(200)
_SHORTEST_PAUSE = const(16)  # in calls of `send`
_LONGEST_PAUSE = const(256)


class Outlet:
    """Sends part of `buffer` as far as the stream has room, and the rest later.

    A full USB port blocks for 500 ms a byte. So each byte waits for `select.poll` to report room. Some ports
    always report it: there one byte is seen to be slow, and the stream is left alone for a while.
    """

    def __init__(self, stream: "IO[Any]", buffer: bytearray) -> None:
        self._stream = stream
        self._buffer = buffer
        self._byte = bytearray(1)
        self._at = self._end = self._paused = 0
        self._pause = _SHORTEST_PAUSE
        self._poll: Any = None
        try:
            poller = select.poll()
            poller.register(stream, select.POLLOUT)
            self._poll = getattr(poller, "ipoll", poller.poll)  # ipoll allocates only in its first call
            self._has_room()
        except (OSError, TypeError, AttributeError):  # as for a file, which cannot be polled
            self._poll = None

    def offer(self, start: int, end: int) -> None:
        self._at = start
        self._end = end

    def _has_room(self) -> bool:
        if self._poll is None:
            return True
        for _ in self._poll(_ROOM_WAIT_MS):
            return True
        return False

    def send(self, clock: "Any") -> bool:
        """Say whether all has gone. Without a `clock`, only polling guards against a wait."""
        if self._paused:
            self._paused -= 1
            return False
        started_at = clock.ticks_ms() if clock else 0
        while self._at < self._end:
            if not (self._has_room() and self._write_byte()):
                return False
            spent_ms = clock.ticks_diff(clock.ticks_ms(), started_at) if clock else 0
            if spent_ms > _STALLED_MS:
                self._paused = self._pause
                self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            if spent_ms > _LONGEST_SEND_MS:
                return False
        self._pause = _SHORTEST_PAUSE
        return True

    def _write_byte(self) -> bool:
        self._byte[0] = self._buffer[self._at]
        try:
            self._stream.write(self._byte)
        except OSError:  # a full card must not stop the gauge
            return False
        self._at += 1
        return True
