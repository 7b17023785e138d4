"""Resistance from the voltage step between rest and load, read about 12 s after the change."""

from array import array

from .compat import const
from .fixed import div
from .method import MISSING, Observer

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .monitor import Monitor

_ONE = const(1 << 20)
_NONE = const(1 << 28)
_SMALLEST_STEP = const(_ONE // 5)
_NEARLY_EMPTY = const(_ONE * 15 // 100)  # resistance climbs steeply below this
_HIGHEST = const(2 * _ONE)  # volts per C
_NEAR_FULL_UV = const(30000)
_FRESH_CHARGES = const(3)
_MEMORY = const(4)


class Resistance(Observer):
    """`volts_per_c` is each cell's running mean, or 0 while unknown."""

    saved = ("volts_per_c", "fresh", "_before", "_before_uv")

    def __init__(self, monitor: "Monitor") -> None:
        super().__init__(monitor)
        self.when_new = monitor.profile.read()
        self._coldest_mc = monitor.profile.read()
        self._hottest_mc = monitor.profile.read()
        self.volts_per_c = array("i", monitor.last_uv)
        self._before_uv = array("i", monitor.last_uv)
        self._before = _NONE  # the current before the step
        self.fresh = 0  # how many more CV phases the latest step may serve

    def edge(self, direction: int) -> None:
        monitor = self.monitor
        # A rest of any length will do, as some logs keep a single sample of it.
        settled = monitor.run_blocks > 1 if monitor.direction else monitor.run_blocks or not monitor.phase_ms
        self._before = monitor.last_current() if settled and not (direction and monitor.direction) else _NONE
        for cell in range(monitor.cells):
            self._before_uv[cell] = monitor.last_uv[cell]

    def wake(self, gap_ms: int, current: int, voltages_uv: "Sequence[int]") -> None:
        self._before = _NONE

    def block(self) -> None:
        monitor = self.monitor
        if monitor.run_blocks != 2 or self._before == _NONE:
            return
        step = monitor.current - self._before
        mild = (
            monitor.temperature() == MISSING or self._coldest_mc <= monitor.temperature() <= self._hottest_mc
        )
        if abs(step) < _SMALLEST_STEP or not mild:
            return
        for cell in range(monitor.cells):
            voltage_uv = monitor.mean_uv[cell]
            held = monitor.direction > 0 and voltage_uv >= monitor.full_uv - _NEAR_FULL_UV
            if held or monitor.balancing >> cell & 1 or monitor.counted.below(cell, _NEARLY_EMPTY):
                continue
            measured = div(div(voltage_uv - self._before_uv[cell], 1000000), step)
            if 0 < measured < _HIGHEST:
                known = self.volts_per_c[cell] or measured
                self.volts_per_c[cell] = known + (measured - known) // _MEMORY
                self.fresh = _FRESH_CHARGES
