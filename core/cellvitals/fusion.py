"""A Kalman filter for each cell, over capacity, its trend and each method's offset on that cell.

A method's reading is the capacity plus its offset, so repeating a biased reading cannot make the
filter surer; only a count can tell the two apart. Time is measured in wear: the capacity that a
cell of this type would lose over the same exposure. The state is in tenths of rated capacity,
which gives small variances enough digits. docs/design.md has the reasoning.
"""

from .compat import const
from .least_squares import bounded

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .monitor import Monitor

_ONE = const(1 << 20)
_UNITS = const(10)  # of the state, in a rated capacity
_MOST = const(1 << 28)
_VAGUE = const(16 * _ONE)  # the variance of a capacity that nothing is known of
_MOST_WEAR = const(4 * _ONE)
_WANDER = const(_ONE * 4 // 10)  # the variance that a unit of wear adds to the capacity
_TREND_WANDER = const(4 * _ONE)  # and to its trend
_TREND_MEMORY = const(30)  # units of wear
_OFFSET_MEMORY = const(2)
_SAME_GROUP = const(_ONE * 7 // 10)  # the correlation between two methods' offsets
_OTHER_GROUP = const(_ONE * 3 // 10)
_EXCESS_WEIGHT = const(2)  # a bias repeats, so as noise it counts for more
_OUTLIER = const(_ONE * 5 // 2)  # in sigmas
_RUN_MEMORY = const(5)  # events
_RUN_LIMIT = const(_ONE * 5 // 4)  # sigmas of mean surprise that make a knee
_PRIOR_TAIL = const(32)  # the further a cell reads from its type, the less the type says of it
_FLOOR = const(_ONE // 400)  # half a point, squared: the shunt's gain never averages out
_DISCORD = const(5)  # a fifth of an outlier's miss becomes doubt
_MOST_GAIN_ERROR = const(_ONE * 7 // 4)  # in sigmas
_FAR = const(_ONE // 2)  # five points: a count nearer than this is always believed
_SAME_EVENT = const(_ONE // 10)  # cycles
# A cell's row of `state`: these, then the means, then the covariance.
_EXPOSURE = const(0)  # in sixteens of cycles
_RUN = const(1)  # the running mean of the readings' surprise
_BIAS = const(2)  # what readings may have added that no offset stands for
_REPEATS = const(3)  # readings of this same event; 0 before the first of all
_LAST_COUNT = const(4)
_SINCE_COUNT = const(5)  # the exposure since a count, plus one step; 0 before the first
_MEANS = const(6)
# The entries of a reading's `result`.
_CAPACITY = const(0)
_SIGMA = const(1)
_OFFSET = const(2)
_NOISE = const(3)
_LEVEL = const(4)
_LEVER = const(5)


class Fusion:
    saved = ("state",)

    def __init__(self, monitor: "Monitor") -> None:
        self._monitor = monitor
        self._prior = monitor.profile.read() * _UNITS
        self._prior_sigma = monitor.profile.read() * _UNITS
        self._fade = monitor.profile.read() * _UNITS
        self._size = size = 2 + len(monitor.methods)
        self._row = _MEANS + size + size * size
        self.state = monitor.ar.numbers(monitor.cells * self._row)
        self._spread = monitor.ar.numbers(size)
        self.sigma = 0
        self._excess: float = 0
        self._discord: float = 0
        self._ageing = self._age()
        self.solver = self._solve()

    def expose(self, cycles: int) -> None:
        for cell in range(self._monitor.cells):
            row = cell * self._row
            self.state[row + _EXPOSURE] = min(self.state[row + _EXPOSURE] + cycles // 16, _MOST)
            if self.state[row + _SINCE_COUNT]:
                self.state[row + _SINCE_COUNT] = min(self.state[row + _SINCE_COUNT] + cycles // 16, _MOST)

    def since_count(self, cell: int) -> float:
        return self.state[cell * self._row + _SINCE_COUNT]

    def _wear(self, row: int) -> float:
        return min(self._monitor.ar.mul(self.state[row + _EXPOSURE], self._fade * 16), _MOST_WEAR)

    def capacity(self, cell: int) -> int:
        """The best figure now, in rated capacities, or 0 while unknown. Sets `sigma` to go with it."""
        ar = self._monitor.ar
        state = self.state
        row = cell * self._row
        at = row + _MEANS + self._size
        if not state[row + _REPEATS]:
            return 0
        wear = self._wear(row)
        variance = state[at] + ar.mul(state[row + _BIAS], state[row + _BIAS])
        variance += ar.mul(wear, _WANDER + ar.mul(wear, state[at + self._size + 1]))
        # What is known of the cell type applies now, and once: the filter itself starts from nothing.
        off = self._prior - state[row + _MEANS]
        prior = ar.mul(self._prior_sigma, self._prior_sigma) + ar.mul(off, off) // _PRIOR_TAIL
        share = ar.div(variance, variance + prior)
        self.sigma = int(ar.sqrt(ar.mul(variance, _ONE - share) + _FLOOR)) // _UNITS
        return int(state[row + _MEANS] + ar.mul(share, off)) // _UNITS

    def filtered(self, cell: int) -> float:
        """A cheap stand-in for `capacity`, good for ranking cells."""
        return self.state[cell * self._row + _MEANS]

    def _age(self) -> "Iterator[bool]":
        """Carry a cell's filter over the wear since its last reading."""
        monitor = self._monitor
        methods = monitor.methods
        state = self.state
        keep = self._spread
        size = self._size
        mul = monitor.ar.mul
        while True:
            row = monitor.reading.cell * self._row
            means = row + _MEANS
            first = means + size
            wear = self._wear(row)
            repeats = state[row + _REPEATS]
            state[row + _REPEATS] = 1 if state[row] > _SAME_EVENT // 16 else min(repeats + 1, 16)
            state[row + _EXPOSURE] = 0
            if not repeats:
                state[means] = self._prior
                state[first] = _VAGUE
                state[first + size + 1] = _ONE
                wear = 0
            elif not wear:
                yield False
                continue
            for index in range(size):
                keep[index] = _ONE
            keep[1] = monitor.ar.div(_ONE, _ONE + wear // _TREND_MEMORY)
            kept = monitor.ar.div(_ONE, _ONE + wear // _OFFSET_MEMORY) if repeats else 0
            renewed = _ONE - mul(kept, kept)
            state[means] += mul(wear, state[means + 1])
            state[means + 1] = mul(keep[1], state[means + 1])
            moved = 2 * state[first + 1] + mul(wear, state[first + size + 1]) + _WANDER
            state[first] = min(state[first] + mul(wear, moved), 4 * _VAGUE)
            yield True
            for index in range(1, size):
                state[first + index] += mul(wear, state[first + size + index])
                if index > 1:
                    keep[index] = kept
                    state[means + index] = mul(kept, state[means + index])
            for one in range(size):
                yield True
                for other in range(max(one, 1), size):
                    at = first + one * size + other
                    state[at] = mul(mul(state[at], keep[one]), keep[other])
                    if one == other > 1:
                        state[at] += renewed
                    elif one > 1:
                        alike = methods[one - 2].group == methods[other - 2].group
                        state[at] += mul(renewed, _SAME_GROUP if alike else _OTHER_GROUP)
            state[first + size + 1] = min(state[first + size + 1] + mul(wear, _TREND_WANDER), _VAGUE)
            yield False

    def _weigh_reading(self, row: int, miss: float, expected: float) -> float:
        """Return the reading's noise. A run of misses on one side is a knee, and loosens the capacity."""
        ar = self._monitor.ar
        state = self.state
        noise = self._monitor.reading.result[_NOISE] * _UNITS
        noise = min(ar.mul(noise, noise * state[row + _REPEATS]) + _EXCESS_WEIGHT * self._excess, 4 * _VAGUE)
        expected += noise
        surprise = max(-_OUTLIER, min(_OUTLIER, ar.div(miss, ar.sqrt(expected))))
        state[row + _RUN] += (surprise - state[row + _RUN]) // (_RUN_MEMORY * state[row + _REPEATS] ** 2)
        # Until a count settles it, methods that are far apart mean a cell unlike the calibrated ones.
        self._discord = (
            abs(miss) // _DISCORD if abs(surprise) == _OUTLIER and not state[row + _LAST_COUNT] else 0
        )
        miss = ar.mul(miss, miss)
        run = max(0, abs(state[row + _RUN]) - _RUN_LIMIT)
        state[row + _MEANS + self._size] += ar.mul(run, min(miss, 4 * _ONE)) // 2
        return noise + max(0, miss * 4 // 25 - expected)  # an outlier counts as if it were at the limit

    def _weigh_count(self, row: int, miss: float, expected: float) -> float:
        """Return the count's noise, or 0 for an outlier, which only loosens the figure for the next."""
        mul = self._monitor.ar.mul
        state = self.state
        noise = self._monitor.reading.result[_SIGMA] * _UNITS
        noise = max(1, mul(noise, noise))
        bias = mul(state[row + _BIAS], state[row + _BIAS])
        expected += bias + noise
        square = mul(miss, miss)
        counted = miss + state[row + _MEANS]
        change = abs(counted - (state[row + _LAST_COUNT] or counted))
        # Far from the figure and the last count, with no reading having led the way.
        if min(abs(miss), change) > _FAR and change < abs(miss) + _FAR // 2 and square // 16 > expected:
            state[row + _MEANS + self._size] += square // 9
            return 0
        state[row + _MEANS + self._size] += bias + max(0, square // 4 - expected)
        state[row + _SINCE_COUNT] = 1
        state[row + _LAST_COUNT] = counted
        state[row + _BIAS] = 0
        return noise

    def _solve(self) -> "Iterator[bool]":
        monitor = self._monitor
        reading = monitor.reading
        result = reading.result
        state = self.state
        spread = self._spread
        size = self._size
        mul = monitor.ar.mul
        while True:
            while next(self._ageing):
                yield True
            yield True
            row = reading.cell * self._row
            means = row + _MEANS
            first = means + size  # of the covariance, of which only the upper triangle is kept
            slot = reading.method.slot + 2
            lever = result[_LEVER] * _UNITS
            for index in range(size):
                spread[index] = mul(lever, state[first + min(index, slot) * size + max(index, slot)])
            expected = state[first] + spread[0] + mul(lever, state[first + slot] + spread[slot])
            yield True
            if reading.method is monitor.counted:
                self._excess = self._discord = 0
                miss = result[_CAPACITY] * _UNITS - state[means]
                noise = self._weigh_count(row, miss, expected)
            else:
                # The part of this reading's bias that the method's offset does not stand for.
                offset = result[_OFFSET] * _UNITS
                self._excess = max(0, min(mul(offset, offset) - mul(lever, lever), _VAGUE))
                miss = result[_LEVEL] * _UNITS - state[means] - mul(lever, state[means + slot])
                miss = max(-8 * _ONE, min(8 * _ONE, miss))
                noise = self._weigh_reading(row, miss, expected)
            for index in range(size):
                spread[index] += state[first + index]
            expected = spread[0] + mul(lever, spread[slot]) + noise
            for one in range(size if noise else 0):
                yield True
                gain = monitor.ar.div(spread[one], expected)
                state[means + one] = bounded(state[means + one] + mul(gain, miss))
                for other in range(one, size):
                    at = first + one * size + other
                    state[at] = max(-4 * _VAGUE, min(4 * _VAGUE, state[at] - mul(gain, spread[other])))
                if not one:
                    change = monitor.ar.sqrt(self._excess) - state[row + _BIAS]
                    change = state[row + _BIAS] + mul(max(0, min(_ONE, gain)), change)
                    state[row + _BIAS] = max(change, self._discord)
                    state[means] = max(_ONE, state[means])
            if lever < 0:  # the offset is an error of gain, which cannot explain away any fade at all
                state[means + slot] = max(-_MOST_GAIN_ERROR, min(_MOST_GAIN_ERROR, state[means + slot]))
            if noise and reading.method is monitor.counted:
                for method in monitor.methods:
                    yield True
                    method.learn(reading.cell)
            yield False
