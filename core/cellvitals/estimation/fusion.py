"""A Kalman filter for each cell, over capacity, its trend and each source's offset on that cell.

A reading is the capacity plus its source's offset, so repeating a biased reading cannot make the
filter surer; only a count can tell the two apart. docs/design.md has the reasoning.
"""

from ..fixed import ONE
from ..least_squares import bounded
from ..records import CellState, Reading
from ..sources import CAPACITY_ENTRY, COUNTED, ENTRIES_A_SOURCE, TREND_ENTRY
from ..units import HUGE
from .ageing import Ageing
from .belief import CAPACITY, CYCLES_AN_EXPOSURE, MOST_VARIANCE, TENTHS, TREND, VAGUE, Belief
from .trial import Trial

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..formats.profile import Profile

_EXCESS_WEIGHT = 2  # a bias repeats, so as noise it counts for more
_METHODS_CAUTION = 2  # a method's claim to be less biased than the figure is trusted less than a swing's
_OUTLIER = ONE * 5 // 2  # in sigmas
_METHODS_OUTLIER = ONE * 8 // 5
_LIKELY_RISE = ONE * 7 // 10
_BEYOND_COUNT = 4  # times the noise, of a reading that would lift the figure further above a count
_MOST_MISS = 8 * ONE
_SURPRISE_MEMORY = 5  # events
_SCATTER_MEMORY = 4
_MOST_SCATTER = 16 * ONE
_KNEE_SURPRISE = ONE * 5 // 4  # in sigmas
_UNSEEN_WANDER = ONE * 4 // 10  # more than the filter adds, as no reading has looked for a knee in that wear
_PRIOR_TAIL = 32  # the further a cell reads from its type, the less the type says of it
_FLOOR = ONE // 400  # half a point, squared: the shunt's gain never averages out
_DISCORD = 4  # a quarter of an outlier's miss becomes doubt
_MOST_GAIN_ERROR = ONE * 7 // 4
_FAR = ONE // 2  # five points: a count nearer than this is always believed
_DISCREDITED_BIAS = 4 * ONE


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
        self.trial = Trial(self._prior, self._prior_sigma)
        self.weakest = 0  # the cell with the least capacity, among those that have a figure
        self.counted = False  # whether the latest reading was a count, and believed
        self._ageing = Ageing(profile, ar, self.beliefs, [group for _, group in sources], reading)
        self._spread = ar.numbers(self._size)  # each entry's covariance with the reading
        # How many times its claimed variance each source has lately missed by, less one.
        self.scatter = ar.numbers(self._size)
        self._miss: float = 0  # the reading, less what was expected
        self._excess: float = 0  # the variance of its bias, beyond what its source's offset stands for
        self._released: float = 0  # of the figure's bias, as variance
        self._discord: float = 0
        self.solver = self._solve(ar)

    def expose(self, cycles: int) -> None:
        """The cells have been used this much."""
        self.trial.expose(cycles)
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
        variance += ar.mul(wear, _UNSEEN_WANDER + ar.mul(wear, belief.covariance[belief.at(TREND, TREND)]))
        # What is known of the cell type applies now, and once: the filter itself starts from nothing.
        off = self._prior - belief.means[CAPACITY]
        prior = ar.mul(self._prior_sigma, self._prior_sigma) + ar.mul(off, off) // _PRIOR_TAIL
        share = ar.div(variance, variance + prior)
        least = 0
        if self.trial.rules_out(belief):
            share = 0
            least = 0 if belief.last_count else self.trial.largest
        state.sigma = int(ar.sqrt(ar.mul(variance, ONE - share) + _FLOOR)) // TENTHS
        state.capacity = max(least, int(belief.means[CAPACITY] + ar.mul(share, off)) // TENTHS)

    def discredit(self, cell: int) -> None:
        """The profile has failed its trial, so what its methods said of the cell is all but worthless."""
        belief = self.beliefs[cell]
        self.counted = False
        if belief.repeats and not belief.since_count:
            belief.bias = _DISCREDITED_BIAS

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
            entry = reading.source * ENTRIES_A_SOURCE
            slot = self.entries.index(entry) if entry in self.entries else CAPACITY
            lever = reading.lever * TENTHS
            expected = self._project(belief, slot, lever)
            yield True
            if reading.source == COUNTED:
                noise = self._weigh_count(belief, expected)
            else:
                self._measure_miss(belief, slot, lever)
                self._release_bias(belief, 1 if slot == CAPACITY else _METHODS_CAUTION)
                expected += self._released
                noise = self._judge_noise(slot, expected)
                yield True
                noise = self._weigh_reading(belief, slot, expected, noise)
            self.counted = reading.source == COUNTED and noise > 0
            for index in range(self._size):
                spread[index] += belief.covariance[index]
            expected = spread[CAPACITY] + ar.mul(lever, spread[slot]) + noise
            for row in range(self._size if noise else 0):
                yield True
                self._correct(belief, row, ar.div(spread[row], expected))
            if lever < 0:  # the offset is an error of gain
                belief.means[slot] = max(-_MOST_GAIN_ERROR, min(_MOST_GAIN_ERROR, belief.means[slot]))
            yield False

    def _project(self, belief: Belief, slot: int, lever: float) -> float:
        """The variance of capacity + lever * offset. Leaves the offset's part of the spread."""
        mul = self._ar.mul
        covariance = belief.covariance
        spread = self._spread
        for index in range(self._size):
            spread[index] = mul(lever, covariance[belief.at(index, slot)])
        return covariance[CAPACITY] + spread[CAPACITY] + mul(lever, covariance[slot] + spread[slot])

    def _measure_miss(self, belief: Belief, slot: int, lever: float) -> None:
        mul = self._ar.mul
        offset = self._reading.offset * TENTHS
        self._excess = max(0, min(mul(offset, offset) - mul(lever, lever), VAGUE))
        miss = self._reading.level * TENTHS - belief.means[CAPACITY] - mul(lever, belief.means[slot])
        self._miss = max(-_MOST_MISS, min(_MOST_MISS, miss))

    def _release_bias(self, belief: Belief, caution: int) -> None:
        """A reading that is less biased than the figure frees the difference, as variance."""
        kept = caution * self._excess
        self._released = max(0, self._ar.mul(belief.bias, belief.bias) - kept)
        if self._released:
            belief.covariance[CAPACITY] += self._released
            belief.bias = self._ar.sqrt(kept)

    def _judge_noise(self, slot: int, expected: float) -> float:
        """The variance that the reading claims, and more if its source has been scattering more."""
        ar = self._ar
        noise = self._reading.noise * TENTHS
        noise = min(ar.mul(noise, noise), MOST_VARIANCE)
        scatter = self.scatter[slot]
        if slot != CAPACITY:
            shown = min(
                ar.div(ar.mul(self._miss, self._miss), noise + expected + self._excess), _MOST_SCATTER
            )
            self.scatter[slot] = max(0, scatter + (shown - ONE - scatter) // _SCATTER_MEMORY)
        return min(noise + ar.mul(noise, scatter), MOST_VARIANCE // 2)

    def _weigh_reading(self, belief: Belief, slot: int, expected: float, noise: float) -> float:
        """Return the reading's noise. A run of misses on one side is a knee, and loosens the capacity."""
        ar = self._ar
        miss = self._miss
        excess = max(0, self._excess - ar.mul(belief.bias, belief.bias))  # the figure may carry it already
        if expected >= VAGUE:  # with nothing to weigh it against, it only passes to the figure
            excess = 0
        limit = _OUTLIER if slot == CAPACITY else _METHODS_OUTLIER
        noise = min(noise * belief.repeats + _EXCESS_WEIGHT * excess, MOST_VARIANCE)
        sigmas = ar.div(miss, ar.sqrt(expected + noise))
        surprise = max(-limit, min(limit, sigmas))
        belief.surprise += (surprise - belief.surprise) // (_SURPRISE_MEMORY * belief.repeats**2)
        # Until a count settles it, methods that are far apart mean a cell unlike the calibrated ones.
        self._discord = abs(miss) // _DISCORD if abs(surprise) == limit and not belief.last_count else 0
        square = ar.mul(miss, miss)
        knee = max(0, abs(belief.surprise) - _KNEE_SURPRISE)
        belief.covariance[CAPACITY] += ar.mul(knee, min(square, 4 * ONE)) // 2
        if self._released >= noise:  # it is the figure that was a rough guess
            return noise
        # An outlier counts as if it were at the limit.
        noise = max(noise, ar.div(square, ar.mul(limit, limit)) - expected)
        return self._doubt_rise(belief, noise, sigmas) if slot != CAPACITY and miss > 0 else noise

    def _doubt_rise(self, belief: Belief, noise: float, sigmas: float) -> float:
        """Capacity seldom recovers, least of all beyond its latest count. Enough readings still prevail."""
        ar = self._ar
        unlikely = max(ONE, ar.div(sigmas, _LIKELY_RISE))
        if 0 < belief.last_count < belief.means[CAPACITY]:
            unlikely *= _BEYOND_COUNT
        return ar.mul(noise, ar.mul(unlikely, unlikely))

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
        self._ageing.learn_pace(belief, change)
        belief.since_count = 1
        belief.last_count = counted
        belief.bias = 0
        return noise

    def _correct(self, belief: Belief, row: int, gain: float) -> None:
        """Kalman's update of one mean and its row of the covariance."""
        mul = self._ar.mul
        covariance = belief.covariance
        belief.means[row] = bounded(belief.means[row] + mul(gain, self._miss))
        start = belief.at(row, row) - row
        for column in range(row, self._size):
            at = start + column
            lessened = covariance[at] - mul(gain, self._spread[column])
            covariance[at] = max(-MOST_VARIANCE, min(MOST_VARIANCE, lessened))
        if row == CAPACITY:
            # The reading's excess bias passes to the figure in proportion to its gain.
            change = mul(max(0, min(ONE, gain)), self._ar.sqrt(self._excess) - belief.bias)
            belief.bias = max(belief.bias + change, self._discord)
            belief.means[CAPACITY] = max(ONE, belief.means[CAPACITY])
