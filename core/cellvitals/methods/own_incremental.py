"""Incremental capacity without ageing data: each bin against the same bin at the cell's latest count.

As a cell fades, the bins near full hardly change and those deep below it empty. A bin at depth d
is taken to change as capacity to the power 5 d**4, which accounts for all the lost charge.
Declines until there is a count, and a stretch that stays too near full to tell.
"""

from ..codes import TOO_SHORT
from ..fixed import ONE
from ..records import integers
from ..sources import OWN_INCREMENTAL
from ..units import HUGE, POINT
from .incremental import BIN_SHIFT, FULLEST_BIN, Incremental
from .memory import Memory
from .method import Inputs, install

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

_LEAST_POWER = ONE // 10
_MAGNIFY = 16  # gives the small sums more digits
_LEAST_WEIGHT = _MAGNIFY * ONE // 1000
_NOISE = POINT * 7 // 10
_BIAS = POINT


@install
class OwnIncremental(Incremental):
    name = "own_incremental"
    source = OWN_INCREMENTAL

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        self._inputs = inputs
        self.memory = Memory(self, self.bins, self.block.cells)
        self.top = integers(self.block.cells)  # the charge above the highest bin: that of CV
        self.curves = self.memory.curves
        self.facts = self.memory.facts + [self.top]
        self._weight: float = 0
        self._change: float = 0

    def on_counted(self, cell: int) -> None:
        if self.current:
            self.memory.learn(cell)
            self.top[cell] = self._inputs.curve.charge if self._inputs.curve else 0

    def solve(self) -> "Iterator[bool]":
        ar = self.ar
        reading = self.reading
        while True:
            self.report_bins()
            yield True
            cell = reading.cell
            memory = self.memory
            reading.reason = memory.objection(cell)
            self._weight = self._change = 0
            above = self.top[cell]
            for step in range(0 if reading.reason else self.count):
                index = (cell + 1) * self.count - 1 - step
                held = (memory.known[index] or self.bins[index]) << BIN_SHIFT
                above += held
                if self.bins[index]:
                    yield True
                    self._compare(index, ar.div(above - held // 2, memory.capacity[cell]))
            yield True
            if not reading.reason and self._weight < _LEAST_WEIGHT:
                reading.reason = TOO_SHORT
            if not reading.reason:
                noise = ar.div(_NOISE, ar.sqrt(self._weight // _MAGNIFY))
                memory.answer(ar.div(self._change, self._weight), noise, _BIAS)
            yield False

    def _compare(self, index: int, depth: float) -> None:
        """Add a bin to the least squares. One that is new is remembered as it would have been."""
        ar = self.ar
        memory = self.memory
        now = self.bins[index]
        then = memory.known[index]
        square = min(ONE, ar.mul(depth, depth))
        power = _LEAST_POWER + 5 * ar.mul(square, square)
        if then:
            lever = ar.mul(_MAGNIFY * then << BIN_SHIFT, power)
            self._weight = min(self._weight + ar.mul(lever, power), HUGE)
            self._change = max(-HUGE, min(self._change + ar.mul(lever, ar.ln(ar.div(now, then))), HUGE))
        else:
            cell = self.reading.cell
            regained = ar.ln(ar.div(memory.capacity[cell], self.states[cell].capacity))
            memory.known[index] = max(1, min(int(ar.mul(now, ar.exp(ar.mul(power, regained)))), FULLEST_BIN))
