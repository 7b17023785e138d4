"""Whether a cell is of the type that a fitted profile was calibrated on. If not, its answers are luck.

Until a count, the profile is on trial. It is barred for a while if a method finds the gauge's first charge
beyond its models, if they often find later ones so, or if the cell takes more than they say it holds.
After a count, it holds unless that lay far from the type's capacities.
"""

from ..codes import OUT_OF_RANGE
from ..fixed import ONE
from ..records import Reading
from ..sources import CV_DECAY, RELAXATION
from .belief import Belief

_FIRST_CHARGE_CYCLES = ONE // 2
_CYCLES_TO_FORGIVE = 2 * ONE  # one strange reading
_MOST_FORGIVEN = 7 * ONE  # more than one odd charge can bring
_LONGEST_BAR = 40 * ONE
_CYCLES_TO_FADE = 256  # in which the largest charge shrinks by a whole rating: few cells fade so fast
_FURTHEST_SIGMAS = 3  # of a count from the type's usual capacity


class Trial:
    def __init__(self, usual: int, sigma: int) -> None:
        """The type's capacities, in the unit of a Belief."""
        self._usual = usual
        self._furthest = _FURTHEST_SIGMAS * sigma
        self.left = self.barred = self.strange = 0  # in cycles; `left` is of the first charge
        self.largest = 0  # the most that the cell has lately taken in one charge

    def expose(self, cycles: int) -> None:
        self.left = max(0, self.left - cycles)
        self.barred = max(0, self.barred - cycles)
        self.strange = max(0, self.strange - cycles)
        self.largest = max(0, self.largest - cycles // _CYCLES_TO_FADE)

    def rules_out(self, belief: Belief) -> bool:
        if belief.last_count:
            return abs(belief.last_count - self._usual) > self._furthest
        return self.barred > 0

    def judge(self, reading: Reading, belief: Belief, taken: int) -> bool:
        """Take a Reading as the models have left it, and perhaps decline it. True if a bar begins."""
        was_barred = self.barred
        if not belief.since_count and reading.source != RELAXATION:  # rests vary too much to be judged by
            self._hear(reading, belief, taken)
        if not reading.reason and self.rules_out(belief):
            reading.reason = OUT_OF_RANGE
        return self.barred > 0 and not was_barred

    def _hear(self, reading: Reading, belief: Belief, taken: int) -> None:
        self.largest = max(self.largest, taken)
        # A cell holds what it has just taken in, and most of what it took before.
        if reading.sigma and reading.capacity + 2 * reading.sigma < max(taken, self.largest - reading.sigma):
            reading.reason = OUT_OF_RANGE
            self.strange = _LONGEST_BAR
        if reading.reason == OUT_OF_RANGE:
            if reading.source != CV_DECAY or not self.strange:  # a curve cut short can look strange to it
                self.strange = min(self.strange + _CYCLES_TO_FORGIVE, _LONGEST_BAR)
            if self.left or self.barred or self.strange > _MOST_FORGIVEN or not belief.repeats:
                self.barred = self.strange
        elif not (reading.reason or self.barred or belief.repeats or reading.cell):
            self.left = _FIRST_CHARGE_CYCLES
