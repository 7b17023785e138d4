"""A cell's limits as a log suggests them, for when there is no profile."""

from typing import NamedTuple

import numpy as np

from cellvitals_sim.readers import Log
from cellvitals_sim.readers.spool import survey_stride

_LONGEST_HELD_S = 900.0
_USUAL_RATES_C = (1 / 8, 2.0)  # well clear of what the gauge takes for rest, and for a glitch
_FASTEST_C = 15.0
_SCREENED_ABOVE_FULL_V = 0.25


class Limits(NamedTuple):
    rated_ah: float
    full_v: float
    empty_v: float
    guessed: bool = False


def guess_limits(log: Log) -> Limits:
    """Good enough to tell rest from load and CC from CV. The capacity is no estimate of health."""
    every = np.s_[:: survey_stride(log.summary.rows)]
    survey = [np.column_stack([c.current_a[every], c.voltage_v[every].mean(axis=1)]) for c in log.chunks()]
    current_a, voltage_v = np.vstack(survey).T
    flowing_a = np.abs(current_a[current_a != 0])
    peak_a = np.percentile(flowing_a, 99, method="lower") if len(flowing_a) else 0.0
    loaded = np.abs(current_a) >= peak_a / 20
    slowest_ah, fastest_ah = np.median(np.abs(current_a[loaded])) / _USUAL_RATES_C
    rated_ah = max(np.clip(_longest_run_ah(log), fastest_ah, slowest_ah), peak_a / _FASTEST_C) or 1.0

    # Percentiles find the ends despite glitches, and the extremes just beyond them sharpen those.
    low_v, high_v = np.percentile(voltage_v, [0.1, 99])
    charging = loaded & (current_a > 0)
    charging_v = voltage_v[charging] if charging.any() else voltage_v
    full_v = charging_v[charging_v <= np.percentile(charging_v, 98) + 0.025].max()
    if high_v > full_v + _SCREENED_ABOVE_FULL_V:  # as in a half cell's first rest
        full_v = high_v
    empty_v = voltage_v[voltage_v >= low_v - 0.6].min()
    return Limits(float(f"{rated_ah:.3g}"), float(f"{full_v:.4g}"), float(f"{empty_v:.4g}"), guessed=True)


def _longest_run_ah(log: Log) -> float:
    """The most charge that flowed one way without a break."""
    most_ah, open_ah, last_s = 0.0, 0.0, np.inf
    for chunk in log.chunks():
        interval_s = np.diff(chunk.time_s, prepend=last_s)
        interval_s[(interval_s < 0) | (interval_s > _LONGEST_HELD_S)] = 0
        timed = interval_s > 0
        passed_ah = np.r_[open_ah, chunk.current_a[timed] * interval_s[timed] / 3600]
        runs_ah = np.add.reduceat(passed_ah, np.flatnonzero(np.diff(np.sign(passed_ah), prepend=2)))
        most_ah, open_ah, last_s = max(most_ah, np.abs(runs_ah).max()), runs_ah[-1], chunk.time_s[-1]
    return most_ah
