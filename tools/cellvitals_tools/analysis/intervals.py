"""The stretches of time between a log's rows, and the charge that passed in each."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cellvitals_sim.readers import Log
from cellvitals_sim.samples import Floats, Ints, Samples, concatenate, select

HOUR_S = 3600.0
DAY_S = 86400.0
_SURVEY_ROWS = 20_000
_SHORTEST_GAP_S = 120.0
_GAP_IN_INTERVALS = 4.0
_LONGEST_STEADY_S = 1200.0  # loggers that write on change leave this much between like rows
_STEADY_SHARE = 0.5
_REST_OF_USUAL_LOAD = 1 / 25
_READINGS_OF_USUAL_V = (0.3, 1.5)  # beyond these, a lead is off or the BMS has shut down
_STILL_SHARE = 0.001
_SPIKE_OF_PEAK = 20.0


class Survey(NamedTuple):
    """The scales of a log, from rows spread evenly over it. Voltages are of its mean cell."""

    gap_s: float
    rest_a: float
    peak_a: float
    low_v: float
    usual_v: float
    high_v: float


def survey(log: Log) -> Survey:
    every = np.s_[:: max(1, log.summary.rows // _SURVEY_ROWS)]
    parts = [
        np.column_stack(
            [
                np.diff(c.time_s, prepend=c.time_s[0])[every],
                c.current_a[every],
                c.voltage_v[every].mean(axis=1),
            ]
        )
        for c in log.chunks()
    ]
    interval_s, current_a, voltage_v = np.vstack(parts).T
    size_a = np.abs(current_a)
    timed_s = interval_s[interval_s > 0]
    usual_s = np.percentile(timed_s, 75, method="lower") if len(timed_s) else 0.0
    gap_s = float(np.clip(_GAP_IN_INTERVALS * usual_s, _SHORTEST_GAP_S, HOUR_S))
    peak_a = float(np.percentile(size_a[size_a > 0], 99.5, method="lower")) if size_a.any() else 0.0
    passed = np.minimum(size_a, peak_a) * np.minimum(interval_s, gap_s)
    weights = passed if passed.any() else np.ones(len(passed))
    usual_a, usual_v = (
        float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
        for values in (size_a, voltage_v)
    )
    alive_v = voltage_v[_is_reading(voltage_v, usual_v)]
    low_v, high_v = np.percentile(alive_v, [0.5, 99.5], method="nearest")
    # A current that averages to nothing and never moves the voltage is the sensor's noise.
    only_noise = high_v - low_v < _STILL_SHARE * abs(usual_v) and abs(current_a.mean()) < size_a.mean() / 2
    rest_a = np.inf if only_noise else _REST_OF_USUAL_LOAD * usual_a
    return Survey(gap_s, rest_a, peak_a, float(low_v), usual_v, float(high_v))


def _is_reading(voltage_v: Floats, usual_v: float) -> NDArray[np.bool_]:
    if usual_v < 1:  # a half cell, whose voltage may be anything
        return np.isfinite(voltage_v)
    return (voltage_v > _READINGS_OF_USUAL_V[0] * usual_v) & (voltage_v < _READINGS_OF_USUAL_V[1] * usual_v)


class Intervals(NamedTuple):
    """Each runs from a row of `before` to the same row of `rows`."""

    before: Samples
    rows: Samples
    logged_s: Floats  # 0 across a gap
    gap: NDArray[np.bool_]
    direction: Ints  # of the current at its end: 1 charging, 0 at rest, -1 discharging
    charge_ah: Floats


class IntervalCutter:
    """Takes consecutive chunks, and leaves out the rows that are no reading."""

    def __init__(self, scales: Survey) -> None:
        self._scales = scales
        self._last: Samples | None = None

    def cut(self, chunk: Samples) -> Intervals | None:
        scales = self._scales
        good = _is_reading(chunk.voltage_v, scales.usual_v).all(axis=1)
        good &= np.abs(chunk.current_a) <= _SPIKE_OF_PEAK * scales.peak_a
        if not good.any():
            return None
        chunk = chunk if good.all() else select(chunk, good)
        both = concatenate([self._last or select(chunk, slice(1)), chunk])
        self._last = select(chunk, np.array([-1]))
        before, rows = select(both, slice(-1)), select(both, slice(1, None))
        directions = np.where(np.abs(both.current_a) > scales.rest_a, np.sign(both.current_a), 0).astype(int)
        alike = directions[1:] == directions[:-1]
        mean_a = (before.current_a + rows.current_a) / 2
        change_a = np.abs(rows.current_a - before.current_a)
        steady = change_a <= np.maximum(_STEADY_SHARE * np.abs(mean_a), scales.rest_a)
        interval_s = rows.time_s - before.time_s
        gap = interval_s > np.where(steady, max(scales.gap_s, _LONGEST_STEADY_S), scales.gap_s)
        logged_s = np.where(gap, 0.0, interval_s)
        # Across a step the new current holds, as it does in a replay.
        charge_ah = np.where(alike, mean_a, rows.current_a) * logged_s / HOUR_S
        return Intervals(before, rows, logged_s, gap, directions[1:], charge_ah)
