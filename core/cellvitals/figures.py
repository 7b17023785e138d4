"""Brings a CellState up to date. The only feedback is here: the fused capacity goes back to `cell`."""

from .cell.model import CellModel
from .estimation.fusion import Fusion
from .fixed import ONE, div, mul
from .records import CellState, Frame
from .sensing.frames import Framer
from .units import HUGE, UNKNOWN

_PRESUMED = ONE * 9 // 10  # a capacity, for weighing cells against each other until they have one


class Figures:
    def __init__(
        self, fusion: Fusion, model: CellModel, framer: Framer, frame: Frame, states: "list[CellState]"
    ) -> None:
        self._fusion = fusion
        self._model = model
        self._framer = framer
        self._frame = frame
        self._states = states
        self.fusing = UNKNOWN  # the cell whose filter is half way through an update
        # As `measure` leaves them, in rated capacities; UNKNOWN until every cell has a state of charge.
        self.soc = self.soc_sigma = self.remaining = self.usable = UNKNOWN

    def state_of(self, cell: int) -> CellState:
        state = self._states[cell]
        if cell != self.fusing:
            self._fusion.report(cell, state)
        frame = self._frame
        framer = self._framer
        charge = frame.rest_of_charge + framer.bridged + framer.charge
        if frame.fresh and cell >= self._model.followed:
            self._model.describe(cell, charge + frame.moved, framer.elapsed_ms + frame.elapsed_ms)
        else:
            self._model.describe(cell, charge, framer.elapsed_ms)
        return state

    def measure(self, first: int, end: int) -> None:
        """Take these cells as a string: the emptiest stops a discharge, and the fullest a charge."""
        limits = self._model.limits
        held = room = remaining = to_top = HUGE
        self.soc = self.remaining = self.usable = UNKNOWN
        least_capacity = HUGE
        measured = True
        for cell in range(first, end):
            state = self.state_of(cell)
            if state.soc == UNKNOWN:
                return
            measured = measured and state.capacity > 0
            capacity = state.capacity or _PRESUMED
            least_capacity = min(least_capacity, capacity)
            if mul(state.soc, capacity) < held:
                held = mul(state.soc, capacity)
                self.soc = state.soc
                self.soc_sigma = state.soc_sigma
            room = min(room, mul(ONE - state.soc, capacity))
            remaining = min(remaining, mul(state.soc - limits.left_at_stop(cell), capacity))
            to_top = min(to_top, mul(ONE - limits.unused_top() - state.soc, capacity))
        if end - first > 1:
            # However unsure its cells' levels, the string has room for what it has just given.
            room = max(room, self._model.tape.top.height)
            to_top = max(to_top, self._model.tape.top.height)
            self.soc = div(held, max(1, held + room))
        if measured:
            self.remaining = max(0, remaining)
            self.usable = max(self.remaining, min(remaining + to_top, least_capacity))
