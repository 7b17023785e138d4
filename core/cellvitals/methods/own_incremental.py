"""Incremental capacity without ageing data: each bin against the same bin at the cell's latest count.

As a cell fades, the bins near full hardly change and those deep below it empty. A bin at depth d
is taken to change as capacity to the power 5 d**4, which accounts for all the lost charge.
Declines until there is a count, and a stretch that stays too near full to tell.
"""

from array import array

from ..compat import const
from ..own import Memory
from .incremental import Incremental

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..monitor import Monitor

_ONE = const(1 << 20)
_TOO_SHORT = const(1)
_NO_MODEL = const(3)
_BIN_STEPS = const(8)
_LEAST_POWER = const(_ONE // 10)
_LEAST_WEIGHT = const(_ONE // 1000)
_NOISE = const(_ONE * 7 // 1000)
_BIAS = const(_ONE // 200)
_MAGNIFY = const(16)


class OwnIncremental(Incremental):
    saved = ("bins", "current", "temperature_mc", "_known", "_top", "_rows")

    def __init__(self, monitor: "Monitor") -> None:
        super().__init__(monitor)
        self._known = array("H", self.bins)
        self._top = array("i", monitor.last_uv)  # the charge above the highest bin: that of CV
        self._memory = Memory(self, monitor.cells)
        self._rows = self._memory.rows

    def learn(self, cell: int) -> None:
        if self.current:
            monitor = self.monitor
            self._memory.note(cell, monitor.fusion.capacity(cell))
            self._top[cell] = monitor.curve.charge if monitor.curve else 0
            for index in range(cell * self.count, (cell + 1) * self.count):
                self._known[index] = self.bins[index]

    def solve(self) -> "Iterator[bool]":
        ar = self.monitor.ar
        reading = self.monitor.reading
        while True:
            self.report_bins()
            yield True
            cell = reading.cell
            memory = self._memory
            settling = memory.settling(cell)
            reading.reason = _NO_MODEL if settling else memory.objection(ar, cell)
            faded = ar.ln(ar.div(self.monitor.fusion.capacity(cell), memory.capacity(cell)))
            above = self._top[cell]
            weight = change = 0
            for step in range(self.count if settling or not reading.reason else 0):
                index = (cell + 1) * self.count - 1 - step
                now = self.bins[index]
                if settling:
                    self._known[index] = now or self._known[index]
                    continue
                then = self._known[index]
                above += (then or now) * _BIN_STEPS
                if not now:
                    continue
                yield True
                power = min(_ONE, ar.div(above - (then or now) * _BIN_STEPS // 2, memory.capacity(cell)))
                power = ar.mul(power, power)
                power = _LEAST_POWER + 5 * ar.mul(power, power)
                if then:
                    lever = ar.mul(then * _BIN_STEPS * _MAGNIFY, power)
                    weight = min(weight + ar.mul(lever, power), 1 << 28)
                    change = max(-(1 << 28), min(change + ar.mul(lever, ar.ln(ar.div(now, then))), 1 << 28))
                else:
                    self._known[index] = max(1, min(int(ar.mul(now, ar.exp(-ar.mul(power, faded)))), 65535))
            yield True
            if not reading.reason and weight < _LEAST_WEIGHT * _MAGNIFY:
                reading.reason = _TOO_SHORT
            if not reading.reason:
                noise = ar.div(_NOISE, ar.sqrt(weight // _MAGNIFY))
                memory.answer(ar, cell, ar.div(change, weight), noise, _BIAS)
            yield False


METHOD = OwnIncremental
