"""The units of time and current: as given, as labelled, or as the log's other columns prove."""

import numpy as np

from ...errors import InputError
from ...samples import Floats
from ..notation import units
from ..notation.clocks import HOUR_S
from ..notation.units import Unit
from ..options import ReadOptions
from ..spool import Rows
from .scan import Scan, stated_unit

_AGREES_WITHIN = 1.25
_SLOWEST_UNLABELLED_STEP = 200  # more likely milliseconds than seconds
_LARGEST_UNLABELLED_A = 1000
_SMALLEST_COUNTED_MA = 50


def choose_units(
    scan: Scan, first: Rows, survey: Rows, counts_millivolts: bool, options: ReadOptions
) -> tuple[Unit, Unit]:
    """(time, current). `first` are consecutive rows and `survey` is spread over the table."""
    time, time_why = _known_time_unit(scan, survey, options)
    current, current_why = options.unit("current"), "as given"
    if current is None:
        current, current_why = stated_unit(scan.table, scan.columns.current, "current"), "as labelled"
    # The cycler's own count of charge fixes the product of the two units.
    if (time is None or current is None) and (product := _counted_product(scan, first)):
        by_counter = f"which agrees with {scan.label(scan.columns.counter or 0)}"
        if time is None and (time := _nearest("time", product / (current.scale if current else 1))):
            time_why = by_counter
        if time and current is None and (current := _nearest("current", product / time.scale)):
            current_why = by_counter
    if time is None:
        time, time_why = _unlabelled_time(scan, first["time"]), "assumed: the label has no unit"
    if current is None:
        current, current_why = _unlabelled_current(scan, survey["current"], counts_millivolts)
    note = scan.table.remarks.note
    if scan.elapsed:
        how = "as hours, minutes and seconds" if scan.elapsed.is_text else f"in {time.symbol}, {time_why}"
        note(f"time: {scan.label(scan.elapsed.index)} {how}")
    elif scan.clock:
        note(f"time: the wall clock {scan.label(scan.clock.index)}, as Unix seconds")
    less = (
        ""
        if scan.columns.discharge_current is None
        else f" less {scan.label(scan.columns.discharge_current)}"
    )
    note(f"current: {scan.label(scan.columns.current)}{less} in {current.symbol}, {current_why}")
    return time, current


def _known_time_unit(scan: Scan, survey: Rows, options: ReadOptions) -> tuple[Unit | None, str]:
    if scan.elapsed is None or scan.elapsed.is_text:
        return units.named("s"), ""
    if given := options.unit("time"):
        return given, "as given"
    if scan.elapsed.unit or scan.clock is None:
        return scan.elapsed.unit, "as labelled"
    # Measured between rows at which the clock ticks, since it may be coarser than the samples.
    clock = np.fmax(*survey["clock"].T)
    ticks = np.flatnonzero(np.diff(clock) > 0) + 1
    ticks = ticks[:: max(1, len(ticks) // 40)]
    ratio = _median_ratio(np.diff(clock[ticks]), np.diff(survey["time"][ticks]))
    return _nearest("time", ratio), f"which agrees with the clock {scan.label(scan.clock.index)}"


def _median_ratio(above: Floats, below: Floats) -> float:
    usable = (above > 0) & (below > 0)
    return float(np.median(above[usable] / below[usable])) if usable.sum() > 1 else 0.0


def _nearest(quantity: str, scale: float) -> Unit | None:
    known = map(units.named, units.symbols(quantity))
    return next((unit for unit in known if 1 / _AGREES_WITHIN < scale / unit.scale < _AGREES_WITHIN), None)


def _counted_product(scan: Scan, rows: Rows) -> float:
    if scan.columns.counter is None or "time" not in rows:
        return 0.0
    unit = stated_unit(scan.table, scan.columns.counter, "capacity")
    # From one change of the counter to the next, since it may be coarser than the samples.
    changes = np.flatnonzero(np.abs(np.diff(rows["counter"])) > 0) + 1
    if unit is None or len(changes) < 8:
        return 0.0
    passed = np.nancumsum(np.abs(rows["current"][1:]) * np.maximum(np.diff(rows["time"]), 0))[changes - 1]
    return _median_ratio(np.abs(np.diff(rows["counter"][changes])) * unit.scale * HOUR_S, np.diff(passed))


def _unlabelled_time(scan: Scan, times: Floats) -> Unit:
    assert scan.elapsed
    steps = np.abs(np.diff(times))
    step = float(np.median(steps[steps > 0])) if steps.any() else 1.0

    def is_whole(value: float) -> bool:
        return value > 0.9 and abs(value - np.round(value)) < 0.02

    if step >= _SLOWEST_UNLABELLED_STEP:
        rival = "ms"
    elif step < 0.09 and not is_whole(step * 1000) and (is_whole(step * 60) or is_whole(step * HOUR_S)):
        rival = "min" if is_whole(step * 60) else "h"
    else:
        return units.named("s")
    raise InputError(
        f"{scan.table.name}: {scan.label(scan.elapsed.index)} has no unit and advances by {step:.4g} a row, "
        f"which is unusual for seconds; give --time-unit {rival} or --time-unit s"
    )


def _unlabelled_current(scan: Scan, written: Floats, counts_millivolts: bool) -> tuple[Unit, str]:
    sizes = np.abs(written[np.isfinite(written)])
    peak = float(np.percentile(sizes, 98)) if len(sizes) else 0.0
    if counts_millivolts and peak >= _SMALLEST_COUNTED_MA and not (sizes % 1).any():
        return units.named("mA"), "assumed: whole numbers without a unit, beside a voltage in mV"
    if peak >= _LARGEST_UNLABELLED_A:
        raise InputError(
            f"{scan.table.name}: {scan.label(scan.columns.current)} has no unit and reaches {peak:.6g}, "
            "which is unusual for amperes; give --current-unit mA, uA or A"
        )
    return units.named("A"), "assumed: the label has no unit"
