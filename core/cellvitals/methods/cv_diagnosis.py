"""Rodríguez-Cea et al.: capacity and resistance from single samples of the CV current (equations 9 to 11).

One sample fixes one unknown. So the indicators take Q given the cell model's R, and R given the gauge's Q,
with an a and b that this cell's own first whole CV gave. A fitted model is given Q with the resistance of a
recent current step, Q with the resistance at which early and late samples agree, and the conductance,
which needs neither. Samples from the first 96 s are ill-conditioned and left out. Declines a short curve,
or one that falls too slowly for any capacity.
"""

from ..codes import ACCEPTED, NO_FIT, TOO_SHORT
from ..fixed import LIMIT, ONE, div, mul
from ..ledger import DIAGNOSIS_ROW, FIRST_SEEN, OWN_PLACES
from ..sources import CV_DIAGNOSIS
from ..units import HUGE, MISSING, POINT, UNKNOWN, cv_start, hours, in_micro, in_uohm
from .curve import CvMethod
from .method import Inputs, install

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

_FIRST_SLOT = 4
_SHORTEST_MS = 480000
_EARLY_MS = 992000
_EARLY_SLOT = 9  # which ends then
_SLOWEST_RATE = ONE // 8  # a / (b R), per hour
_HALVINGS = 14
_FIRST_FACTOR = 32 * ONE  # the search reaches its square
_MOST_SINGLE = 8 * ONE
_MOST_SLOPE_A_Q = ONE * 2 // 3  # with an exponent under 2.5, equation 11 magnifies every error of R
_LEAST_DECAY = ONE // 4  # until the current has fallen this far, ripple decides a sample's Q
_KNOWN_SIGMA = 10 * POINT
_LEAST_CAPACITY = 25 * POINT  # physical bounds
_MOST_CAPACITY = 130 * POINT
_MOST_VOLTS_PER_C = 4 * ONE
# What each sample is solved for.
_CAPACITY = 0
_RESISTANCE = 1
_MISFIT = 2
# Where R comes from: the curve's own conductance, steps of current, or those and diffusion.
_FROM_CURVE = 1
_FROM_STEPS = 2
_FROM_LEGS = 3
# Features.
_WITH_MEASURED_R = 2  # Q, then its spread
_WITH_SOLVED_R = 4
_SOLVED_R = 6
_Q_TIMES_R = 7
_MEASURED_R = 8
_CONDUCTANCE = 9
_EARLY_CONDUCTANCE = 10
# Places in the ledger.
_CAPACITY_UAH = OWN_PLACES
_RESISTANCE_UOHM = OWN_PLACES + 1
_SOH_Q = OWN_PLACES + 2
_SOH_R = OWN_PLACES + 3
_CAPACITY_SPREAD = OWN_PLACES + 4
_RESISTANCE_SPREAD = OWN_PLACES + 5
_FIRST_RESISTANCE = FIRST_SEEN + 1


def stretch(ar: "Any", rate: float, time_h: float) -> float:
    """ln(1 + a t / (b R)), where `rate` is a / (b R)."""
    return ar.ln(ONE + ar.mul(rate, time_h))


def capacity(ar: "Any", decay: float, stretched: float, slope_times_a: float) -> float:
    """Equation 11, where `decay` is ln(Icc / I)."""
    return ar.div(ar.div(stretched, decay - stretched), slope_times_a)


@install
class CvDiagnosis(CvMethod):
    """Features: Q and its spread with a measured R; the same with a solved R; that R; Q R; the measured R;
    the conductance at the horizon, and at 992 s if that is sooner.
    """

    name = label = "cv_diagnosis"
    source = CV_DIAGNOSIS
    usual_horizon_ms = _EARLY_MS

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        self._settings = settings
        self._knee = inputs.knee
        self._profile = inputs.profile
        self._time_h, self._decay = self.squares.columns[:2]  # borrowed: no least squares are solved here
        self._first = self._end = 0  # of the slots in use
        # As identified on this cell. Equation 10's R is on the scale of a step, and so has a b of its own.
        self.a = self.a_over_b = self.step_a_over_b = 0
        self.basis = self.sigma = 0  # of the R and Q that they were identified with
        # What `_averager` is given, and what it leaves.
        self._unknown = _CAPACITY
        self._rate: float = 0  # a / (b R)
        self._slope_times_a: float = 0
        self._exponent: float = 0
        self._mean: float = 0
        self._spread: float = 0
        self._bisector = self._bisect_rate(self.ar)
        self._averager = self._average(self.ar)
        self._featurer = self._find_features(self.ar)
        self._diagnoser = self._diagnose(self.ar)

    def solve(self) -> "Iterator[bool]":
        ar = self.ar
        reading = self.reading
        while True:
            self._end = self.slots()
            length_ms = self.curve.edge_ms[self._end]
            reading.reason = TOO_SHORT
            if length_ms >= _SHORTEST_MS:
                for slot in range(_FIRST_SLOT, self._end):
                    self._load(ar, slot)
                    yield True
                self._report_conductances(length_ms)
                while length_ms >= self.horizon_ms and not self.uncalibrated and next(self._featurer):
                    yield True
                while next(self._diagnoser):
                    yield True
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

    def _conductance_at(self, slot: int) -> float:
        """Equation 10 as a goes to 0, with the dSOC/dVoc times Q that the end of CC showed: 1 / (b R)."""
        return self.conductance(self.ar.div(self._decay[slot], self._time_h[slot]))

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
            yield True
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

    def _single(self, ar: "Any", slot: int) -> float:
        decay = self._decay[slot]
        if self._unknown == _RESISTANCE:
            grown = ar.exp(ar.div(decay, self._exponent)) - ONE
            return ar.mul(self.step_a_over_b, ar.div(self._time_h[slot], grown))
        stretched = stretch(ar, self._rate, self._time_h[slot])
        if self._unknown == _CAPACITY:
            return capacity(ar, decay, stretched, self._slope_times_a)
        return 1 + abs(ar.mul(self.curve.mean(slot), decay - ar.mul(self._exponent, stretched)))

    def _average(self, ar: "Any") -> "Iterator[bool]":
        """Welford's mean and spread over the slots. The mean is 0 if one has no solution."""
        while True:
            self._mean = scatter = 0
            for slot in range(self._first, self._end):
                yield True
                single = self._single(ar, slot)
                if not 0 < single < _MOST_SINGLE:
                    self._mean = 0
                    break
                change = single - self._mean
                self._mean += change // (slot - self._first + 1)
                scatter += ar.mul(change, (single - self._mean) * 64)  # a small spread keeps its digits
            yield True
            self._spread = ar.sqrt(scatter // (self._end - self._first)) // 8
            yield False

    # The features.

    def _report_conductances(self, length_ms: int) -> None:
        reading = self.reading
        if length_ms >= self.horizon_ms:
            reading.reason = NO_FIT
            reading.features[_CONDUCTANCE] = reading.clue = self._conductance_at(self._end - 1)
        if length_ms >= _EARLY_MS and self.horizon_ms > _EARLY_MS:
            reading.features[_EARLY_CONDUCTANCE] = self._conductance_at(_EARLY_SLOT)
        if max(reading.features[_CONDUCTANCE], reading.features[_EARLY_CONDUCTANCE]) != MISSING:
            reading.reason = ACCEPTED

    def _find_features(self, ar: "Any") -> "Iterator[bool]":
        features = self.reading.features
        curve = self.curve
        while True:
            self._first = _FIRST_SLOT
            a_over_b = self._settings[1]
            self._slope_times_a = self._settings[2]
            self._unknown = _CAPACITY
            while next(self._bisector):
                yield True
            features[_SOLVED_R] = ar.div(a_over_b, self._rate)
            while next(self._averager):
                yield True
            if self._report(_WITH_SOLVED_R):
                features[_Q_TIMES_R] = ar.mul(self._mean, features[_SOLVED_R])
            if curve.resistance:
                self._rate = ar.div(a_over_b, curve.resistance)
                while next(self._averager):
                    yield True
                if self._report(_WITH_MEASURED_R):
                    features[_MEASURED_R] = curve.resistance
            yield False

    def _report(self, feature: int) -> bool:
        if self._mean:
            self.reading.reason = ACCEPTED
            self.reading.features[feature] = self._mean
            self.reading.features[feature + 1] = self._spread
        return self._mean > 0

    # The indicators.

    def forget(self) -> None:
        self.basis = 0

    def _diagnose(self, ar: "Any") -> "Iterator[bool]":
        knee = self._knee
        while True:
            yield True
            self._first = self._end - 2
            while self._first > _FIRST_SLOT and self._decay[self._first - 1] > _LEAST_DECAY:
                self._first -= 1
            known = sigma = 0  # the mean capacity of the string, which is what its current shows
            for state in self.states:
                known += state.capacity // len(self.states)
                sigma = max(sigma, state.sigma if state.capacity else HUGE)
            basis = _FROM_LEGS if knee.slow else _FROM_STEPS if knee.quick else _FROM_CURVE
            resistance = knee.quick + knee.slow or ar.div(ONE, self._conductance_at(self._end - 1))
            self._unknown = _CAPACITY
            if resistance > 0 and self._should_identify(basis, sigma):
                while next(self._bisector):
                    yield True
                self._slope_times_a = ONE
                while self._rate > _SLOWEST_RATE // 2:
                    while next(self._averager):
                        yield True
                    if 0 < self._mean < _MOST_SLOPE_A_Q:
                        self._identify(ar, known, resistance, basis)
                        self.sigma = sigma
                        break
                    self._rate //= 2
            if resistance > 0 and basis == self.basis and sigma < HUGE:
                yield True
                self._rate = ar.div(self.a_over_b, resistance)
                self._slope_times_a = ar.mul(knee.soc_per_v, self.a)
                while next(self._averager):
                    yield True
                diagnosed = int(self._mean) if _LEAST_CAPACITY < self._mean < _MOST_CAPACITY else 0
                spread = int(self._spread)
                self._unknown = _MISFIT
                self._set_exponent(ar, diagnosed or known)
                while next(self._averager):
                    yield True
                misfit = int(self._mean)
                self._unknown = _RESISTANCE
                self._set_exponent(ar, known)
                while next(self._averager):
                    yield True
                yield True
                if 0 < self._mean < _MOST_VOLTS_PER_C and misfit:
                    self._publish(diagnosed, spread, misfit)
            yield False

    def _should_identify(self, basis: int, sigma: int) -> bool:
        """On a whole CV, and again only when R or Q has come to be much better known."""
        whole = self.curve.edge_ms[self._end] >= min(self.horizon_ms, _EARLY_MS)
        better = basis != self.basis or 2 * sigma < self.sigma
        return better and sigma <= _KNOWN_SIGMA and (whole or self._decay[self._end - 1] > ONE)

    def _identify(self, ar: "Any", known: int, resistance: float, basis: int) -> None:
        """`_mean` is dSOC/dVoc times a times Q."""
        self.a = int(ar.div(self._mean, ar.mul(self._knee.soc_per_v, known)))
        self.a_over_b = int(ar.mul(self._rate, resistance))
        self.step_a_over_b = int(ar.mul(self._rate, self._knee.quick or resistance))
        if self.basis == _FROM_CURVE != basis:  # R was on another scale
            self.ledger.values[_FIRST_RESISTANCE] = UNKNOWN
        self.basis = basis

    def _set_exponent(self, ar: "Any", charge: int) -> None:
        self._exponent = ONE + ar.div(ONE, ar.mul(self._slope_times_a, charge))

    def _publish(self, diagnosed: int, spread: int, misfit: int) -> None:
        """`_mean` is R. A Q outside physical bounds is 0."""
        rated_uah = self._profile.rated_uah
        if mul(diagnosed, rated_uah >> 2) >= LIMIT:  # too many µAh for a small int
            diagnosed = 0
        values = self.ledger.values
        at = self.ledger.open(DIAGNOSIS_ROW, in_micro(min(misfit, ONE), rated_uah))
        values[_CAPACITY_UAH] = in_micro(diagnosed, rated_uah) or UNKNOWN
        values[_CAPACITY_SPREAD] = in_micro(min(spread, ONE), rated_uah) if diagnosed else UNKNOWN
        values[_SOH_Q] = mul(diagnosed, 1000) or UNKNOWN
        values[_RESISTANCE_UOHM] = in_uohm(int(self._mean), rated_uah)
        values[_RESISTANCE_SPREAD] = in_uohm(int(self._spread), rated_uah)
        self.ledger.note_first(at)
        new_uohm = in_uohm(self._profile.new_volts_per_c, rated_uah) if self.basis != _FROM_CURVE else 0
        grown = div(values[_RESISTANCE_UOHM], new_uohm or values[_FIRST_RESISTANCE])
        values[_SOH_R] = max(0, 2000 - mul(grown, 1000))
