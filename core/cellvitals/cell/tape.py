"""The tape: each cell's voltage at every 5 points of counted charge, one row going down and one going up.

A leg runs from one turn of the charge to the next, through any pauses, bursts and short gaps. The tape
breaks where the count cannot be trusted.
"""

from array import array

from ..fixed import ONE, mul
from ..records import Frame, integers, shorts
from ..units import BLEED, MISSING, POINT, TICK_SHIFT, hours
from .circuit import Circuit
from .curve import COARSER, depth_at
from .kind import Kind
from .learnt import Learnt

PITCH = ONE // 20
SLOTS = 32
DOWN = 0  # where each row starts
UP = SLOTS
CURRENT_SHIFT = 10  # a slot's currents are 16 bits, about zero
CURRENT_ZERO = 1 << 15
_RING = PITCH * SLOTS
_TURN = 10 * POINT  # a smaller reversal is part of the same leg
_STALE = 4  # turns
_MOST_DOUBT = 10 * POINT
_DOUBTFUL_ROW = 3 * POINT
_JUMP_UV = 40000
_AT_REST = ONE // 50
_JUMP = 4 * POINT
_CALM_SHIFT = 6  # a point under 1C less load is as good an end as one that lies 1.6 points further
_SHARE_SHIFT = 12


class Point:
    """One frame, as the tape keeps it."""

    def __init__(self, cells: int) -> None:
        self.ticks = shorts(cells)
        self.current = self.lagged = 0
        self.height = 0  # its charge, over the latest frame's
        self.doubt = 0  # of the count since

    def take(self, frame: Frame) -> None:
        self.current = frame.current
        self.lagged = frame.lagged
        self.height = self.doubt = 0
        for cell in range(len(self.ticks)):
            self.ticks[cell] = frame.mean_uv[cell] >> TICK_SHIFT

    def pass_by(self, moved: int, doubt: int) -> None:
        self.height -= moved
        self.doubt += doubt  # unbounded only until the tape breaks; a cap would lose a leg's own doubt

    def strain(self) -> int:
        return abs(self.current) + abs(self.lagged) >> _CALM_SHIFT


class Tape:
    """For each Frame call `advance`, then `begin_leg` if it returned True, then `record`."""

    def __init__(self, kind: Kind, frame: Frame, circuit: Circuit, learnt: Learnt) -> None:
        self._flat = kind.flat
        self._frame = frame
        self._circuit = circuit
        self._learnt = learnt
        self.cells = cells = len(frame.mean_uv)
        self.each_cell = range(cells)
        self.ticks = shorts(2 * SLOTS * cells)
        self.currents = shorts(2 * SLOTS)
        self.lags = shorts(2 * SLOTS)
        self.lives = shorts(2 * SLOTS)  # the turns for which each slot still holds; 0 if it is blank
        self.top = Point(cells)
        self.bottom = Point(cells)
        self.latest = Point(cells)
        self.points = [self.top, self.bottom, self.latest]
        self.position = 0  # of the latest frame on the ring
        self.direction = 0  # of the leg; 0 until there is one
        self.broken = 1
        self.unseen = 0  # the net charge that the voltage says has flowed in gaps
        self.below_full = array("i", [MISSING] * cells)  # counted from where each cell was last full
        self.full_doubt = 0
        self.bled = integers(cells)  # in this leg, at most
        self.temperature_mc = MISSING  # the leg's lowest

    def span(self) -> int:
        return self.top.height - self.bottom.height

    def doubt(self) -> int:
        return abs(self.top.doubt - self.bottom.doubt)

    def runs_backwards(self) -> bool:
        """Whether the leg's top lies at a lower voltage than its bottom, by more than any load explains."""
        top = self.top
        bottom = self.bottom
        fall_uv = bottom.ticks[0] - top.ticks[0] << TICK_SHIFT
        if fall_uv < _JUMP_UV or self.span() < _TURN:
            return False
        return fall_uv - _JUMP_UV > abs(self._drop_uv(top)) + abs(self._drop_uv(bottom))

    def _drop_uv(self, point: Point) -> int:
        return self._circuit.drop_uv(0, point.current, point.lagged)

    def advance(self) -> bool:
        """Move on by the Frame's charge, and return whether the leg ended before it."""
        frame = self._frame
        moved = frame.moved
        doubt = frame.doubt + (self._gap_doubt() if frame.gap_ms and not self.broken else 0)
        self.position = (self.position + moved) % _RING
        self.top.pass_by(moved, doubt)
        self.bottom.pass_by(moved, doubt)
        self.latest.height = -moved
        self.full_doubt = min(self.full_doubt + doubt + (abs(moved) >> 8), ONE)
        below_full = self.below_full
        for cell in self.each_cell:
            if below_full[cell] != MISSING:
                below_full[cell] = (
                    min(below_full[cell] - moved, _RING) if below_full[cell] > -ONE else MISSING
                )
        if max(self.top.doubt, self.bottom.doubt) > _MOST_DOUBT or self.span() > _RING - 2 * PITCH:
            self.broken = 1
        fell = self.direction >= 0 and self.top.height > _TURN
        return bool(self.broken) or fell or (self.direction <= 0 and self.bottom.height < -_TURN)

    def _gap_doubt(self) -> int:
        """What the first cell's voltage says of a gap, beyond what relaxing may account for."""
        frame = self._frame
        latest = self.latest
        fall_uv = (latest.ticks[0] << TICK_SHIFT) - frame.mean_uv[0]
        if fall_uv > _JUMP_UV and frame.current > 5 * max(latest.current, _AT_REST) and not self._flat:
            return ONE  # lower, though it is now charged far harder
        before_drop_uv = self._drop_uv(latest)
        drop_uv = self._circuit.drop_uv(0, frame.current, frame.lagged)
        before_uv = (latest.ticks[0] << TICK_SHIFT) - before_drop_uv
        rise_uv = frame.mean_uv[0] - drop_uv - before_uv
        jump_uv = max(0, abs(rise_uv) - (abs(before_drop_uv) + abs(drop_uv)) // 5 * 3)
        if self._flat and jump_uv < _JUMP_UV:
            return 0
        curve = self._learnt.curves[0]
        after_uv = before_uv + (jump_uv if rise_uv > 0 else -jump_uv)
        risen = depth_at(curve, before_uv >> TICK_SHIFT) - depth_at(curve, after_uv >> TICK_SHIFT) << COARSER
        if jump_uv >= _JUMP_UV and abs(risen) > _JUMP:
            return ONE
        # Noise cancels from gap to gap, and an unseen load does not.
        before = abs(self.unseen)
        self.unseen = max(-ONE, min(ONE, self.unseen + risen))
        return max(-min(self.top.doubt, self.bottom.doubt), abs(self.unseen) - before)

    def begin_leg(self) -> None:
        frame = self._frame
        doubtful = DOWN if self.direction < 0 and self.doubt() > _DOUBTFUL_ROW else -SLOTS
        for slot in range(2 * SLOTS):
            dropped = self.broken or doubtful <= slot < doubtful + SLOTS
            self.lives[slot] = 0 if dropped or not self.lives[slot] else self.lives[slot] - 1
        self.direction = 0 if self.broken else -1 if self.direction >= 0 and self.top.height > _TURN else 1
        if self.direction >= 0:
            self.top.take(frame)
        if self.direction <= 0:
            self.bottom.take(frame)
        self.unseen = 0
        self.temperature_mc = MISSING
        for cell in self.each_cell:
            self.bled[cell] = 0
            if self.broken:
                self.below_full[cell] = MISSING

    def record(self) -> None:
        frame = self._frame
        latest = self.latest
        if not self.broken:
            moved = frame.moved
            # Each slot's edge that lies between this frame and the last.
            behind = self.position % PITCH if moved > 0 else self.position % PITCH - PITCH
            while abs(behind) < abs(moved) + (moved < 0):
                slot = (self.position - behind) // PITCH % SLOTS + (UP if moved > 0 else DOWN)
                self._fill(slot, (behind >> 4 << _SHARE_SHIFT) // (moved >> 4 or 1))
                behind += PITCH if moved > 0 else -PITCH
        self.broken = 0
        latest.take(frame)
        strain = latest.strain()
        if -strain >= self.top.height - self.top.strain() - (POINT >> 3):
            self.top.take(frame)
        if strain <= self.bottom.height + self.bottom.strain() + (POINT >> 3):
            self.bottom.take(frame)
        if frame.temperature_mc != MISSING and not MISSING < self.temperature_mc < frame.temperature_mc:
            self.temperature_mc = frame.temperature_mc
        if frame.balancing:
            bled = mul(BLEED, hours(frame.elapsed_ms))
            for cell in self.each_cell:
                self.bled[cell] = min(self.bled[cell] + (frame.balancing >> cell & 1) * bled, ONE)

    def _fill(self, slot: int, share: int) -> None:
        """`share` is how far back towards the previous frame the slot lies."""
        frame = self._frame
        latest = self.latest
        self.lives[slot] = _STALE
        self.currents[slot] = CURRENT_ZERO + _between(frame.current, latest.current, share)
        self.lags[slot] = CURRENT_ZERO + _between(frame.lagged, latest.lagged, share)
        for cell in self.each_cell:
            ticks = frame.mean_uv[cell] >> TICK_SHIFT
            self.ticks[slot * self.cells + cell] = ticks + (
                (latest.ticks[cell] - ticks) * share >> _SHARE_SHIFT
            )

    def note_full(self, cell: int, below_full: int) -> None:
        self.below_full[cell] = below_full
        self.full_doubt = 0


def _between(now: int, before: int, share: int) -> int:
    back = (before - now >> CURRENT_SHIFT) * share >> _SHARE_SHIFT - CURRENT_SHIFT
    return now + back + (1 << CURRENT_SHIFT - 1) >> CURRENT_SHIFT
