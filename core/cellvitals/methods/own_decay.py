"""CV decay without ageing data: its pace against the cell's own at the latest count.

An ageing cell's CV tail decays more slowly. The pace is taken over the last slots that both curves
reach. Declines until there is a count, a curve under 12 minutes, and any curve of a pack, whose
cells it cannot tell apart.
"""

from array import array

from ..compat import const
from ..curve import SLOTS, CvMethod
from ..own import Memory

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..monitor import Monitor

_ONE = const(1 << 20)
_TOO_SHORT = const(1)
_NO_FIT = const(2)
_NO_MODEL = const(3)
_UNEVEN_PACK = const(7)
_FEWEST_SLOTS = const(9)
_SPAN_SLOTS = const(4)
_LEAST_FALL = const(_ONE // 20)
_POWER = const(_ONE * 3 // 2)  # capacity goes as the pace to this power
_NOISE = const(_ONE // 20)
_BIAS = const(_ONE // 50)


class OwnDecay(CvMethod):
    """Features: each whole slot's mean current, in C."""

    source = "cv_decay"
    saved = ("_latest", "_known", "_rows", "_latest_current", "_latest_mc")

    def __init__(self, monitor: "Monitor") -> None:
        super().__init__(monitor)
        self._latest = array("i", bytes(4 * SLOTS))  # 0 beyond the curve's end
        self._known = array("i", self._latest)
        self._latest_current = self._latest_mc = 0
        self._memory = Memory(self, 1)
        self._rows = self._memory.rows

    def learn(self, cell: int) -> None:
        if self._latest[0] and not cell:
            self.current = self._latest_current
            self.temperature_mc = self._latest_mc
            self._memory.note(0, self.monitor.fusion.capacity(0))
            for slot in range(SLOTS):
                self._known[slot] = self._latest[slot]

    def solve(self) -> "Iterator[bool]":
        ar = self.monitor.ar
        reading = self.monitor.reading
        features = reading.features
        curve = self.curve
        while True:
            slots = self.slots()
            if slots and curve.edge_ms[slots] - curve.edge_ms[slots - 1] < 16000 << (slots - 1 >> 1):
                slots -= 1
            for slot in range(slots):
                if slot & 1:
                    yield True
                features[2 + slot] = max(1, curve.mean(slot))
            yield True
            usable = slots >= _FEWEST_SLOTS
            settling = usable and self._memory.settling(0)
            last = -1
            for slot in range(SLOTS if usable else 0):
                self._latest[slot] = int(features[2 + slot]) if slot < slots else 0
                if self._latest[slot] and self._known[slot]:
                    last = slot
                    if settling:
                        self._known[slot] = self._latest[slot]
            yield True
            if usable:
                self._latest_current = self.current
                self._latest_mc = self.temperature_mc
            reading.reason = (
                _NO_MODEL if settling else self._memory.objection(ar, 0) if usable else _TOO_SHORT
            )
            if self.monitor.cells > 1:
                reading.reason = _UNEVEN_PACK
            if not reading.reason:
                then = ar.ln(ar.div(self._known[last - _SPAN_SLOTS], self._known[last]))
                now = ar.ln(ar.div(self._latest[last - _SPAN_SLOTS], self._latest[last]))
                fade = ar.mul(_POWER, ar.ln(ar.div(now, then)))
                yield True
                if min(then, now) < _LEAST_FALL:
                    reading.reason = _NO_FIT
                else:
                    self._memory.answer(ar, 0, fade, ar.div(_NOISE, then), _BIAS)
            yield False


METHOD = OwnDecay
