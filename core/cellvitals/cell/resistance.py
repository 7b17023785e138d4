"""Resistance from the voltage step between rest and load, read about 12 s after the change."""

from ..fixed import ONE, div
from ..records import Block, CellState, integers
from ..units import HUGE, MISSING, NEAR_FULL_UV, UV_A_VOLT
from .marks import Marks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..formats.profile import Profile

_NONE = HUGE
_SMALLEST_STEP = ONE // 5
_NEARLY_EMPTY = ONE * 15 // 100  # resistance climbs steeply below this
_HIGHEST = 2 * ONE  # volts per C
_MEMORY = 4


class Resistance:
    """Keeps each cell's `volts_per_c` as a running mean."""

    def __init__(self, profile: "Profile", block: Block, states: "list[CellState]", marks: Marks) -> None:
        self._profile = profile
        self._block = block
        self._states = states
        self._marks = marks
        self.before_current = _NONE
        self.before_uv = integers(block.cells)

    def note_before(self, direction: int) -> None:
        """The run ends, and the next will have this direction."""
        block = self._block
        # A rest of any length will do, as some logs keep a single sample of it.
        settled = block.run_blocks > 1 if block.direction else block.run_blocks or not block.phase_ms
        self.before_current = block.last_current if settled and not (direction and block.direction) else _NONE
        for cell in block.each_cell:
            self.before_uv[cell] = block.last_uv[cell]

    def forget_before(self) -> None:
        self.before_current = _NONE

    def is_mild(self, temperature_mc: int) -> bool:
        """Whether a resistance at this temperature says anything of wear."""
        profile = self._profile
        return (
            temperature_mc == MISSING
            or profile.resistance_from_mc <= temperature_mc <= profile.resistance_to_mc
        )

    def measure(self) -> None:
        block = self._block
        step = block.current - self.before_current
        mild = self.is_mild(block.temperature())
        usable = self.before_current != _NONE and abs(step) >= _SMALLEST_STEP and mild
        block.stepped = False
        for cell in block.each_cell:
            state = self._states[cell]
            measured = self._volts_per_c(cell, step) if usable else 0
            if 0 < measured < _HIGHEST:
                block.stepped = True
                known = state.volts_per_c or measured
                state.volts_per_c = known + (measured - known) // _MEMORY

    def _volts_per_c(self, cell: int, step: int) -> int:
        """0 if the cell's voltage is held, or it is bled or nearly empty."""
        block = self._block
        voltage_uv = block.mean_uv[cell]
        held = block.direction > 0 and voltage_uv >= self._profile.full_uv - NEAR_FULL_UV
        if held or block.balancing >> cell & 1 or MISSING < self._marks.held(cell) < _NEARLY_EMPTY:
            return 0
        return div(div(voltage_uv - self.before_uv[cell], UV_A_VOLT), step)
