"""CV decay without ageing data: its pace against the cell's own at the latest count.

An ageing cell's CV tail decays more slowly. The pace is taken over the last slots that both curves
reach. Declines until there is a count, a curve under 12 minutes, and any curve of a pack, whose
cells it cannot tell apart.
"""

from ..codes import NO_FIT, NO_MODEL, TOO_SHORT, UNEVEN_PACK
from ..fixed import ONE
from ..records import OWN_FEATURES, integers
from ..sources import OWN_DECAY
from .curve import SLOTS, CvMethod, slot_ms
from .method import Inputs, install
from .own import Memory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

_FEWEST_SLOTS = 9
_SPAN_SLOTS = 4
_LEAST_FALL = ONE // 20
_POWER = ONE * 3 // 2  # capacity goes as the pace to this power
_NOISE = ONE // 20
_BIAS = ONE // 50


@install
class OwnDecay(CvMethod):
    """Features: each whole slot's mean current, in C."""

    name = "own_decay"
    label = "cv_decay"
    source = OWN_DECAY
    needs_count = True

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        self.latest = integers(SLOTS)  # 0 beyond the curve's end
        self.known = integers(SLOTS)
        self.latest_current = self.latest_mc = 0
        self._memory = Memory(self.reading, self.states, 1)
        self.remembered = self._memory.rows

    def learn(self, cell: int) -> None:
        if self.latest[0] and not cell:
            self._memory.note(0, self.states[0].capacity, self.latest_current, self.latest_mc)
            for slot in range(SLOTS):
                self.known[slot] = self.latest[slot]

    def solve(self) -> "Iterator[bool]":
        ar = self.ar
        reading = self.reading
        features = reading.features
        curve = self.curve
        while True:
            slots = self.slots()
            if slots and curve.edge_ms[slots] - curve.edge_ms[slots - 1] < slot_ms(slots - 1):
                slots -= 1
            for slot in range(slots):
                if slot & 1:
                    yield True
                features[OWN_FEATURES + slot] = max(1, curve.mean(slot))
            yield True
            usable = slots >= _FEWEST_SLOTS
            settling = usable and self._memory.settling(0)
            last = -1
            for slot in range(SLOTS if usable else 0):
                self.latest[slot] = int(features[OWN_FEATURES + slot]) if slot < slots else 0
                if self.latest[slot] and self.known[slot]:
                    last = slot
                    if settling:
                        self.known[slot] = self.latest[slot]
            yield True
            if usable:
                self.latest_current = self.current
                self.latest_mc = self.temperature_mc
            reading.reason = NO_MODEL if settling else self._memory.objection(ar, 0) if usable else TOO_SHORT
            if self.block.cells > 1:
                reading.reason = UNEVEN_PACK
            if not reading.reason:
                then = ar.ln(ar.div(self.known[last - _SPAN_SLOTS], self.known[last]))
                now = ar.ln(ar.div(self.latest[last - _SPAN_SLOTS], self.latest[last]))
                fade = ar.mul(_POWER, ar.ln(ar.div(now, then)))
                yield True
                if min(then, now) < _LEAST_FALL:
                    reading.reason = NO_FIT
                else:
                    self._memory.answer(ar, 0, fade, ar.div(_NOISE, then), _BIAS)
            yield False
