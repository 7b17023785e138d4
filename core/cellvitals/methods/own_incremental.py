"""Incremental capacity without ageing data: each bin against the same bin at the cell's latest count.

As a cell fades, the bins near full hardly change and those deep below it empty. A bin at depth d
is taken to change as capacity to the power 5 d**4, which accounts for all the lost charge.
Declines until there is a count, and a stretch that stays too near full to tell.
"""

from array import array

from ..codes import NO_MODEL, TOO_SHORT
from ..fixed import ONE
from ..records import integers
from ..sources import OWN_INCREMENTAL
from ..units import HUGE
from .incremental import BIN_SHIFT, FULLEST_BIN, Incremental
from .method import Inputs, install
from .own import Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

_BIN_STEPS = 1 << BIN_SHIFT
_LEAST_POWER = ONE // 10
_LEAST_WEIGHT = ONE // 1000
_NOISE = ONE * 7 // 1000
_BIAS = ONE // 200
_MAGNIFY = 16


@install
class OwnIncremental(Incremental):
    name = "own_incremental"
    source = OWN_INCREMENTAL
    needs_count = True

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        self._inputs = inputs
        self.known = array("H", self.bins)
        self.top = integers(self.block.cells)  # the charge above the highest bin: that of CV
        self._memory = Memory(self.reading, self.states, self.block.cells)
        self.remembered = self._memory.rows

    def learn(self, cell: int) -> None:
        if self.current:
            curve = self._inputs.curve
            self._memory.note(cell, self.states[cell].capacity, self.current, self.temperature_mc)
            self.top[cell] = curve.charge if curve else 0
            for index in range(cell * self.count, (cell + 1) * self.count):
                self.known[index] = self.bins[index]

    def solve(self) -> "Iterator[bool]":
        ar = self.ar
        reading = self.reading
        while True:
            self.report_bins()
            yield True
            cell = reading.cell
            memory = self._memory
            settling = memory.settling(cell)
            reading.reason = NO_MODEL if settling else memory.objection(ar, cell)
            faded = ar.ln(ar.div(self.states[cell].capacity, memory.capacity(cell)))
            above = self.top[cell]
            weight = change = 0
            for step in range(self.count if settling or not reading.reason else 0):
                index = (cell + 1) * self.count - 1 - step
                now = self.bins[index]
                if settling:
                    self.known[index] = now or self.known[index]
                    continue
                then = self.known[index]
                above += (then or now) * _BIN_STEPS
                if not now:
                    continue
                yield True
                power = min(ONE, ar.div(above - (then or now) * _BIN_STEPS // 2, memory.capacity(cell)))
                power = ar.mul(power, power)
                power = _LEAST_POWER + 5 * ar.mul(power, power)
                if then:
                    lever = ar.mul(then * _BIN_STEPS * _MAGNIFY, power)
                    weight = min(weight + ar.mul(lever, power), HUGE)
                    change = max(-HUGE, min(change + ar.mul(lever, ar.ln(ar.div(now, then))), HUGE))
                else:
                    self.known[index] = max(
                        1, min(int(ar.mul(now, ar.exp(-ar.mul(power, faded)))), FULLEST_BIN)
                    )
            yield True
            if not reading.reason and weight < _LEAST_WEIGHT * _MAGNIFY:
                reading.reason = TOO_SHORT
            if not reading.reason:
                noise = ar.div(_NOISE, ar.sqrt(weight // _MAGNIFY))
                memory.answer(ar, cell, ar.div(change, weight), noise, _BIAS)
            yield False
