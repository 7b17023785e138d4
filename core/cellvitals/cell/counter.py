"""Sets the marks, and counts the capacity between two that lie far enough apart.

Watches for full (a tapered CV), empty, and rests of 30 minutes on a steep enough OCV curve.
"""

from ..codes import CONSTANT_VOLTAGE, DISCHARGE, REST
from ..fixed import ONE, mul
from ..records import Agenda, Block, CellState, Frame, Sample, integers, shorts
from ..sources import COUNTED, FRAME
from ..units import BLEED, BLOCK_MS, IDLE, MISSING, NEAR_FULL_UV, POINT, RESTED_MS
from .charge import Charge
from .circuit import Circuit
from .marks import AT_LIMIT, LATEST, RESTED, Marks
from .ocv import OcvTable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..formats.profile import Profile

_TAPERED = ONE * 3 // 10
_PAST_EMPTY_UV = 15000  # a discharge that holds the empty voltage is still being counted
_NEAR_EMPTY_UV = 50000  # the last sample comes a moment before the cut-off
NEAR_MARK = ONE // 10
_STILL_UV = 15000
_RELAXING_UV = 40000
_POLARISED_UV = 500000  # per C: what a CV tail leaves to relax
_PLATEAU_UV = 220000
_OHMIC_UV = 120000  # per C: what a load takes at once
_C_A_STEP = 450  # the current that moves one step of charge in a block
# Why marks are due.
_FULL = 0
_RESTED = 1
_PAST_EMPTY = 2
_STOPPED = 3  # a discharge has, perhaps at empty


class Counter:
    """A pack's cells are too many to mark in one update. So while `unmarked`, call `mark_next`."""

    def __init__(
        self,
        profile: "Profile",
        block: Block,
        frame: Frame,
        states: "list[CellState]",
        agenda: Agenda,
        marks: Marks,
        ocv: OcvTable,
        charge: Charge,
        circuit: Circuit,
    ) -> None:
        self._profile = profile
        self._block = block
        self._states = states
        self._agenda = agenda
        self._marks = marks
        self._ocv = ocv
        self._frame = frame
        self._charge = charge
        self._circuit = circuit
        self._near_empty_uv = profile.empty_uv + _NEAR_EMPTY_UV
        self.woke_uv = integers(block.cells)
        self.mark_mc = MISSING
        self.tail = self.last_tail = 0  # a tapered CV's current: until it is marked, and until a new block
        self.full = shorts(block.cells)  # whether it holds each cell at full voltage
        self.unmarked = 0  # how many cells have yet to be looked at
        # How things stood when they became due.
        self._event = self._doubt = self._current = self._lagged = self._now_mc = 0
        self._later_charge = self._later_doubt = 0  # counted since, and held back until they are marked
        self._due_uv = integers(block.cells)  # 0 for a cell that takes no mark

    def on_block(self) -> None:
        block = self._block
        phase = block.phase
        self.tail = self.last_tail = 0
        if phase == DISCHARGE:
            if min(block.mean_uv) < self._profile.empty_uv - _PAST_EMPTY_UV:
                self._begin(_PAST_EMPTY, block.mean_uv)
        elif phase == CONSTANT_VOLTAGE and block.current <= _TAPERED:
            self.tail = self.last_tail = block.current if block.current > 0 else 1
            for cell in block.each_cell:
                self.full[cell] = 1 if block.mean_uv[cell] >= self._profile.full_uv - NEAR_FULL_UV else 0
        elif phase == REST and block.phase_ms - block.elapsed_ms < RESTED_MS <= block.phase_ms:
            self._begin(_RESTED, block.mean_uv)

    def on_flow(self) -> None:
        block = self._block
        if self.unmarked:
            self.finish()
        charge = block.flowed
        size = charge if charge > 0 else -charge
        blocks = (block.span_ms + BLOCK_MS // 2) // BLOCK_MS
        # 0.4 % for the shunt; for the zero, C/2330 (one step a block) and its own doubt.
        doubt = (size >> 8) + blocks * (1 + block.zero_doubt // _C_A_STEP)
        if self.woke_uv[0]:
            self._begin(_RESTED, self.woke_uv)
            self.woke_uv[0] = 0
            self._later_charge = charge
            self._later_doubt = doubt
        else:
            self._marks.advance(charge, doubt)
        if block.balancing:
            for cell in block.each_cell:
                self._marks.shake(cell, (block.balancing >> cell & 1) * blocks * (BLEED // _C_A_STEP))

    def on_turn(self, direction: int) -> None:
        block = self._block
        if self.tail:
            # A CV that is cut short leaves about ten minutes of its last current to come.
            self._begin(_FULL, self.full)
            self._doubt = POINT // 10 + max(0, self.tail - self._profile.taper) // 6
            self.tail = 0
        elif block.direction < 0 and block.run_blocks and min(block.last_uv) < self._near_empty_uv:
            self._begin(_STOPPED, block.last_uv)

    def on_close(self) -> None:
        if self._block.stuck:
            self.finish()
            self.tail = 0
            for cell in self._block.each_cell:
                self._marks.shake(cell, ONE)
        else:
            self.on_turn(0)

    def on_wake(self, sample: Sample) -> None:
        block = self._block
        self.finish()
        for cell in block.each_cell:
            self._marks.shake(cell, self._gap_doubt(cell, sample))
        self.last_tail = self.woke_uv[0] = 0
        if sample.dt_ms >= RESTED_MS and abs(sample.current) < IDLE:
            # Marked before the next charge is counted, as this update has done enough.
            for cell in block.each_cell:
                self.woke_uv[cell] = sample.voltages_uv[cell]

    def _gap_doubt(self, cell: int, sample: Sample) -> int:
        """How much charge may have flowed unseen, by what the voltage did."""
        block = self._block
        flat = self._profile.flat_ocv  # then only a voltage above the plateau shows anything
        rise_uv = sample.voltages_uv[cell] - block.last_uv[cell]
        if self._marks.level(cell, LATEST) == ONE and self._marks.since(cell, LATEST) > -POINT:
            if flat:
                return 0 if sample.voltages_uv[cell] > self._profile.full_uv - _PLATEAU_UV else ONE
            relaxed_uv = _STILL_UV + mul(self.last_tail, _POLARISED_UV) + mul(abs(sample.current), _OHMIC_UV)
            fall_uv = -rise_uv - relaxed_uv
            return max(0, fall_uv) if fall_uv < _RELAXING_UV else ONE  # a point for each 10 mV
        idle = max(abs(block.last_current), abs(sample.current)) < IDLE
        relaxing = block.phase_ms < RESTED_MS
        if idle and not flat and abs(rise_uv) <= _STILL_UV + relaxing * _RELAXING_UV:
            return abs(rise_uv) >> 1  # a point for each 20 mV
        return ONE

    def _begin(self, event: int, voltages_uv: "Sequence[int]") -> None:
        block = self._block
        self.finish()
        self._event = event
        self._current = block.current
        self._lagged = self._frame.lagged
        self._now_mc = block.temperature()
        for cell in block.each_cell:
            self._due_uv[cell] = 0 if event == _RESTED and block.balancing >> cell & 1 else voltages_uv[cell]
        self.unmarked = block.cells
        self._agenda.waiting |= 1 << FRAME

    def finish(self) -> None:
        """Before anything else reads the marks, or moves them on."""
        while self.unmarked:
            self.mark_next()

    def mark_next(self) -> None:
        cell = self._block.cells - self.unmarked
        self.unmarked -= 1
        voltage_uv = self._due_uv[cell]
        if voltage_uv and self._event == _FULL:
            self._mark(cell, AT_LIMIT, ONE, self._doubt)
        elif voltage_uv and self._event == _RESTED:
            self._mark_rested(cell, voltage_uv)
        elif voltage_uv:
            self._mark_empty(cell, voltage_uv, _NEAR_EMPTY_UV if self._event == _STOPPED else -_PAST_EMPTY_UV)
        if not self.unmarked:
            self._marks.advance(self._later_charge, self._later_doubt)
            self._later_charge = self._later_doubt = 0

    def _mark_empty(self, cell: int, voltage_uv: int, margin_uv: int) -> None:
        marks = self._marks
        # A heavy load reaches the empty voltage early: 3 points at 1 C over the usual rate, 16 at 2 C.
        doubt = max(0, -self._current - self._profile.discharge_rate)
        doubt = POINT // 5 + mul(doubt, ONE + mul(doubt, doubt)) // 64
        below_uv = self._profile.empty_uv - voltage_uv
        since = marks.since(cell, AT_LIMIT)
        again = not marks.level(cell, AT_LIMIT) and since < NEAR_MARK
        # A heavy load stopped early, and a lighter one has taken what it left.
        finished = marks.level(cell, RESTED) == ONE and since < -POINT and below_uv < _NEAR_EMPTY_UV
        surer = finished and 2 * doubt < marks.doubt_of(cell, AT_LIMIT)
        if below_uv > -margin_uv and (surer or not again):
            self._mark(cell, AT_LIMIT, 0, max(doubt, self._left(cell, voltage_uv), self._shortfall(cell)))

    def _left(self, cell: int, voltage_uv: int) -> int:
        """What cold or a burst leaves in the cell by the model, beyond what the rated load would."""
        charge = self._charge
        drop_uv = self._circuit.reference_drop_uv(cell, self._profile.discharge_rate)
        left = charge.left_at(cell, voltage_uv, self._current, self._lagged)
        return left - charge.level_at(cell, self._profile.empty_uv + drop_uv)

    def _shortfall(self, cell: int) -> int:
        """What a strained cell still owes of its known capacity. The circuit is slow to learn of cold."""
        circuit = self._circuit
        drop_uv = -circuit.drop_uv(cell, self._current, self._lagged)
        strained = drop_uv > circuit.reference_drop_uv(cell, self._profile.discharge_rate) * 3 // 2
        if not strained or self._marks.level(cell, AT_LIMIT) != ONE:
            return 0
        state = self._states[cell]
        return state.capacity - 2 * state.sigma + self._marks.since(cell, AT_LIMIT)

    def _mark_rested(self, cell: int, voltage_uv: int) -> None:
        marks = self._marks
        near_limit = marks.level(cell, AT_LIMIT) >= 0 and abs(marks.since(cell, AT_LIMIT)) < NEAR_MARK
        if self._ocv.known and not near_limit:
            soc = self._ocv.soc_at(voltage_uv)
            if self._ocv.doubt < NEAR_MARK:
                self._mark(cell, RESTED, soc, self._ocv.doubt)

    def _mark(self, cell: int, kind: int, soc: int, doubt: int) -> None:
        marks = self._marks
        now_mc = self._now_mc
        counted = self._count(cell, soc, doubt)
        if counted:
            self._agenda.count_mc = now_mc if self.mark_mc == MISSING else min(now_mc, self.mark_mc)
            if not self._block.stuck:
                self._agenda.waiting |= 1 << COUNTED
        stale = marks.level(cell, RESTED) < 0 or marks.doubt_of(cell, RESTED) > doubt + 2 * POINT
        if kind == AT_LIMIT:
            marks.keep_full(cell, not soc and doubt > POINT)
        if kind == AT_LIMIT or counted or stale:
            marks.set(cell, kind, soc, doubt)
            self.mark_mc = now_mc
        marks.set(cell, LATEST, soc, doubt)

    def _count(self, cell: int, soc: int, doubt: int) -> bool:
        """Count to here from the surer of the cell's marks, if one lies far enough away."""
        state = self._states[cell]
        best = 0
        for kind in range(LATEST):
            sigma = self._marks.count(cell, kind, soc, doubt)
            if sigma and (not best or sigma < best):
                best = sigma
                state.count = self._marks.capacity
        if best:
            # A charge also stores a little less than it takes in.
            state.count_sigma = best + (POINT if soc == ONE else 0)
        return best > 0
