"""The counters that run over a gauge's whole life."""

from ..fixed import ONE
from ..records import Frame
from ..units import MOST_COUNT, POINT

TALLY = ONE // 16  # throughput is tallied in sixteenths of the rated capacity
TALLIES_A_CYCLE = 32
_UAH_AN_AH = 1000000
_WORTH_SAVING = POINT


class Totals:
    def __init__(self, rated_uah: int) -> None:
        self._tally_uah = rated_uah // (ONE // TALLY)
        self.tallies = 0
        self.moved = 0  # since the last tally
        self.throughput_ah = self.throughput_uah = 0
        self.bad_samples = 0
        self.taken = 0  # in this charge
        self.overloaded = 0  # tallies until an overload is forgotten
        self.revision = 0
        self._unrevised = 0  # the net charge since

    def tally(self) -> None:
        """Move one tally out of `moved`."""
        self.moved -= TALLY
        self.overloaded -= self.overloaded > 0
        self.tallies = min(self.tallies + 1, MOST_COUNT)
        self.throughput_uah += self._tally_uah
        self.throughput_ah = min(self.throughput_ah + self.throughput_uah // _UAH_AN_AH, MOST_COUNT)
        self.throughput_uah %= _UAH_AN_AH

    def note_overload(self) -> None:
        self.set_aside(1)
        self.overloaded = TALLIES_A_CYCLE

    def note_frame(self, frame: Frame) -> None:
        self._unrevised += frame.moved
        if abs(self._unrevised) >= _WORTH_SAVING:
            self.revise()

    def revise(self) -> None:
        """There is something new to save."""
        self.revision = (self.revision + 1) % MOST_COUNT
        self._unrevised = 0

    def set_aside(self, samples: int) -> None:
        self.bad_samples = min(self.bad_samples + samples, MOST_COUNT)
