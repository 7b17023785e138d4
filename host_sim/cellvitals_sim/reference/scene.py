"""A trace with everything that the methods share: marks, resistance and CV curves."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellvitals import codes

from ..profile import Cell
from ..samples import Floats
from .blocks import WEAKEST_CC, Phase
from .counted import Marks
from .resistance import find_steps
from .trace import Event, Trace

SLOT_EDGES_S = np.r_[0, np.cumsum(16.0 * 2 ** (np.arange(19) // 2))]
_FRESH_CHARGES = 3


@dataclass
class Curve:
    """One CV phase: the charge taken by the end of each block."""

    first_block: int
    end_block: int
    time_s: Floats
    charge: Floats
    cc_current: float
    temperature_c: float
    resistance: float  # volts per C from a recent step, or 0
    knee_slope: float  # of the voltage as CC ended, in volts per rated capacity; NaN if unseen
    spread_v: Floats  # between a pack's cells

    def conductance(self, pace: float) -> float:
        """In C per volt, of a current that falls at this pace per hour; or NaN."""
        return pace / self.knee_slope if pace > 0 and self.knee_slope > 0 else np.nan

    def slots(self, horizon_s: float) -> tuple[Floats, Floats]:
        """The edges of the slots within the horizon, and the charge taken by each."""
        edge_s = SLOT_EDGES_S[self.time_s[-1] >= SLOT_EDGES_S]
        nominal_s = np.diff(SLOT_EDGES_S, append=np.inf)[len(edge_s) - 1]
        if self.time_s[-1] - edge_s[-1] >= nominal_s / 4:
            edge_s = np.r_[edge_s, self.time_s[-1]]
        edge_s = edge_s[edge_s <= horizon_s]
        return edge_s, np.interp(edge_s, np.r_[0, self.time_s], np.r_[0, self.charge])


class Scene:
    def __init__(self, trace: Trace, constants: Cell) -> None:
        self.trace, self.constants = trace, constants
        self.marks = [Marks(trace, constants, cell) for cell in range(trace.cells)]
        self.steps = find_steps(trace, constants, self.marks)

    @cached_property
    def curves(self) -> list[Curve]:
        trace = self.trace
        steps = iter(self.steps)
        step = next(steps, None)
        resistance = np.zeros(trace.cells)
        fresh = 0
        curves = []
        for phase in trace.of_kind(codes.CONSTANT_VOLTAGE):
            if phase.cc_current < WEAKEST_CC:
                continue
            while step and step.row <= trace.row[phase.first]:
                resistance[step.cell], fresh = step.smoothed, _FRESH_CHARGES
                step = next(steps, None)
            blocks = slice(phase.first, phase.end)
            time_s = trace.clock_s[blocks] - phase.start_s
            charge = (
                trace.charge[blocks]
                - trace.charge[phase.first]
                + trace.current[phase.first] * time_s[0] / 3600
            )
            curves.append(
                Curve(
                    phase.first,
                    phase.end,
                    time_s,
                    charge,
                    phase.cc_current,
                    trace.rows.temperature_c[trace.row[phase.first]],
                    float(resistance.mean()) if fresh else 0.0,
                    self._knee_slope(phase),
                    np.ptp(trace.voltage_v[blocks], axis=1),
                )
            )
            fresh = max(0, fresh - 1)
        return curves

    def _knee_slope(self, cv: Phase) -> float:
        """Voltage and charge both lag their last CC values by the same filter, which gives the slope."""
        trace = self.trace
        index = bisect_left(trace.phases, cv.first, key=lambda phase: phase.first)
        first = cv.first
        woke = trace.wakes[np.searchsorted(trace.wakes, trace.row[first], side="right") - 1]
        for phase in trace.phases[max(0, index - 3) : index][::-1]:
            if phase.kind not in (codes.REST, codes.CONSTANT_CURRENT) or trace.row[phase.first] < woke:
                break
            blocks = np.arange(phase.first, phase.end)
            voltage_v = trace.voltage_v[blocks].mean(axis=1)
            steady = (voltage_v < trace.full_v - 0.03) | (trace.current[blocks] >= 0.97 * phase.cc_current)
            rising = steady & (voltage_v < trace.full_v - 0.012)
            if phase.kind == codes.CONSTANT_CURRENT and rising.any():
                if rising.sum() < 8:
                    break
                blocks = blocks[rising][1:][-200:]
                weights = 0.875 ** np.arange(len(blocks), 0, -1)
                charges = trace.charge[blocks] - trace.charge[blocks - 1]
                return float(np.diff(voltage_v[rising])[-200:] @ weights / (charges @ weights))
        return np.nan

    def curve_events(self, horizon_s: float) -> list[Event]:
        """An event for each curve: when it closes, or at the horizon if that comes sooner."""
        events = []
        for curve in self.curves:
            block = curve.first_block + int(np.searchsorted(curve.time_s, horizon_s))
            row = self.trace.row[block] if block < curve.end_block else self.trace.closing_row(block)
            if row is not None:
                events.append(Event(int(row), None, curve.cc_current, curve.temperature_c, curve))
        return events

    def is_uneven(self, event: Event) -> bool:
        """Whether a pack's cells had drifted too far apart to share one CV curve."""
        curve: Curve = event.data
        seen = np.searchsorted(self.trace.row, event.row, side="right") - curve.first_block
        return bool(curve.spread_v[:seen].max() > 0.02)
