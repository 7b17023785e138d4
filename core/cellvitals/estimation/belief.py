"""One cell's Kalman filter. Capacity is in tenths of the rating, so small variances keep their digits."""

from ..fixed import ONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

TENTHS = 10
VAGUE = 16 * ONE  # the variance of a capacity that nothing is known of
MOST_VARIANCE = 4 * VAGUE
CYCLES_AN_EXPOSURE = 16
# Places in the filter. Each source's offset follows, in sigmas of its size.
CAPACITY = 0
TREND = 1
FIRST_OFFSET = 2


class Belief:
    def __init__(self, ar: "Any", size: int) -> None:
        self.means = ar.numbers(size)
        self.covariance = ar.numbers(size * (size + 1) // 2)  # its upper triangle, by rows
        self.exposure = 0  # since the last reading, in sixteens of cycles
        self.surprise: float = 0  # the running mean of the readings', in sigmas
        self.bias: float = 0  # what readings may have added that no offset stands for
        self.repeats = 0  # readings of this same event; 0 before the first of all
        self.last_count: float = 0
        self.since_count = 0  # the exposure since a count, plus one step; 0 before the first
        self.fade: float = 0  # in a unit of exposure, as its own counts have shown; 0 until they have

    def at(self, row: int, column: int) -> int:
        """Where an entry of the covariance lies. In the row of CAPACITY, that is its column."""
        upper = row if row < column else column
        return (upper * (2 * len(self.means) - upper - 3) >> 1) + row + column

    def forget(self) -> None:
        for index in range(len(self.covariance)):
            self.covariance[index] = self.means[index % len(self.means)] = 0
        self.exposure = self.repeats = self.since_count = 0
        self.surprise = self.bias = self.last_count = self.fade = 0
