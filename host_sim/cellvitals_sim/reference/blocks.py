"""Screening, runs, blocks and phases, over a whole log at once."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from cellvitals.codes import CONSTANT_CURRENT, CONSTANT_VOLTAGE, DISCHARGE, REST

from ..profile.blob import as_stored
from ..samples import Floats, Ints
from ..ticks import GAP_MS, Ticks

STUCK = -1
BLOCK_S = 8.0
WEAKEST_CC = 0.1
KNEE = 0.9  # CV begins where the current falls through this share of its CC value
_COUNTS_PER_C = 16384
_LONGEST_GAP_S = 2**29 / 1000


@dataclass
class Rows:
    """The samples that passed screening. Currents are in C, before the offset is taken off."""

    tick: Ints
    time_s: Floats
    dt_s: Floats
    wake: NDArray[np.bool_]  # the first after a gap
    current: Floats
    direction: Ints
    voltage_v: Floats
    temperature_c: Floats
    balancing: Ints


@dataclass
class Spans:
    """Stretches of rows: each is a block, or the part of one that a change of direction cut short."""

    last: Ints  # row
    is_block: NDArray[np.bool_]
    span_s: Floats
    current: Floats
    offset: Floats
    voltage_v: Floats
    balancing: Ints
    run_blocks: Ints  # blocks so far in the run, this one included
    charge: Floats  # running totals at the span's end
    clock_s: Floats


@dataclass
class Phase:
    """Blocks `first` to `end` (exclusive) of one phase."""

    kind: int
    first: int
    end: int
    start_s: float  # on the spans' clock
    cc_current: float = 0.0
    resumed: bool = False  # it was under way when the log resumed


def screen(ticks: Ticks, rated_ah: float, full_v: float, empty_v: float) -> Rows:
    rated_ua = rated_ah * 1e6
    volts = ticks.voltage_uv / 1e6
    usable = (np.abs(ticks.current_ua) < 20 * rated_ua) & (np.abs(ticks.current_ua) < 1073e6)
    kept = np.flatnonzero(usable & ((volts > empty_v / 2) & (volts < full_v + 0.3)).all(axis=1))
    clock_ms = np.cumsum(ticks.dt_ms)
    jumped = np.abs(np.diff(ticks.voltage_uv[kept].sum(axis=1))) > 75_000 + 25_000 * volts.shape[1]
    unexplained = np.abs(np.diff(ticks.current_ua[kept])) < rated_ua / 10
    kept = np.delete(kept, 1 + np.flatnonzero(jumped & unexplained & (np.diff(clock_ms[kept]) <= 5000)))
    dt_ms = np.diff(clock_ms[kept], prepend=-GAP_MS - 1)
    current_ua = ticks.current_ua[kept]
    temperature_c = ticks.temperature_mc[kept] / 1000
    return Rows(
        tick=kept,
        time_s=ticks.time_s[kept],
        dt_s=np.minimum(dt_ms / 1000, _LONGEST_GAP_S),
        wake=dt_ms > GAP_MS,
        current=current_ua / rated_ua,
        direction=_direction(current_ua, rated_ua),
        voltage_v=volts[kept],
        temperature_c=np.where((temperature_c > -60) & (temperature_c < 120), temperature_c, np.nan),
        balancing=ticks.balancing[kept],
    )


def _direction(current_ua: Ints, rated_ua: float) -> Ints:
    return np.sign(current_ua) * (np.abs(current_ua) > round(rated_ua) // 50)


def as_gauged(rows: Rows, rated_ah: float, offset: Floats) -> Rows:
    """With the currents in a gauge's own counts, and directions taken from this zero at each row."""
    rated_ua = as_stored(rated_ah * 1e6)
    count_ua = max(1, rated_ua // _COUNTS_PER_C)
    current_ua, offset_ua = (
        np.rint(each * rated_ah * 1e6).astype(np.int64) for each in (rows.current, offset)
    )
    counted_ua = (current_ua + count_ua // 2) // count_ua * count_ua
    return replace(
        rows, current=counted_ua / rated_ua, direction=_direction(current_ua - offset_ua, rated_ua)
    )


def run_starts(rows: Rows) -> Ints:
    return np.flatnonzero(rows.wake | (np.diff(rows.direction, prepend=2) != 0))


def cut_spans(rows: Rows, full_v: float, zero: Floats | None) -> Spans:
    """`zero` is the sensor's offset at each row. Without it, nothing is taken to flow at rest."""
    starts = run_starts(rows)
    run = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows.tick)))
    counted = np.flatnonzero(~rows.wake)  # the first row after a gap stands for no time
    run, dt_s = run[counted], rows.dt_s[counted]
    opens = np.diff(run, prepend=-1) != 0
    clock_s = np.cumsum(dt_s)
    run_s = clock_s - np.maximum.accumulate(np.where(opens, clock_s - dt_s, 0))
    ends_block = (run_s // BLOCK_S > (run_s - dt_s) // BLOCK_S) & ~opens
    last = np.flatnonzero(ends_block | np.roll(opens, -1))
    first = np.r_[0, last[:-1] + 1][: len(last)]

    span_s = np.add.reduceat(dt_s, first)
    raw = np.add.reduceat(rows.current[counted] * dt_s, first) / span_s
    voltage_v = np.add.reduceat(rows.voltage_v[counted], first) / (last - first + 1)[:, None]
    # To the middle of its microvolt, so that a mean exactly on a threshold falls on one side of it.
    voltage_v = (np.floor(voltage_v * 1e6 + 1e-4) + 0.5) / 1e6
    is_block = ends_block[last]
    blocks = np.cumsum(is_block)
    run_blocks = blocks - np.maximum.accumulate(np.where(opens[first], blocks - is_block, 0))

    if zero is None:
        resting = is_block & (rows.direction[counted[last]] == 0) & (run_blocks > 2)
        resting &= voltage_v.mean(axis=1) < full_v - 0.05
        learnt = np.r_[0, lfilter([1 / 16], [1, -15 / 16], raw[resting])]
        offset = learnt[np.cumsum(resting) - resting]
    else:
        offset = zero[counted[last]]
    return Spans(
        last=counted[last],
        is_block=is_block,
        span_s=span_s,
        current=raw - offset,
        offset=offset,
        voltage_v=voltage_v,
        balancing=np.bitwise_or.reduceat(rows.balancing[counted], first),
        run_blocks=run_blocks,
        charge=np.cumsum((raw - offset) * span_s) / 3600,
        clock_s=clock_s[last],
    )


def find_stuck(current: Floats, voltage_v: Floats, direction: Ints, woke: Ints) -> NDArray[np.bool_]:
    """Blocks in which a sensor is stuck.

    Either 15 % of a capacity has flowed with no change in voltage and no taper, or the voltage has
    gone 0.2 V against a current that has not changed at all.
    """
    if not len(current):
        return np.zeros(0, bool)
    # Adding 100 V at each change of current restarts the running maximum.
    steady = np.cumsum((np.abs(np.diff(current, prepend=np.inf)) > 1e-9) | (np.diff(woke, prepend=-1) > 0))
    onward_v = voltage_v * direction + 100 * steady
    against = onward_v < np.maximum.accumulate(onward_v) - 0.2
    stuck = np.maximum.accumulate(np.where(against, steady, 0)) == steady
    bounds = np.flatnonzero(np.r_[True, np.abs(np.diff(voltage_v)) > 1e-7, True])
    flowed = np.r_[0, np.cumsum(np.abs(current * direction))] * BLOCK_S / 3600
    for at in np.flatnonzero(np.diff(flowed[bounds]) > 0.15):
        first, end = bounds[at : at + 2]
        while first < end:
            tapered = np.abs(current[first:end]) < 0.8 * abs(current[first] * direction[first])
            until = first + int(np.argmax(tapered)) if tapered.any() else end
            stuck[first:until] |= flowed[first + 1 : until + 1] - flowed[first + 1] > 0.15
            first = until
    return stuck


def find_phases(rows: Rows, spans: Spans, block: Ints, full_v: float) -> list[Phase]:
    """`block` lists the spans that are blocks; the phases index that list."""
    row = spans.last[block]
    direction, current = rows.direction[row], spans.current[block]
    voltage_v = spans.voltage_v[block].mean(axis=1)
    start_s = spans.clock_s[block] - spans.span_s[block]
    woke = np.flatnonzero(rows.wake)[np.cumsum(rows.wake)[row] - 1]
    direction = np.where(find_stuck(current, voltage_v, direction, woke), 2, direction)
    bounds = np.flatnonzero(np.r_[True, (np.diff(direction) != 0) | (np.diff(woke) != 0), True])
    phases: list[Phase] = []
    cc_current = 0.0
    for first, end in pairwise(bounds.tolist() if len(block) else []):
        after_gap = first == 0 or woke[first] != woke[first - 1]
        cc_current = 0.0 if after_gap else cc_current
        if direction[first] == 1:
            charging = _split_charge(current[first:end], full_v - voltage_v[first:end], cc_current)
            for kind, begin, until, cc_current in charging:
                begin += first
                phase = Phase(kind, begin, first + until, start_s[begin], cc_current)
                phase.resumed = begin == first and after_gap and _was_charging(rows, woke[first])
                if kind == CONSTANT_VOLTAGE and begin > first and current[begin - 1] > current[begin]:
                    past = (KNEE * cc_current - current[begin]) / (current[begin - 1] - current[begin])
                    phase.start_s += spans.span_s[block[begin]] * (0.5 - np.clip(past, 0, 1))
                phases.append(phase)
            continue
        kind = {0: REST, -1: DISCHARGE, 2: STUCK}[int(direction[first])]
        paused = kind == REST and spans.clock_s[block[end - 1]] - start_s[first] <= 300
        if not (paused and phases and phases[-1].kind == CONSTANT_CURRENT):
            cc_current = 0.0
        phases.append(Phase(kind, first, end, start_s[first]))
    return phases


def _was_charging(rows: Rows, wake: int) -> bool:
    """Whether a charge was under way when the log resumed, rather than plugged in just then."""
    rise_v = np.mean(rows.voltage_v[wake] - rows.voltage_v[wake - 1]) if wake else np.inf
    return bool(rows.direction[wake] > 0 and (rows.direction[wake - 1] > 0 or not 0 < rise_v < 0.3))


def _split_charge(
    current: Floats, below_full_v: Floats, cc_current: float
) -> list[tuple[int, int, int, float]]:
    """(kind, first, end, CC current) for each CC and CV part of an unbroken charge."""
    parts = []
    near = below_full_v <= 0.030
    first, size = 0, len(current)
    left_cv = False
    while first < size:
        sets = ~near[first:]
        sets[0] |= left_cv or (not cc_current and current[first] >= WEAKEST_CC)
        setter = np.maximum.accumulate(np.where(sets, np.arange(first, size), -1))
        cc = np.where(setter >= 0, current[setter], cc_current)
        enters = ~sets & (current[first:] < np.maximum(KNEE * cc, WEAKEST_CC))
        knee = first + int(np.argmax(enters)) if enters.any() else size
        cc_current = float(cc[min(knee, size - 1) - first])
        if knee > first:
            parts.append((CONSTANT_CURRENT, first, knee, cc_current))
        leaves = (below_full_v[knee:] > 0.050) | (current[knee:] > max(1.1 * cc_current, WEAKEST_CC))
        first = knee + int(np.argmax(leaves)) if leaves.any() else size
        if first > knee:
            parts.append((CONSTANT_VOLTAGE, knee, first, cc_current))
        left_cv = True
    return parts
