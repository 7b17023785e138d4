"""The levels at which this product really stops, and the load that it really draws.

A charger's end or a cut-off shows as legs that end at the same level, with none going further.
"""

from ..fixed import ONE, div, mul
from ..records import Frame
from ..units import HOUR_MS, HUGE, MOST_COUNT, POINT, UNKNOWN
from .charge import Charge

_FORGOTTEN_AFTER = 8  # legs that all end short of a level
_LOW = 12 * POINT
_LOW_TOLERANCE_UV = 60000  # the voltage falls fast there
_LIKELY_STOP = 20 * POINT
_HIGHEST_STOP = 50 * POINT
_TOLERANCE_UV = 12000  # higher up, a habit of plugging in must not pass for a cut-off
_TOP_TOLERANCE = 3 * POINT
_LOAD_MS = 1800000
_LOAD_CHARGE = 10 * POINT
_IDLE = ONE // 4000  # a smaller load is the sensor's noise


class Level:
    """The furthest level that legs have ended at. Lower is further."""

    def __init__(self) -> None:
        self.level = self.repeats = self.short = 0

    def note(self, level: int, tolerance: int) -> None:
        if not self.repeats or level < self.level - tolerance or self.short >= _FORGOTTEN_AFTER:
            self.level = level
            self.repeats = 1
            self.short = 0
        elif level <= self.level + tolerance:
            self.level = (self.level + level) >> 1
            self.repeats = min(self.repeats + 1, _FORGOTTEN_AFTER)
            self.short = 0
        else:
            self.short += 1


class Limits:
    def __init__(self, empty_uv: int, frame: Frame, charge: Charge) -> None:
        self._empty_uv = empty_uv
        self._frame = frame
        self._charge = charge
        self.stop = Level()  # the lowest cell's voltage
        self.top = Level()  # the fullest cell's state of charge, from full
        self.levels = [self.stop, self.top]
        self.stop_repeats = 0  # how many legs must agree on the stop
        self.lowest_uv = HUGE  # in this leg
        self.lowest_soc = ONE
        self.highest_soc = 0
        self.lowest_stop = ONE  # the state of charge at which the latest discharge ended
        self.load = self.load_ms = 0  # the recent mean current, while that is a discharge
        self.heavy = self.peak = 0  # the mean and the peak current under which charge is mostly drawn

    def note_voltage(self, lowest_uv: int) -> None:
        self.lowest_uv = min(self.lowest_uv, lowest_uv)

    def note_soc(self, soc: int) -> None:
        if soc < self.lowest_soc:
            self.lowest_soc = soc
        if soc > self.highest_soc:
            self.highest_soc = soc

    def follow(self) -> None:
        frame = self._frame
        if not frame.elapsed_ms:
            return
        if self.load > -_IDLE or frame.current < 4 * self.load:
            self.load_ms = 0
        self.load_ms = min(self.load_ms + frame.elapsed_ms, _LOAD_MS)
        self.load += mul(frame.current - self.load, div(frame.elapsed_ms, self.load_ms))
        if frame.current < 0:
            share = min(ONE, div(abs(frame.moved), _LOAD_CHARGE)) if self.heavy else ONE
            self.heavy += mul(frame.current - self.heavy, share)
            self.peak = min(frame.peak, self.peak + mul(frame.peak - self.peak, share))
            self.note_voltage(min(frame.mean_uv))

    def end_leg(self, direction: int) -> None:
        if direction < 0:
            self.lowest_stop = self.lowest_soc
        if direction < 0 and self.lowest_soc < _HIGHEST_STOP:
            low = self.lowest_soc < _LOW
            self.stop.note(self.lowest_uv, _LOW_TOLERANCE_UV if low else _TOLERANCE_UV)
            if not self.stop.short:
                self.stop_repeats = 2 if self.lowest_soc < _LIKELY_STOP else 3
            elif self.stop.repeats < self.stop_repeats:
                self.stop.repeats = 1  # among many legs, a few will agree by chance
        elif direction > 0:
            self.top.note(ONE - self.highest_soc, _TOP_TOLERANCE)
        if direction:
            self.lowest_uv = HUGE
            self.lowest_soc = ONE
            self.highest_soc = 0

    def left_at_stop(self, cell: int) -> int:
        """The state of charge at which the cell will stop the product, under its usual load."""
        stop = self.stop
        holds = stop.repeats >= self.stop_repeats > 0 and self.lowest_uv > stop.level - _LOW_TOLERANCE_UV
        left = self._charge.left_at(cell, stop.level if holds else self._empty_uv, self.peak, self.heavy)
        return max(left, 0) if self.heavy else 0

    def unused_top(self) -> int:
        """The state of charge that the product's charger leaves unfilled."""
        holds = self.top.repeats > 1 and self.top.level > _TOP_TOLERANCE
        return min(self.top.level, ONE - self.highest_soc) if holds else 0

    def seconds_for(self, charge: int) -> int:
        """How long the recent load takes to draw this, or UNKNOWN if there is none."""
        if self.load > -_IDLE:
            return UNKNOWN
        hours = div(charge >> 4, -self.load)  # in sixteens, as a light load lasts for months
        return min(mul(hours, HOUR_MS // 1000 * 16), MOST_COUNT)
