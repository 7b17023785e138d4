"""The one door to `cell`: it follows the blocks, and fills each CellState."""

from ..codes import CONSTANT_CURRENT
from ..fixed import ONE, div
from ..records import Agenda, Block, CellState, Observer, Sample
from ..units import STEP_BLOCK, UNKNOWN
from .counter import NEAR_MARK, Counter
from .marks import AT_LIMIT, LATEST, Marks
from .ocv import OcvTable
from .resistance import Resistance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..formats.profile import Profile


class CellModel(Observer):
    phases = -1  # all

    def __init__(self, profile: "Profile", block: Block, states: "list[CellState]", agenda: Agenda) -> None:
        self._block = block
        self._states = states
        self.ocv = OcvTable(profile)
        self.marks = Marks(block.cells)
        self.counter = Counter(profile, block, states, agenda, self.marks, self.ocv)
        self.resistance = Resistance(profile, block, states, self.marks)
        # Called whenever samples have been folded into the Block: at its end, or at the end of a run.
        self.on_flow = self.counter.on_flow

    def on_block(self) -> None:
        block = self._block
        self.counter.on_block()
        if block.run_blocks == STEP_BLOCK:
            self.resistance.measure()
        if block.phase == CONSTANT_CURRENT:
            for cell in range(block.cells):
                self._states[cell].held = self.marks.held(cell)

    def on_turn(self, direction: int) -> None:
        self.counter.on_turn(direction)
        self.resistance.note_before(direction)

    def on_close(self) -> None:
        self.counter.on_close()

    def on_wake(self, sample: Sample) -> None:
        self.counter.on_wake(sample)
        self.resistance.forget_before()

    def describe(self, cell: int) -> None:
        """Fill in the parts of the cell's state that depend on its capacity."""
        marks = self.marks
        state = self._states[cell]
        level = marks.level(cell, LATEST)
        since = marks.since(cell, LATEST)
        state.from_full = marks.level(cell, AT_LIMIT) == ONE
        state.soc = UNKNOWN if level < 0 else max(0, min(ONE, level + div(since, state.capacity or ONE)))
        # The voltage of a recent long rest, moved along the table by the charge since.
        rested = self.ocv.known and 0 < level < ONE and abs(since) < NEAR_MARK
        state.ocv_uv = self.ocv.voltage_at(state.soc) if rested else 0
