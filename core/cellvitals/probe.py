"""A view of a gauge's workings, for the self-test, replays and benchmarks. A BMS needs none of it."""

from .gauge import Gauge
from .records import Reading as Reading
from .units import GAP_MS as GAP_MS
from .units import MISSING as MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

# A row for `Probe.feed`: these, then each cell's voltage in µV.
DT_COLUMN = 0
CURRENT_COLUMN = 1
TEMPERATURE_COLUMN = 2
BALANCING_COLUMN = 3
LEADING_COLUMNS = 4


class Probe:
    """Calls `on_reading` for each event, accepted or declined, and `on_fused` for each cell that took it in.

    `labels[reading.method]` names the method: those of the profile come first, in its order.
    """

    def __init__(
        self,
        gauge: Gauge,
        on_reading: "Callable[[Reading], None] | None" = None,
        on_fused: "Callable[[Reading], None] | None" = None,
    ) -> None:
        self._parts = parts = gauge._parts
        parts.on_reading = on_reading
        parts.on_fused = on_fused
        self.labels = [method.label for method in parts.methods]
        self.full_uv = parts.profile.full_uv
        self.empty_uv = parts.profile.empty_uv

    def fused(self, cell: int) -> "tuple[int, int]":
        """The cell's capacity and sigma, in steps of its rating."""
        state = self._parts.state_of(cell)
        return state.capacity, state.sigma

    def throughput(self) -> "tuple[int, int, int, int]":
        """Tallies, the steps of charge since the last, and the tallies as whole Ah and µAh."""
        totals = self._parts.totals
        return totals.tallies, totals.moved, totals.throughput_ah, totals.throughput_uah

    def expect_gap(self, gap: bool) -> None:
        """Say whether an unknown time lies between the latest sample and the next."""
        self._parts.sampler.expect_gap(gap)

    def feed(self, rows: "Sequence[int]", start: int, end: int) -> int:
        """Take rows without solving, and return where the next begins.

        It stops after one that leaves something to solve, and before any but the first that follows a gap.
        """
        parts = self._parts
        block = parts.block
        agenda = parts.agenda
        add_usual = parts.sampler.add_usual
        single = block.cells == 1
        width = LEADING_COLUMNS + block.cells
        for at in range(start, end, width):
            dt_ms = rows[at + DT_COLUMN]
            if dt_ms > GAP_MS and at > start:
                return at
            block.reported_mc = rows[at + TEMPERATURE_COLUMN]
            if single:
                outcome = add_usual(dt_ms, rows[at + CURRENT_COLUMN], rows[at + LEADING_COLUMNS])
                if not outcome:
                    continue
                parts.follow(outcome, dt_ms, rows[at + CURRENT_COLUMN], rows[at + LEADING_COLUMNS])
            else:
                voltages_uv = rows[at + LEADING_COLUMNS : at + width]
                parts.feed(dt_ms, rows[at + CURRENT_COLUMN], voltages_uv, rows[at + BALANCING_COLUMN])
            if agenda.waiting:
                return at + width
        return end
