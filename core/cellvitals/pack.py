"""A series pack: one current, and a voltage and an estimate for each cell."""

from . import fixed
from .gauge import Gauge
from .health import Health

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

MOST_CELLS = 16
_ALL_CELLS = (1 << MOST_CELLS) - 1


class Pack(Gauge):
    """`cells[n]` reports each cell. The pack's own figures are those of its weakest cell."""

    def __init__(self, profile_bytes: bytes, cells: int, arithmetic: "Any" = fixed) -> None:
        if not 1 <= cells <= MOST_CELLS:
            raise ValueError("a pack has 1 to " + str(MOST_CELLS) + " cells")
        super().__init__(profile_bytes, arithmetic, cells)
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
            balancing = int(balancing or 0) & _ALL_CELLS
            whole = len(voltages_uv) == self._block.cells
        except (TypeError, ValueError, OverflowError):
            whole = False
        if parts.feed(dt_ms, current_ua, voltages_uv if whole else (), balancing) and self._agenda.waiting:
            next(parts.worker)

    @property
    def weakest(self) -> "int | None":
        """The index of the cell with the least capacity, among those that have a figure."""
        return self._parts.fusion.weakest if self.capacity_uah else None
