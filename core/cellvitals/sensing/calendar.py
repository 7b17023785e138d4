"""Time wears a cell too, and fastest when it is kept full or hot. Here it only makes the doubt grow."""

from ..fixed import ONE
from ..records import Frame
from ..units import HOUR_MS

_DAY_MS = 24 * HOUR_MS
_CYCLES_A_DAY = ONE // 30
_FULL_CYCLES_A_DAY = ONE // 7
_HOT_MC = 35000


class Calendar:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self.elapsed_ms = 0

    def cycles(self, kept_full: bool) -> int:
        """Take the Frame, and return the cycles that any whole days count for."""
        frame = self._frame
        self.elapsed_ms += frame.elapsed_ms + frame.gap_ms
        if self.elapsed_ms < _DAY_MS:
            return 0
        days = self.elapsed_ms // _DAY_MS
        self.elapsed_ms %= _DAY_MS
        return days * (_FULL_CYCLES_A_DAY if kept_full else _CYCLES_A_DAY) << (frame.temperature_mc > _HOT_MC)
