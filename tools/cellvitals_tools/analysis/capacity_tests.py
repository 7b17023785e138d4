"""Charge counted over whole discharges and charges, and whether each ran from one limit to the other."""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .intervals import HOUR_S
from .spans import Pause, Point, Span

MOST_KEPT = 1000
SENSOR_DOUBT = 0.01  # of a count: the current sensor's gain, which no log can check
LFP_FULL_AT_REST_V = 3.37  # above the plateau, so within about a percent of full
_LFP_PLATEAU_V = 3.32
_LFP_HYSTERESIS_V = 0.05
_LFP_KNEE_V = 3.0  # at rest, about 3 % is left
_SETTLES_V = 0.025  # a full cell rests this far below its charger's level
_VOLTS_A_CAPACITY = 1.0  # the slope of a 4.2 V curve near its top
# The drop from the open-circuit voltage at 1C: in a power cell, a usual one on charge, and a poor one.
_LEAST_DROP_V, _CHARGING_DROP_V, _MOST_DROP_V = 0.06, 0.2, 0.4
_SETTLED_S = 600.0
_CUT_OFF_MARGIN_V = 0.1  # the last row comes some seconds before the cut
_STEEP_BELOW_V = 2.85  # any lithium-ion cell has only a few percent left here
_LEFT_A_VOLT = {False: 0.12, True: 0.04}  # of the capacity, by whether the curve is flat
_LOWEST_RATED_EMPTY_V = 2.5
_EMPTY_AT_REST_V = 3.3  # a 4.2 V cell springs back to this after its cut-off
_SPRINGS_BACK_V = 0.1
_MOST_OF_RATED = 1.03
_MOST_UNSEEN = 0.06  # of the capacity, at an end that still counts as reached
_MOST_ASSUMED = 0.12  # of the rating, where the log begins too late to show a full start
_BLIP = 0.01  # of the rating: so little the other way does not end a discharge or a charge
_SHORTEST = 0.05
_COLD_FROM_K, _LOST_A_KELVIN, _LOST_A_C = 5.0, 0.006, 0.02
_MOST_LOST = 0.08


class Rating(NamedTuple):
    """What a capacity is judged against. Voltages are of one cell."""

    rated_ah: float
    full_v: float
    empty_v: float
    flat: bool  # iron phosphate
    discharge_c: float = 0.2
    temperature_c: float = 25.0
    series: int = 1  # the cells behind each voltage column
    empty_assumed: bool = False  # the datasheet's may be lower


@dataclass
class CapacityTest:
    """A pack starts at its highest cell's voltage and ends at its lowest's, or the reverse in a charge."""

    kind: str  # "discharge" or "charge"
    complete: bool  # it ran from one limit to the other
    charge_ah: float
    energy_wh: float
    current_a: float  # the mean under load
    c_rate: float
    temperature_c: float | None
    start_s: float
    end_s: float
    start_v: float
    end_v: float
    at_least_ah: float  # `charge_ah`, less any doubt of the count and what was drawn below the cut-off
    capacity_ah: float | None  # None if it was partial, or far colder or faster than the rating
    sigma_ah: float | None
    remarks: list[str]
    drawn_before_ah: float  # by the log so far, this included


class _End(NamedTuple):
    """`unseen` is the most of the capacity that may lie beyond it; None if it clearly stopped short."""

    unseen: float | None
    remark: str


class CapacityTests:
    """Joins sessions that run one way with no gap between them, and judges each such sweep."""

    def __init__(self, rating: Rating) -> None:
        self.complete: deque[CapacityTest] = deque(maxlen=MOST_KEPT)
        self.drawn_ah = 0.0
        self.deepest_partial: CapacityTest | None = None
        self._rating = rating
        self._sweep: Span | None = None
        self._arrival: Point | None = None  # where the sweep before ended, if it ran the other way

    def add(self, session: Span) -> None:
        sweep = self._sweep
        blip = abs(session.totals.charge_ah) < _BLIP * self._rating.rated_ah
        if sweep and not session.before.broken and (blip or session.direction == sweep.direction):
            last = sweep.last
            sweep.extend(session)
            if session.direction != sweep.direction:
                sweep.last = last
            return
        self.finish(session.before)
        turned = sweep and sweep.direction != session.direction
        self._arrival = _arrival(sweep) if sweep and turned else None
        self._sweep = replace(session)

    def finish(self, pause_after: Pause) -> None:
        sweep, self._sweep = self._sweep, None
        self.drawn_ah -= min(0.0, sweep.totals.charge_ah) if sweep else 0.0
        if not sweep or sweep.direction * sweep.totals.charge_ah < _SHORTEST * self._rating.rated_ah:
            return
        test = self._judge(sweep, pause_after)
        if test.complete:
            self.complete.append(test)
        elif not self.deepest_partial or _depth(test) >= _depth(self.deepest_partial):
            self.deepest_partial = test

    def _judge(self, sweep: Span, pause_after: Pause) -> CapacityTest:
        rating, totals = self._rating, sweep.totals
        charge_ah = abs(totals.charge_ah)
        within_ah = charge_ah + (totals.below_empty_ah if sweep.direction < 0 else 0)
        first, last = _departure(sweep), _arrival(sweep)
        if sweep.direction < 0:
            kind, start_v, end_v = "discharge", first.highest_v, last.lowest_v
            ends = self._full_start(sweep, within_ah), self._empty_end(sweep)
        else:
            kind, start_v, end_v = "charge", first.lowest_v, last.highest_v
            ends = self._empty_start(sweep), self._full_end(sweep, pause_after)
        current_a = charge_ah * HOUR_S / max(totals.loaded_s, 1e-3)
        lost, harsh = self._lost_to_conditions(sweep)
        complete = all(end.unseen is not None for end in ends)
        remarks = [end.remark for end in ends if end.remark and (complete or end.unseen is None)]
        if charge_ah - within_ah > SENSOR_DOUBT * charge_ah:
            remarks.append(f"only the part above {rating.empty_v:g} V counts as capacity")
        if complete and lost > _MOST_LOST / 2:
            remarks.append(f"{harsh} gives less than the rated conditions do")
        # What may be missing lies all on one side, so its whole is two sigma.
        missing = sum(end.unseen or 0 for end in ends) + lost
        counting = float(np.hypot(np.sqrt(totals.variance_ah2), totals.resting_ah / 2)) / charge_ah
        if complete and counting > _MOST_LOST / 2:
            remarks.append("sparse rows or long rests leave the count itself in doubt")
        known = complete and max(lost, counting) <= _MOST_LOST
        return CapacityTest(
            kind,
            complete,
            charge_ah,
            abs(totals.energy_wh) * rating.series,
            current_a,
            current_a / rating.rated_ah,
            sweep.temperature_c,
            sweep.start_s,
            sweep.last.time_s,
            start_v,
            end_v,
            within_ah * max(0.0, 1 - 2 * counting) if counting > SENSOR_DOUBT else within_ah,
            within_ah if known else None,
            within_ah * math.hypot(SENSOR_DOUBT, missing / 2, counting) if known else None,
            remarks,
            self.drawn_ah,
        )

    def _below_full(self, point: Point, drop_v: float) -> float:
        """The share of the capacity above this row, if its cell drops `drop_v` at 1C."""
        rating = self._rating
        open_v = point.highest_v - drop_v * point.current_a / rating.rated_ah
        if rating.flat:
            charging = point.current_a > _BLIP * rating.rated_ah
            full = open_v >= min(
                LFP_FULL_AT_REST_V + charging * _LFP_HYSTERESIS_V, rating.full_v - _SETTLES_V
            )
            return _BLIP if full else 1.0
        return float(np.clip((rating.full_v - _SETTLES_V - open_v) / _VOLTS_A_CAPACITY, 0, 1))

    def _full_start(self, sweep: Span, charge_ah: float) -> _End:
        rating, pause, arrival = self._rating, sweep.before, self._arrival
        first = _departure(sweep)
        if rating.flat:
            may_be_full = first.highest_v - _MOST_DROP_V * first.current_a / rating.rated_ah >= _LFP_PLATEAU_V
        else:
            may_be_full = self._below_full(first, _MOST_DROP_V) <= _MOST_UNSEEN
        unseen = self._below_full(first, _LEAST_DROP_V)
        if arrival and not pause.broken:
            charged = self._below_full(arrival, _CHARGING_DROP_V)
            drained = max(0.0, -pause.charge_ah) / rating.rated_ah
            # Just after a charge, the voltage still overstates what is in the cell.
            unseen = min(unseen, charged + drained) if pause.duration_s >= _SETTLED_S else charged
        elif arrival and may_be_full and not rating.flat:  # a plateau would hide use during the gap
            unseen = min(unseen, self._below_full(arrival, _CHARGING_DROP_V) + _MOST_UNSEEN / 2)
        if unseen <= _MOST_UNSEEN:
            return _End(unseen, "")
        where = f"{'from rest' if first is pause.last else 'under load'} at {first.highest_v:.2f} V"
        if not may_be_full or (arrival and not pause.broken):
            return _End(None, f"it began {where}, short of a full charge to {rating.full_v:g} V")
        # No cell holds much more than its rating, which also bounds what came before the log.
        unseen_ah = min(
            unseen * charge_ah, max(_MOST_OF_RATED * rating.rated_ah - charge_ah, _BLIP * charge_ah)
        )
        if unseen_ah <= _MOST_ASSUMED * rating.rated_ah:
            return _End(unseen_ah / charge_ah, f"it began {where}, and is taken to have been full")
        return _End(None, f"it began {where}, which does not show whether it was full")

    def _above_empty(self, point: Point) -> float | None:
        empty_v = self._rating.empty_v
        steep_v = _STEEP_BELOW_V if self._rating.full_v > LFP_FULL_AT_REST_V else 0.0
        if point.lowest_v > max(empty_v + _CUT_OFF_MARGIN_V, steep_v):
            return None
        empty_v = min(empty_v, _LOWEST_RATED_EMPTY_V) if self._rating.empty_assumed else empty_v
        return min(_LEFT_A_VOLT[self._rating.flat] * max(0.0, point.lowest_v - empty_v), _MOST_UNSEEN)

    def _empty_end(self, sweep: Span) -> _End:
        last = _arrival(sweep)
        unseen = self._above_empty(last)
        short = f"it stopped at {last.lowest_v:.2f} V, above the cut-off of {self._rating.empty_v:g} V"
        return _End(unseen, short if unseen is None else "")

    def _empty_start(self, sweep: Span) -> _End:
        rating, pause = self._rating, sweep.before
        first = pause.last or sweep.first
        knee_v = _LFP_KNEE_V if rating.flat else min(_EMPTY_AT_REST_V, rating.empty_v + 0.5)
        # A cell that springs far back met its cut-off early, through cold or a burst of load.
        emptied = not pause.broken and (not pause.last or first.lowest_v <= knee_v + _SPRINGS_BACK_V)
        unseen = self._above_empty(self._arrival) if self._arrival and emptied else None
        if unseen is None and first.lowest_v <= knee_v:
            unseen = _MOST_UNSEEN
        return _End(unseen, f"it began at {first.lowest_v:.2f} V, not empty" if unseen is None else "")

    def _full_end(self, sweep: Span, pause: Pause) -> _End:
        unseen = self._below_full(sweep.last, _CHARGING_DROP_V)
        if pause.last and pause.duration_s >= _SETTLED_S and not pause.broken:
            unseen = min(unseen, self._below_full(pause.last, 0))
        if unseen <= _MOST_UNSEEN:
            return _End(unseen, "")
        return _End(
            None, f"it stopped at {sweep.last.highest_v:.2f} V and {sweep.last.current_a:.3g} A, not full"
        )

    def _lost_to_conditions(self, sweep: Span) -> tuple[float, str]:
        """The share that cold or a heavy load may have cost, and which of them cost more."""
        rating, temperature_c = self._rating, sweep.temperature_c
        colder_k = 0.0 if temperature_c is None else rating.temperature_c - _COLD_FROM_K - temperature_c
        cold = _LOST_A_KELVIN * max(0.0, colder_k)
        # The load that met the cut-off decides what was left, and a charge starts from there too.
        at_cut_off = _arrival(sweep) if sweep.direction < 0 else self._arrival
        load_a = abs(at_cut_off.current_a) if at_cut_off else 0.0
        heavy = _LOST_A_C * max(0.0, load_a / rating.rated_ah - rating.discharge_c)
        return cold + heavy, "the cold" if cold > heavy else "so heavy a load"


def _departure(sweep: Span) -> Point:
    """Where it began: at rest, unless a load raised the voltage, which makes that row a false one."""
    rest = sweep.before.last
    return rest if rest and (sweep.direction > 0 or rest.highest_v >= sweep.first.highest_v) else sweep.first


def _arrival(sweep: Span) -> Point:
    """Where it ended. A little braking or standby after the cut-off does not count."""
    lingered = abs(sweep.since_deepest_ah) <= _MOST_UNSEEN / 2 * abs(sweep.totals.charge_ah)
    return sweep.deepest if sweep.direction < 0 and sweep.deepest and lingered else sweep.last


def _depth(test: CapacityTest) -> float:
    """A charge has to be clearly the deeper to be shown in place of a discharge."""
    return test.charge_ah * (1.0 if test.kind == "discharge" else 0.9)
