"""The counters that run over a gauge's whole life."""

from ..fixed import ONE
from ..units import MOST_COUNT

TALLY = ONE // 16  # throughput is tallied in sixteenths of the rated capacity
TALLIES_A_CYCLE = 32
_UAH_AN_AH = 1000000


class Totals:
    def __init__(self, rated_uah: int) -> None:
        self._tally_uah = rated_uah // (ONE // TALLY)
        self.tallies = 0
        self.moved = 0  # since the last tally
        self.throughput_ah = self.throughput_uah = 0
        self.bad_samples = 0

    def tally(self) -> None:
        """Move one tally out of `moved`."""
        self.moved -= TALLY
        self.tallies = min(self.tallies + 1, MOST_COUNT)
        self.throughput_uah += self._tally_uah
        self.throughput_ah = min(self.throughput_ah + self.throughput_uah // _UAH_AN_AH, MOST_COUNT)
        self.throughput_uah %= _UAH_AN_AH

    def set_aside(self, samples: int) -> None:
        self.bad_samples = min(self.bad_samples + samples, MOST_COUNT)
