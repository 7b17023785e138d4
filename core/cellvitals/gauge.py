"""The gauge that a BMS calls."""

from . import fixed
from .health import WEAKEST, Health
from .sensing.totals import TALLIES_A_CYCLE
from .wiring import Parts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Gauge(Health):
    """The health of one cell. All memory is taken here.

    `arithmetic` is the module `cellvitals.fixed`, which never allocates, or `cellvitals.floating`.
    """

    def __init__(self, profile_bytes: bytes, arithmetic: "Any" = fixed, cells: int = 1) -> None:
        parts = Parts(profile_bytes, cells, arithmetic)
        super().__init__(parts, WEAKEST)
        self.rated_uah = parts.profile.rated_uah
        # Looked up once, as every sample needs them.
        self._block = parts.block
        self._agenda = parts.agenda
        self._add_usual = parts.sampler.add_usual

    def update(
        self, dt_ms: int, current_ua: int, voltage_uv: int, temperature_mc: "int | None" = None
    ) -> None:
        """Take one sample; charge is positive. A bad one is counted in `bad_samples`, and never raises."""
        self._block.reported_mc = temperature_mc
        outcome = self._add_usual(dt_ms, current_ua, voltage_uv)
        if (
            not outcome or self._parts.follow(outcome, dt_ms, current_ua, voltage_uv)
        ) and self._agenda.waiting:
            next(self._parts.worker)

    def solve(self) -> None:
        """Finish all pending solves now, which may take as long as a few hundred updates."""
        while self._agenda.waiting:
            next(self._parts.worker)

    def finish(self) -> None:
        """Close the open charge or rest and solve it: at the end of a log, or before a sleep."""
        self.solve()
        self._parts.close()
        self.solve()

    @property
    def solving(self) -> bool:
        """Whether a solve is under way, so that the state is not yet fit to save."""
        return self._agenda.waiting != 0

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
        return self._parts.revision
