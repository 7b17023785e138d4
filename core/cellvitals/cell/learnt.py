"""What each cell has taught the gauge of itself: its own curve, and how it stood when that was learnt."""

from array import array

from ..fixed import ONE
from ..records import integers, shorts
from ..units import HUGE, MISSING, TICK_SHIFT
from .curve import KNOTS, WHOLE, blank_curve, depth_at
from .kind import Kind

# The sigma, half way down, of a depth that is read off the usual curve.
_ANY_FAMILY = WHOLE * 7 // 100
_NAMED_FAMILY = WHOLE * 4 // 100
_NO_FAMILY = WHOLE * 20 // 100
_UNWATCHED_CYCLES = 3 * ONE
_USUAL_DROP_UV = 30000


class Learnt:
    def __init__(self, kind: Kind, empty_uv: int, cells: int) -> None:
        self._kind = kind
        self._empty_ticks = empty_uv + _USUAL_DROP_UV >> TICK_SHIFT
        self.curves = [blank_curve() for _ in range(cells)]
        self.empty_depth = shorts(cells)  # where on it the rated load ends
        self.curve_doubt = shorts(cells)
        self.capacity = integers(cells)  # when the curve was learnt; 0 until then
        self.sigma = integers(cells)
        self.unseen = integers(cells)  # of that capacity
        self.from_charge = shorts(cells)  # whether the leg was one
        self.cycles = integers(cells)  # since
        self.resistance = array("i", [MISSING] * cells)  # its logarithm then, at 25 °C
        self.growth = integers(cells)  # of that logarithm since, without the cold days
        self.growth_cycles = integers(cells)  # since `growth` was last measured
        for cell in range(cells):
            self.forget(cell)

    def forget(self, cell: int) -> None:
        kind = self._kind
        for knot in range(KNOTS):
            self.curves[cell][knot] = kind.usual[knot]
        self.empty_depth[cell] = max(depth_at(kind.usual, self._empty_ticks), WHOLE // 2)
        self.curve_doubt[cell] = (
            _NO_FAMILY if kind.strange else _NAMED_FAMILY if kind.named or kind.flat else _ANY_FAMILY
        )
        self.capacity[cell] = self.growth[cell] = 0
        self.resistance[cell] = MISSING

    def is_unwatched(self, cell: int) -> bool:
        """Whether the resistance has had time to grow since a discharge let it be measured."""
        return self.growth_cycles[cell] > _UNWATCHED_CYCLES

    def expose(self, cycles: int) -> None:
        for cell in range(len(self.cycles)):
            self.cycles[cell] = min(self.cycles[cell] + cycles, HUGE)
            self.growth_cycles[cell] = min(self.growth_cycles[cell] + cycles, HUGE)
