"""Catch a log that cannot be of the profile's cell: a pack, a wrong unit, a far larger or smaller cell."""

import numpy as np

from ..errors import InputError
from ..samples import Floats, Samples
from .log import Log
from .meaning.voltages import typical
from .notation.clocks import DAY_S, HOUR_S
from .spool import survey_stride

# Wide enough for any lithium chemistry against any other's profile; two cells in series lie outside.
_HIGHEST_OF_FULL = 1.35
_LOWEST_OF_EMPTY = 0.5
_HIGHEST_C_RATE = 40
_FAINT_C_RATE = 1 / 200
_MOST_CAPACITIES_AT_ONCE = 10
_SWEEP_V = 0.1
_GAP_S = 600.0


@np.errstate(all="ignore")
def check_fit(log: Log, rated_ah: float, full_v: float, empty_v: float) -> None:
    """Raise InputError, naming the cause and the flag. Medians and long runs decide, so glitches do not."""
    every = np.s_[:: survey_stride(log.summary.rows)]
    survey = np.vstack([np.column_stack([c.current_a[every], c.voltage_v[every]]) for c in log.chunks()])
    levels = np.array([typical(column) for column in survey[:, 1:].T])
    _check_voltage(log.name, levels, full_v, empty_v)
    sizes = np.sort(np.abs(survey[:, 0]))
    peak_a = float(sizes[max(-len(sizes), -3 - len(sizes) // 200)])
    if peak_a > _HIGHEST_C_RATE * rated_ah:
        raise InputError(
            f"{log.name}: the current reaches {peak_a:.4g} A, {peak_a / rated_ah:.0f}C for a "
            f"{rated_ah:g} Ah cell; if it is in mA give --current-unit mA, or else check the rated capacity"
        )
    for chunk in log.chunks() if peak_a else ():
        _check_runs(log.name, chunk, int(levels.argmax()), peak_a, rated_ah)
    log.fraction_read = 0.0


def _check_voltage(name: str, levels: Floats, full_v: float, empty_v: float) -> None:
    cell = f"a cell of {empty_v:g} to {full_v:g} V"
    highest = float(levels.max())
    if highest > _HIGHEST_OF_FULL * full_v:
        count = round(highest / (0.7 * full_v + 0.3 * empty_v))
        advice = f"for a pack give --series-cells N (about {count}), or each cell's --voltage-column"
        if empty_v * _LOWEST_OF_EMPTY < highest / 1000 < full_v * _HIGHEST_OF_FULL:
            advice = "if it is in mV give --voltage-unit mV"
        raise InputError(f"{name}: the voltage is typically {highest:.4g} V, too high for {cell}; {advice}")
    if highest < _LOWEST_OF_EMPTY * empty_v:
        raise InputError(
            f"{name}: the voltage is typically {highest:.4g} V, too low for {cell}; "
            "check --voltage-column, --voltage-unit, --series-cells and the profile"
        )


def _check_runs(name: str, chunk: Samples, cell: int, peak_a: float, rated_ah: float) -> None:
    """Compare the charge passed in each unbroken run of current with what it did to the voltage."""
    time, voltage = chunk.time_s, chunk.voltage_v[:, cell]
    current = np.clip(chunk.current_a, -peak_a, peak_a)
    loaded = np.abs(current) > peak_a / 5
    unbroken = loaded[1:] & loaded[:-1] & (current[1:] * current[:-1] > 0) & (np.diff(time) < _GAP_S)
    edges = np.flatnonzero(np.diff(unbroken, prepend=False, append=False))
    passed_ah = np.r_[0, np.cumsum(np.abs(current[1:]) * np.diff(time) * unbroken)] / HOUR_S
    for start, end in edges.reshape(-1, 2)[np.diff(edges)[::2] >= 12]:
        duration_s = time[end] - time[start]
        quarter = max(start, min(int(np.searchsorted(time, time[start] + duration_s / 4)), end - 2))
        first, early, last = (np.median(voltage[row : row + 3]) for row in (start, quarter, end - 2))
        direction = np.sign(current[start])
        # A rest also moves the voltage, but mostly at its start.
        if direction * (last - early) < max(_SWEEP_V, 0.5 * direction * (early - first)):
            continue
        run_ah = passed_ah[end] - passed_ah[start]
        place = f"{name}: from {time[start]:.0f} s"
        if run_ah > _MOST_CAPACITIES_AT_ONCE * rated_ah:
            raise InputError(
                f"{place}, {run_ah:.4g} Ah flow one way, far more than a {rated_ah:g} Ah cell holds; "
                "check --current-unit, --time-unit and the rated capacity"
            )
        faint = peak_a < _FAINT_C_RATE * rated_ah and run_ah < rated_ah / 200
        if faint and _GAP_S < duration_s < 2 * DAY_S:
            raise InputError(
                f"{place}, only {run_ah:.3g} Ah move the voltage by {abs(last - first):.2f} V, so the cell "
                f"is far smaller than {rated_ah:g} Ah; check --current-unit and the rated capacity"
            )
