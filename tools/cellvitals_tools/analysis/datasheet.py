"""The datasheet figures that a user left out, read from the log: chemistry, limits and series count.

A log often shows only part of a cell's range. So the limits are the chemistry's usual ones, and move only
where the log goes beyond them. Each reading of the voltage as so many cells of one family is given a cost,
and where another costs nearly as little, the choice is called doubtful.
"""

from collections import deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cellvitals_sim.chemistries import CHEMISTRIES
from cellvitals_sim.errors import InputError
from cellvitals_sim.readers import Log

from .intervals import IntervalCutter, Survey
from .spans import Point, Span
from .usage import MOST_LISTED, Usage

_HIGHEST_CELL_V = 5.0
_MOST_IN_SERIES = 300
_MOST_SHAPE_ROWS = 2000
_CLEARLY_WORSE = 1.0  # in cost
_SAME_COUNT = 0.025  # in a long string, a cell more or less changes nothing
_TELLING_DEPTH = 0.15  # of the rating: enough to show a plateau
_CUT_OFF_STEP_V = 0.05
# The usual charging levels, each with the highest top that a sensor's error could explain.
_FULL_LEVELS_V = {4.2: 4.235, 4.25: 4.275, 4.3: 4.315, 4.35: 4.365, 4.4: 4.415, 4.45: np.inf}


class _Family(NamedTuple):
    name: str
    full_v: float
    empty_v: float  # the highest usual cut-off
    deepest_v: float  # the lowest
    possible_v: tuple[float, float]  # of the median under load
    usual_v: tuple[float, float]
    charged_v: tuple[float, float]  # where a log's top lies if the battery was ever full
    highest_v: float
    usual_counts: tuple[int, ...]


_LFP = _Family("LFP", 3.65, 2.5, 2.0, (2.7, 3.66), (3.1, 3.45), (3.42, 3.68), 4.15, (1, 2, 4, 8, 15, 16))
_SLOPED = _Family(
    "NMC, NCA or LCO",
    4.2,
    3.0,
    2.5,
    (2.9, 4.45),
    (3.5, 4.22),
    (4.14, 4.29),
    4.5,
    (*range(1, 9), 10, 12, 13, 14, 16, 20),
)
# The most that any 4.2 V cell holds at an open-circuit voltage.
_MOST_HELD = ((3.0, 3.3, 3.5, 3.7, 3.9, 4.1), (0.1, 0.25, 0.4, 0.62, 0.82, 1.1))
_DROP_AT_1C_V = 0.3


class Given(NamedTuple):
    """What the user said. A limit above any cell's is the whole pack's."""

    rated_ah: float
    full_v: float | None = None
    empty_v: float | None = None
    chemistry: str | None = None
    series: int | None = None


@dataclass
class Datasheet:
    """`assumed` names the fields that came from the log. `doubt` says what else the battery could be."""

    rated_ah: float
    full_v: float
    empty_v: float
    chemistry: str | None  # None is left to the gauge, which tells NMC, NCA and LCO by their shape
    series: int  # the cells behind each voltage column
    assumed: list[str] = field(default_factory=list)
    doubt: str | None = None


class _Shape(NamedTuple):
    """The log's deepest discharge or charge. Volts are the log's own, and charge is in rated capacities."""

    depth: float
    slope_v: float  # over its middle
    top_v: float
    top_c: float  # the current there
    load_c: float  # the mean, or 0 in a charge


class _Levels(NamedTuple):
    low_v: float
    usual_v: float
    top_v: float
    unloaded_top_v: float
    load_c: float


class _Reading(NamedTuple):
    cost: float
    series: int
    family: _Family

    def __str__(self) -> str:
        return f"{self.series} {self.family.name} cells in series" if self.series > 1 else self.family.name


class _Landmarks:
    """What a pass over the sessions leaves: the deepest, and where the latest ones ended."""

    def __init__(self) -> None:
        self.deepest: Span | None = None
        self._sweep: Span | None = None
        self.cut_offs_v: deque[float] = deque(maxlen=MOST_LISTED)
        self._tops_v: dict[int, deque[float]] = {way: deque(maxlen=MOST_LISTED) for way in (1, 0, -1)}

    def add(self, span: Span) -> None:
        if self._sweep and self._sweep.direction == span.direction and not span.before.broken:
            self._sweep.extend(span)
        else:
            self._sweep = replace(span)
        if not self.deepest or abs(self._sweep.totals.charge_ah) > abs(self.deepest.totals.charge_ah):
            self.deepest = replace(self._sweep)
        if span.direction < 0 and span.deepest:
            self.cut_offs_v.append(span.deepest.lowest_v)
        top = _top(span)
        self._tops_v[1 if span.direction > 0 else 0 if span.before.last else -1].append(top.mean_v)

    def top_v(self, ways: tuple[int, ...] = (1, 0, -1)) -> float:
        """The usual highest voltage at a charge's end (1), at rest (0) or under load (-1); 0 if none."""
        seen = [self._tops_v[way] for way in ways if self._tops_v[way]]
        return max((float(np.percentile(each, 90, method="higher")) for each in seen), default=0.0)


def _top(span: Span) -> Point:
    """Not from within a trip, where braking lifts the voltage past the charger's level."""
    return span.last if span.direction > 0 else span.before.last or span.first


def infer_datasheet(log: Log, scales: Survey, given: Given) -> Datasheet:
    """If `given` has a series count, the log's voltage is already one cell's."""
    landmarks = _Landmarks()
    Usage.of(log, scales, landmarks.add)
    shape = _shape(log, scales, landmarks.deepest, given.rated_ah)
    top_v = max(landmarks.top_v() or scales.high_v, scales.usual_v)
    levels = _Levels(
        scales.low_v, scales.usual_v, top_v, landmarks.top_v((1, 0)), shape.load_c if shape else 0
    )
    counted = given.series is not None or log.series_cells > 1
    readings = _readings(log.cells * log.series_cells, levels, shape, given, counted)
    if not readings:
        return _unknown_chemistry(log, scales, given)
    best = readings[0]
    series, family = best.series, best.family
    full_v, empty_v = (
        _a_cell(limit_v, series * log.cells * log.series_cells) for limit_v in (given.full_v, given.empty_v)
    )
    proven = given.full_v is not None or _shows_its_family(best, levels, shape)
    rivals = [
        other
        for other in readings[1:]
        if (other.cost < best.cost + _CLEARLY_WORSE or (other.series == series and not proven))
        and (other.family != family or abs(other.series / series - 1) > _SAME_COUNT)
    ]
    assumed = [name for name in Given._fields if getattr(given, name) is None]
    if series == 1 and "series" in assumed:
        assumed.remove("series")
    return Datasheet(
        given.rated_ah,
        full_v or _full_v(family, top_v / series),
        empty_v or _empty_v(family, np.array(landmarks.cut_offs_v) / series),
        given.chemistry or ("lfp" if family is _LFP else None),
        series * log.series_cells,
        assumed,
        _doubt(best, rivals, given),
    )


def check_given(given: Given) -> None:
    for name in ("rated_ah", "full_v", "empty_v"):
        value = getattr(given, name)
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"--{name.replace('_', '-')} must be a positive number, not {value}")
    if given.chemistry not in (None, *CHEMISTRIES):
        raise InputError(f"--chemistry must be one of {', '.join(CHEMISTRIES)}")
    if given.series is not None and given.series < 1:
        raise InputError("--series must be 1 or more")


def _a_cell(limit_v: float | None, cells: int) -> float | None:
    return round(limit_v / cells, 4) if limit_v and limit_v > _HIGHEST_CELL_V - 0.4 and cells > 1 else limit_v


def _shape(log: Log, scales: Survey, span: Span | None, rated_ah: float) -> _Shape | None:
    if not span or not span.totals.charge_ah:
        return None
    cutter, passed_ah, parts = IntervalCutter(scales), 0.0, []
    for intervals in filter(None, map(cutter.cut, log.chunks())):
        rows = intervals.rows
        inside = (rows.time_s >= span.first.time_s) & (rows.time_s <= span.last.time_s)
        if inside.any():
            charge_ah = passed_ah + np.cumsum(intervals.charge_ah[inside])
            part = np.column_stack([charge_ah, rows.current_a[inside], rows.voltage_v[inside].mean(axis=1)])
            parts.append(part[:: 1 + len(part) // _MOST_SHAPE_ROWS].copy())
            passed_ah = charge_ah[-1]
    charge_ah, current_a, voltage_v = np.vstack(parts).T
    middle = np.abs(charge_ah / span.totals.charge_ah - 0.5) <= 0.3
    if middle.sum() < 5:
        return None
    columns = np.column_stack([charge_ah, current_a, voltage_v])[middle]
    columns -= columns.mean(axis=0)
    # A current that only drifts says nothing of resistance, and would take the slope for its own.
    varies = np.std(np.diff(columns[:, 1])) > scales.rest_a
    slope_v = np.linalg.lstsq(columns[:, : 1 + varies], columns[:, 2])[0][0] * rated_ah
    top, load_c = _top(span), max(0.0, -float(current_a[middle].mean())) / rated_ah
    depth = abs(span.totals.charge_ah) / rated_ah
    return _Shape(depth, float(slope_v), top.mean_v, top.current_a / rated_ah, load_c)


def _readings(
    columns: int, levels: _Levels, shape: _Shape | None, given: Given, counted: bool
) -> list[_Reading]:
    """The possible ones, best first."""
    families = [_LFP, _SLOPED] if given.chemistry is None else [_LFP if given.chemistry == "lfp" else _SLOPED]
    counts = [1] if counted or levels.usual_v < _HIGHEST_CELL_V else range(2, _MOST_IN_SERIES + 1)
    readings = []
    for series in counts:
        for family in families:
            usual_v, high_v = levels.usual_v / series, levels.top_v / series
            if family.possible_v[0] <= usual_v <= family.possible_v[1] and high_v <= family.highest_v:
                cost = _level_cost(family, series, levels)
                cost += _shape_cost(family, series, shape) if shape else 0.0
                if full_v := _a_cell(given.full_v, series * columns):
                    cost += min(4.0, 10 * abs(full_v - family.full_v)) + 4 * (high_v > full_v + 0.1)
                readings.append(_Reading(cost, series, family))
    return sorted(readings, key=lambda reading: reading.cost)


def _level_cost(family: _Family, series: int, levels: _Levels) -> float:
    low_v, usual_v, high_v, unloaded_v = (level_v / series for level_v in levels[:4])
    sag_v = _DROP_AT_1C_V * min(levels.load_c, 1.0)
    cost = 1.5 * (not family.usual_v[0] - sag_v <= usual_v <= family.usual_v[1])
    cost += (1.3 if family is _LFP else 0.9) * (series not in family.usual_counts and series < 25)
    cost += 1.0 * (low_v < family.deepest_v - 0.15)
    if high_v > family.charged_v[1]:
        return cost + 2.0
    # A top just where a charger would put it is seldom chance.
    charged = unloaded_v >= family.charged_v[0]
    return cost - charged * (0.5 if family is _LFP else 1.5) + charged * 2 * abs(unloaded_v - family.full_v)


def _shape_cost(family: _Family, series: int, shape: _Shape) -> float:
    slope_v = shape.slope_v / series
    if family is _LFP:
        # A short run is mostly the voltage settling under its load.
        return 3.0 * (slope_v > 0.35 + 0.04 / shape.depth)
    open_v = shape.top_v / series + _DROP_AT_1C_V * max(0.0, -shape.top_c)
    too_flat = shape.depth > _TELLING_DEPTH and slope_v < 0.25
    return 3.0 * too_flat + 4.0 * (min(shape.depth, 1.0) > np.interp(open_v, *_MOST_HELD))


def _shows_its_family(best: _Reading, levels: _Levels, shape: _Shape | None) -> bool:
    """Between 3 and 3.6 V, a cold or nearly empty 4.2 V cell and a stretch of iron phosphate look alike."""
    if best.family is _LFP:
        return bool(shape and shape.depth > _TELLING_DEPTH and not _shape_cost(_LFP, best.series, shape))
    return levels.top_v / best.series > _LFP.charged_v[1] and levels.usual_v / best.series > 3.2


def _doubt(best: _Reading, rivals: list[_Reading], given: Given) -> str | None:
    if rivals:
        flags = ["--series"] * any(other.series != best.series for other in rivals)
        flags += ["--chemistry"] * any(other.family != best.family for other in rivals)
        return f"it could also be {rivals[0]}; give {' and '.join(flags)}"
    if best.cost >= 3 and not (given.chemistry or given.full_v):
        return "its voltage is unlike that chemistry's; give --chemistry, or --full-v and --empty-v"
    return None


def _full_v(family: _Family, top_v: float) -> float:
    if family is _LFP:
        return family.full_v if top_v < family.full_v + 0.1 else round(top_v, 1)
    return next(level_v for level_v, highest_v in _FULL_LEVELS_V.items() if top_v <= highest_v)


def _empty_v(family: _Family, cut_offs_v: np.ndarray) -> float:
    reached_v = cut_offs_v[cut_offs_v <= family.empty_v + _CUT_OFF_STEP_V]
    if not len(reached_v):
        return family.empty_v
    level_v = round(np.percentile(reached_v, 25, method="higher") / _CUT_OFF_STEP_V) * _CUT_OFF_STEP_V
    return round(float(np.clip(level_v, family.deepest_v, family.empty_v)), 2)


def _unknown_chemistry(log: Log, scales: Survey, given: Given) -> Datasheet:
    """Titanate, say. Nothing is assumed of it."""
    series = log.series_cells
    full_v, empty_v = (_a_cell(limit_v, series * log.cells) for limit_v in (given.full_v, given.empty_v))
    if full_v is None or empty_v is None:
        kind = given.chemistry.upper() if given.chemistry else "LFP, NMC, NCA or LCO"
        raise InputError(
            f"{log.name}: the voltage is typically {scales.usual_v:.4g} V, which suits no {kind} battery;"
            " check --voltage-unit and --series, or give --full-v and --empty-v"
        )
    return Datasheet(given.rated_ah, full_v, empty_v, given.chemistry, series)
