"""Piao et al.: unsmoothed incremental capacity, averaged over voltage subintervals.

Watches a steady stretch of CC charge, and keeps the charge that went into each voltage bin. The
profile holds models for many runs of bins, and those that the stretch covered give the answer.
Voltage is first moved to where it would be at the calibrated current. The transient after plug-in
is skipped. Declines a stretch that covers no model.
"""

from array import array

from ..compat import const
from ..fixed import div, mul
from ..method import Method

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..monitor import Monitor

_ONE = const(1 << 20)
_CC = const(1)
_RESUMED_MS = const(8000)  # after a gap the current was already flowing, for all that is known
_FROM_EMPTY_MS = const(120000)
_EMPTY = const(_ONE // 25)
_SHORTEST_MS = const(48000)  # anything briefer is a pulse, and all transient
_TRANSIENT_DOUBT = const(_ONE // 100)  # diffusion is still building up after the wait
_BIN_SHIFT = const(3)  # a bin is 16 bits of eight steps each: up to half the rated capacity
_FULLEST_BIN = const(65535)
_EDGES_A_BLOCK = const(4)
_DONE = const(99)


class Incremental(Method):
    """Features: each bin's charge, in rated capacities."""

    source = "incremental"
    phases = 1 << _CC

    def __init__(self, monitor: "Monitor") -> None:
        profile = monitor.profile
        self._first_uv = profile.read()
        self._width_uv = profile.read()
        self.count = profile.read()
        self._usual_current = profile.read()
        self._shift_uv = profile.read()  # per C
        self._plug_in_ms = profile.read()
        self.bins = array("H", bytes(2 * self.count * monitor.cells))  # 0 where not covered
        self._edge = array("i", monitor.last_uv)  # the next one to be crossed
        self._before_uv = array("i", self._edge)
        self._charge = array("i", self._edge)  # since the last edge, or -1 before the first
        self._wait_ms = self._steady = self.doubt = self._next_doubt = 0
        self._recording = False
        super().__init__(monitor)

    def block(self) -> None:
        monitor = self.monitor
        current = monitor.current
        if self._steady and (monitor.phase != _CC or abs(current - self._steady) > self._steady // 5):
            self.close()
        if monitor.phase != _CC:
            return
        if not self._steady:
            self._steady = max(1, current)
            self._wait_ms = _RESUMED_MS if monitor.resumed else _FROM_EMPTY_MS
            self._next_doubt = 0
            # A charge from empty has the very transient that calibration saw.
            if not monitor.resumed and not monitor.counted.below(0, _EMPTY):
                self._wait_ms = self._plug_in_ms
                self._next_doubt = _TRANSIENT_DOUBT
        shift_uv = mul(current - self._usual_current, self._shift_uv)
        self.temperature_mc = self.temperature_mc if self.pending else monitor.temperature()
        self._wait_ms -= monitor.span_ms if self._wait_ms > -_SHORTEST_MS else 0
        if self._recording:
            for cell in range(monitor.cells):
                self._follow(cell, monitor.mean_uv[cell] - shift_uv)
            return
        if self._wait_ms > 0 or self.pending:
            return
        self._recording = True
        self.current = current
        self.doubt = self._next_doubt
        for index in range(len(self.bins)):
            self.bins[index] = 0
        for cell in range(monitor.cells):
            self._before_uv[cell] = voltage_uv = monitor.mean_uv[cell] - shift_uv
            self._edge[cell] = max(0, (voltage_uv - self._first_uv) // self._width_uv + 1)
            self._charge[cell] = -1

    def _follow(self, cell: int, voltage_uv: int) -> None:
        monitor = self.monitor
        if monitor.balancing >> cell & 1:
            self._edge[cell] = _DONE  # the cell no longer takes the current that is measured
        charge = self._charge[cell]
        if charge >= 0:
            charge += monitor.charge
            charge = 0 if charge < 0 else charge if charge < _ONE else _ONE
        for _ in range(_EDGES_A_BLOCK):
            edge = self._edge[cell]
            past_uv = voltage_uv - self._first_uv - edge * self._width_uv
            if past_uv < 0 or edge > self.count:
                break
            past = max(
                0, mul(monitor.charge, div(past_uv, max(past_uv, voltage_uv - self._before_uv[cell], 1)))
            )
            if charge >= 0:
                held = (charge - past + (1 << _BIN_SHIFT - 1)) >> _BIN_SHIFT
                self.bins[cell * self.count + edge - 1] = max(1, min(held, _FULLEST_BIN))
            charge = past
            self._edge[cell] = edge + 1
        self._charge[cell] = charge
        self._before_uv[cell] = voltage_uv

    def close(self) -> None:
        if self._recording and self._wait_ms <= -_SHORTEST_MS:
            self.request()
        self._recording = False
        self._steady = 0

    def wanted(self, cell: int) -> bool:
        return self._charge[cell] >= 0

    def report_bins(self) -> None:
        reading = self.monitor.reading
        start = reading.cell * self.count
        for index in range(self.count):
            if self.bins[start + index]:
                reading.features[2 + index] = self.bins[start + index] << _BIN_SHIFT

    def solve(self) -> "Iterator[bool]":
        while True:
            self.report_bins()
            yield False


METHOD = Incremental
