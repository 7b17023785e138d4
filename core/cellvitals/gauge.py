"""The gauge that a BMS calls."""

from . import fixed
from .compat import const
from .health import Health
from .monitor import Monitor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_TALLIES_A_CYCLE = const(32)


class Gauge(Health):
    """The health of one cell. All memory is taken here.

    `arithmetic` is the module `cellvitals.fixed`, which never allocates, or `cellvitals.floating`.
    """

    def __init__(self, profile_bytes: bytes, arithmetic: "Any" = fixed, cells: int = 1) -> None:
        super().__init__(Monitor(profile_bytes, cells, arithmetic), 0)
        self.rated_uah = self.monitor.profile.rated_uah
        self._feed = self.monitor.feed_one  # bound once: the lookup is slow on so large an object

    def update(
        self, dt_ms: int, current_ua: int, voltage_uv: int, temperature_mc: "int | None" = None
    ) -> None:
        """Take one sample; charge is positive. A bad one is counted in `bad_samples`, and never raises."""
        monitor = self.monitor
        monitor.temperature_mc = temperature_mc
        if self._feed(dt_ms, current_ua, voltage_uv) and monitor.pending:
            next(monitor.worker)

    def solve(self) -> None:
        """Finish all pending solves now, which may take as long as a few hundred updates."""
        while self.monitor.pending:
            next(self.monitor.worker)

    def finish(self) -> None:
        """Close the open charge or rest and solve it: at the end of a log, or before a sleep."""
        self.solve()
        self.monitor.close()
        self.solve()

    @property
    def bad_samples(self) -> int:
        return self.monitor.bad_samples

    @property
    def throughput_ah(self) -> int:
        """The charge that has gone in and out, added together."""
        return self.monitor.throughput_ah

    @property
    def cycles(self) -> int:
        """Equivalent full cycles: throughput over twice the rated capacity."""
        return self.monitor.tallies // _TALLIES_A_CYCLE

    @property
    def phase(self) -> int:
        return self.monitor.phase

    @property
    def revision(self) -> int:
        """Changes whenever there is something new to save."""
        return self.monitor.revision
