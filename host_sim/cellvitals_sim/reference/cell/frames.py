"""Cuts a trace's spans into frames: means over a few points of charge, or ten minutes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...samples import Floats
from ..blocks import BLOCK_S, STUCK
from ..trace import Trace

_CHARGE = 1 / 32
_LONGEST_S = 600.0
_LAG_S = 600.0
_PROMPT = 0.35  # of the slow polarisation
_BRIDGE_S = 330.0
_AWAKE_S = 1800.0
_ASLEEP = 1 / 2000
_SLACK_S = 1e-4
# The steps in which a gauge sums voltages, and currents or charges.
_STEP_V = 32e-6
COUNT = 2.0**-14


@dataclass
class Frame:
    row: int  # at which it is seen to be over
    span: int  # its last
    voltage_v: Floats
    current: float
    lagged: float
    moved: float  # from the previous frame's mean to this one's
    doubt: float
    elapsed_s: float = 0.0
    gap_s: float = 0.0
    balancing: int = 0
    last: bool = False  # the samples stop here for long


class Pause(NamedTuple):
    """The samples stop here for long."""

    row: int
    span: int


@dataclass
class Sensor:
    """What is believed of the current sensor's zero. It may change between any two frames."""

    offset: float = 0.0
    doubt: float = 0.0


def _floored(values: Floats, step: float) -> Floats:
    return (values / step + 1e-6) // 1 * step


def _mean(values: Floats, weights: Floats, step: float) -> Floats:
    return _floored(weights @ _floored(values, step), step)


class Framer:
    """Iterate over it once. It notes the sensor's doubt at each span that it has reached."""

    def __init__(self, trace: Trace, sensor: Sensor) -> None:
        self._trace, self._sensor = trace, sensor
        rows, spans = trace.rows, trace.spans
        self._read = spans.current + spans.offset
        self._weights = np.floor(spans.span_s * 4 + _SLACK_S) + 1
        turns = np.diff(rows.direction, append=rows.direction[-1:])[spans.last] != 0
        self._lasting_ends = np.r_[np.flatnonzero(turns & (spans.run_blocks >= 8)), len(turns)]
        self._stuck = np.zeros(len(turns), bool)
        self._stuck[trace.block[trace.kind == STUCK]] = True
        # A gauge forgets which cells were bled only at the end of a block, or a gap.
        woke = np.diff(np.searchsorted(trace.wakes, spans.last), prepend=0) > 0
        self._block_from = np.maximum.accumulate(np.arange(len(turns)) * (woke | np.roll(spans.is_block, 1)))
        self.zero_doubt = np.zeros(len(turns))
        self.charge_since = self.open_s = 0.0  # since the latest frame's mean, and since its end
        self._lag = self._awake_s = self._longest_s = 0.0
        self.distrusted = False  # whether the next frame's charge is
        self._judged = 0  # a block is found to be stuck only after any frame that it ends
        self._previous_v = self._previous_current = 0.0

    def __iter__(self) -> Iterator[Frame | Pause]:
        trace = self._trace
        bounds = np.append(trace.wakes, len(trace.rows.tick))
        firsts = np.searchsorted(trace.spans.last, bounds).tolist()
        for index, wake in enumerate(trace.wakes.tolist()):
            yield self._after_gap(wake, firsts[index] - 1)
            yield from self._until_gap(firsts[index], firsts[index + 1], int(bounds[index + 1]))

    def _until_gap(self, first: int, end: int, wake: int) -> Iterator[Frame | Pause]:
        """A load's frame ends with its samples. A rest's stays open until they resume."""
        rows, spans = self._trace.rows, self._trace.spans
        final = wake == len(rows.tick)
        for_long = final or rows.dt_s[wake] > _BRIDGE_S
        left_open = False
        while first < end and not left_open:
            last, due = self._find_end(first, end)
            self.zero_doubt[first : last + 1] = self._sensor.doubt
            at_block = due and bool(spans.is_block[last])
            stops = last == end - 1 and not at_block
            left_open = stops and not rows.direction[wake - 1]
            if not left_open:
                row = int(spans.last[last]) + (not at_block and not stops)
                yield self._close(first, last + 1, row, at_block, stops and for_long)
                first = last + 1
        if for_long:
            yield Pause(wake - 1, end - 1)
        if left_open and final:
            whole = slice(first, end - (not spans.is_block[end - 1]))
            self.open_s = float(spans.span_s[whole].sum())
            self.charge_since += float((self._read[whole] - self._sensor.offset) @ spans.span_s[whole]) / 3600
        elif left_open:
            yield self._close(first, end, wake, False, for_long)

    def _find_end(self, first: int, end: int) -> tuple[int, bool]:
        """The frame's last span, and whether it fell due there rather than ended with its run."""
        spans = self._trace.spans
        start_s = spans.clock_s[first] - spans.span_s[first] - _SLACK_S
        timed_out = int(spans.clock_s.searchsorted(start_s + self._longest_s))
        end = min(end, timed_out + 1, self._lasting_ends[self._lasting_ends.searchsorted(first)] + 1)
        current = self._read[first:end] - self._sensor.offset
        elapsed_s = spans.clock_s[first:end] - start_s
        due = np.abs((current * spans.span_s[first:end]).cumsum()) >= _CHARGE * 3600
        due |= elapsed_s >= self._longest_s
        voltage_v = spans.voltage_v[first:end]
        leading_v = np.where(current > 0, voltage_v.max(axis=1), voltage_v.min(axis=1))
        due |= (
            (elapsed_s >= 60)
            & (np.abs(leading_v - self._previous_v) >= 0.08)
            & (np.abs(current - self._previous_current) < np.abs(current) / 4)
        )
        at = int(due.argmax())
        return (first + at, True) if due[at] else (int(end) - 1, False)

    def _close(self, first: int, end: int, row: int, at_block: bool, last: bool) -> Frame:
        spans = self._trace.spans
        weights = self._weights[first:end] / self._weights[first:end].sum()
        currents = self._read[first:end] - self._sensor.offset
        flowed = currents * spans.span_s[first:end] / 3600
        charge = flowed.cumsum()
        middle, current = (float(_mean(each, weights, COUNT)) for each in (charge - flowed / 2, currents))
        moved, self.charge_since = self.charge_since + middle, float(charge[-1]) - middle
        elapsed_s = float(spans.span_s[first:end].sum())
        doubt = self._is_miscounted(end - at_block) + self._sensor.doubt * elapsed_s / 3600
        lag_before = self._lag
        self._follow(current, elapsed_s)
        lagged = _PROMPT * current + (1 - _PROMPT) * (lag_before + self._lag) / 2
        voltage_v = _mean(spans.voltage_v[first:end], weights, _STEP_V)
        self._note_previous(voltage_v, current)
        self._longest_s = min(2 * self._longest_s, _LONGEST_S)
        self._awake_s = min(self._awake_s + elapsed_s, _AWAKE_S)
        bled = int(np.bitwise_or.reduce(spans.balancing[self._block_from[first] : end]))
        return Frame(row, end - 1, voltage_v, current, lagged, moved, float(doubt), elapsed_s, 0, bled, last)

    def _after_gap(self, row: int, span: int) -> Frame:
        """The sample after a gap is a frame of its own. A short gap in a wakeful log is bridged."""
        rows, offset = self._trace.rows, self._sensor.offset
        gap_s, current = float(rows.dt_s[row]), float(rows.current[row]) - offset
        before = float(rows.current[row - 1]) - offset if row else 0.0
        moved, self.charge_since = self.charge_since, 0.0
        if gap_s <= min(_BRIDGE_S, self._awake_s):
            usual = float(np.median([before, current, self._lag]))
            moved += usual * gap_s / 3600
            mean = self._read[span] - offset
            unknown = gap_s * ((abs(current - before) + abs(mean - self._lag)) / 20 + abs(mean) / 50)
        else:  # a small load either side is the product's own, and stopped with it
            usual, load = current / 2, min(abs(before), abs(current))
            unknown = load / 2 * (gap_s if load > 0.1 else min(gap_s, 600))
        self._follow(usual, gap_s)
        self._awake_s = max(0, self._awake_s - gap_s)
        self._longest_s = BLOCK_S
        voltage_v, current = _floored(rows.voltage_v[row], _STEP_V), current // COUNT * COUNT
        self._note_previous(voltage_v, current)
        lagged = _PROMPT * current + (1 - _PROMPT) * self._lag
        doubt = min((unknown + _ASLEEP * gap_s) / 3600 + self._is_miscounted(span + 1), 1)
        return Frame(row, span, voltage_v, current, lagged, moved, doubt, gap_s=gap_s)

    def _note_previous(self, voltage_v: Floats, current: float) -> None:
        """Of the cell that this current brings to a limit first."""
        self._previous_v = float(voltage_v.max() if current > 0 else voltage_v.min())
        self._previous_current = current

    def _is_miscounted(self, end: int) -> bool:
        first, self._judged = self._judged, end
        return self.distrusted or bool(self._stuck[first:end].any())

    def _follow(self, current: float, elapsed_s: float) -> None:
        self._lag += (current - self._lag) * min(1, elapsed_s / (_LAG_S + elapsed_s / 2))
