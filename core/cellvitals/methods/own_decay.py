"""CV decay without ageing data: its pace against the cell's own at the latest count.

An ageing cell's CV tail decays more slowly. The pace is taken over the last slots that both curves
reach. Declines until there is a count, a curve under 12 minutes, and any curve of a pack, whose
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
_SPAN_SLOTS = 4
_SHARE_SHIFT = 5  # a slot's mean is kept as a share of the CC current, in 16 bits
_LEAST_FALL = ONE // 20
_POWER = ONE * 3 // 2  # capacity goes as the pace to this power
_NOISE = 5 * POINT
_BIAS = 2 * POINT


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
            if not reading.reason:
                self._compare(slots - 1)
            yield False

    def _share(self, slot: int) -> int:
        mean = self.reading.features[OWN_FEATURES + slot] = self.curve.mean(slot)
        return max(1, int(min(self.ar.div(mean, self.current), ONE)) >> _SHARE_SHIFT)

    def _compare(self, last: int) -> None:
        ar = self.ar
        memory = self.memory
        while last and not memory.known[last]:
            last -= 1
        if last < _FEWEST_SLOTS - 1:
            self.reading.reason = TOO_SHORT
            return
        then = self._fall(memory.known, last)
        now = self._fall(memory.latest, last)
        if min(then, now) < _LEAST_FALL:
            self.reading.reason = NO_FIT
        else:
            memory.answer(ar.mul(_POWER, ar.ln(ar.div(now, then))), ar.div(_NOISE, then), _BIAS)

    def _fall(self, shares: "array[int]", last: int) -> float:
        return self.ar.ln(self.ar.div(shares[last - _SPAN_SLOTS], shares[last]))
