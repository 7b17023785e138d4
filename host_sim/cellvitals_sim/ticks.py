"""Logs resampled to the 1 Hz integer samples that a board would have taken."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .samples import Floats, Ints, Samples, concatenate, select

GAP_MS = 60_000
NO_TEMPERATURE = -(1 << 28)
_LARGEST = (1 << 30) - 1
_TICKS_A_CHUNK = 1 << 16
_VOLTAGES_A_CHUNK = 1 << 19  # keeps a wide pack's chunks small
_UNKNOWN_GAP_S = 120.0  # a gap, yet too short to pass for a long rest
# A logger that writes on change slows down gradually, so a far longer interval than the last is a gap.
_SLOWDOWN = 4.0
_TAPER_SLOWDOWN = 10.0
_SLOWEST_S = 900.0
# A slow logger shows itself by its rhythm: the next few intervals are all about as long.
_RHYTHM_INTERVALS = 3
_RHYTHM_SPREAD = 1.5
_SLOWEST_HELD_S = 1800.0
_HELD_V = 0.005
_STEP_V = 0.3
_STEP_SHARE = 0.3
_NOISE_SHARE = 0.005
_SLACK_S = 1e-6

Flags = NDArray[np.bool_]


class Ticks(NamedTuple):
    """`time_s` is the log's own time of the last row that went into each tick."""

    time_s: Floats
    dt_ms: Ints
    current_ua: Ints
    voltage_uv: Ints  # shape (ticks, cells)
    temperature_mc: Ints  # NO_TEMPERATURE where there is none
    balancing: Ints


def join(chunks: Iterable[Ticks]) -> Ticks:
    return Ticks(*(np.concatenate(column) for column in zip(*chunks, strict=True)))


@dataclass
class Resampler:
    """Interpolates within a step, holds the new value across one, and leaves real gaps open.

    Its fields are where it has got to, so that a later log can carry on from them.
    """

    last_row: Samples | None = None
    last_intervals_s: tuple[float, float] = (0.0, 0.0)
    origin_s: float = 0.0  # the first row after the latest gap: ticks fall on whole seconds from it
    last_tick_s: float = 0.0
    last_tick_ua: int = 0
    largest_a: float = 0.0  # that two rows running have reached
    since_tick: list[int] = field(default_factory=list)

    def resample(self, chunks: Iterable[Samples]) -> Iterator[Ticks]:
        waiting = None  # rows whose intervals are judged by those that follow
        for chunk in (chunk for chunk in chunks if len(chunk.time_s)):
            if waiting and _carries_on(waiting, chunk):
                chunk = concatenate([waiting, chunk])
            elif waiting:
                yield from self._resample(waiting)
            ready = select(chunk, slice(-_RHYTHM_INTERVALS))
            waiting = select(chunk, slice(-_RHYTHM_INTERVALS, None))
            if (np.diff(chunk.time_s[-2:]) < GAP_MS / 1000 / _RHYTHM_SPREAD).any():
                ready, waiting = chunk, None
            if len(ready.time_s):
                yield from self._resample(ready, waiting)
        if waiting:
            yield from self._resample(waiting)

    def _resample(self, chunk: Samples, following: Samples | None = None) -> Iterator[Ticks]:
        last = self.last_row
        afresh = last is None or not _carries_on(last, chunk)
        if last is None or afresh:
            self.last_tick_s = float(chunk.time_s[0]) - _UNKNOWN_GAP_S
            last = select(chunk, slice(0, 1))._replace(time_s=np.array([self.last_tick_s]))
            self.origin_s, self.since_tick = self.last_tick_s, []
        rows = concatenate([last, chunk])
        time = rows.time_s
        interval = np.diff(time)
        held = np.abs(np.diff(rows.voltage_v, axis=0)).max(axis=1) <= _HELD_V
        size_a = np.abs(rows.current_a)
        largest_a = np.maximum.accumulate(np.maximum(np.minimum(size_a[1:], size_a[:-1]), self.largest_a))
        self.largest_a = float(largest_a[-1])
        # A step is large beside the current itself, and beside the noise around zero.
        least_step_a = np.maximum(_STEP_SHARE * np.maximum(size_a[1:], size_a[:-1]), _NOISE_SHARE * largest_a)
        stepped = np.abs(np.diff(rows.current_a)) > least_step_a
        in_rhythm = _in_rhythm(np.r_[time, following.time_s] if following else time)[: len(interval)]
        gap = self._gaps(interval, held, rows.current_a) & ~in_rhythm
        gap[0] |= afresh

        starts = np.maximum.accumulate(np.where(gap, np.arange(1, len(time)), 0))
        origin = np.where(starts > 0, time[starts], self.origin_s)
        last_index = np.floor(time[1:] - origin + _SLACK_S)
        counts = np.where(gap, 1, last_index - np.floor(time[:-1] - origin + _SLACK_S)).astype(np.int64)
        ends = np.cumsum(counts)
        values = _whole(np.column_stack([rows.current_a, rows.voltage_v]) * 1e6)
        time_ms = np.rint(time * 1000).astype(np.int64)
        steps = np.column_stack([np.abs(np.diff(values[:, 0])), values[1:] * np.diff(time_ms)[:, None]])
        totals = np.cumsum(np.vstack([self.since_tick or 0 * steps[0], steps]), axis=0)
        at_last_tick = 0 * totals[:1]
        at_once = min(_TICKS_A_CHUNK, _VOLTAGES_A_CHUNK // rows.voltage_v.shape[1])
        for first in range(0, int(ends[-1]), at_once):
            tick = np.arange(first, min(first + at_once, ends[-1]))
            left = np.searchsorted(ends, tick, side="right")
            tick_s = origin[left] + last_index[left] - (ends[left] - 1 - tick)
            ticks = self._interpolate(rows, left, tick_s, gap[left], held[left], stepped[left])
            at_ticks = totals[left + 1]
            at_ticks[:, 1:] -= (
                values[left + 1] * (time_ms[left + 1] - np.rint(tick_s * 1000).astype(np.int64))[:, None]
            )
            current_ua = np.r_[self.last_tick_ua, ticks.current_ua]
            self._average_pulses(ticks, np.vstack([at_last_tick, at_ticks]), current_ua, interval[left] < 0.9)
            at_last_tick, self.last_tick_ua = at_ticks[-1:], int(current_ua[-1])
            yield ticks
        self.since_tick = (totals[-1] - at_last_tick[0]).tolist()
        self.last_row = select(chunk, slice(-1, None))
        self.origin_s = float(origin[-1])

    def _gaps(self, interval: Floats, held: Flags, current_a: Floats) -> Flags:
        # Repeated timestamps say nothing about the logging rate.
        known = np.r_[self.last_intervals_s, interval[interval > 0]]
        at: Ints = np.cumsum(interval > 0) - (interval > 0)
        self.last_intervals_s = float(known[-2]), float(known[-1])
        earlier, before = np.where(known <= _SLOWEST_HELD_S, known, 0)[[at, at + 1]]
        # One long interval is not yet a slower rate: it may have been a gap itself.
        longest = np.minimum(_SLOWDOWN * np.minimum(before, _SLOWDOWN * earlier), _SLOWEST_S)
        kept = current_a[1:] / np.where(current_a[:-1] == 0, np.inf, current_a[:-1])
        tapering = held & (kept > 0.3) & (kept < 0.98)
        longest[tapering] = np.minimum(_TAPER_SLOWDOWN * before, _SLOWEST_HELD_S)[tapering]
        return interval > np.maximum(GAP_MS / 1000 + 1, longest)

    def _average_pulses(self, ticks: Ticks, totals: Ints, current_ua: Ints, fast: Flags) -> None:
        """Where rows come faster than ticks and the current swings between two ticks, use their means.

        `totals` are running totals at each tick: of the current's swing, then of current and voltages
        times milliseconds.
        """
        swing_ua, *sums = np.diff(totals, axis=0).T
        net_ua = np.abs(np.diff(current_ua))
        pulsed = fast & (ticks.dt_ms == 1000) & (swing_ua > 2 * net_ua + np.abs(ticks.current_ua) // 5)
        ticks.current_ua[pulsed] = sums[0][pulsed] // 1000
        ticks.voltage_uv[pulsed] = np.column_stack(sums[1:])[pulsed] // 1000

    def _interpolate(
        self, rows: Samples, left: Ints, tick_s: Floats, gap: Flags, held: Flags, stepped: Flags
    ) -> Ticks:
        right = left + 1
        interval = np.maximum(rows.time_s[right] - rows.time_s[left], _SLACK_S)
        share = np.clip((tick_s - rows.time_s[left]) / interval, 0, 1)
        before, after = rows.current_a[left], rows.current_a[right]
        rise_v = rows.voltage_v[right] - rows.voltage_v[left]
        decaying = held & (before * after > 0) & (interval > GAP_MS / 1000)
        decaying &= ~stepped | ((after > 0) & (after < before))  # a load may step on a flat curve
        share[gap | (stepped & ~decaying) | (np.abs(rise_v).max(axis=1) > _STEP_V)] = 1
        current = before + share * (after - before)
        current[decaying] = before[decaying] * (after[decaying] / before[decaying]) ** share[decaying]
        dt_ms = _whole(np.diff(tick_s, prepend=self.last_tick_s) * 1000)
        self.last_tick_s = float(tick_s[-1])
        temperature = rows.temperature_c[right]
        return Ticks(
            rows.time_s[right],
            dt_ms,
            _whole(current * 1e6),
            _whole((rows.voltage_v[left] + share[:, None] * rise_v) * 1e6),
            np.where(np.isnan(temperature), NO_TEMPERATURE, _whole(np.nan_to_num(temperature) * 1e3)),
            rows.balancing[right],
        )


def _carries_on(earlier: Samples, later: Samples) -> bool:
    same_cells = earlier.voltage_v.shape[1] == later.voltage_v.shape[1]
    return same_cells and bool(later.time_s[0] >= earlier.time_s[-1])


def _in_rhythm(time_s: Floats) -> Flags:
    """For each interval, whether a slow logger keeps to it from there on."""
    interval = np.diff(time_s)
    later = sliding_window_view(np.r_[interval[1:], np.zeros(_RHYTHM_INTERVALS)], _RHYTHM_INTERVALS)
    alike = (later.min(axis=1) * _RHYTHM_SPREAD > interval) & (later.max(axis=1) < _RHYTHM_SPREAD * interval)
    return alike & (interval <= _SLOWEST_S)


def _whole(values: Floats) -> Ints:
    return np.rint(np.clip(values, -_LARGEST, _LARGEST)).astype(np.int64)
