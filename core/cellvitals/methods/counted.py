"""Turns a count, the cell's own or one that was entered, into a reading.

Declines one whose doubt exceeds 5 points, or that was made much colder than the cell's home.
"""

from ..codes import OUT_OF_RANGE, TEMPERATURE, TOO_UNCERTAIN
from ..records import Climate
from ..sources import COUNTED
from ..units import LEAST_CAPACITY, MISSING, MOST_CAPACITY, POINT, POINT_A_DEGREE, TOO_COLD_MC
from .method import Inputs, Method

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_WORST_SIGMA = 5 * POINT
_HARMLESS_MC = 3000  # colder than home


class Counted(Method):
    name = label = "counted"
    source = COUNTED

    def __init__(self, inputs: Inputs, climate: Climate) -> None:
        super().__init__(inputs, ())
        self._climate = climate

    def enter(self, cell: int, capacity: int, sigma: int) -> None:
        self.states[cell].count = capacity
        self.states[cell].count_sigma = max(1, sigma)
        self.agenda.count_mc = MISSING
        self.agenda.waiting |= 1 << COUNTED

    def wanted(self, cell: int) -> bool:
        return self.states[cell].count_sigma > 0

    def solve(self) -> "Iterator[bool]":
        while True:
            self._judge()
            yield False

    def _judge(self) -> None:
        reading = self.reading
        state = self.states[reading.cell]
        count_mc = self.agenda.count_mc
        colder_mc = self._climate.colder_mc(count_mc)
        if not LEAST_CAPACITY < state.count < MOST_CAPACITY:
            reading.reason = OUT_OF_RANGE
        elif colder_mc > TOO_COLD_MC:
            reading.reason = TEMPERATURE
        elif state.count_sigma > _WORST_SIGMA:
            reading.reason = TOO_UNCERTAIN
        else:
            self._climate.note(count_mc)
        reading.capacity = state.count
        reading.sigma = state.count_sigma + max(0, colder_mc - _HARMLESS_MC) * POINT_A_DEGREE
        state.count_sigma = 0
