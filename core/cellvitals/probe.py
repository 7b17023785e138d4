"""A view of a gauge's workings, for the self-test, replays and benchmarks. A BMS needs none of it."""

from .cell.curve import KNOTS, knot_depth
from .gauge import Gauge
from .records import Reading as Reading
from .sensing.sampler import BLOCK_DUE
from .units import BRIDGE_MS, TICK_SHIFT
from .units import GAP_MS as GAP_MS
from .units import MISSING as MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

# A row for `Probe.feed`: these, then each cell's voltage in µV.
DT_COLUMN = 0
CURRENT_COLUMN = 1
TEMPERATURE_COLUMN = 2
LEADING_COLUMNS = 4  # the last has the balancing bits


class Probe:
    """Calls `on_reading` for each event, accepted or declined, and `on_fused` for each cell that took it in.

    `on_indicators` is called when a method has renewed those of `reading.cell`.
    `labels[reading.method]` names the method: those of the profile come first, in its order.
    """

    def __init__(
        self,
        gauge: Gauge,
        on_reading: "Callable[[Reading], None] | None" = None,
        on_fused: "Callable[[Reading], None] | None" = None,
        on_indicators: "Callable[[Reading], None] | None" = None,
    ) -> None:
        self._gauge = gauge
        self._parts = parts = gauge._parts
        parts.solves.on_reading = on_reading
        parts.solves.on_fused = on_fused
        parts.solves.on_indicators = on_indicators
        self.labels = [method.label for method in parts.methods]
        self.full_uv = parts.profile.full_uv
        self.empty_uv = parts.profile.empty_uv

    def fused(self, cell: int) -> "tuple[int, int]":
        """The cell's capacity and sigma, in steps of its rating."""
        state = self._parts.figures.state_of(cell)
        return state.capacity, state.sigma

    def throughput(self) -> "tuple[int, int, int, int]":
        """Tallies, the steps of charge since the last, and the tallies as whole Ah and µAh."""
        totals = self._parts.totals
        return totals.tallies, totals.moved, totals.throughput_ah, totals.throughput_uah

    def expect_gap(self, gap: bool) -> None:
        """Say whether an unknown time lies between the latest sample and the next."""
        self._parts.sampler.expect_gap(gap)

    def expect_guesses(self, doubt: int) -> None:
        """The next samples are guessed between two distant rows, which may miscount this much charge."""
        self._parts.distrust(doubt)
        self._parts.cell.circuit.pass_over_step()

    def charge(self) -> "tuple[int, int]":
        """The string's state of charge and its sigma, in steps; the first is negative while unknown."""
        figures = self._parts.figures
        figures.measure(0, self._parts.block.cells)
        return figures.soc, figures.soc_sigma

    def finish_before(self, gap_ms: int) -> None:
        """As `Gauge.finish`, so that what a gap will close is solved before it."""
        self._gauge.solve()
        self._parts.close(gap_ms > BRIDGE_MS)
        self._gauge.solve()

    def curve_uv(self, cell: int) -> "list[tuple[int, int]]":
        """The cell's own curve, as permille of charge and voltages. Empty until it is learnt."""
        learnt = self._parts.cell.learnt
        empty = learnt.empty_depth[cell]
        knots = range(KNOTS if learnt.capacity[cell] else 0)
        return [
            (1000 - 1000 * knot_depth(at) // empty, learnt.curves[cell][at] << TICK_SHIFT) for at in knots
        ]

    def feed(self, rows: "Sequence[int]", start: int, end: int) -> int:
        """Take rows without solving, and return where the next begins.

        It stops after one that leaves something to solve, and before any but the first that follows a gap.
        """
        parts = self._parts
        block = parts.block
        if block.cells == 1:
            return self._feed_single(rows, start, end)
        width = LEADING_COLUMNS + block.cells
        for at in range(start, end, width):
            dt_ms, current_ua, temperature_mc, balancing = rows[at : at + LEADING_COLUMNS]
            if dt_ms > GAP_MS and at > start:
                return at
            block.reported_mc = temperature_mc
            parts.feed(dt_ms, current_ua, rows[at + LEADING_COLUMNS : at + width], balancing)
            if parts.agenda.waiting:
                return at + width
        return end

    def _feed_single(self, rows: "Sequence[int]", start: int, end: int) -> int:
        """A replay spends most of its time here, so the usual row does no more than `add_usual`."""
        parts = self._parts
        sampler = parts.sampler
        width = LEADING_COLUMNS + 1
        for at in range(start, end, width):
            dt_ms, current_ua, temperature_mc, _, voltage_uv = rows[at : at + width]
            outcome = sampler.add_usual(dt_ms, current_ua, voltage_uv)
            if not outcome:
                continue
            if dt_ms > GAP_MS and at > start:
                end = at
                break
            parts.block.reported_mc = temperature_mc
            if outcome == BLOCK_DUE:
                parts.end_block()
            else:
                parts.feed_one(dt_ms, current_ua, voltage_uv)
            if parts.agenda.waiting:
                return at + width
        parts.block.reported_mc = rows[end - width + TEMPERATURE_COLUMN]
        return end
