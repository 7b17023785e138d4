"""What a method without fitted models remembers: the cell's own charge at its latest count.

Such a method knows only roughly how its signal goes with capacity. So its offset in the fusion stands for
an error of gain, in proportion to the fade since the count, and later counts teach it.
"""

from ..cell.wear import hypot
from ..codes import ACCEPTED, CURRENT, NO_MODEL, TEMPERATURE, TOO_UNCERTAIN
from ..fixed import ONE
from ..records import integers, shorts
from ..units import MISSING, POINT, POINT_A_DEGREE
from .method import Method

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_SETTLING = 5 * ONE // 32  # two and a half cycles, in the unit of `since_count`
_MOST_RISE = 3 * POINT  # capacity hardly recovers, so more than this is the signal's own noise
_HARMLESS_MC = 3000
_FURTHEST_MC = 5000  # beyond that
_FURTHEST_RATIO = ONE * 11 // 10  # of the currents, beyond a harmless 5 %


class Memory:
    """`latest` is the method's own record of each cell's last charge, with 0 for what that did not cover."""

    def __init__(self, method: Method, latest: "array[int]", cells: int) -> None:
        self._method = method
        self._count = len(latest) // cells
        self.latest = latest
        self.known = shorts(len(latest))
        self.capacity = integers(cells)  # 0 until a count
        self.current = integers(cells)
        self.temperature_mc = integers(cells)
        self._widening: float = 0
        # For saved state.
        self.curves = [latest, self.known]
        self.facts = [self.capacity, self.current, self.temperature_mc]

    def learn(self, cell: int) -> None:
        for index in range(cell * self._count, (cell + 1) * self._count):
            self.known[index] = 0
        self.capacity[cell] = self._method.states[cell].capacity
        self._remember(cell)

    def _remember(self, cell: int) -> None:
        self.current[cell] = self._method.current
        self.temperature_mc[cell] = self._method.temperature_mc
        for index in range(cell * self._count, (cell + 1) * self._count):
            self.known[index] = self.latest[index] or self.known[index]

    def objection(self, cell: int) -> int:
        """Why the latest charge cannot be compared with the remembered one, if it cannot."""
        method = self._method
        since_count = method.states[cell].since_count
        if not (since_count and self.capacity[cell]):
            return NO_MODEL
        # The charge next to a count is often unusual: a cell's first ever, or one from empty.
        if since_count < _SETTLING:
            self._remember(cell)
            return NO_MODEL
        if not method.states[cell].unwatched:  # the cell model knows better
            return TOO_UNCERTAIN
        then_mc = self.temperature_mc[cell]
        beyond_mc = 0
        if min(then_mc, method.temperature_mc) != MISSING:
            beyond_mc = max(0, abs(method.temperature_mc - then_mc) - _HARMLESS_MC)
        then = self.current[cell]
        ratio = max(ONE, method.ar.div(max(then, method.current), min(then, method.current) * 21 // 20 + 1))
        self._widening = beyond_mc * POINT_A_DEGREE + ratio - ONE
        return TEMPERATURE if beyond_mc > _FURTHEST_MC else CURRENT if ratio > _FURTHEST_RATIO else ACCEPTED

    def answer(self, fade: float, gain_sigma: int, noise: float, bias: int) -> None:
        """Fill in the Reading. `fade` is the logarithm of the capacity now over the capacity then."""
        method = self._method
        ar = method.ar
        reading = method.reading
        then = self.capacity[reading.cell]
        reading.capacity = reading.level = ar.mul(then, ar.exp(max(-ONE, min(fade, _MOST_RISE))))
        reading.lever = ar.mul(gain_sigma, min(0, method.states[reading.cell].capacity - then))
        reading.noise = min(noise + self._widening, ONE)
        reading.offset = hypot(ar, reading.lever, bias)
        reading.sigma = hypot(ar, reading.offset, reading.noise)
