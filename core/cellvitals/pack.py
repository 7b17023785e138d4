"""A series pack: one current, and a voltage and an estimate for each cell."""

from . import fixed
from .compat import const
from .gauge import Gauge
from .health import Health

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

MOST_CELLS = const(16)
_ALL_CELLS = const(0xFFFF)


class Pack(Gauge):
    """`cells[n]` reports each cell. The pack's own figures are those of its weakest cell."""

    def __init__(self, profile_bytes: bytes, cells: int, arithmetic: "Any" = fixed) -> None:
        if not 1 <= cells <= MOST_CELLS:
            raise ValueError("a pack has 1 to 16 cells")
        super().__init__(profile_bytes, arithmetic, cells)
        self.cells = [Health(self.monitor, cell) for cell in range(cells)]
        self.monitor.on_change = self._name_the_weakest  # type: ignore[method-assign]

    def update(  # type: ignore[override]
        self,
        dt_ms: int,
        current_ua: int,
        voltages_uv: "Sequence[int]",
        temperature_mc: "int | None" = None,
        balancing: int = 0,
    ) -> None:
        """As `Gauge.update`. Bit n of `balancing` is set while cell n is being bled."""
        monitor = self.monitor
        monitor.temperature_mc = temperature_mc
        try:
            balancing = int(balancing or 0) & _ALL_CELLS
            whole = len(voltages_uv) == monitor.cells
        except (TypeError, ValueError, OverflowError):
            whole = False
        if monitor.feed(dt_ms, current_ua, voltages_uv if whole else (), balancing) and monitor.pending:
            next(monitor.worker)

    def _name_the_weakest(self) -> None:
        fusion = self.monitor.fusion
        for cell in range(self.monitor.cells):
            if 0 < fusion.filtered(cell) < (fusion.filtered(self.cell) or 1 << 29):
                self.cell = cell

    @property
    def weakest(self) -> "int | None":
        """The index of the cell with the least capacity, among those that have a figure."""
        return self.cell if self.monitor.fusion.filtered(self.cell) else None
