"""The current sensor's zero. A small reading is a real load unless the voltage shows that nothing flows.

It shows that by standing still under a steady reading, or by coming back to full with charge left over.
"""

from ..fixed import ONE, div, mul
from ..records import Block, Frame
from ..units import HOUR_MS, HUGE, MISSING, POINT, TICK_SHIFT, hours
from .curve import COARSER, depth_at
from .kind import Kind
from .learnt import Learnt

_MOST_OFFSET = ONE // 12
_COUNT = ONE >> 14  # the sampler's: a zero that is undone must come back to exactly nothing
_AT_REST = ONE // 50
_STEADY = ONE // 500  # or an eighth of the current
_STILL_UV = 8000
_NOISE_UV = 3000
_MOVED_UV = 30000
_LEAST_ROOM = POINT * 3 // 2
_TAPER_ROOM = 4 * POINT  # on a sloping curve, a cold day ends the same charge this much short
_FLATTER = 4  # the cell's curve may be this much flatter than the one that it is taken to have
_PLATEAU = 70 * POINT  # LFP's voltage may stand still for this much charge
_ROUND_MS = 4 * HOUR_MS  # from full to full
_ROUNDING = 16  # a 16th of a reading is the most that a moving voltage leaves in doubt


class Zero:
    """Sets the Block's `offset`, and its `zero_doubt`: how wrong the zero may still be."""

    def __init__(self, kind: Kind, rated_uah: int, block: Block, frame: Frame, learnt: Learnt) -> None:
        self._flat = kind.flat
        self._rated_uah = rated_uah
        self._block = block
        self._frame = frame
        self._learnt = learnt
        self.still_uv = self.still_current = self.still_charge = self.still_ms = 0
        self.round_charge = self.round_doubt = 0
        self.round_ms = -1  # since the first cell was last full
        self.idle = 0  # the least steady reading at rest, which may be either load or offset; 0 before any
        self.bound = _MOST_OFFSET  # on the zero's error, by what the voltage has shown

    def follow(self, rested_uv: int, below_full: int) -> None:
        """Take the Frame, with its first cell's figures."""
        frame = self._frame
        block = self._block
        if frame.gap_ms:
            self.still_uv = 0
            self.round_ms = -1
        self._watch_still(rested_uv, below_full)
        self._watch_round(below_full)
        block.zero_doubt = (abs(block.offset) >> 4) + min(self.idle >> 1, self.bound)
        if abs(frame.current + block.offset) < block.dead_band >> 2:
            block.zero_doubt += block.dead_band >> 2

    def _watch_still(self, rested_uv: int, below_full: int) -> None:
        frame = self._frame
        current = frame.current
        steady = abs(current - self.still_current) <= max(_STEADY, abs(current) >> 3)
        if not (self.still_uv and steady and abs(current) < _MOST_OFFSET and self.still_ms < HUGE):
            self._stand(rested_uv)
            return
        self.still_charge += frame.moved
        self.still_ms += frame.elapsed_ms
        # Near full, a charger's last trickle would pass for an offset.
        if abs(current) < (self.idle or _AT_REST) and (self.idle or below_full == MISSING):
            self.idle = abs(current) + 1
        moved_uv = rested_uv - self.still_uv
        if abs(moved_uv) > _MOVED_UV:
            self._note_flow(moved_uv)
            self._stand(rested_uv)
        elif abs(self.still_charge) > _LEAST_ROOM and abs(moved_uv) < _STILL_UV:
            room = self._room(rested_uv, abs(moved_uv) + _NOISE_UV, below_full)
            if abs(self.still_charge) > room:
                self._move(div(self.still_charge, hours(self.still_ms)))
                self.bound = abs(current) // _ROUNDING

    def _stand(self, rested_uv: int) -> None:
        self.still_uv = rested_uv
        self.still_current = self._frame.current
        self.still_charge = self.still_ms = 0

    def _room(self, rested_uv: int, span_uv: int, below_full: int) -> int:
        """The most charge that can pass while the voltage stays within this span."""
        if self._flat and below_full == MISSING:
            return _PLATEAU
        curve = self._learnt.curves[0]
        most = depth_at(curve, rested_uv - span_uv >> TICK_SHIFT)
        return _FLATTER * (most - depth_at(curve, rested_uv + span_uv >> TICK_SHIFT)) << COARSER

    def _note_flow(self, moved_uv: int) -> None:
        """Relaxation is over within hours, so a voltage that moves this slowly shows a real current."""
        offset = self._block.offset
        if self.still_ms < _ROUND_MS // 2:
            return
        if abs(self.still_current) < abs(offset) >> 1 and (offset > 0) == (moved_uv > 0):
            self._move(-offset)
        elif abs(self.still_charge) > _LEAST_ROOM and (self.still_charge > 0) == (moved_uv > 0):
            self.bound = min(self.bound, abs(self.still_current) // _ROUNDING)

    def _watch_round(self, below_full: int) -> None:
        frame = self._frame
        if 0 <= self.round_ms < HUGE and abs(self.round_charge) < HUGE:
            self.round_ms += frame.elapsed_ms
            self.round_charge += frame.moved
            self.round_doubt = min(self.round_doubt + (abs(frame.moved) >> 7), ONE)
        if not 0 <= below_full < _LEAST_ROOM:
            return
        if _ROUND_MS <= self.round_ms < HUGE and self.round_doubt > _LEAST_ROOM >> 2:
            left_over = self.round_charge + below_full
            room = (_LEAST_ROOM if self._flat else _TAPER_ROOM) + self.round_doubt
            if abs(left_over) > room and not frame.balancing:
                self._move(div(left_over, hours(self.round_ms)) // 2)
            self.bound = div(max(room, abs(left_over)), hours(self.round_ms)) // 4
        self.round_charge = -below_full
        self.round_ms = self.round_doubt = 0

    def _move(self, change: int) -> None:
        block = self._block
        offset = max(-_MOST_OFFSET, min(_MOST_OFFSET, block.offset + change))
        block.offset = (offset + _COUNT // 2) // _COUNT * _COUNT
        block.offset_ua = mul(block.offset, self._rated_uah)
        self.still_uv = self.idle = 0
        self.round_ms = -1
