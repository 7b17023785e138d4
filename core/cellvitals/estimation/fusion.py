"""A Kalman filter for each cell, over capacity, its trend and each source's offset on that cell.

A reading is the capacity plus its source's offset, so repeating a biased reading cannot make the
filter surer; only a count can tell the two apart. docs/design.md has the reasoning.
"""

from ..fixed import ONE
from ..least_squares import bounded
from ..records import CellState, Reading
from ..sources import CAPACITY_ENTRY, COUNTED, ENTRIES_A_SOURCE, SWING, TREND_ENTRY
from ..units import HUGE
from .ageing import Ageing
from .belief import CAPACITY, CYCLES_AN_EXPOSURE, MOST_VARIANCE, TENTHS, TREND, VAGUE, WANDER, Belief

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..formats.profile import Profile

_EXCESS_WEIGHT = 2  # a bias repeats, so as noise it counts for more
_OUTLIER = ONE * 5 // 2  # in sigmas
_MOST_MISS = 8 * ONE
_SURPRISE_MEMORY = 5  # events
_KNEE_SURPRISE = ONE * 5 // 4  # in sigmas
_PRIOR_TAIL = 32  # the further a cell reads from its type, the less the type says of it
_FLOOR = ONE // 400  # half a point, squared: the shunt's gain never averages out
_DISCORD = 5  # a fifth of an outlier's miss becomes doubt
_FAR = ONE // 2  # five points: a count nearer than this is always believed


class Fusion:
    """`solver` takes the Reading in. `sources` holds the number and group of each that has an offset."""

    def __init__(
        self, profile: "Profile", ar: "Any", cells: int, sources: "list[tuple[int, int]]", reading: Reading
    ) -> None:
        self._ar = ar
        self._reading = reading
        self._prior = profile.prior_capacity * TENTHS
        self._prior_sigma = profile.prior_sigma * TENTHS
        self.entries = [CAPACITY_ENTRY, TREND_ENTRY] + [source * ENTRIES_A_SOURCE for source, _ in sources]
        self._size = len(self.entries)
        self.beliefs = [Belief(ar, self._size) for _ in range(cells)]
        self.weakest = 0  # the cell with the least capacity, among those that have a figure
        self._ageing = Ageing(profile, ar, self.beliefs, [group for _, group in sources], reading)
        self._spread = ar.numbers(self._size)  # each entry's covariance with the reading
        self._miss: float = 0  # the reading, less what was expected
        self._excess: float = 0  # the variance of its bias, beyond what its source's offset stands for
        self._discord: float = 0
        self.solver = self._solve(ar)

    def expose(self, cycles: int) -> None:
        """The cells have been used this much."""
        exposure = cycles // CYCLES_AN_EXPOSURE
        for belief in self.beliefs:
            belief.exposure = min(belief.exposure + exposure, HUGE)
            if belief.since_count:
                belief.since_count = min(belief.since_count + exposure, HUGE)

    def report(self, cell: int, state: CellState) -> None:
        """Give the state the best figure now, in rated capacities."""
        ar = self._ar
        belief = self.beliefs[cell]
        state.since_count = belief.since_count
        if not belief.repeats:
            state.capacity = state.sigma = 0
            return
        wear = self._ageing.wear(belief)
        variance = belief.covariance[CAPACITY] + ar.mul(belief.bias, belief.bias)
        variance += ar.mul(wear, WANDER + ar.mul(wear, belief.covariance[TREND * self._size + TREND]))
        # What is known of the cell type applies now, and once: the filter itself starts from nothing.
        off = self._prior - belief.means[CAPACITY]
        prior = ar.mul(self._prior_sigma, self._prior_sigma) + ar.mul(off, off) // _PRIOR_TAIL
        share = ar.div(variance, variance + prior)
        state.sigma = int(ar.sqrt(ar.mul(variance, ONE - share) + _FLOOR)) // TENTHS
        state.capacity = int(belief.means[CAPACITY] + ar.mul(share, off)) // TENTHS

    def rank(self) -> None:
        """Find the weakest cell, by the filters' own means."""
        least = self.beliefs[self.weakest].means[CAPACITY] or HUGE
        for cell in range(len(self.beliefs)):
            capacity = self.beliefs[cell].means[CAPACITY]
            if 0 < capacity < least:
                least = capacity
                self.weakest = cell

    def _solve(self, ar: "Any") -> "Iterator[bool]":
        reading = self._reading
        spread = self._spread
        while True:
            while next(self._ageing.solver):
                yield True
            yield True
            belief = self.beliefs[reading.cell]
            slot = (
                CAPACITY if reading.source == SWING else self.entries.index(reading.source * ENTRIES_A_SOURCE)
            )
            lever = reading.lever * TENTHS
            expected = self._project(belief, slot, lever)
            yield True
            if reading.source == COUNTED:
                noise = self._weigh_count(belief, expected)
            else:
                self._measure_miss(belief, slot, lever)
                if reading.source == SWING:
                    expected += self._release_bias(belief)
                noise = self._weigh_reading(belief, expected)
            for index in range(self._size):
                spread[index] += belief.covariance[index]
            expected = spread[CAPACITY] + ar.mul(lever, spread[slot]) + noise
            for row in range(self._size if noise else 0):
                yield True
                self._correct(belief, row, ar.div(spread[row], expected))
            yield False

    def _project(self, belief: Belief, slot: int, lever: float) -> float:
        """The variance of capacity + lever * offset. Leaves the offset's part of the spread."""
        mul = self._ar.mul
        covariance = belief.covariance
        spread = self._spread
        for index in range(self._size):
            spread[index] = mul(lever, covariance[min(index, slot) * self._size + max(index, slot)])
        return covariance[CAPACITY] + spread[CAPACITY] + mul(lever, covariance[slot] + spread[slot])

    def _measure_miss(self, belief: Belief, slot: int, lever: float) -> None:
        mul = self._ar.mul
        offset = self._reading.offset * TENTHS
        self._excess = max(0, min(mul(offset, offset) - mul(lever, lever), VAGUE))
        miss = self._reading.level * TENTHS - belief.means[CAPACITY] - mul(lever, belief.means[slot])
        self._miss = max(-_MOST_MISS, min(_MOST_MISS, miss))

    def _release_bias(self, belief: Belief) -> float:
        """A swing that is less biased than the figure frees the difference, as variance, and returns it."""
        released = self._ar.mul(belief.bias, belief.bias) - self._excess
        if released <= 0:
            return 0
        belief.covariance[CAPACITY] += released
        belief.bias = self._ar.sqrt(self._excess)
        return released

    def _weigh_reading(self, belief: Belief, expected: float) -> float:
        """Return the reading's noise. A run of misses on one side is a knee, and loosens the capacity."""
        ar = self._ar
        miss = self._miss
        noise = self._reading.noise * TENTHS
        excess = self._excess
        if self._reading.source == SWING:  # the figure may carry this very bias already
            excess = 0 if expected >= VAGUE else max(0, excess - ar.mul(belief.bias, belief.bias))
        noise = min(ar.mul(noise, noise * belief.repeats) + _EXCESS_WEIGHT * excess, MOST_VARIANCE)
        expected += noise
        surprise = max(-_OUTLIER, min(_OUTLIER, ar.div(miss, ar.sqrt(expected))))
        belief.surprise += (surprise - belief.surprise) // (_SURPRISE_MEMORY * belief.repeats**2)
        # Until a count settles it, methods that are far apart mean a cell unlike the calibrated ones.
        self._discord = abs(miss) // _DISCORD if abs(surprise) == _OUTLIER and not belief.last_count else 0
        square = ar.mul(miss, miss)
        knee = max(0, abs(belief.surprise) - _KNEE_SURPRISE)
        belief.covariance[CAPACITY] += ar.mul(knee, min(square, 4 * ONE)) // 2
        return noise + max(0, square * 4 // 25 - expected)  # an outlier counts as if it were at the limit

    def _weigh_count(self, belief: Belief, expected: float) -> float:
        """Return the count's noise, or 0 for an outlier, which only loosens the figure for the next."""
        mul = self._ar.mul
        counted = self._reading.capacity * TENTHS
        self._miss = miss = counted - belief.means[CAPACITY]
        self._excess = self._discord = 0
        noise = self._reading.sigma * TENTHS
        noise = max(1, mul(noise, noise))
        bias = mul(belief.bias, belief.bias)
        expected += bias + noise
        square = mul(miss, miss)
        change = abs(counted - (belief.last_count or counted))
        # Far from the figure and the last count, with no reading having led the way.
        if min(abs(miss), change) > _FAR and change < abs(miss) + _FAR // 2 and square // 16 > expected:
            belief.covariance[CAPACITY] += square // 9
            return 0
        belief.covariance[CAPACITY] += bias + max(0, square // 4 - expected)
        belief.since_count = 1
        belief.last_count = counted
        belief.bias = 0
        return noise

    def _correct(self, belief: Belief, row: int, gain: float) -> None:
        """Kalman's update of one mean and its row of the covariance."""
        mul = self._ar.mul
        covariance = belief.covariance
        belief.means[row] = bounded(belief.means[row] + mul(gain, self._miss))
        for column in range(row, self._size):
            at = row * self._size + column
            lessened = covariance[at] - mul(gain, self._spread[column])
            covariance[at] = max(-MOST_VARIANCE, min(MOST_VARIANCE, lessened))
        if row == CAPACITY:
            # The reading's excess bias passes to the figure in proportion to its gain.
            change = mul(max(0, min(ONE, gain)), self._ar.sqrt(self._excess) - belief.bias)
            belief.bias = max(belief.bias + change, self._discord)
            belief.means[CAPACITY] = max(ONE, belief.means[CAPACITY])
