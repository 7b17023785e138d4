"""Takes the frames through the model's parts, and says when a leg is ripe for fitting."""

import math
from typing import NamedTuple

from ...profile import Profile
from ..climate import Climate
from ..trace import Trace
from .charge import Charge
from .circuit import Circuit
from .curves import Kind
from .frames import Frame, Framer, Pause
from .learnt import Learnt
from .leg import Leg, take_legs
from .steps import Steps
from .swing import SwingFit
from .tape import Tape
from .zero import Zero

_SHORTEST_LEG = 0.25
_GROWN = 0.02
_GROWN_UNDER_WAY = 0.299
_SETTLED_S = 1200.0
_DAY_S = 86400.0


class Ripe(NamedTuple):
    row: int
    legs: list[Leg]
    interrupted: bool


class CellModel:
    """Give `follow` all that `framer` yields. It leaves legs in `ripe`, which its caller fits and clears."""

    def __init__(self, trace: Trace, profile: Profile, climate: Climate) -> None:
        self._trace, self._rate = trace, profile.cell.discharge_c
        self._mild_c = profile.cell.resistance_temperature_c
        self._kind = kind = Kind(profile)
        self._circuits = [Circuit() for _ in range(trace.cells)]
        self._learnt = [Learnt(kind, profile.empty_v) for _ in range(trace.cells)]
        parts = list(zip(self._circuits, self._learnt, strict=True))
        self.charges = [Charge(profile, kind, cell, *each) for cell, each in enumerate(parts)]
        self.fits = [SwingFit(profile, kind, *each, climate, trace.cells == 1) for each in parts]
        self.steps = Steps(trace, kind)
        self.zero = Zero(kind.flat, self.charges[0], self._learnt[0])
        self.framer = Framer(trace, self.zero.sensor)
        self._tape = Tape(kind.flat, trace.cells)
        self.ripe: Ripe | None = None
        self.lagged = 0.0  # of the latest frame to have ended
        self.calendar_cycles = 0.0  # what the days so far count for
        self._side = self._fitted_span = self._resting_s = self._day_s = 0.0
        self._interrupted = False

    def left_at(self, cell: int, span: int, voltage_v: float, current: float, drawn: float) -> float:
        """What may be left when this load pulls the cell to this voltage, with so much drawn from full."""
        self._update_circuits(span)
        circuit, figure = self._circuits[cell], self.charges[cell].figure
        drop_v = circuit.drop_v(current, self.lagged)
        rated_v = circuit.rated_drop_v(self._rate)
        owed = figure.capacity - 2 * figure.sigma - drawn if figure and -drop_v > 1.5 * rated_v else 0.0
        soc_at = self._learnt[cell].soc_at
        return max(soc_at(voltage_v - drop_v) - soc_at(self._trace.empty_v + rated_v), owed)

    def final_soc(self, cell: int) -> float | None:
        if not len(self._trace.wakes) or self.steps.after(len(self._trace.spans.last)).reversed:
            return None
        soc = self.charges[cell].shown(self.framer.charge_since, self.framer.open_s)
        return float(max(0, min(1, soc)))

    def final_quick(self, cell: int) -> float:
        """0 unless it is known, and the latest leg was in mild weather."""
        coldest_c, hottest_c = self._mild_c
        harsh = self._tape.coldest_c < coldest_c or self._tape.coldest_c > hottest_c
        return 0.0 if harsh else float(self.steps.after(len(self._trace.spans.last)).quick[cell])

    def follow(self, event: Frame | Pause) -> None:
        self._update_circuits(event.span)
        if isinstance(event, Frame):
            self._take_frame(event)
        if isinstance(event, Pause) or event.last or self._resting_s >= _SETTLED_S:
            self._offer_leg(event, _GROWN, ended=True)
        elif self._trace.cells == 1 and self._tape.direction < 0:
            self._offer_leg(event, _GROWN_UNDER_WAY, ended=False)

    def _update_circuits(self, span: int) -> None:
        for circuit, quick in zip(self._circuits, self.steps.after(span).quick.tolist(), strict=True):
            circuit.measured_quick = quick

    def _take_frame(self, frame: Frame) -> None:
        tape, temperature_c = self._tape, self._trace.rows.temperature_c[frame.row]
        if tape.advance(frame, self._circuits[0], self._learnt[0].curve):
            self._offer_leg(frame, _GROWN, ended=True)
            self._interrupted |= tape.broken
            self._fitted_span = 0.0
            tape.begin_leg()
        tape.record(frame, temperature_c)
        if self.steps.after(frame.span).votes >= 0 and tape.runs_backwards(self._circuits[0]):
            self.steps.note_reversed()
        self._side = max(-1, min(1, self._side + 32 * frame.moved))
        self._resting_s = self._resting_s + frame.elapsed_s if abs(frame.current) <= 0.02 else 0.0
        for cell, charge in enumerate(self.charges):
            charge.follow(frame, self._side * self._kind.hysteresis_v)
            if not math.isnan(charge.below_full):
                tape.note_full(cell, charge.below_full)
        self.zero.follow(frame)
        self.framer.distrusted = self.steps.after(frame.span).reversed
        days, self._day_s = divmod(self._day_s + frame.elapsed_s + frame.gap_s, _DAY_S)
        if days:
            self.calendar_cycles += (
                days / (7 if self.charges[0].level > 0.9 else 30) * (1 + (temperature_c > 35))
            )

    def _offer_leg(self, event: Frame | Pause, growth: float, ended: bool) -> None:
        tape = self._tape
        grown = tape.span >= max(_SHORTEST_LEG, self._fitted_span + growth)
        if grown and not self.ripe and self.steps.after(event.span).votes <= 0:
            self.ripe = Ripe(event.row, take_legs(tape, self._kind, self._circuits, ended), self._interrupted)
            self._fitted_span = tape.span - (0 if ended else _GROWN + 1e-9)  # its end is always fitted
            self._interrupted &= not self.ripe.legs[0].paired
