"""Turns the cell model's fit of a leg into a reading. It needs no calibration, so every gauge has it.

Declines an LFP leg that cannot be placed below full, one that no curve fits, and one that would add nothing
to the figure.
"""

from ..records import OWN_FEATURES, Swing
from ..sources import SWING
from ..units import POINT
from .method import Inputs, Method

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..cell.swing import SwingFit


class SwingMethod(Method):
    """Features: the charge that was seen, that which was extrapolated, and the own curve's share."""

    name = label = "swing"
    source = SWING

    def __init__(self, inputs: Inputs, swing: Swing, fit: "SwingFit") -> None:
        self._swing = swing
        self._fit = fit
        super().__init__(inputs, ())

    def solve(self) -> "Iterator[bool]":
        while True:
            self._swing.cell = self.reading.cell
            while next(self._fit.solver):
                yield True
            self._report()
            yield False

    def _report(self) -> None:
        reading = self.reading
        swing = self._swing
        self.temperature_mc = swing.temperature_mc
        self.begin(swing.cell)
        reading.reason = swing.reason
        reading.afresh = swing.afresh
        reading.capacity = reading.level = swing.capacity
        # Nearly all of its error is the curve's, which the next swing will repeat.
        reading.sigma = reading.offset = swing.sigma
        reading.noise = POINT // 2 + swing.sigma // 5
        reading.features[OWN_FEATURES] = swing.seen
        reading.features[OWN_FEATURES + 1] = swing.unseen
        reading.features[OWN_FEATURES + 2] = swing.own_share
