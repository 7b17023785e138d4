"""Yang et al.: the CV current as a fast and a slow exponential (equations 2 to 9).

Each late slot is tried as t_i,2. Its decay gives the slow time constant (equation 5), and what is
left gives the fast one at 36.8 % (equation 6). Amplitudes come from linear least squares, which
takes the place of Step 2's sign test, as noise defeats that. The candidate with the lowest error
is refined by at most four Gauss-Newton steps. Where ripple or a concave start hides the fast
part, one exponential is fitted. Declines a curve that ends before its current has fallen to
36.8 %, as it has not shown its slow time constant.

Time is measured in curve lengths and charge in curve totals. Each slot is weighted by the root
of its length, so that the fit is that of the whole curve at full resolution.
"""

from ..codes import ACCEPTED, TOO_SHORT
from ..fixed import ONE, div, mul
from ..least_squares import MOST_ROWS, bounded
from ..ledger import DECAY_ROW, OWN_PLACES
from ..sources import CV_DECAY
from ..units import HOUR_MS, UNKNOWN, cv_start, hours, in_micro
from .curve import CvMethod
from .method import Inputs, install

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

_FEWEST_SLOTS = 8
_CANDIDATES = 3
_STEPS = 4
_FAST = 0
_SLOW = 1
_ONE_OVER_E = 385750
_STAGES = 4
_LEFT_BY_A_STAGE = 635993  # of the current: two stages leave 1/e
_STAGES_TO_ONE_OVER_E = 2
_LONGEST_STEP = ONE // 2  # in the logarithm of a time constant
_CONVERGED = ONE // 25  # the step after one this small would be under a thousandth
_WANDERING = ONE // 4
_SHORTEST_TAU = ONE // 200
_LONGEST_TAU = 8 * ONE
_LONGEST_SEEN = 2 * ONE  # a longer time constant looks like a steady current
_MOST_UA = 1000000000
_DAMPING = 16
_MAGNIFY = 16  # residuals are small, and would lose their digits in the sums
_SLOTS_A_SLICE = 6
_PEELS_A_SLICE = 9
# Features.
_TAU_H = 2  # fast, then slow
_MEAN_TAU_H = 4
_CURRENT = 5  # fast, then slow
_SHARE_TO_COME = 7
_CONDUCTANCE = 8
_LN_KNEE_SLOPE = 9
_LN_STAGE_TAU_H = 10  # of each stage
# Places in the ledger.
_TAU_MS = OWN_PLACES  # fast, then slow
_T_I2_MS = OWN_PLACES + 2
_CURRENT_UA = OWN_PLACES + 3  # fast, then slow


@install
class CvDecay(CvMethod):
    """Features: the fast, slow and mean time constants in hours; both currents; the share yet to come, if
    the steps settled. The rest need no split into two parts: the conductance, and the logarithms of CC's
    last slope and of the time constant over each stage of the fall.
    """

    name = label = "cv_decay"
    source = CV_DECAY

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        ar = self.ar
        self._time = ar.numbers(MOST_ROWS)
        self._weight = ar.numbers(MOST_ROWS)
        self._measured = ar.numbers(MOST_ROWS)
        self._tau = ar.numbers(2)  # the pair on trial
        self._best_tau = ar.numbers(2)
        self._amplitude = ar.numbers(2)  # the charge that each part would deliver in the end
        self._best = 0  # how much of the curve the best candidate explains
        self._t_i2_ms = 0
        self._stages = self._level = 0  # how many the current has fallen through, and to where
        self._charge: float = 0  # by then
        self._whole_tau_h: float = 0  # of the one exponential that gives as much while it falls to 1/e
        self._settled = False
        self._rated_uah = inputs.profile.rated_uah
        self._part = self._with_slope = 0
        self._filler = self._fill(ar, self.squares)
        self._sweeper = self._sweep(ar, self.squares)
        self._single_fitter = self._fit_single(self.squares)
        self._refiner = self._refine(ar, self.squares)

    def solve(self) -> "Iterator[bool]":
        while True:
            self.squares.rows = slots = self.slots()
            self.reading.reason = TOO_SHORT
            if slots < _FEWEST_SLOTS:
                yield False
                continue
            self._stages = self._charge = 0
            self._level = cv_start(self.curve.cc_current)
            for slot in range(slots):
                yield True
                self._load(self.ar, slot, slots)
                while slot and self._stages < _STAGES and self._end_stage(self.ar, slot):
                    yield True
            if self._stages < _STAGES_TO_ONE_OVER_E:
                yield False
                continue
            yield True
            self._report_conductance(self.ar)
            while next(self._sweeper):
                yield True
            if self._best:
                while next(self._refiner):
                    yield True
            yield True
            length_h = hours(self.curve.edge_ms[slots])
            parted = self._best and min(self._amplitude) > 0
            if parted:
                self._report(self.ar, length_h, self.curve.charge_at[slots])
            else:
                self._tau[_FAST] = self._tau[_SLOW] = max(
                    _SHORTEST_TAU, self.ar.div(self._whole_tau_h, length_h)
                )
                while next(self._single_fitter):
                    yield True
            yield True
            self._publish(self.ar, length_h, _MAGNIFY if parted else 1)
            yield False

    def _end_stage(self, ar: "Any", slot: int) -> bool:
        """Whether the current has fallen through another stage by this slot.

        Wear slows the late stages most. A charger's level and the wiring's resistance move the early ones.
        """
        curve = self.curve
        level = mul(self._level, _LEFT_BY_A_STAGE)
        mean = curve.mean(slot)
        if mean > level:
            return False
        before = curve.mean(slot - 1)
        share = max(0, min(ar.div(before - level, before - mean), ONE))
        charge = (curve.charge_at[slot - 1] + curve.charge_at[slot]) // 2
        charge += ar.mul((curve.charge_at[slot + 1] - curve.charge_at[slot - 1]) // 2, share)
        if charge > self._charge:
            tau_h = ar.div(charge - self._charge, self._level - level)
            self.reading.features[_LN_STAGE_TAU_H + self._stages] = ar.ln(tau_h)
        self._stages += 1
        self._level = level
        self._charge = charge
        if self._stages == _STAGES_TO_ONE_OVER_E:
            self._whole_tau_h = ar.div(charge, cv_start(curve.cc_current) - level)
        return True

    def _report_conductance(self, ar: "Any") -> None:
        reading = self.reading
        reading.reason = ACCEPTED
        reading.features[_CONDUCTANCE] = reading.clue = self.conductance(ar.div(ONE, self._whole_tau_h))
        if self.curve.knee_slope > 0:
            reading.features[_LN_KNEE_SLOPE] = ar.ln(self.curve.knee_slope)

    def _fit_single(self, squares: "Any") -> "Iterator[bool]":
        while True:
            self._part = _FAST  # the first column
            self._with_slope = 0
            squares.unknowns = 1
            for slot in range(squares.rows):
                squares.target[slot] = self._measured[slot]
            yield True
            while next(self._filler):
                yield True
            yield True
            while next(squares.solver):
                yield True
            self._amplitude[_FAST] = 0
            self._amplitude[_SLOW] = max(0, squares.solution[0])
            self._t_i2_ms = self.curve.edge_ms[1]  # there is no fast part to wait for
            yield False

    def _load(self, ar: "Any", slot: int, slots: int) -> None:
        """The slot's end, its weight, and its weighted share of the charge."""
        edge_ms = self.curve.edge_ms
        charge_at = self.curve.charge_at
        self._time[slot + 1] = ar.div(edge_ms[slot + 1], edge_ms[slots])
        # Halved, which keeps the first slot of the longest curve within bounds.
        lengths = ar.div(edge_ms[slots] >> 4, edge_ms[slot + 1] - edge_ms[slot])
        self._weight[slot] = weight = 2 * ar.sqrt(lengths)
        share = ar.div(charge_at[slot + 1] - charge_at[slot], charge_at[slots])
        self.squares.target[slot] = self._measured[slot] = bounded(ar.mul(share, weight))

    def _sweep(self, ar: "Any", squares: "Any") -> "Iterator[bool]":
        """Try each late slot as t_i,2, and keep the time constants and amplitudes that fit best."""
        tau = self._tau
        while True:
            squares.unknowns = 2
            self._with_slope = self._best = 0
            for candidate in range(squares.rows - _CANDIDATES, squares.rows):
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
                    if slot == _PEELS_A_SLICE:
                        yield True
                    fast = self._peel(ar, slot, slow)
                    if fast <= level:
                        break
                    before = fast
                tau[_FAST] = self._fast_tau(ar, slot, ar.div(before - level, before - fast))
                yield True
                self._part = _FAST
                while next(self._filler):
                    yield True
                yield True
                while next(squares.solver):
                    yield True
                self._keep_if_best(squares, candidate)
            yield False

    def _keep_if_best(self, squares: "Any", candidate: int) -> None:
        if min(squares.solution[_FAST], squares.solution[_SLOW]) > 0 and squares.explained > self._best:
            self._best = squares.explained
            self._t_i2_ms = self.curve.edge_ms[candidate]
            for part in range(2):
                self._best_tau[part] = self._tau[part]
                self._amplitude[part] = squares.solution[part]

    def _refine(self, ar: "Any", squares: "Any") -> "Iterator[bool]":
        """Gauss-Newton steps from the best candidate."""
        amplitude = self._amplitude
        while True:
            for part in range(2):
                self._tau[part] = self._best_tau[part]
            squares.damping = _DAMPING
            for step in range(_STEPS + 1):
                # If the steps run out, a last pass fits the amplitudes alone.
                self._with_slope = int(step < _STEPS)
                squares.unknowns = 2 + 2 * self._with_slope
                for part in range(2):
                    self._part = part
                    yield True
                    while next(self._filler):
                        yield True
                for slot in range(squares.rows):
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
                if step < _STEPS:
                    self._settled = moved <= _WANDERING
                if moved < _CONVERGED:
                    break
            yield False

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
            before = ONE
            elapsed = slope_before = 0
            for slot in range(squares.rows):
                if slot % _SLOTS_A_SLICE == _SLOTS_A_SLICE - 2:
                    yield True
                if slot == squares.rows - 1:  # it may be short
                    elapsed = ar.div(ONE, self._tau[self._part])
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

    def _fast_tau(self, ar: "Any", slot: int, share: float) -> float:
        """Equation 6: the fast current fell to 1/e this share of the way from the slot before."""
        start = self._middle(slot - 1)
        start += ar.mul(self._middle(slot) - start, share)
        return max(_SHORTEST_TAU, min(self._tau[_SLOW] // 2, start - self._middle(0)))

    def _peel(self, ar: "Any", slot: int, amplitude: float) -> float:
        """The slot's fast current."""
        slow = ar.mul(amplitude, self.squares.columns[_SLOW][slot])
        return ar.mul(self._measured[slot] - slow, self._weight[slot])

    def _take_step(self, ar: "Any", solution: "Any") -> float:
        """Move towards the solution, by at most `_LONGEST_STEP` in a time constant; return how far it lay."""
        tau = self._tau
        amplitude = self._amplitude
        longest: float = 0
        for part in range(2 * self._with_slope):
            solution[part + 2] = ar.div(solution[part + 2], max(amplitude[part], ONE // 1000) * _MAGNIFY)
            longest = max(longest, abs(solution[part + 2]))
        share = ar.div(_LONGEST_STEP, max(longest, _LONGEST_STEP))
        for part in range(2):
            amplitude[part] = bounded(amplitude[part] + ar.mul(solution[part], share // _MAGNIFY))
            if self._with_slope:
                # (2 + x) / (2 - x) stands in for exp(x): only where the steps end matters.
                change = ar.mul(solution[part + 2], share)
                moved = ar.mul(tau[part], ar.div(2 * ONE + change, 2 * ONE - change))
                tau[part] = max(_SHORTEST_TAU, min(_LONGEST_TAU, moved))
        return longest

    def _report(self, ar: "Any", length_h: int, total: int) -> None:
        features = self.reading.features
        for part in range(2):
            features[_TAU_H + part] = tau_h = ar.mul(self._tau[part], length_h)
            features[_CURRENT + part] = ar.div(ar.mul(self._amplitude[part], total), tau_h)
        features[_MEAN_TAU_H] = ar.div(
            ar.mul(sum(self._amplitude), total), features[_CURRENT + _FAST] + features[_CURRENT + _SLOW]
        )
        if self._settled:
            features[_SHARE_TO_COME] = ONE - ar.div(ONE, sum(self._amplitude))

    def _publish(self, ar: "Any", length_h: int, magnified: int) -> None:
        """The error is what the last least squares left of their target."""
        squares = self.squares
        mean = ar.div(self.curve.charge_at[squares.rows], length_h)
        left = ar.dot(squares.target, squares.target, squares.rows) - 4 * squares.explained
        error = min(ar.mul(ar.sqrt(left), mean) * 2 // magnified, ONE)
        values = self.ledger.values
        at = self.ledger.open(DECAY_ROW, in_micro(int(error), self._rated_uah))
        values[at + _T_I2_MS] = self._t_i2_ms
        for part in range(2):
            tau = self._tau[part]
            values[at + _TAU_MS + part] = (
                mul(int(ar.mul(tau, length_h)), HOUR_MS) if _SHORTEST_TAU < tau <= _LONGEST_SEEN else UNKNOWN
            )
            current = int(ar.mul(ar.div(self._amplitude[part], tau), mean))
            current = min(current, div(_MOST_UA, self._rated_uah))
            values[at + _CURRENT_UA + part] = in_micro(current, self._rated_uah)
        self.ledger.note_first(at)
