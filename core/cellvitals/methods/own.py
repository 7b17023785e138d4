"""What the methods without fitted models share.

Each compares a charge with the cell's own at its latest count, and knows only roughly how its
signal goes with capacity. So its offset in the fusion stands for an error of gain, in proportion to
the fade since the count, and later counts teach it.
"""

from ..codes import ACCEPTED, CURRENT, NO_MODEL, TEMPERATURE
from ..fixed import ONE
from ..records import CellState, Reading, integers
from ..units import MISSING, POINT, POINT_A_DEGREE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SETTLING = 5 * ONE // 32  # two and a half cycles, in the unit of the fusion's `since_count`
_MOST_RISE = 10 * POINT  # capacity hardly recovers, so more than this is the signal's own noise
_ROW = 3


class Memory:
    """For each cell: the counted capacity, and the current and temperature of the remembered charge."""

    def __init__(self, reading: Reading, states: "list[CellState]", cells: int) -> None:
        self._reading = reading
        self._states = states
        self.rows = integers(_ROW * cells)
        self._widening = 0

    def capacity(self, cell: int) -> int:
        return self.rows[cell * _ROW]

    def note(self, cell: int, capacity: int, current: int, temperature_mc: int) -> None:
        self.rows[cell * _ROW] = capacity
        self.rows[cell * _ROW + 1] = current
        self.rows[cell * _ROW + 2] = temperature_mc

    def settling(self, cell: int) -> bool:
        """Whether this charge should replace what is remembered.

        The charge next to a count is often unusual: a cell's first ever, or one from empty.
        """
        if not self.capacity(cell) or self._states[cell].since_count >= _SETTLING:
            return False
        self.note(cell, self.capacity(cell), self._reading.current, self._reading.temperature_mc)
        return True

    def objection(self, ar: "Any", cell: int) -> int:
        """A reason for declining, or ACCEPTED."""
        reading = self._reading
        if not self.capacity(cell):
            return NO_MODEL
        current = self.rows[cell * _ROW + 1]
        then_mc = self.rows[cell * _ROW + 2]
        beyond_mc = (
            0 if min(then_mc, reading.temperature_mc) == MISSING else abs(reading.temperature_mc - then_mc)
        )
        beyond_mc = max(0, beyond_mc - 3000)
        ratio = max(ONE, ar.div(max(current, reading.current), min(current, reading.current) * 21 // 20))
        self._widening = beyond_mc * POINT_A_DEGREE + ratio - ONE
        return TEMPERATURE if beyond_mc > 5000 else CURRENT if ratio > 11 * ONE // 10 else ACCEPTED

    def answer(self, ar: "Any", cell: int, fade: float, noise: float, bias: int) -> None:
        """Fill in the reading. `fade` is the logarithm of the capacity now over the capacity then."""
        reading = self._reading
        reading.capacity = reading.level = ar.mul(
            self.capacity(cell), ar.exp(max(-ONE, min(fade, _MOST_RISE)))
        )
        reading.lever = lever = min(0, self._states[cell].capacity - self.capacity(cell))
        reading.noise = min(noise + self._widening, ONE)
        reading.offset = _hypot(ar, lever, bias)
        reading.sigma = _hypot(ar, reading.offset, reading.noise)


def _hypot(ar: "Any", one: float, other: float) -> float:
    # Eight times larger on the way, since squares of a few points keep few digits.
    return ar.sqrt(ar.mul(8 * one, 8 * one) + ar.mul(8 * other, 8 * other)) // 8
