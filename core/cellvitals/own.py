"""What the methods without fitted models share.

Each compares a charge with the cell's own at its latest count, and knows only roughly how its
signal goes with capacity. So its offset in the fusion stands for an error of gain, in proportion to
the fade since the count, and later counts teach it.
"""

from array import array

from .compat import const
from .method import MISSING

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .method import Method

_ONE = const(1 << 20)
_POINT = const(_ONE // 100)
_NO_MODEL = const(3)
_TEMPERATURE = const(5)
_CURRENT = const(6)
_SETTLING = const(5 * _ONE // 32)  # two and a half cycles, in the unit of the fusion's `since_count`
_MOST_RISE = const(10 * _POINT)  # capacity hardly recovers, so more than this is the signal's own noise
_ROW = const(3)


class Memory:
    """For each cell: the counted capacity, and the current and temperature of the remembered charge."""

    def __init__(self, method: "Method", cells: int) -> None:
        self._method = method
        self.rows = array("i", bytes(4 * _ROW * cells))
        self._widening = 0

    def capacity(self, cell: int) -> int:
        return self.rows[cell * _ROW]

    def note(self, cell: int, capacity: int) -> None:
        self.rows[cell * _ROW] = capacity
        self.rows[cell * _ROW + 1] = self._method.current
        self.rows[cell * _ROW + 2] = self._method.temperature_mc

    def settling(self, cell: int) -> bool:
        """Whether this charge should replace what is remembered.

        The charge next to a count is often unusual: a cell's first ever, or one from empty.
        """
        monitor = self._method.monitor
        if not self.capacity(cell) or monitor.fusion.since_count(cell) >= _SETTLING:
            return False
        self.note(cell, self.capacity(cell))
        return True

    def objection(self, ar: "Any", cell: int) -> int:
        """A reason for declining, or 0."""
        method = self._method
        if not self.capacity(cell):
            return _NO_MODEL
        current = self.rows[cell * _ROW + 1]
        then_mc = self.rows[cell * _ROW + 2]
        beyond_mc = (
            0 if min(then_mc, method.temperature_mc) == MISSING else abs(method.temperature_mc - then_mc)
        )
        beyond_mc = max(0, beyond_mc - 3000)
        ratio = max(_ONE, ar.div(max(current, method.current), min(current, method.current) * 21 // 20))
        self._widening = beyond_mc * (_POINT // 1000) + ratio - _ONE
        return _TEMPERATURE if beyond_mc > 5000 else _CURRENT if ratio > 11 * _ONE // 10 else 0

    def answer(self, ar: "Any", cell: int, fade: float, noise: float, bias: int) -> None:
        """Fill in the reading. `fade` is the logarithm of the capacity now over the capacity then."""
        monitor = self._method.monitor
        result = monitor.reading.result
        result[0] = result[4] = ar.mul(self.capacity(cell), ar.exp(max(-_ONE, min(fade, _MOST_RISE))))
        result[5] = lever = min(0, monitor.fusion.capacity(cell) - self.capacity(cell))
        result[3] = min(noise + self._widening, _ONE)
        result[2] = _hypot(ar, lever, bias)
        result[1] = _hypot(ar, result[2], result[3])


def _hypot(ar: "Any", one: float, other: float) -> float:
    # Eight times larger on the way, since squares of a few points keep few digits.
    return ar.sqrt(ar.mul(8 * one, 8 * one) + ar.mul(8 * other, 8 * other)) // 8
