"""Yang et al.: the CV current as a fast and a slow exponential (equations 2 to 9).

Each late slot is tried as t_i,2. Its decay gives the slow time constant (equation 5), and what is
left gives the fast one at 36.8 % (equation 6). Amplitudes come from linear least squares, which
takes the place of Step 2's sign test, as noise defeats that. The candidate with the lowest error
is refined by at most four Gauss-Newton steps. Declines a short curve, or one that no
candidate fits with two positive amplitudes, or on which the steps do not settle.

Time is measured in curve lengths and charge in curve totals. Each slot is weighted by the root
of its length, so that the fit is that of the whole curve at full resolution.
"""

from ..compat import const
from ..curve import CvMethod, hours
from ..least_squares import bounded

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..monitor import Monitor

_ONE = const(1 << 20)
_TOO_SHORT = const(1)
_NO_FIT = const(2)
_FEWEST_SLOTS = const(8)
_CANDIDATES = const(3)
_STEPS = const(4)
_FAST = const(0)
_SLOW = const(1)
_ONE_OVER_E = const(385750)
_LONGEST_STEP = const(_ONE // 2)  # in the logarithm of a time constant
_CONVERGED = const(_ONE // 25)  # the step after one this small would be under a thousandth
_WANDERING = const(_ONE // 4)
_SHORTEST_TAU = const(_ONE // 200)
_LONGEST_TAU = const(8 * _ONE)
_DAMPING = const(16)
_MAGNIFY = const(16)  # residuals are small, and would lose their digits in the sums
_SLOTS_A_SLICE = const(6)


class CvDecay(CvMethod):
    """Features: the fast, slow and mean time constants in hours; both currents; the share yet to come."""

    source = "cv_decay"

    def __init__(self, monitor: "Monitor") -> None:
        numbers = monitor.ar.numbers
        self._time = numbers(len(monitor.squares.target))
        self._weight = numbers(len(self._time))
        self._measured = numbers(len(self._time))
        self._tau = numbers(4)  # the pair on trial, then the best pair
        self._amplitude = numbers(2)  # the charge that each part would deliver in the end
        self._part = self._with_slope = 0
        self._filler = self._fill(monitor.ar, monitor.squares)
        super().__init__(monitor)

    def _fill(self, ar: "Any", squares: "Any") -> "Iterator[bool]":
        """One part's column of slot charges and, to refine it, their slopes against ln tau."""
        mul = ar.mul
        time = self._time
        weight = self._weight
        while True:
            column = squares.columns[self._part]
            slopes = squares.columns[self._part + 2]
            step = ar.div(time[1], self._tau[self._part])  # a slot's length in time constants
            ratio = ar.exp(-step)
            before = _ONE
            elapsed = slope_before = 0
            for slot in range(squares.rows):
                if slot % _SLOTS_A_SLICE == _SLOTS_A_SLICE - 2:
                    yield True
                if slot == squares.rows - 1:  # it may be short
                    elapsed = ar.div(_ONE, self._tau[self._part])
                    left = ar.exp(-elapsed)
                else:
                    elapsed += step
                    left = mul(before, ratio)
                    if slot & 1:
                        step *= 2
                        ratio = mul(ratio, ratio)
                column[slot] = bounded(mul(before - left, weight[slot]))
                before = left
                if self._with_slope:
                    slope = mul(elapsed, left)
                    # In bounds already: a slope is under 0.37, and a weight under 20.
                    slopes[slot] = mul(slope_before - slope, weight[slot])
                    slope_before = slope
            yield False

    def _middle(self, slot: int) -> float:
        return (self._time[slot] + self._time[slot + 1]) // 2

    def _slow_tau(self, ar: "Any", slot: int) -> float:
        """Equation 5, with the ratio of two currents in place of the biased backward difference."""
        fall = ar.ln(ar.div(self.curve.mean(slot - 1), self.curve.mean(slot)))
        return ar.div(self._middle(slot) - self._middle(slot - 1), max(fall, 1))

    def _peel(self, ar: "Any", slot: int, amplitude: float) -> float:
        """The slot's fast current."""
        slow = ar.mul(amplitude, self.monitor.squares.columns[_SLOW][slot])
        return ar.mul(self._measured[slot] - slow, self._weight[slot])

    def solve(self) -> "Iterator[bool]":
        ar = self.monitor.ar
        squares = self.monitor.squares
        reading = self.monitor.reading
        curve = self.curve
        tau = self._tau
        amplitude = self._amplitude
        while True:
            squares.rows = slots = self.slots()
            length_ms = curve.edge_ms[slots]
            total = curve.charge_at[slots]
            if slots < _FEWEST_SLOTS:
                reading.reason = _TOO_SHORT
                yield False
                continue
            for slot in range(slots):
                if slot % 3 == 0:
                    yield True
                self._time[slot + 1] = ar.div(curve.edge_ms[slot + 1], length_ms)
                # Halved, which keeps the first slot of the longest curve within bounds.
                lengths = ar.div(length_ms >> 4, curve.edge_ms[slot + 1] - curve.edge_ms[slot])
                self._weight[slot] = weight = 2 * ar.sqrt(lengths)
                share = ar.div(curve.charge_at[slot + 1] - curve.charge_at[slot], total)
                squares.target[slot] = self._measured[slot] = bounded(ar.mul(share, weight))

            squares.unknowns = 2
            self._with_slope = best = 0
            for candidate in range(slots - _CANDIDATES, slots):
                yield True
                tau[_SLOW] = max(_SHORTEST_TAU, min(_LONGEST_TAU, self._slow_tau(ar, candidate)))
                self._part = _SLOW
                while next(self._filler):
                    yield True
                yield True
                slow = ar.div(self._measured[candidate], max(1, squares.columns[_SLOW][candidate]))
                before = self._peel(ar, 0, slow)
                level = ar.mul(before, _ONE_OVER_E)
                if level <= 0:
                    continue
                for slot in range(1, candidate + 1):
                    if slot == 9:
                        yield True
                    fast = self._peel(ar, slot, slow)
                    if fast <= level:
                        break
                    before = fast
                start = self._middle(slot - 1)
                start += ar.mul(self._middle(slot) - start, ar.div(before - level, before - fast))
                tau[_FAST] = max(_SHORTEST_TAU, min(tau[_SLOW] // 2, start - self._middle(0)))
                yield True
                self._part = _FAST
                while next(self._filler):
                    yield True
                yield True
                while next(squares.solver):
                    yield True
                if min(squares.solution[_FAST], squares.solution[_SLOW]) > 0 and squares.explained > best:
                    best = squares.explained
                    for part in range(2):
                        tau[part + 2] = tau[part]
                        amplitude[part] = squares.solution[part]

            tau[_FAST] = tau[2]
            tau[_SLOW] = tau[3]
            squares.damping = _DAMPING
            for step in range(_STEPS + 1 if best else 0):
                # If the steps run out, a last pass fits the amplitudes alone.
                self._with_slope = int(step < _STEPS)
                squares.unknowns = 2 + 2 * self._with_slope
                for part in range(2):
                    self._part = part
                    yield True
                    while next(self._filler):
                        yield True
                for slot in range(slots):
                    if slot % _SLOTS_A_SLICE == 0:
                        yield True
                    fitted = ar.mul(amplitude[_FAST] * _MAGNIFY, squares.columns[_FAST][slot])
                    fitted += ar.mul(amplitude[_SLOW] * _MAGNIFY, squares.columns[_SLOW][slot])
                    squares.target[slot] = bounded(self._measured[slot] * _MAGNIFY - fitted)
                yield True
                while next(squares.solver):
                    yield True
                yield True
                moved = self._take_step(ar, squares.solution)
                if step == _STEPS - 1 and moved > _WANDERING:
                    reading.reason = _NO_FIT  # the features are still given, for what they are worth
                if moved < _CONVERGED:
                    break
            if best and min(amplitude) > 0:
                self._report(ar, hours(length_ms), total)
            else:
                reading.reason = _NO_FIT
            yield False

    def _take_step(self, ar: "Any", solution: "Any") -> float:
        """Move towards the solution, by at most `_LONGEST_STEP` in a time constant; return how far it lay."""
        tau = self._tau
        amplitude = self._amplitude
        longest: float = 0
        for part in range(2 * self._with_slope):
            solution[part + 2] = ar.div(solution[part + 2], max(amplitude[part], _ONE // 1000) * _MAGNIFY)
            longest = max(longest, abs(solution[part + 2]))
        share = ar.div(_LONGEST_STEP, max(longest, _LONGEST_STEP))
        for part in range(2):
            amplitude[part] = bounded(amplitude[part] + ar.mul(solution[part], share // _MAGNIFY))
            if self._with_slope:
                # (2 + x) / (2 - x) stands in for exp(x): only where the steps end matters.
                change = ar.mul(solution[part + 2], share)
                moved = ar.mul(tau[part], ar.div(2 * _ONE + change, 2 * _ONE - change))
                tau[part] = max(_SHORTEST_TAU, min(_LONGEST_TAU, moved))
        return longest

    def _report(self, ar: "Any", length_h: int, total: int) -> None:
        features = self.monitor.reading.features
        for part in range(2):
            features[2 + part] = tau_h = ar.mul(self._tau[part], length_h)
            features[5 + part] = ar.div(ar.mul(self._amplitude[part], total), tau_h)
        features[4] = ar.div(ar.mul(sum(self._amplitude), total), features[5] + features[6])
        features[7] = _ONE - ar.div(_ONE, sum(self._amplitude))


METHOD = CvDecay
