"""Incremental capacity without ageing data: each bin against the same bin at the cell's latest count.

As a cell fades, the bins near full hardly change and those deep below it empty. A bin at depth d
is taken to change as capacity to the power d**2 + d**3.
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

_LEAST_POWER = ONE // 20
_GAIN_SIGMA = ONE * 3 // 4
_MAGNIFY = 16  # gives the small sums more digits
_LEAST_WEIGHT = _MAGNIFY * ONE // 1000
_NOISE = POINT * 8 // 10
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
        # Sums over the bins, each weighted by its power: of its charge then and now, and of the power again.
        self._then: float = 0
        self._now: float = 0
        self._weight: float = 0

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
            self._weight = self._then = self._now = 0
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
                # Noise moves charge between neighbouring bins, so it cancels in a sum but not in logarithms.
                change = ar.ln(ar.div(self._now, self._then))
                memory.answer(ar.mul(change, ar.div(self._then, self._weight)), _GAIN_SIGMA, noise, _BIAS)
            yield False

    def _compare(self, index: int, depth: float) -> None:
        """Add a bin to the sums. One that is new is remembered as it would have been."""
        ar = self.ar
        memory = self.memory
        now = self.bins[index]
        then = memory.known[index]
        depth = min(ONE, depth)
        power = _LEAST_POWER + ar.mul(ar.mul(depth, depth), ONE + depth)
        if then:
            lever = ar.mul(_MAGNIFY * then << BIN_SHIFT, power)
            self._weight = min(self._weight + ar.mul(lever, power), HUGE)
            self._then = min(self._then + lever, HUGE)
            self._now = min(self._now + ar.mul(_MAGNIFY * now << BIN_SHIFT, power), HUGE)
        else:
            cell = self.reading.cell
            regained = ar.ln(ar.div(memory.capacity[cell], self.states[cell].capacity))
            memory.known[index] = max(1, min(int(ar.mul(now, ar.exp(ar.mul(power, regained)))), FULLEST_BIN))
