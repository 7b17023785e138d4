"""The current sensor's zero, from a voltage that stands still, or charge left over from full to full."""

import math
from dataclasses import dataclass

from .charge import Charge
from .frames import COUNT, Frame, Sensor
from .learnt import Learnt

_MOST_OFFSET = 1 / 12
_LEAST_ROOM = 0.015
_TAPER_ROOM = 0.04
_ROUND_S = 4 * 3600
_LONGEST_S = 2**28 / 1000


@dataclass
class _Still:
    """A stretch of small, steady current."""

    rested_v: float
    current: float
    charge: float = 0.0
    elapsed_s: float = 0.0


@dataclass
class _Round:
    """Since the cell was last full."""

    charge: float
    doubt: float = 0.0
    elapsed_s: float = 0.0


class Zero:
    """Watches the first cell. `moves` has each new offset, and the row after which it holds."""

    def __init__(self, flat: bool, charge: Charge, learnt: Learnt) -> None:
        self._flat, self._charge, self._learnt = flat, charge, learnt
        self.sensor = Sensor()
        self.moves: list[tuple[int, float]] = []
        self._still: _Still | None = None
        self._round: _Round | None = None
        self._idle, self._bound = 0.0, _MOST_OFFSET

    def follow(self, frame: Frame) -> None:
        if frame.gap_s:
            self._still = self._round = None
        self._watch_still(frame)
        self._watch_round(frame)
        self.sensor.doubt = abs(self.sensor.offset) / 16 + min(self._idle / 2, self._bound)

    def _watch_still(self, frame: Frame) -> None:
        still, size, rested_v = self._still, abs(frame.current), self._charge.rested_v
        steady = still and abs(frame.current - still.current) <= max(0.002, size / 8)
        if not (still and steady and size < _MOST_OFFSET and still.elapsed_s < _LONGEST_S):
            self._still = _Still(rested_v, frame.current)
            return
        still.charge += frame.moved
        still.elapsed_s += frame.elapsed_s
        if self._idle or (size < 0.02 and math.isnan(self._charge.below_full)):
            self._idle = min(self._idle or math.inf, size + 1e-6)
        moved_v = rested_v - still.rested_v
        if abs(moved_v) > 0.03:
            if still.elapsed_s >= _ROUND_S / 2:
                self._note_flow(frame, still, moved_v)
            self._still = _Still(rested_v, frame.current)
        elif abs(moved_v) < 0.008 and abs(still.charge) > max(_LEAST_ROOM, self._room(abs(moved_v) + 0.003)):
            self._move(frame, still.charge / still.elapsed_s * 3600)
            self._bound = size / 16

    def _room(self, span_v: float) -> float:
        """The most charge that can pass while the voltage stays within this span."""
        if self._flat and math.isnan(self._charge.below_full):
            return 0.7
        curve, rested_v = self._learnt.curve, self._charge.rested_v
        return 4 * (curve.depth_at(rested_v - span_v) - curve.depth_at(rested_v + span_v))

    def _note_flow(self, frame: Frame, still: _Still, moved_v: float) -> None:
        offset = self.sensor.offset
        if abs(still.current) < abs(offset) / 2 and offset * moved_v > 0:
            self._move(frame, -offset)
        elif abs(still.charge) > _LEAST_ROOM and still.charge * moved_v > 0:
            self._bound = min(self._bound, abs(still.current) / 16)

    def _watch_round(self, frame: Frame) -> None:
        trip, below_full = self._round, self._charge.below_full
        if trip:
            trip.elapsed_s += frame.elapsed_s
            trip.charge += frame.moved
            trip.doubt = min(trip.doubt + abs(frame.moved) / 128, 1)
        if not below_full < _LEAST_ROOM:
            return
        if trip and _ROUND_S <= trip.elapsed_s < _LONGEST_S and trip.doubt > _LEAST_ROOM / 4:
            left_over, room = (
                trip.charge + below_full,
                (_LEAST_ROOM if self._flat else _TAPER_ROOM) + trip.doubt,
            )
            if abs(left_over) > room and not frame.balancing:
                self._move(frame, left_over / trip.elapsed_s * 3600 / 2)
            self._bound = max(room, abs(left_over)) / trip.elapsed_s * 3600 / 4
        self._round = _Round(-below_full)

    def _move(self, frame: Frame, change: float) -> None:
        offset = max(-_MOST_OFFSET, min(_MOST_OFFSET, self.sensor.offset + change))
        self.sensor.offset = round(offset / COUNT) * COUNT
        self.moves.append((frame.row, self.sensor.offset))
        self._still = self._round = None
        self._idle = 0.0
