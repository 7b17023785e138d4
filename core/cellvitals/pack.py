"""A series pack: one current, and a voltage and an estimate for each cell."""

from . import fixed
from .gauge import Gauge
from .health import Health

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

MOST_CELLS = 256  # beyond 24, sums and masks outgrow a board's small ints, and allocate


class Pack(Gauge):
    """`cells[n]` reports each cell. The pack has its weakest cell's health, and the string's charge."""

    def __init__(self, profile_bytes: bytes, cells: int, arithmetic: "Any" = fixed) -> None:
        if not 1 <= cells <= MOST_CELLS:
            raise ValueError("a pack has 1 to " + str(MOST_CELLS) + " cells")
        super().__init__(profile_bytes, arithmetic, cells)
        self._all_cells = (1 << cells) - 1
        self.cells = [Health(self._parts, cell) for cell in range(cells)]

    def update(  # type: ignore[override]
        self,
        dt_ms: int,
        current_ua: int,
        voltages_uv: "Sequence[int]",
        temperature_mc: "int | None" = None,
        balancing: int = 0,
    ) -> None:
        """As `Gauge.update`. Bit n of `balancing` is set while cell n is being bled."""
        parts = self._parts
        self._block.reported_mc = temperature_mc
        try:
            balancing = int(balancing or 0) & self._all_cells
            whole = len(voltages_uv) == self._block.cells
        except (TypeError, ValueError, OverflowError):
            whole = False
        slices = parts.feed(dt_ms, current_ua, voltages_uv if whole else (), balancing)
        if self._agenda.waiting:
            self._work(slices)

    @property
    def weakest(self) -> "int | None":
        """The index of the cell with the least capacity, among those that have a figure."""
        return self._parts.fusion.weakest if self.soh_q_permille else None
