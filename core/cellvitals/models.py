"""The profile's fitted models, evaluated in slices. Their layout is in docs/formats.md.

A method may have many models. All that suit the event's features and key answer, and the surest
count for most. Input or conditions beyond the calibrated range widen sigma, and further out decline.
"""

from .compat import const
from .method import MISSING
from .profile import Words

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .method import Method
    from .monitor import Monitor

_ONE = const(1 << 20)
_POINT = const(_ONE // 100)
_NO_MODEL = const(3)
_OUT_OF_RANGE = const(4)
_TEMPERATURE = const(5)
_CURRENT = const(6)
_BENT = const(1)
_KERNEL = const(2)
_PROCESS = const(3)
_MOST_UNITS = const(12)
_MOST_INPUTS = const(7)
_FURTHEST = const(4 * _ONE)  # from the middle of an input's range, in half-ranges
# The entries of `_answer`.
_CAPACITY = const(0)
_SIGMA = const(1)
_OFFSET = const(2)
_NOISE = const(3)
_LEVEL = const(4)
_GAIN = const(5)


class Models:
    def __init__(self, monitor: "Monitor") -> None:
        self._words = Words(monitor.profile.blob)
        self._inputs = monitor.ar.numbers(_MOST_INPUTS)
        self._units = monitor.ar.numbers(_MOST_UNITS)
        self._answer = monitor.ar.numbers(6)
        self._one = self._evaluate(monitor.ar, monitor.reading)
        self._widening = self._variance = self._excess = 0
        self.solver = self._solve(monitor)

    def _solve(self, monitor: "Monitor") -> "Iterator[bool]":
        """Turn the reading's features into its capacity, sigma and error model."""
        ar = monitor.ar
        reading = monitor.reading
        words = self._words
        answer = self._answer
        while True:
            method = reading.method
            words.at = method.models_at
            reason = self._conditions(ar, method)
            total: float = 0
            lever = words.read()
            for _ in range(0 if reason else words.read()):
                yield True
                end = words.run_end()
                if words.read() <= reading.key <= words.read():
                    while next(self._one):
                        yield True
                    if self._excess > _ONE and self._widening > 2 * _POINT:
                        # Odd conditions and odd input together are more likely another kind of cell.
                        reason = _OUT_OF_RANGE
                        total = 0
                        break
                    if self._excess > _FURTHEST:
                        reason = _OUT_OF_RANGE
                    elif self._excess >= 0:
                        yield True
                        weight = self._finish(ar)
                        total = min(total + weight, 1 << 28)
                        share = ar.div(weight, total)
                        for at in range(6):
                            reading.result[at] += ar.mul(share, answer[at] - reading.result[at])
                words.at = end
            if not total:
                reading.reason = reason or _NO_MODEL
            elif not 10 * _POINT < reading.result[_CAPACITY] < 160 * _POINT:
                reading.reason = _OUT_OF_RANGE
            else:
                # The fusion takes the answer without the models' pull towards the mean.
                for at in range(_OFFSET, _GAIN):
                    reading.result[at] = min(ar.div(reading.result[at], reading.result[_GAIN]), _FURTHEST)
                reading.result[_LEVEL] = max(reading.result[_LEVEL], -_FURTHEST)
                reading.result[_GAIN] = lever
            yield False

    def _conditions(self, ar: "Any", method: "Method") -> int:
        """Set the widening for this event's temperature and current, or return a reason to decline."""
        words = self._words
        coldest_mc = words.read()
        hottest_mc = words.read()
        beyond_mc = 0
        if method.temperature_mc != MISSING:
            beyond_mc = max(0, coldest_mc - method.temperature_mc, method.temperature_mc - hottest_mc)
        ratio = max(_ONE, ar.div(words.read(), method.current), ar.div(method.current, words.read()))
        furthest = words.read()
        if beyond_mc > 5000:
            return _TEMPERATURE
        if ratio > furthest:
            return _CURRENT
        self._widening = method.doubt + beyond_mc * (_POINT // 1000)  # a point a degree
        self._widening += ar.mul(ratio - _ONE, words.read())
        return 0

    def _evaluate(self, ar: "Any", reading: "Any") -> "Iterator[bool]":
        """One model's mean and variance. `_excess` is its furthest input, or -1 if one is missing."""
        words = self._words
        mul = ar.mul
        inputs = self._inputs
        units = self._units
        while True:
            count = words.read()
            mean = words.read()
            excess = variance = 0
            for index in range(count):
                value = 0
                first = words.read()
                for feature in range(first, words.read()):
                    if reading.features[feature] == MISSING:
                        excess = -1
                    value = min(value + max(reading.features[feature], -(1 << 24)), 1 << 28)
                if excess < 0:
                    break
                value = ar.div(value - words.read(), words.read())
                excess = max(excess, abs(value))
                if excess > _FURTHEST:
                    value = 0
                mean += mul(value, words.read())
                inputs[index] = mul(value, words.read())
                if index & 1:
                    yield True
            self._excess = excess
            if not 0 <= excess <= _FURTHEST:
                yield False
                continue
            kind = words.read()
            size = words.read()
            if kind == _BENT:
                below = inputs[0] <= words.read()
                mean += below * (words.read() + mul(inputs[0], words.read() + mul(inputs[0], words.read())))
            for unit in range(size):
                yield True
                if kind == _KERNEL or kind == _PROCESS:  # noqa: SIM109
                    value = 0
                    for index in range(count):
                        distance = inputs[index] - words.read()
                        value = min(value + mul(distance, distance), 1 << 28)
                    units[unit] = ar.exp(-value)
                else:
                    value = words.read()
                    for index in range(count):
                        value += mul(inputs[index], words.read()) // 2
                    units[unit] = ar.div(_ONE, _ONE + ar.exp(-2 * abs(value)))
                    if value < 0:
                        units[unit] = _ONE - units[unit]
                mean += mul(units[unit], words.read())
            if kind == _PROCESS:
                # The prior variance, less what the inducing points explain.
                variance = _ONE
                for unit in range(size):
                    yield True
                    value = 0
                    for index in range(unit + 1):
                        value += mul(units[index], words.read())
                    variance -= mul(value, value)
                variance = mul(ar.sqrt(variance), words.read())
            self._variance = variance
            self._answer[_CAPACITY] = max(0, min(mean, 4 * _ONE))
            yield False

    def _finish(self, ar: "Any") -> float:
        """Add the error model to the answer, and return its weight."""
        words = self._words
        answer = self._answer
        extra = self._widening + self._variance + ar.mul(max(0, self._excess - _ONE), words.read())
        answer[_SIGMA] = words.read() + extra
        answer[_OFFSET] = words.read() + extra
        answer[_NOISE] = words.read() + self._widening
        answer[_LEVEL] = answer[_CAPACITY] - words.read()
        answer[_GAIN] = words.read()
        weight = ar.div(3 * _POINT, answer[_SIGMA])
        weight = ar.mul(weight, weight)
        return max(1, ar.mul(weight, weight))
