"""What the UART drivers share: a request for each sample, and frames found in whatever comes back."""

from cellvitals.compat import const

from .sensor import OUT_OF_RANGE, Sensor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import UART

NOT_A_FRAME = const(0)
WRONG_CELL_COUNT = "the BMS has another number of cells"
NOT_UNDERSTOOD = "the BMS's reply is of an unknown kind"
_SILENT = "no reply from the BMS"

_MOST_CELLS = const(24)
_CHUNK_BYTES = const(64)
_MOST_CHUNKS = const(16)  # in one call, so that a babbling line cannot hold the loop
_PATIENCE_MS = const(100)
_CURRENT_STEP_UA = const(10_000)
_FULL_SCALE = const(0x7FFF)
_USUAL_DEAD_BAND_UA = const(1_000_000)
_COLDEST_MC = const(-40_000)  # an open probe reads this or less
_HOTTEST_MC = const(100_000)
_LONGEST_MS = const(60_000)


class SerialBms(Sensor):
    """A protocol supplies `_frame_length`, `_is_intact` and `_decode`, each given a frame's start.

    Such a BMS shows zero below some current. Unless `dead_band_ua` says where, that is taken to be 1 A, or
    the least current that it has shown.
    """

    def __init__(
        self, uart: "UART", cells: int, dead_band_ua: int | None, request: bytes, longest_frame: int
    ) -> None:
        if not isinstance(cells, int) or not 1 <= cells <= _MOST_CELLS:
            raise ValueError("cells must be an int from 1 to 24")
        if dead_band_ua is not None and (not isinstance(dead_band_ua, int) or dead_band_ua < 0):
            raise ValueError("dead_band_ua must be an int, and not negative")
        super().__init__(cells)
        self.dead_band_ua = _USUAL_DEAD_BAND_UA if dead_band_ua is None else dead_band_ua
        self.patience_ms = _PATIENCE_MS
        self._learns_dead_band = dead_band_ua is None
        self._uart = uart
        self._request = request
        self._chunk = bytearray(_CHUNK_BYTES)
        self._received = bytearray(longest_frame + _CHUNK_BYTES)
        self._filled = self._elapsed_ms = 0
        self._outcome: str | None = _SILENT  # None once there is a new sample
        self._collected = self._just_asked = False
        self._ask(request)

    def _frame_length(self, start: int) -> int:
        """NOT_A_FRAME, or the whole length. While the header is incomplete, any length not yet received."""
        raise NotImplementedError

    def _is_intact(self, start: int, end: int) -> bool:
        raise NotImplementedError

    def _decode(self, start: int, end: int) -> None:
        raise NotImplementedError

    def _ask(self, request: bytes) -> None:
        self._uart.write(request)
        self._just_asked = True

    def _word(self, at: int) -> int:
        return self._received[at] << 8 | self._received[at + 1]

    def _sum(self, start: int, end: int) -> int:
        received = self._received
        total = 0
        for at in range(start, end):
            total += received[at]
        return total

    def collect(self, elapsed_ms: int) -> bool:
        self._elapsed_ms = min(self._elapsed_ms + elapsed_ms, _LONGEST_MS)
        self._just_asked = False
        for _ in range(_MOST_CHUNKS):
            # Asking for no more than has arrived never waits, whatever the UART's timeouts are.
            waiting = min(self._uart.any(), _CHUNK_BYTES)
            count = self._uart.readinto(self._chunk, waiting) if waiting else 0
            if not count:
                break
            for index in range(count):
                self._received[self._filled + index] = self._chunk[index]
            self._filled += count
            self._drop(self._find_frames())
        self._collected = True
        return True

    def _find_frames(self) -> int:
        """Decode each whole frame, even behind a broken one, and return how many bytes are done with."""
        start = 0
        done = self._filled
        while start < self._filled:
            end = start + self._frame_length(start)
            if end > self._filled:
                done = min(done, start)
            elif end > start and self._is_intact(start, end):
                self._decode(start, end)
                done = self._filled
                start = end - 1
            start += 1
        return done

    def _drop(self, count: int) -> None:
        if count:
            self._filled -= count
            for at in range(self._filled):
                self._received[at] = self._received[at + count]

    def _set_current(self, steps: int) -> None:
        self.current_ua = steps * _CURRENT_STEP_UA
        if steps and self._learns_dead_band:
            self.dead_band_ua = min(self.dead_band_ua, abs(self.current_ua))

    def _colder(self, known_mc: int | None, probe_mc: int) -> int | None:
        """The coldest probe stands for the cells, since one may be on the FETs."""
        if _COLDEST_MC < probe_mc <= _HOTTEST_MC and (known_mc is None or probe_mc < known_mc):
            return probe_mc
        return known_mc

    def read(self) -> bool:
        """Give the reply to the last request, and send the next."""
        if not self._collected:
            self.collect(0)
        outcome = self._outcome
        self._outcome = _SILENT
        self._collected = False
        clipped = outcome is None and abs(self.current_ua) >= _FULL_SCALE * _CURRENT_STEP_UA
        self.overloaded_ms = max(1, self._elapsed_ms) if clipped else 0
        self._elapsed_ms = 0
        if not self._just_asked:
            self._ask(self._request)
        if clipped:
            self.clipped_ua = self.current_ua
            outcome = OUT_OF_RANGE
        return outcome is None or self.refuse(outcome)
