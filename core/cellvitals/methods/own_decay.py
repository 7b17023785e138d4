"""CV decay without ageing data: its pace against the cell's own at the latest count.

An ageing cell's CV tail decays more slowly. The pace is taken over the lowest band of current that both
curves fall through. Declines until there is a count, a curve under 12 minutes, and any curve of a pack, whose
cells it cannot tell apart.
"""

from ..codes import NO_FIT, TOO_SHORT, UNEVEN_PACK
from ..fixed import ONE
from ..records import OWN_FEATURES, shorts
from ..sources import OWN_DECAY
from ..units import POINT
from .curve import SLOTS, CvMethod, slot_ms
from .memory import Memory
from .method import Inputs, install

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator, Sequence

_FEWEST_SLOTS = 9
_SHARE_SHIFT = 5  # a slot's mean is kept as a share of the CC current, in 16 bits
_LOWEST_SHARE = ONE // 8 >> _SHARE_SHIFT  # chargers stop anywhere below this
_HIGHEST_SHARE = ONE * 85 // 100 >> _SHARE_SHIFT
_BAND_PERCENT = 350  # its top, over its bottom
_NARROWEST_PERCENT = 115
_TIME_SHIFT = 10
_POWER = ONE * 19 // 10  # capacity goes as the pace to this power
_GAIN_SIGMA = ONE // 4
_NOISE = 10 * POINT  # over a band of one e-fold
_BIAS = 3 * POINT


@install
class OwnDecay(CvMethod):
    """Features: each whole slot's mean current, in C."""

    name = "own_decay"
    label = "cv_decay"
    source = OWN_DECAY

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        self.memory = Memory(self, shorts(SLOTS), 1)
        self.curves = self.memory.curves
        self.facts = self.memory.facts
        self._low = self._high = 0  # the band, as shares

    def on_counted(self, cell: int) -> None:
        if not cell and self.memory.latest[0]:
            self.memory.learn(0)

    def solve(self) -> "Iterator[bool]":
        reading = self.reading
        curve = self.curve
        while True:
            slots = self.slots()
            if slots and curve.edge_ms[slots] - curve.edge_ms[slots - 1] < slot_ms(slots - 1):
                slots -= 1
            for slot in range(SLOTS):
                if slot < slots and slot & 1:
                    yield True
                self.memory.latest[slot] = self._share(slot) if slot < slots else 0
            yield True
            if self.block.cells > 1:
                reading.reason = UNEVEN_PACK
            else:
                reading.reason = TOO_SHORT if slots < _FEWEST_SLOTS else self.memory.objection(0)
            yield True
            last = slots - 1
            while last > 0 and not self.memory.known[last]:
                last -= 1
            if not reading.reason and last < _FEWEST_SLOTS - 1:
                reading.reason = TOO_SHORT
            if not reading.reason:
                self._low = max(_LOWEST_SHARE, self.memory.known[last], self.memory.latest[last])
                self._high = min(_HIGHEST_SHARE, self._low * _BAND_PERCENT // 100)
                then = self._time_in_band(self.memory.known, last)
                yield True
                now = self._time_in_band(self.memory.latest, last)
                yield True
                self._compare(then, now)
            yield False

    def _share(self, slot: int) -> int:
        mean = self.reading.features[OWN_FEATURES + slot] = self.curve.mean(slot)
        return max(1, int(min(self.ar.div(mean, self.current), ONE)) >> _SHARE_SHIFT)

    def _time_in_band(self, shares: "array[int]", last: int) -> int:
        """Taking the current as straight from each slot's middle to the next, so that ripple does no harm."""
        time = 0
        for slot in range(1, last + 1):
            upper = max(shares[slot - 1], shares[slot]) + 1
            lower = min(shares[slot - 1], shares[slot])
            inside = min(upper, self._high) - max(lower, self._low)
            if inside > 0:
                length = (1 << (slot - 1 >> 1)) + (1 << (slot >> 1))
                time += (inside << _TIME_SHIFT) // (upper - lower) * length
        return time

    def _compare(self, then: int, now: int) -> None:
        ar = self.ar
        if not (then and now) or 100 * self._high < _NARROWEST_PERCENT * self._low:
            self.reading.reason = NO_FIT
        else:
            noise = ar.div(_NOISE, ar.ln(ar.div(self._high, self._low)))
            self.memory.answer(ar.mul(_POWER, ar.ln(ar.div(then, now))), _GAIN_SIGMA, noise, _BIAS)
