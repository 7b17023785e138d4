"""How far a cell has probably faded since its curve was learnt, by how its resistance has grown.

The top of a curve hardly changes with wear, so shallow use shows little else. Cold raises resistance too,
but far faster than wear can, and not for good. So growth is followed slowly upwards and quickly downwards.
"""

from ..fixed import ONE
from ..units import MISSING, POINT
from .circuit import Circuit
from .families import FADE_PERCENT_OF_GROWTH
from .learnt import Learnt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ROOM_MC = 25000
_GROWTH_A_MC = 26  # 2.5 % for each degree colder
_FASTEST_GROWTH = ONE // 50  # in a cycle
_MEMORY_CYCLES = 3
_SETTLING_CYCLES = ONE * 3 // 2  # until then `slow` is still leaving its prior, which would pass for growth
_LEAST_FALL = ONE // 4
_LEAST_GROWTH = -ONE // 20  # a resistance further below the first means that the first day was cold
_OTHER_CELL = ONE * 35 // 100  # a fall of its logarithm
_UNSURE_PERCENT = 35  # of the fade
_UNSURE_WITHOUT_THERMOMETER = 45
_UNSEEN_FADE = ONE // 400  # in a cycle: wear need not raise the resistance at all
_MOST_UNSEEN_FADE = 8 * POINT


class Wear:
    def __init__(self, ar: "Any", circuit: Circuit, learnt: Learnt) -> None:
        self._ar = ar
        self._circuit = circuit
        self._learnt = learnt
        self.capacity = self.sigma = 0  # as `expect` gives them

    def measure(self, cell: int, temperature_mc: int, home_mc: int) -> bool:
        """Take the circuit as a leg has just left it. Return whether it looks like another cell's."""
        ar = self._ar
        circuit = self._circuit
        learnt = self._learnt
        steady = circuit.quick_of(cell) + circuit.slow_of(cell)
        # Above room temperature cells differ too much to be corrected, and warmth must not pass for wear.
        colder_mc = 0 if temperature_mc == MISSING else max(0, _ROOM_MC - temperature_mc)
        resistance = int(ar.ln(steady)) - colder_mc * _GROWTH_A_MC
        if learnt.resistance[cell] == MISSING:
            if learnt.growth_cycles[cell] < _SETTLING_CYCLES:
                circuit.warm[cell] = steady
                return False
            learnt.resistance[cell] = resistance - learnt.growth[cell]
        change = resistance - learnt.resistance[cell] - learnt.growth[cell]
        cycles = learnt.growth_cycles[cell]
        share = max(min(cycles // _MEMORY_CYCLES, ONE), _LEAST_FALL if change < 0 else 0)
        taken = int(min(ar.mul(change, share), ar.mul(cycles, _FASTEST_GROWTH)))
        learnt.growth[cell] += taken
        learnt.growth_cycles[cell] = 0
        if learnt.growth[cell] < _LEAST_GROWTH:
            learnt.resistance[cell] += learnt.growth[cell] - _LEAST_GROWTH
            learnt.growth[cell] = _LEAST_GROWTH
        chill = max(0, change - taken)
        if min(temperature_mc, home_mc) != MISSING:
            chill += max(0, home_mc - temperature_mc) * _GROWTH_A_MC
        circuit.warm[cell] = int(ar.mul(steady, ar.exp(-chill)))
        return change < -_OTHER_CELL

    def expect(self, cell: int, temperature_mc: int) -> None:
        ar = self._ar
        learnt = self._learnt
        fade = learnt.growth[cell] // 100 * FADE_PERCENT_OF_GROWTH
        self.capacity = int(ar.mul(learnt.capacity[cell], ar.exp(-fade)))
        unsure = _UNSURE_WITHOUT_THERMOMETER if temperature_mc == MISSING else _UNSURE_PERCENT
        of_growth = abs(learnt.capacity[cell] - self.capacity) // 100 * unsure
        of_use = min(ar.mul(learnt.cycles[cell], _UNSEEN_FADE), _MOST_UNSEEN_FADE) + POINT
        self.sigma = int(hypot(ar, of_growth, of_use))

    def start_again(self, cell: int) -> None:
        """A new curve has been learnt."""
        learnt = self._learnt
        if learnt.resistance[cell] != MISSING:
            learnt.resistance[cell] += learnt.growth[cell]
        learnt.growth[cell] = learnt.cycles[cell] = 0


def hypot(ar: "Any", one: float, other: float) -> float:
    # Eight times larger on the way, since squares of a few points keep few digits.
    return ar.sqrt(ar.mul(8 * one, 8 * one) + ar.mul(8 * other, 8 * other)) // 8
