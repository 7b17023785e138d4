"""The gauge that a BMS calls."""

from . import fixed
from .fixed import ONE, div, mul
from .health import WEAKEST, Health
from .sensing.sampler import BLOCK_DUE
from .sensing.totals import TALLIES_A_CYCLE
from .units import MOST_COUNT, hours
from .wiring import Parts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _whole(value: int, signed: bool = False) -> int:
    """Its size, within the small ints. What is no number, or is negative and not `signed`, counts as 0."""
    try:
        size = abs(value) if signed else value
        return int(min(size, MOST_COUNT)) if size > 0 else 0
    except TypeError:
        return 0


class Gauge(Health):
    """The health of one cell. All memory is taken here.

    `arithmetic` is the module `cellvitals.fixed`, which never allocates, or `cellvitals.floating`.
    """

    def __init__(self, profile_bytes: bytes, arithmetic: "Any" = fixed, cells: int = 1) -> None:
        parts = Parts(profile_bytes, cells, arithmetic)
        super().__init__(parts, WEAKEST)
        self.rated_uah = parts.profile.rated_uah
        self._dead_band_ua = 0
        # Looked up once, as every sample needs them.
        self._block = parts.block
        self._agenda = parts.agenda
        self._sampler = parts.sampler

    def update(
        self, dt_ms: int, current_ua: int, voltage_uv: int, temperature_mc: "int | None" = None
    ) -> None:
        """Take one sample; charge is positive. A bad one is counted in `bad_samples`, and never raises."""
        self._block.reported_mc = temperature_mc
        outcome = self._sampler.add_usual(dt_ms, current_ua, voltage_uv)
        if not outcome:
            if self._agenda.waiting:
                self._parts.work()
        elif outcome == BLOCK_DUE:
            self._parts.end_block()
        else:
            self._work(self._parts.feed_one(dt_ms, current_ua, voltage_uv))

    def _work(self, slices: int) -> None:
        while slices and self._agenda.waiting:
            self._parts.work()
            slices -= 1

    def overloaded(self, dt_ms: int, current_ua: int) -> None:
        """Say that for so long the current lay beyond the sensor's range, which ends at `current_ua`.

        As much again may have flowed uncounted.
        """
        self._parts.totals.note_overload()
        self._parts.distrust(min(mul(self._in_c(current_ua), hours(_whole(dt_ms))), ONE))

    def missed(self, dt_ms: int) -> None:
        """Say that this much of the next update's time was not measured."""
        self._parts.distrust(self._parts.framer.doubt_of_guess(_whole(dt_ms), 0))

    def _in_c(self, current_ua: int) -> int:
        return div(_whole(current_ua, True), self.rated_uah)

    @property
    def dead_band_ua(self) -> int:
        """A smaller current reads as zero, as in many a finished BMS."""
        return self._dead_band_ua

    @dead_band_ua.setter
    def dead_band_ua(self, current_ua: int) -> None:
        self._dead_band_ua = current_ua
        self._block.dead_band = self._in_c(current_ua)

    def solve(self) -> None:
        """Finish all pending solves now, which may take as long as a few hundred updates."""
        while self._agenda.waiting:
            self._parts.work()

    def finish(self) -> None:
        """Close the open charge or rest and solve it: at the end of a log, or before a sleep."""
        self.solve()
        self._parts.close(True)
        self.solve()

    @property
    def solving(self) -> bool:
        """Whether a solve is under way, so that the state is not yet fit to save."""
        return self._agenda.waiting != 0

    @property
    def nearly_empty(self) -> bool:
        """Whether a cell is under a tenth full, so that the power may soon fail. It is cheap to read."""
        return bool(self._parts.cell.nearly_empty)

    @property
    def bad_samples(self) -> int:
        return self._parts.totals.bad_samples

    @property
    def throughput_ah(self) -> int:
        """The charge that has gone in and out, added together."""
        return self._parts.totals.throughput_ah

    @property
    def cycles(self) -> int:
        """Equivalent full cycles: throughput over twice the rated capacity."""
        return self._parts.totals.tallies // TALLIES_A_CYCLE

    @property
    def phase(self) -> int:
        return self._block.phase

    @property
    def revision(self) -> int:
        """Changes whenever there is something new to save."""
        return self._parts.totals.revision
