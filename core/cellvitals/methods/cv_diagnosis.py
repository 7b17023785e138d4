"""Rodríguez-Cea et al.: capacity from single samples of the CV current (equations 9 and 11).

One sample fixes one unknown, so the curve is read twice: with the resistance of a recent current
step, if there was one, and with the resistance at which early and late samples agree on the
capacity. Samples from the first 96 s are ill-conditioned and left out. Declines a curve shorter
than the horizon, or one that falls too slowly for any capacity.
"""

from ..compat import const
from ..curve import CvMethod, hours

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..monitor import Monitor

_ONE = const(1 << 20)
_TOO_SHORT = const(1)
_NO_FIT = const(2)
_FIRST_SLOT = const(4)
_SLOWEST_RATE = const(_ONE // 8)  # a / (b R), per hour
_HALVINGS = const(14)
_FIRST_FACTOR = const(32 * _ONE)  # the search reaches its square


def stretch(ar: "Any", rate: float, time_h: float) -> float:
    """ln(1 + a t / (b R)), where `rate` is a / (b R)."""
    return ar.ln(_ONE + ar.mul(rate, time_h))


def capacity(ar: "Any", decay: float, stretched: float, slope_times_a: float) -> float:
    """Equation 11, where `decay` is ln(Icc / I)."""
    return ar.div(ar.div(stretched, decay - stretched), slope_times_a)


class CvDiagnosis(CvMethod):
    """Features: Q and its spread with a measured R; the same with a solved R; that R; Q R; the measured R."""

    source = "cv_diagnosis"

    def __init__(self, monitor: "Monitor") -> None:
        super().__init__(monitor)
        self._a_over_b = monitor.profile.read()
        self._slope_times_a = monitor.profile.read()

    def solve(self) -> "Iterator[bool]":
        ar = self.monitor.ar
        reading = self.monitor.reading
        features = reading.features
        curve = self.curve
        time_h = self.monitor.squares.columns[0]
        decay = self.monitor.squares.columns[1]
        while True:
            slots = self.slots()
            if curve.edge_ms[slots] < self.horizon_ms:
                reading.reason = _TOO_SHORT
                yield False
                continue
            middle = (_FIRST_SLOT + slots) >> 1
            early: float = 0
            late: float = 0
            for slot in range(_FIRST_SLOT, slots):
                time_h[slot] = hours((curve.edge_ms[slot] + curve.edge_ms[slot + 1]) >> 1)
                decay[slot] = ar.ln(ar.div(curve.cc_current * 9 // 10, curve.mean(slot)))
                # A decaying current's mean over a slot lies a little above its value at the middle.
                fall = ar.div(
                    curve.edge_ms[slot + 1] - curve.edge_ms[slot],
                    curve.edge_ms[slot + 1] + curve.edge_ms[slot],
                )
                fall = ar.mul(fall, decay[slot])
                decay[slot] += ar.mul(fall, fall) // 6
                early += decay[slot] if slot < middle else 0
                late += decay[slot] if slot >= middle else 0
                yield True
            ratio = ar.div(early, late)

            # The early share of the stretch rises with the rate, so bisect, in ratios.
            low = _SLOWEST_RATE
            factor = _FIRST_FACTOR
            for _ in range(_HALVINGS):
                rate = ar.mul(low, factor)
                early = late = 0
                for slot in range(_FIRST_SLOT, slots):
                    if slot < middle:
                        early += stretch(ar, rate, time_h[slot])
                    else:
                        late += stretch(ar, rate, time_h[slot])
                    if slot & 1:
                        yield True
                if ar.div(early, late) < ratio:
                    low = rate
                factor = ar.sqrt(factor)
            features[6] = ar.div(self._a_over_b, low)

            reading.reason = _NO_FIT
            for solved in range(0 if curve.resistance else 1, 2):
                rate = low if solved else ar.div(self._a_over_b, curve.resistance)
                mean: float = 0
                scatter = 0
                for slot in range(_FIRST_SLOT, slots):
                    yield True
                    single = capacity(ar, decay[slot], stretch(ar, rate, time_h[slot]), self._slope_times_a)
                    if not 0 < single < 8 * _ONE:
                        break
                    # Welford's running mean and sum of squares.
                    change = single - mean
                    mean += change // (slot - _FIRST_SLOT + 1)
                    scatter += ar.mul(change, single - mean)
                else:
                    reading.reason = 0
                    features[2 + 2 * solved] = mean
                    features[3 + 2 * solved] = ar.sqrt(scatter // (slots - _FIRST_SLOT))
                    if solved:
                        features[7] = ar.mul(mean, features[6])
                    else:
                        features[8] = curve.resistance
            yield False


METHOD = CvDiagnosis
