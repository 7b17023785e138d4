"""A fitted profile is on trial over a gauge's first charge.

If any method finds that charge beyond its models, the cell is unlike the calibrated ones, and the other
methods' answers are luck. They are set aside until a count, or until the charges stop looking strange.
"""

from ..codes import OUT_OF_RANGE
from ..fixed import ONE
from ..records import Reading
from ..sources import RELAXATION
from .belief import Belief

_TRIAL_CYCLES = ONE // 2
_BARRED_CYCLES = 2 * ONE


class Trial:
    def __init__(self, beliefs: "list[Belief]") -> None:
        self._beliefs = beliefs
        self.left = self.barred = 0  # in cycles

    def expose(self, cycles: int) -> None:
        self.left = max(0, self.left - cycles)
        self.barred = max(0, self.barred - cycles)

    def judge(self, reading: Reading) -> None:
        """Take a Reading as the models have left it. It may be declined, and the figures forgotten."""
        belief = self._beliefs[reading.cell]
        if belief.since_count or reading.source == RELAXATION:  # rests vary too much to be judged by
            return
        if reading.reason == OUT_OF_RANGE and (self.left or self.barred or not belief.repeats):
            for each in self._beliefs:
                if self.left and not each.since_count:
                    each.forget()
            self.left = 0
            self.barred = _BARRED_CYCLES
        elif self.barred:
            reading.reason = reading.reason or OUT_OF_RANGE
        elif not (reading.reason or belief.repeats or reading.cell):
            self.left = _TRIAL_CYCLES
