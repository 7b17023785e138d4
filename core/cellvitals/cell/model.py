"""The one door to `cell`: it follows the blocks and frames, and fills each CellState."""

from ..codes import CONSTANT_CURRENT
from ..fixed import ONE, div
from ..records import Agenda, Block, CellState, Climate, Frame, Sample, Swing
from ..sources import SWING
from ..units import MISSING, POINT, STEP_BLOCK, UNKNOWN
from .charge import Charge
from .circuit import Circuit
from .counter import NEAR_MARK, Counter
from .kind import Kind
from .learnt import Learnt
from .leg import Leg
from .limits import Limits
from .marks import AT_LIMIT, LATEST, Marks
from .ocv import OcvTable
from .resistance import Resistance
from .swing import SwingFit
from .tape import Tape
from .zero import Zero

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..formats.profile import Profile

_SHORTEST_LEG = 25 * POINT
_GROWN = 2 * POINT  # a leg is fitted again at its end if it has grown by this
_GROWN_UNDER_WAY = ONE * 299 // 1000  # just short of what whole frames at a round current add up to
_SETTLED_MS = 1200000
_AT_REST = ONE // 50
_NEARLY_EMPTY = 10 * POINT
_KEPT_FULL = 90 * POINT
_MANY_BREAKS = 3
_NEAR_TOP = 5 * POINT


class CellModel:
    """`follower` takes in the Frame, a slice at a time. `fit.solver` then solves any leg that it left."""

    def __init__(
        self,
        profile: "Profile",
        ar: "Any",
        block: Block,
        frame: Frame,
        states: "list[CellState]",
        agenda: Agenda,
        climate: Climate,
    ) -> None:
        self._block = block
        self._frame = frame
        self._states = states
        self._agenda = agenda
        self.kind = kind = Kind(profile)
        self.learnt = learnt = Learnt(kind, profile.empty_uv, block.cells)
        self.circuit = circuit = Circuit(kind, block, frame)
        self.charge = Charge(profile, kind, frame, circuit, learnt, states)
        self.zero = Zero(kind, profile.rated_uah, block, frame, learnt)
        self.limits = Limits(profile.empty_uv, frame, self.charge)
        self.tape = Tape(kind, frame, circuit, learnt)
        self._leg = Leg(kind, self.tape, circuit)
        self.swing = Swing()
        self.fit = SwingFit(profile, ar, kind, self._leg, circuit, learnt, states, climate, self.swing)
        self.ocv = OcvTable(profile)
        self.marks = Marks(block.cells)
        self.counter = Counter(
            profile, block, frame, states, agenda, self.marks, self.ocv, self.charge, circuit
        )
        self.resistance = Resistance(profile, block, states, self.marks)
        self.fitted_span = self.resting_ms = self.interrupted = 0
        self.nearly_empty = self.kept_full = self._ending = False
        self.followed = 0  # how many cells have taken in the Frame
        self.lost = 0  # how many times running the tape has broken before a leg was long enough to fit
        self._copier = self._copy_leg()
        self.follower = self._follow()

    def on_flow(self) -> None:
        """Samples have been folded into the Block: at its end, or at the end of a run."""
        self.counter.on_flow()
        self.circuit.on_flow()

    def on_block(self) -> None:
        block = self._block
        self.counter.on_block()
        if block.run_blocks == STEP_BLOCK:
            self.counter.finish()
            if self.circuit.since_step_ms < 0:
                self.resistance.forget_before()
            self.resistance.measure()
        if block.phase == CONSTANT_CURRENT:
            if self.counter.unmarked:
                self.counter.finish()
            block.held = self.marks.held(0)

    def on_turn(self, direction: int) -> None:
        self.counter.on_turn(direction)
        self.resistance.note_before(direction)
        self._note_stop()

    def on_close(self) -> None:
        self.counter.on_close()
        self._note_stop()

    def _note_stop(self) -> None:
        if self._block.direction < 0:
            self.limits.note_voltage(min(self._block.last_uv))

    def on_wake(self, sample: Sample) -> None:
        self.counter.on_wake(sample)
        self.resistance.forget_before()
        self.circuit.on_wake(sample)

    def _follow(self) -> "Iterator[bool]":
        frame = self._frame
        tape = self.tape
        while True:
            while self.counter.unmarked:
                self.counter.mark_next()
                yield True
            if frame.fresh:
                self._ending = tape.advance()
                if self._ending:
                    if self._has_grown(_GROWN):
                        while next(self._copier):
                            yield True
                    yield True
                    self._begin_leg()
                    yield True
                self._record()
                for cell in tape.each_cell:
                    yield True
                    self._follow_cell(cell)
                    self.followed = cell + 1
            ripe = (frame.fresh or frame.last) and self._is_ripe()
            self._ending = self._is_paused()
            # The copy reads only the tape, so the next Frame need not wait for it.
            frame.fresh = frame.last = False
            self.followed = 0
            while ripe and next(self._copier):
                yield True
            yield bool(frame.fresh or frame.last or self.counter.unmarked)

    def _record(self) -> None:
        frame = self._frame
        self.tape.record()
        if self.circuit.votes >= 0 and self.tape.runs_backwards():
            self.circuit.note_reversed()
        self.circuit.on_frame()
        self.limits.follow()
        resting = abs(frame.current) <= _AT_REST
        self.resting_ms = min(self.resting_ms + frame.elapsed_ms, _SETTLED_MS) if resting else 0

    def _begin_leg(self) -> None:
        tape = self.tape
        self.limits.end_leg(tape.direction)
        self.interrupted |= tape.broken
        wasted = tape.broken and not (self.fitted_span or self._block.reversed)
        self.lost = min(self.lost + 1, _MANY_BREAKS) if wasted else 0
        self.fitted_span = 0
        tape.begin_leg()

    def _follow_cell(self, cell: int) -> None:
        charge = self.charge
        charge.follow(cell)
        if charge.below_full != MISSING:
            self.tape.note_full(cell, charge.below_full)
        self.limits.note_soc(charge.level)
        if not cell:
            self.zero.follow(charge.rested_uv, charge.below_full)
            self.kept_full = charge.level > _KEPT_FULL
        self.nearly_empty = charge.level < _NEARLY_EMPTY or (cell > 0 and self.nearly_empty)

    def _is_paused(self) -> bool:
        return self._frame.last or self.resting_ms == _SETTLED_MS

    def _is_ripe(self) -> bool:
        """Whether to fit a leg that may yet go on. A pack's cells are too many to fit in passing."""
        if self._is_paused():
            return self._has_grown(_GROWN)
        return self.tape.cells == 1 and self.tape.direction < 0 and self._has_grown(_GROWN_UNDER_WAY)

    def _has_grown(self, charge: int) -> bool:
        if self._agenda.waiting >> SWING & 1 or self.circuit.votes > 0:
            return False
        return self.tape.span() >= max(_SHORTEST_LEG, self.fitted_span + charge)

    def _copy_leg(self) -> "Iterator[bool]":
        leg = self._leg
        while True:
            yield True
            leg.take(self._ending)
            yield True
            leg.pair_rows()
            for cell in self.tape.each_cell:
                if cell or leg.pairs > 1:
                    yield True
                leg.measure_diffusion(cell)
                yield True
                leg.take_cell(cell)
            self.fitted_span = leg.span - (0 if leg.ended else _GROWN)  # its end is always fitted
            self.fit.interrupted = self.interrupted
            if leg.pairs > 1:
                self.interrupted = 0
            self._agenda.waiting |= 1 << SWING
            yield False

    def volts_per_c(self, cell: int) -> int:
        """From steps out of rest, or else from any load; 0 while neither has been seen in mild weather."""
        mild = self.resistance.is_mild(self.tape.temperature_mc)
        return self._states[cell].volts_per_c or (self.circuit.volts_per_c(cell) if mild else 0)

    def is_interrupted(self) -> bool:
        """Whether charge keeps flowing unseen."""
        return self.lost >= _MANY_BREAKS and self.tape.span() < _SHORTEST_LEG

    def lacks_top(self, cell: int) -> bool:
        """Whether a full charge would add more than a deeper discharge."""
        tape = self.tape
        if tape.below_full[cell] != MISSING:
            return False
        return self.kind.flat or self.limits.top.level > self.limits.lowest_stop + _NEAR_TOP

    def describe(self, cell: int, charge: int, elapsed_ms: int) -> None:
        """Bring the cell's state up to date, with this much charge and time since the latest Frame."""
        marks = self.marks
        state = self._states[cell]
        level = marks.level(cell, LATEST)
        since = marks.since(cell, LATEST)
        state.unwatched = self.learnt.is_unwatched(cell)
        state.from_full = marks.level(cell, AT_LIMIT) == ONE
        marked = UNKNOWN if level < 0 else max(0, min(ONE, level + div(since, state.capacity or ONE)))
        state.marked_soc = marked
        # The voltage of a recent long rest, moved along the table by the charge since.
        rested = self.ocv.known and 0 < level < ONE and abs(since) < NEAR_MARK
        state.ocv_uv = self.ocv.voltage_at(marked) if rested else 0
        self.charge.describe(cell, charge, elapsed_ms)
        if self._block.reversed:
            state.soc = UNKNOWN
        elif state.soc == UNKNOWN:  # as in a state that version 1 saved
            state.soc = marked
            state.soc_sigma = min(POINT + marks.doubt_of(cell, LATEST) + abs(since) // 16, ONE // 2)
