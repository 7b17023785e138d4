"""The profile's fitted models, evaluated in slices. Their layout is in docs/formats.md.

A method may have many models. All that suit the event's features and key answer, and the surest
count for most. Input or conditions beyond the calibrated range widen sigma, and further out decline.
"""

from ..codes import ACCEPTED, CURRENT, NO_MODEL, OUT_OF_RANGE, TEMPERATURE
from ..fixed import ONE
from ..formats.tags import BENT_MODEL, NETWORK_MODEL, PROCESS_MODEL
from ..formats.words import Words
from ..least_squares import LeastSquares
from ..records import Reading
from ..sources import RELAXATION
from ..units import HUGE, LEAST_CAPACITY, MISSING, MOST_CAPACITY, POINT, POINT_A_DEGREE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

MOST_UNITS = 12
MOST_INPUTS = 7
_FURTHEST = 4 * ONE  # from the middle of an input's range, in half-ranges
_LARGEST = 4 * ONE  # of a model's answer or its errors
_LEAST_FEATURE = -16 * ONE
_FURTHEST_MC = 5000  # beyond the temperatures that the profile gives
_PULL_PARTS = 4
_LEVER_PARTS = 4
_SQUARINGS = 3  # of a ratio of sigmas, to give one of weights
_INPUT_MISSING = -1


class Models:
    """Call `choose`, then run `solver`: it turns the Reading's features into its figures."""

    def __init__(self, blob: bytes, ar: "Any", reading: Reading, squares: LeastSquares) -> None:
        self._ar = ar
        self._reading = reading
        self._words = Words(blob, 0)
        self._inputs, self._units = squares.columns[:2]  # borrowed: the method has finished with them
        self._widening = 0  # of sigma, for this event's conditions
        # Of the model being evaluated. The excess is its furthest input, in half-ranges.
        self._mean = self._deviation = self._excess = 0
        # Of the answers so far. The surest weighs ONE.
        self._least_sigma = 0
        self._weight: float = 0
        self._gain: float = 0
        self._evaluator = self._evaluate(ar)
        self.solver = self._solve(ar)

    def choose(self, models_at: int) -> None:
        self._words.at = models_at

    def _solve(self, ar: "Any") -> "Iterator[bool]":
        reading = self._reading
        words = self._words
        while True:
            reason = self._check_conditions(ar)
            self._weight = self._gain = 0
            self._least_sigma = HUGE
            reading.lever = words.read()
            for _ in range(0 if reason else words.read()):
                yield True
                end = words.run_end()
                if words.read() <= reading.key <= words.read():
                    while next(self._evaluator):
                        yield True
                    if self._excess > ONE and self._widening > 2 * POINT + reading.doubt // 2:
                        # Odd conditions and odd input together are more likely another kind of cell.
                        reason = OUT_OF_RANGE
                        self._weight = 0
                        break
                    if self._excess > _FURTHEST:
                        reason = OUT_OF_RANGE
                    elif self._excess != _INPUT_MISSING:
                        yield True
                        self._blend(ar)
                words.at = end
            reading.reason = self._conclude(ar) if self._weight else reason or NO_MODEL
            yield False

    def _check_conditions(self, ar: "Any") -> int:
        """Set the widening for this event's temperature and current, or return a reason to decline."""
        reading = self._reading
        words = self._words
        coldest_mc = words.read()
        hottest_mc = words.read()
        beyond_mc = 0
        if reading.temperature_mc != MISSING:
            beyond_mc = max(0, coldest_mc - reading.temperature_mc, reading.temperature_mc - hottest_mc)
        ratio = max(ONE, ar.div(words.read(), reading.current), ar.div(reading.current, words.read()))
        furthest_ratio = words.read()
        if beyond_mc > _FURTHEST_MC:
            return TEMPERATURE
        if ratio > furthest_ratio:
            return CURRENT
        self._widening = reading.doubt + beyond_mc * POINT_A_DEGREE + ar.mul(ratio - ONE, words.read())
        return ACCEPTED

    def _evaluate(self, ar: "Any") -> "Iterator[bool]":
        """One model's mean, deviation and excess."""
        words = self._words
        units = self._units
        while True:
            inputs = words.read()
            self._mean = words.read()
            self._excess = self._deviation = 0
            for index in range(inputs):
                if not self._add_input(ar, index):
                    break
                if index & 1:
                    yield True
            if not 0 <= self._excess <= _FURTHEST:
                yield False
                continue
            kind = words.read()
            size = words.read()
            if kind == BENT_MODEL:
                self._mean += self._bend(ar)
            for unit in range(size):
                yield True
                units[unit] = self._node(ar, inputs) if kind == NETWORK_MODEL else self._kernel(ar, inputs)
                self._mean += ar.mul(units[unit], words.read())
            if kind == PROCESS_MODEL:
                variance: float = ONE
                for unit in range(size):
                    yield True
                    variance -= self._explained(ar, unit)
                self._deviation = ar.mul(ar.sqrt(variance), words.read())
            yield False

    def _add_input(self, ar: "Any", index: int) -> bool:
        """z = (a sum of features - centre) / width, and its linear part. False if a feature is missing."""
        words = self._words
        features = self._reading.features
        total = 0
        first = words.read()
        for feature in range(first, words.read()):
            if features[feature] == MISSING:
                self._excess = _INPUT_MISSING
                return False
            total = min(total + max(features[feature], _LEAST_FEATURE), HUGE)
        z = ar.div(total - words.read(), words.read())
        self._excess = max(self._excess, abs(z))
        if self._excess > _FURTHEST:
            z = 0
        self._mean += ar.mul(z, words.read())
        self._inputs[index] = ar.mul(z, words.read())
        return True

    def _bend(self, ar: "Any") -> int:
        """c0 + c1 u + c2 u**2, below the joint."""
        words = self._words
        u = self._inputs[0]
        below = u <= words.read()
        return below * (words.read() + ar.mul(u, words.read() + ar.mul(u, words.read())))

    def _kernel(self, ar: "Any", inputs: int) -> float:
        """exp(-|u - s|**2)."""
        square = 0
        for index in range(inputs):
            distance = self._inputs[index] - self._words.read()
            square = min(square + ar.mul(distance, distance), HUGE)
        return ar.exp(-square)

    def _node(self, ar: "Any", inputs: int) -> float:
        """sigmoid(2 b + v . u), from the side on which exp cannot saturate."""
        half = self._words.read()
        for index in range(inputs):
            half += ar.mul(self._inputs[index], self._words.read()) // 2
        upper = ar.div(ONE, ONE + ar.exp(-2 * abs(half)))
        return ONE - upper if half < 0 else upper

    def _explained(self, ar: "Any", row: int) -> float:
        """The share of the prior variance that one row of M k explains."""
        total = 0
        for index in range(row + 1):
            total += ar.mul(self._units[index], self._words.read())
        return ar.mul(total, total)

    def _blend(self, ar: "Any") -> None:
        """Add this model's answer and errors to the running means, weighted by 1 / sigma**8."""
        reading = self._reading
        words = self._words
        mul = ar.mul
        capacity = max(0, min(self._mean, _LARGEST))
        extra = self._widening + self._deviation + mul(max(0, self._excess - ONE), words.read())
        sigma = words.read() + extra
        weight = ar.div(min(sigma, self._least_sigma), max(sigma, self._least_sigma))
        for _ in range(_SQUARINGS):
            weight = mul(weight, weight)
        if sigma < self._least_sigma:
            self._least_sigma = sigma
            self._weight = mul(self._weight, weight)
            weight = ONE
        self._weight += weight
        share = ar.div(weight, self._weight)
        reading.capacity += mul(share, capacity - reading.capacity)
        reading.sigma += mul(share, sigma - reading.sigma)
        reading.offset += mul(share, words.read() + extra - reading.offset)
        reading.noise += mul(share, words.read() + self._widening - reading.noise)
        reading.level += mul(share, capacity - words.read() - reading.level)
        self._gain += mul(share, words.read() - self._gain)

    def _conclude(self, ar: "Any") -> int:
        reading = self._reading
        if not LEAST_CAPACITY < reading.capacity < MOST_CAPACITY:
            return OUT_OF_RANGE
        # The fusion takes the answer without most of the models' pull towards the mean.
        reading.offset = min(ar.div(reading.offset, self._gain), _LARGEST)
        reading.noise = min(ar.div(reading.noise, self._gain), _LARGEST)
        reading.level = max(-_LARGEST, min(ar.div(reading.level, self._gain), _LARGEST))
        pull = reading.capacity - reading.level
        reading.level += pull // _PULL_PARTS
        if reading.per_cell:
            # A model for each stretch of voltage. The weak ones are flat over much of life, where undoing
            # their pull overshoots. A cell's offset is larger in them: wholly so for rests, which all read
            # the same resistance. More than double comes of an odd event, and not of the cell.
            reading.level += pull // _PULL_PARTS
            parts = 1 if reading.source == RELAXATION else _LEVER_PARTS
            reading.lever += max(0, min((reading.offset - reading.lever) // parts, reading.lever))
        return ACCEPTED
