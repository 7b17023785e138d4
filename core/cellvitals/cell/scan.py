"""Tries sizes of cell against a leg, on one curve after another, and weighs each by how well it fits.

A worn cell is not a small copy of a new one. Lost lithium takes charge from the bottom of a sloping curve
and leaves its top as it was; on LFP it takes it from the top, and leaves graphite's step where it was.
`kept` is how far that holds: 0 for a plain stretch, and WHOLE for lost lithium alone.

A curve's error is a slow drift, and the circuit's goes with the load. A Kalman filter over those two whitens
the misfit. Its gains do not depend on the size, so a size costs a few products of small ints a point.
"""

from ..fixed import ONE
from ..records import integers, shorts
from ..units import MISSING, TICK_SHIFT
from .curve import COARSER, DEPTH_SHIFT, WHOLE, depth_at, ticks_at
from .kind import Kind
from .leg import MOST_POINTS, Leg

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

# The filter works in units of 256 ticks, or 33 mV, which gives its variances enough digits.
_UNIT_SHIFT = 8
_TICKS_TO_NUMBER = ONE >> _UNIT_SHIFT
_GAIN_SHIFT = 12
_TO_GAIN = ONE >> _GAIN_SHIFT
_HALF = 1 << _GAIN_SHIFT - 1  # rounds each product, as a dozen floors would all lean one way
_NOISE = ONE // 100  # a variance: 3.3 mV, squared
_LOAD_DRIFT = ONE * 6 // 5  # the variance that the circuit's error gains over a capacity, in its own sigmas
_MOST_LOAD_TICKS = 4000
_MOST_MISS = 8000  # ticks
_SIGMA_STEPS = 64  # a whitened miss is counted in these parts of a sigma
_TRUST = 9  # in points: how many the noise level's own estimate must outweigh
_TRUSTED_SQUARES = _TRUST * _SIGMA_STEPS * _SIGMA_STEPS
_WORST_SQUARES = 200 * _TRUSTED_SQUARES
_HOPELESS = 3  # times the least sum of squares so far
_NEGLIGIBLE = 16 * ONE  # of cost
_FLAT_KNEE = WHOLE // 16  # LFP's top knee is counted, and never fitted
_LEAST_SIZE = WHOLE // 10
_MOST_SIZE = WHOLE * 7 // 4
_LEAST_RANGE = WHOLE // 10
_PAST_WHOLE = WHOLE + WHOLE // 100
_DEEPEST = WHOLE + WHOLE // 16


class Roughness:
    """How a curve may be wrong: variances at the top, gained over a capacity, and per squared fall."""

    def __init__(self, start_uv: int, drift_uv: int, fall_percent: int) -> None:
        self.start = (start_uv >> 5) ** 2
        self.drift = (drift_uv >> 5) ** 2
        self.fall = ONE * fall_percent // 100


class Scan:
    """`whiten` each point, `clear`, and then `aim` at each curve and `try_size` and `weigh` each step."""

    def __init__(self, ar: "Any", kind: Kind, leg: Leg) -> None:
        self._ar = ar
        self._flat = kind.flat
        self._leg = leg
        self.rested = shorts(MOST_POINTS)
        self._loads = integers(MOST_POINTS)  # the circuit's sigma, in ticks
        self._knees = integers(MOST_POINTS)  # how much later the knee comes under the point's load
        self._drift_gains = integers(MOST_POINTS)
        self._load_gains = integers(MOST_POINTS)
        self._weights = integers(MOST_POINTS)
        self._covariance = ar.numbers(3)  # of the drift, of the two together, and of the circuit's error
        self.curve = kind.usual
        self.first = self._below_full = self._low_ticks = 0
        self._new_size = self._kept = self._odds = self._top = self.empty = 0
        self._least = self._range = self._steps = self._size = self._squares = self._width = 0
        self._crowded = False
        self._prior = self._sigma_below = self._sigma_above = self._prior_cost = 0
        self._capacity = self._unseen = 0
        self.clear()

    def load(self, cell: int, slow: int, rate: int, low_uv: int) -> None:
        """Take a cell's leg. `low_uv` is where it would rest when the rated load has emptied it."""
        leg = self._leg
        mul = self._ar.mul
        self._below_full = leg.below_full[cell]
        self._low_ticks = low_uv >> TICK_SHIFT
        self.first = 0
        for point in range(leg.points):
            lag = leg.lags[point] >> 8
            self.rested[point] = leg.rested[cell * MOST_POINTS + point]
            load = (leg.slow_sigma[cell] >> TICK_SHIFT) * lag + _HALF >> _GAIN_SHIFT
            self._loads[point] = max(-_MOST_LOAD_TICKS, min(_MOST_LOAD_TICKS, load))
            early = int(mul(slow, leg.lags[point] + rate)) // 10 * 3 >> COARSER
            self._knees[point] = max(-_LEAST_SIZE // 2, min(2 * _LEAST_SIZE, early))
            if self._flat and leg.depths[point] + (self._below_full >> COARSER) < _FLAT_KNEE:
                self.first = point + 1

    def whiten(self, point: int, roughness: Roughness) -> None:
        """One step of the filter's covariance, which gives the point's gains."""
        ar = self._ar
        covariance = self._covariance
        drift = roughness.start
        both = 0
        load_error = ONE
        if point > self.first:
            further = self._leg.depths[point] - self._leg.depths[point - 1] << COARSER
            fall = ar.mul((self.rested[point] - self.rested[point - 1]) * _TICKS_TO_NUMBER, roughness.fall)
            both = covariance[1]
            drift = min(covariance[0] + ar.mul(roughness.drift, further) + ar.mul(fall, fall), 64 * ONE)
            load_error = covariance[2] + ar.mul(_LOAD_DRIFT, further)
        load = self._loads[point] * _TICKS_TO_NUMBER
        with_drift = drift + ar.mul(both, load)
        with_load = both + ar.mul(load_error, load)
        variance = max(_NOISE, with_drift + ar.mul(with_load, load) + _NOISE)
        drift_gain = max(-2 * ONE, min(2 * ONE, ar.div(with_drift, variance)))
        load_gain = max(-8 * ONE, min(8 * ONE, ar.div(with_load, variance)))
        covariance[0] = max(0, drift - ar.mul(drift_gain, with_drift))
        covariance[1] = both - ar.mul(drift_gain, with_load)
        covariance[2] = max(0, load_error - ar.mul(load_gain, with_load))
        self._drift_gains[point] = int(drift_gain) // _TO_GAIN
        self._load_gains[point] = int(load_gain) // _TO_GAIN
        self._weights[point] = (_SIGMA_STEPS * ONE) // (int(ar.sqrt(variance)) >> _GAIN_SHIFT - _UNIT_SHIFT)

    def clear(self) -> None:
        self._least_squares = _WORST_SQUARES
        self._least_cost: float = 0
        self.total: float = 0  # the weight of all sizes so far, if the best one's is ONE
        self.capacity: float = 0
        self.variance: float = 0
        self.unseen: float = 0  # the charge that lies beyond the leg's ends
        self._leaning: float = 0  # the mean of what tells one family's shapes apart: `kept`, or LFP's size

    def expect(self, capacity: int, sigma_below: int, sigma_above: int, cost: int) -> None:
        self._prior = capacity
        self._prior_cost = cost
        self._sigma_below = sigma_below
        self._sigma_above = sigma_above

    def aim(self, curve: "array[int]", new_size: int, kept: int, odds: int, steps: int) -> None:
        """`new_size` is the size at which the curve holds as it is; 0 for that which gives the rating."""
        self.curve = curve
        self._kept = kept
        self._odds = odds
        self._steps = steps
        self._top = 0 if self._flat else min(depth_at(curve, self.rested[0]), WHOLE * 3 // 4)
        self.empty = empty = max(depth_at(curve, self._low_ticks), WHOLE // 2)
        self._new_size = new_size or (WHOLE << DEPTH_SHIFT) // empty
        seen = self._leg.depths[self._leg.points - 1] + (self._below_full >> COARSER if self._flat else 0)
        smallest = (max(seen, 0) << DEPTH_SHIFT) // (_PAST_WHOLE - self._top)
        least = (max(0, self._prior - 5 * self._sigma_below // 2) >> COARSER << DEPTH_SHIFT) // empty
        most = (min(2 * ONE, self._prior + 3 * self._sigma_above) >> COARSER << DEPTH_SHIFT) // empty
        # Sizes crowd towards the smallest that can hold the leg, where a knee tells them apart finely.
        self._crowded = smallest >= least
        self._least = min(max(smallest, least, _LEAST_SIZE), _MOST_SIZE - _LEAST_RANGE)
        self._range = max(min(most, _MOST_SIZE) - self._least, _LEAST_RANGE)

    def scale(self, size: int) -> int:
        """The size of the cell whose curve this one follows, at the end that wear leaves alone."""
        lost = self._new_size - size
        return max(_LEAST_SIZE, size + (self._kept * (lost if self._flat or lost > 0 else 0) >> DEPTH_SHIFT))

    def try_size(self, step: int) -> bool:
        """Whether the size fits well enough to be weighed."""
        share = (2 * step + 1 << DEPTH_SHIFT - 1) // self._steps
        self._width = self._range // self._steps
        if self._crowded:
            self._width = self._width * (8 * share + WHOLE) // (5 * WHOLE)
            share = share * (4 * share + WHOLE >> 2) // (5 * WHOLE >> 2)
        self._size = size = self._least + (self._range * share >> DEPTH_SHIFT)
        scale = self.scale(size)
        start = self._below_full >> COARSER if self._flat else self._top * scale >> DEPTH_SHIFT
        self._squares = self._misfit(size, scale, start)
        if self._squares >= _WORST_SQUARES:
            return False
        self._least_squares = min(self._least_squares, self._squares)
        # The knee is steeper by the wear, so less charge lies beyond the rated load's end.
        steeper = WHOLE if self._flat else WHOLE + 3 * ((scale - size << DEPTH_SHIFT) // scale)
        end = size - size * (WHOLE - self.empty) // steeper
        self._unseen = abs(end - start - self._leg.depths[self._leg.points - 1]) << COARSER
        self._capacity = end << COARSER
        if self._below_full == MISSING:
            self._unseen += start << COARSER
        elif not self._flat:
            self._capacity += self._below_full - (start << COARSER)
        return True

    def _misfit(self, size: int, scale: int, start: int) -> int:
        """The whitened sum of squares, with the trusted part; or the worst, as soon as it is hopeless."""
        curve = self.curve
        depths = self._leg.depths
        flat = self._flat
        hopeless = min(_HOPELESS * self._least_squares, _WORST_SQUARES)
        squares = _TRUSTED_SQUARES
        drift = load_error = 0
        for point in range(self.first, self._leg.points):
            depth = worn_depth(start + depths[point], size + self._knees[point], scale, flat)
            miss = self.rested[point] - ticks_at(curve, depth) - drift
            miss -= load_error * self._loads[point] >> _UNIT_SHIFT
            if not -_MOST_MISS < miss < _MOST_MISS:
                return _WORST_SQUARES
            sigmas = miss * self._weights[point] + _HALF >> _GAIN_SHIFT
            squares += sigmas * sigmas
            if squares >= hopeless:
                return _WORST_SQUARES
            drift += miss * self._drift_gains[point] + _HALF >> _GAIN_SHIFT
            load_error += miss * self._load_gains[point] + _HALF >> _GAIN_SHIFT
        return squares

    def weigh(self) -> bool:
        """Add the size to the running moments, and return whether it is the best so far.

        Its cost is twice the negative logarithm of its probability, with the level of noise left open.
        """
        ar = self._ar
        off = self._capacity - self._prior
        off = min(abs(ar.div(off, self._sigma_above if off > 0 else self._sigma_below)), 8 * ONE)
        cost = (self._leg.points - self.first + _TRUST) * ar.ln(self._squares * (ONE // _TRUSTED_SQUARES))
        cost += ar.mul(off, off) + self._odds + self._prior_cost
        if self.total and cost > self._least_cost + _NEGLIGIBLE:
            return False
        best = not self.total or cost < self._least_cost
        weight: float = self._width << COARSER + 3
        if best:
            self.total = ar.mul(self.total, ar.exp((cost - self._least_cost) // 2))
            self._least_cost = cost
        else:
            weight = ar.mul(weight, ar.exp((self._least_cost - cost) // 2))
        self._add(weight)
        return best

    def _add(self, weight: float) -> None:
        """Welford's update. A size stands for the whole step around it."""
        mul = self._ar.mul
        self.total += weight
        share = self._ar.div(weight, self.total)
        off = self._capacity - self.capacity
        self.capacity += mul(share, off)
        spread = mul(off, self._capacity - self.capacity) + (self._width * self._width >> 8) // 12
        self.variance += mul(share, spread - self.variance)
        self.unseen += mul(share, self._unseen - self.unseen)
        self._leaning += mul(share, (self._new_size if self._flat else self._kept) - self._leaning)

    def lean(self) -> None:
        """Having aimed at the best shape, take its family's mean one: they often fit all but equally."""
        if self._flat:
            self._new_size = int(self._leaning)
        else:
            self._kept = int(self._leaning)


def worn_depth(charge: int, size: int, scale: int, flat: bool) -> int:
    """Where on its family's curve a cell of this size is, so far below full."""
    if flat:
        depth = WHOLE - (size - charge << DEPTH_SHIFT) // scale
        return _FLAT_KNEE if depth < _FLAT_KNEE else depth if depth < _DEEPEST else _DEEPEST
    share = (charge << DEPTH_SHIFT) // size if charge < size else WHOLE
    share = share * share >> DEPTH_SHIFT
    depth = ((charge << DEPTH_SHIFT) + (scale - size) * (share * share >> DEPTH_SHIFT)) // scale
    return depth if depth < _DEEPEST else _DEEPEST
