"""The units of time and current: as given, as labelled, or as the log's other columns prove."""

import numpy as np

from ...errors import InputError
from ...samples import Floats
from ..notation import units
from ..notation.clocks import HOUR_S
from ..notation.names import understand
from ..notation.units import Unit
from ..options import ReadOptions
from ..spool import Rows
from .scan import Scan, stated_unit

_AGREES_WITHIN = 1.25
_SLOWEST_UNLABELLED_STEP = 200  # more likely milliseconds than seconds
_SLOWEST_ODD_STEP = 35  # a logger slower than this keeps to whole minutes
_USUAL_STEPS_S = (0.01, 900.0)
_LARGEST_UNLABELLED_CELL_A = 50
_LARGEST_UNLABELLED_PACK_A = 200
_SMALLEST_COUNTED_MA = 50


def choose_units(
    scan: Scan, first: Rows, survey: Rows, cell_mv: bool, is_pack: bool, options: ReadOptions
) -> tuple[Unit, Unit]:
    """(time, current or power). `first` are consecutive rows and `survey` is spread over the table.

    `cell_mv` says that a single cell's voltage is in millivolts, although no label said so.
    """
    time, time_why = _known_time_unit(scan, survey, options)
    current, current_why = _known_current_unit(scan, options)
    sizes = np.abs(survey["current"][np.isfinite(survey["current"])])
    # The cycler's own count of charge fixes the product of the two units.
    if (time is None or current is None) and (product := _counted_product(scan, first)):
        pairs = _agreeing_units(product, time, current)
        if len(pairs) > 1 or not (time or current):
            pairs = [pair for pair in pairs if _is_usual(*pair, _step(first["time"]), sizes, is_pack)]
        if len(pairs) == 1:
            by_counter = f"which agrees with {scan.label(scan.columns.counter or 0)}"
            time_why, current_why = time_why if time else by_counter, current_why if current else by_counter
            time, current = pairs[0]
    if time is None:
        time, time_why = _unlabelled_time(scan, _step(first["time"])), "assumed: the label has no unit"
    if current is None:
        current, current_why = _unlabelled_current(scan, sizes, cell_mv, is_pack)
    note = scan.table.remarks.note
    if scan.elapsed:
        how = "as hours, minutes and seconds" if scan.elapsed.is_text else f"in {time.symbol}, {time_why}"
        note(f"time: {scan.label(scan.elapsed.index)} {how}")
    elif scan.clock:
        note(f"time: the wall clock {scan.label(scan.clock.index)}, as Unix seconds")
    which = scan.label(scan.columns.current)
    if scan.columns.discharge_current is not None:
        which += f" less {scan.label(scan.columns.discharge_current)}"
    over = ", over the voltage" if current.quantity == "power" else ""
    note(f"current: {which} in {current.symbol}, {current_why}{over}")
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
    agreeing = (unit for unit in map(units.named, units.symbols("time")) if _agree(ratio, unit.scale))
    return next(agreeing, None), f"which agrees with the clock {scan.label(scan.clock.index)}"


def _known_current_unit(scan: Scan, options: ReadOptions) -> tuple[Unit | None, str]:
    if given := options.unit("current"):
        return given, "as given"
    scan.refuse_if_scaled(scan.columns.current, "--current-unit, such as 10mA")
    stated = stated_unit(scan.table, scan.columns.current, "current")
    if stated is None and scan.columns.is_power:
        stated = stated_unit(scan.table, scan.columns.current, "power")
        if stated is None:
            raise InputError(
                f"{scan.table.name}: there is no current, and the power {scan.label(scan.columns.current)} "
                "has no unit; give --current-unit W, mW, uW or kW"
            )
    other = understand(scan.table.labels[scan.columns.current]).unit
    if stated is None and other and other.quantity != "other":
        raise InputError(
            f"{scan.table.name}: {scan.label(scan.columns.current)} holds a {other.quantity}; "
            "--current-column needs a current or a power"
        )
    return stated, "as labelled"


def _median_ratio(above: Floats, below: Floats) -> float:
    usable = (above > 0) & (below > 0)
    return float(np.median(above[usable] / below[usable])) if usable.sum() > 1 else 0.0


def _agree(measured: float, scale: float) -> bool:
    return 1 / _AGREES_WITHIN < measured / scale < _AGREES_WITHIN


def _agreeing_units(product: float, time: Unit | None, current: Unit | None) -> list[tuple[Unit, Unit]]:
    times = [time] if time else map(units.named, units.symbols("time"))
    symbols = ("A", "mA", "uA", "100mA", "10mA", "100uA") if time else ("A", "mA", "uA")
    currents = [current] if current else list(filter(None, map(units.parse, symbols)))
    return [(t, i) for t in times for i in currents if _agree(product, t.scale * i.scale)]


def _is_usual(time: Unit, current: Unit, step: float, sizes: Floats, is_pack: bool) -> bool:
    """Seconds and mA count the same charge as milliseconds and A, but seldom do both make sense."""
    peak = _peak(sizes)
    fits = peak >= 1 if current.scale < 1 else peak < _largest_unlabelled_a(is_pack) or time.scale >= 1
    return fits and _USUAL_STEPS_S[0] <= step * time.scale <= _USUAL_STEPS_S[1]


def _counted_product(scan: Scan, rows: Rows) -> float:
    if scan.columns.counter is None or scan.columns.is_power or "time" not in rows:
        return 0.0
    unit = stated_unit(scan.table, scan.columns.counter, "capacity")
    # From one change of the counter to the next, since it may be coarser than the samples.
    changes = np.flatnonzero(np.abs(np.diff(rows["counter"])) > 0) + 1
    if unit is None or len(changes) < 8:
        return 0.0
    passed = np.nancumsum(np.abs(rows["current"][1:]) * np.maximum(np.diff(rows["time"]), 0))[changes - 1]
    return _median_ratio(np.abs(np.diff(rows["counter"][changes])) * unit.scale * HOUR_S, np.diff(passed))


def _step(times: Floats) -> float:
    steps = np.abs(np.diff(times))
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0


def _peak(sizes: Floats) -> float:
    return float(np.percentile(sizes[sizes > 0], 98, method="lower")) if sizes.any() else 0.0


def _largest_unlabelled_a(is_pack: bool) -> float:
    return _LARGEST_UNLABELLED_PACK_A if is_pack else _LARGEST_UNLABELLED_CELL_A


def _unlabelled_time(scan: Scan, step: float) -> Unit:
    assert scan.elapsed

    def is_whole(value: float, within: float = 0.02) -> bool:
        return value > 0.9 and abs(value - np.round(value)) < within

    if step >= _SLOWEST_UNLABELLED_STEP or (step > _SLOWEST_ODD_STEP and not is_whole(step / 60, 0.09)):
        rival = "us" if step >= 1e5 and not is_whole(step / 60_000) else "ms"
    elif step < 0.09 and not is_whole(step * 1000) and (is_whole(step * 60) or is_whole(step * HOUR_S)):
        rival = "min" if is_whole(step * 60) else "h"
    else:
        return units.named("s")
    other = "s" if step < 2000 else "ms" if rival == "us" else "us"
    if other == "s" and is_whole(step / 60):
        rival, other = other, rival
    raise InputError(
        f"{scan.table.name}: {scan.label(scan.elapsed.index)} has no unit and advances by {step:.6g} a row, "
        f"which need not be seconds; give --time-unit {rival} or --time-unit {other}"
    )


def _unlabelled_current(scan: Scan, sizes: Floats, cell_mv: bool, is_pack: bool) -> tuple[Unit, str]:
    peak = _peak(sizes)
    counts = peak >= _SMALLEST_COUNTED_MA and not (sizes % 1).any()
    if counts and cell_mv and scan.table.has_header:
        return units.named("mA"), "assumed: whole numbers without a unit, beside a cell's voltage in mV"
    if counts or peak >= _largest_unlabelled_a(is_pack):
        raise InputError(
            f"{scan.table.name}: {scan.label(scan.columns.current)} has no unit and reaches {peak:.6g}, "
            "which need not be amperes; give --current-unit mA, A, uA, or a step such as 10mA"
        )
    return units.named("A"), "assumed: the label has no unit"
