"""The filter's prediction step: it carries a Belief over the wear since its last reading.

Time is measured in wear: the capacity that the cell would lose over the same exposure, at its type's pace or
at that between its own counts. Wear adds doubt, and moves the figure only along a trend that readings showed.
"""

from ..fixed import ONE
from ..records import Reading
from .belief import (
    CAPACITY,
    CYCLES_AN_EXPOSURE,
    FIRST_OFFSET,
    MOST_VARIANCE,
    TENTHS,
    TREND,
    VAGUE,
    Belief,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..formats.profile import Profile

_MOST_WEAR = 4 * ONE
_WANDER = ONE // 4  # the variance that a unit of wear adds to the capacity
_TREND_WANDER = 6 * ONE  # and to the trend
_FIRST_TREND_VARIANCE = ONE * 3 // 2
_TREND_MEMORY = 30  # units of wear
_OFFSET_MEMORY = ONE * 2 // 3
_SAME_GROUP = ONE * 8 // 10  # the correlation between two sources' offsets
_OTHER_GROUP = ONE // 2
_SAME_EVENT = ONE // 10 // CYCLES_AN_EXPOSURE
_MOST_REPEATS = 16
_TELLING_EXPOSURE = 10 * ONE // CYCLES_AN_EXPOSURE  # counts closer together differ mostly by their errors
_SLOWEST_FADE = ONE * 3 // 10000 * TENTHS * CYCLES_AN_EXPOSURE


class Ageing:
    """`solver` ages the Belief of the Reading's cell. `groups` has one entry for each offset."""

    def __init__(
        self, profile: "Profile", ar: "Any", beliefs: "list[Belief]", groups: "list[int]", reading: Reading
    ) -> None:
        self._ar = ar
        self._prior = profile.prior_capacity * TENTHS
        self._fade = profile.fade_per_cycle * TENTHS * CYCLES_AN_EXPOSURE
        self._beliefs = beliefs
        self._reading = reading
        self._groups = groups
        self._size = FIRST_OFFSET + len(groups)
        self._kept = ar.numbers(self._size)  # the share of each mean that lasts
        self._kept[CAPACITY] = ONE
        self.solver = self._solve()

    def wear(self, belief: Belief) -> float:
        return min(self._ar.mul(belief.exposure, belief.fade or self._fade), _MOST_WEAR)

    def learn_pace(self, belief: Belief, change: float) -> None:
        """A count has come this far from the one before."""
        if belief.since_count > _TELLING_EXPOSURE:
            pace = max(_SLOWEST_FADE, self._ar.div(change, belief.since_count))
            belief.fade = ((belief.fade or self._fade) + 2 * pace) // 3

    def _solve(self) -> "Iterator[bool]":
        ar = self._ar
        while True:
            belief = self._beliefs[self._reading.cell]
            first = not belief.repeats
            wear = 0 if first else self.wear(belief)
            belief.repeats = 1 if belief.exposure > _SAME_EVENT else min(belief.repeats + 1, _MOST_REPEATS)
            belief.exposure = 0
            if first:
                self._start(belief)
            if first or wear:
                self._follow_trend(belief, wear)
                yield True
                kept = 0 if first else ar.div(_OFFSET_MEMORY, _OFFSET_MEMORY + wear)
                self._fade_offsets(belief, wear, kept)
                renewed = ONE - ar.mul(kept, kept)
                for row in range(self._size):
                    yield True
                    self._renew_row(belief, row, renewed)
                trend_at = belief.at(TREND, TREND)
                belief.covariance[trend_at] = min(
                    belief.covariance[trend_at] + ar.mul(wear, _TREND_WANDER), VAGUE
                )
            yield False

    def _start(self, belief: Belief) -> None:
        belief.means[CAPACITY] = self._prior
        belief.covariance[CAPACITY] = VAGUE
        belief.covariance[belief.at(TREND, TREND)] = _FIRST_TREND_VARIANCE

    def _follow_trend(self, belief: Belief, wear: float) -> None:
        """capacity += wear * trend, and its variance with it."""
        mul = self._ar.mul
        means = belief.means
        covariance = belief.covariance
        self._kept[TREND] = self._ar.div(ONE, ONE + wear // _TREND_MEMORY)
        means[CAPACITY] += mul(wear, means[TREND])
        means[TREND] = mul(self._kept[TREND], means[TREND])
        growth = 2 * covariance[TREND] + mul(wear, covariance[belief.at(TREND, TREND)]) + _WANDER
        covariance[CAPACITY] = min(covariance[CAPACITY] + mul(wear, growth), MOST_VARIANCE)

    def _fade_offsets(self, belief: Belief, wear: float, kept: float) -> None:
        mul = self._ar.mul
        for index in range(TREND, self._size):
            belief.covariance[index] += mul(wear, belief.covariance[belief.at(TREND, index)])
            if index >= FIRST_OFFSET:
                self._kept[index] = kept
                belief.means[index] = mul(kept, belief.means[index])

    def _renew_row(self, belief: Belief, row: int, renewed: float) -> None:
        """What an offset forgets comes back as fresh doubt, correlated with the other offsets'."""
        mul = self._ar.mul
        covariance = belief.covariance
        kept = self._kept
        start = belief.at(row, row) - row
        for column in range(max(row, TREND), self._size):
            at = start + column
            covariance[at] = mul(mul(covariance[at], kept[row]), kept[column])
            if row == column >= FIRST_OFFSET:
                covariance[at] += renewed
            elif row >= FIRST_OFFSET:
                alike = self._groups[row - FIRST_OFFSET] == self._groups[column - FIRST_OFFSET]
                covariance[at] += mul(renewed, _SAME_GROUP if alike else _OTHER_GROUP)
