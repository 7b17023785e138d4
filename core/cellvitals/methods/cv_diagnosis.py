"""Rodríguez-Cea et al.: capacity from single samples of the CV current (equations 9 and 11).

One sample fixes one unknown, so the curve is read twice: with the resistance of a recent current
step, if there was one, and with the resistance at which early and late samples agree on the
capacity. Samples from the first 96 s are ill-conditioned and left out. Declines a curve shorter
than the horizon, or one that falls too slowly for any capacity.
"""

from ..codes import ACCEPTED, NO_FIT, TOO_SHORT
from ..fixed import ONE
from ..sources import CV_DIAGNOSIS
from ..units import cv_start, hours
from .curve import CvMethod
from .method import Inputs, install

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

_FIRST_SLOT = 4
_SLOWEST_RATE = ONE // 8  # a / (b R), per hour
_HALVINGS = 14
_FIRST_FACTOR = 32 * ONE  # the search reaches its square
_MOST_SINGLE = 8 * ONE
# Features.
_WITH_MEASURED_R = 2  # Q, then its spread
_WITH_SOLVED_R = 4
_SOLVED_R = 6
_Q_TIMES_R = 7
_MEASURED_R = 8


def stretch(ar: "Any", rate: float, time_h: float) -> float:
    """ln(1 + a t / (b R)), where `rate` is a / (b R)."""
    return ar.ln(ONE + ar.mul(rate, time_h))


def capacity(ar: "Any", decay: float, stretched: float, slope_times_a: float) -> float:
    """Equation 11, where `decay` is ln(Icc / I)."""
    return ar.div(ar.div(stretched, decay - stretched), slope_times_a)


@install
class CvDiagnosis(CvMethod):
    """Features: Q and its spread with a measured R; the same with a solved R; that R; Q R; the measured R."""

    name = label = "cv_diagnosis"
    source = CV_DIAGNOSIS

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        self._a_over_b, self._slope_times_a = settings[1:3]
        self._time_h, self._decay = self.squares.columns[:2]  # borrowed: no least squares are solved here
        self._end = 0  # of the slots in use
        self._rate: float = 0  # a / (b R)
        self._mean: float = 0
        self._spread: float = 0
        self._bisector = self._bisect_rate(self.ar)
        self._averager = self._average_capacity(self.ar)

    def solve(self) -> "Iterator[bool]":
        ar = self.ar
        features = self.reading.features
        curve = self.curve
        while True:
            self._end = self.slots()
            if curve.edge_ms[self._end] < self.horizon_ms:
                self.reading.reason = TOO_SHORT
                yield False
                continue
            for slot in range(_FIRST_SLOT, self._end):
                self._load(ar, slot)
                yield True
            while next(self._bisector):
                yield True
            features[_SOLVED_R] = ar.div(self._a_over_b, self._rate)
            self.reading.reason = NO_FIT
            while next(self._averager):
                yield True
            if self._report(_WITH_SOLVED_R):
                features[_Q_TIMES_R] = ar.mul(self._mean, features[_SOLVED_R])
            if curve.resistance:
                yield True
                self._rate = ar.div(self._a_over_b, curve.resistance)
                while next(self._averager):
                    yield True
                if self._report(_WITH_MEASURED_R):
                    features[_MEASURED_R] = curve.resistance
            yield False

    def _load(self, ar: "Any", slot: int) -> None:
        """The slot's middle, and ln(Icc / I) there."""
        curve = self.curve
        start_ms = curve.edge_ms[slot]
        end_ms = curve.edge_ms[slot + 1]
        self._time_h[slot] = hours((start_ms + end_ms) >> 1)
        decay = ar.ln(ar.div(cv_start(curve.cc_current), curve.mean(slot)))
        # A decaying current's mean over a slot lies a little above its value at the middle.
        fall = ar.mul(ar.div(end_ms - start_ms, end_ms + start_ms), decay)
        self._decay[slot] = decay + ar.mul(fall, fall) // 6

    def _early_over_late(self, ar: "Any", values: "Any") -> float:
        middle = (_FIRST_SLOT + self._end) >> 1
        early = late = 0
        for slot in range(_FIRST_SLOT, middle):
            early += values[slot]
        for slot in range(middle, self._end):
            late += values[slot]
        return ar.div(early, late)

    def _bisect_rate(self, ar: "Any") -> "Iterator[bool]":
        """The rate at which early and late samples agree. The early share of the stretch rises with it."""
        stretched = self.squares.columns[2]
        while True:
            wanted = self._early_over_late(ar, self._decay)
            self._rate = _SLOWEST_RATE
            factor = _FIRST_FACTOR
            for _ in range(_HALVINGS):
                rate = ar.mul(self._rate, factor)
                for slot in range(_FIRST_SLOT, self._end):
                    stretched[slot] = stretch(ar, rate, self._time_h[slot])
                    if slot & 1:
                        yield True
                if self._early_over_late(ar, stretched) < wanted:
                    self._rate = rate
                factor = ar.sqrt(factor)
            yield False

    def _average_capacity(self, ar: "Any") -> "Iterator[bool]":
        """Welford's mean and spread of equation 11 over the slots. The mean is 0 if one has no solution."""
        while True:
            self._mean = scatter = 0
            for slot in range(_FIRST_SLOT, self._end):
                yield True
                stretched = stretch(ar, self._rate, self._time_h[slot])
                single = capacity(ar, self._decay[slot], stretched, self._slope_times_a)
                if not 0 < single < _MOST_SINGLE:
                    self._mean = 0
                    break
                change = single - self._mean
                self._mean += change // (slot - _FIRST_SLOT + 1)
                scatter += ar.mul(change, single - self._mean)
            self._spread = ar.sqrt(scatter // (self._end - _FIRST_SLOT))
            yield False

    def _report(self, feature: int) -> bool:
        if self._mean:
            self.reading.reason = ACCEPTED
            self.reading.features[feature] = self._mean
            self.reading.features[feature + 1] = self._spread
        return self._mean > 0
