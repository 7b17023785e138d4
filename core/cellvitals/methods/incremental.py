"""Piao et al.: unsmoothed incremental capacity, averaged over voltage subintervals.

Watches a steady stretch of CC charge, and keeps the charge that went into each voltage bin. The
profile holds models for many runs of bins, and those that the stretch covered give the answer.
Voltage is first moved to where it would be at the calibrated current. The transient after plug-in
is skipped. Declines a stretch that covers no model.
"""

from array import array

from ..codes import CONSTANT_CURRENT
from ..fixed import ONE, div, mul
from ..records import OWN_FEATURES, integers
from ..sources import INCREMENTAL
from ..units import MISSING
from .method import Inputs, Method, install

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

_RESUMED_MS = 8000  # after a gap the current was already flowing, for all that is known
_FROM_EMPTY_MS = 120000
_EMPTY = ONE // 25
_SHORTEST_MS = 48000  # anything briefer is a pulse, and all transient
_TRANSIENT_DOUBT = ONE // 50  # diffusion is still building up after the wait
BIN_SHIFT = 3  # a bin is 16 bits of eight steps each: up to half the rated capacity
FULLEST_BIN = 65535
_EDGES_A_BLOCK = 4
_DONE = 99


@install
class Incremental(Method):
    """Features: each bin's charge, in rated capacities."""

    name = label = "incremental"
    source = INCREMENTAL
    phases = 1 << CONSTANT_CURRENT

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        self._first_uv, self._width_uv, self.count = settings[:3]
        self._usual_current, self._shift_uv_per_c, self._plug_in_ms = settings[3:6]
        cells = self.block.cells
        self.bins = array("H", bytes(2 * self.count * cells))  # 0 where not covered
        self._edge = integers(cells)  # the next one to be crossed
        self._before_uv = integers(cells)
        self._charge = integers(cells)  # since the last edge, or -1 before the first
        self._wait_ms = self._steady = self._doubt = self._next_doubt = 0
        self._recording = False

    def on_block(self) -> None:
        block = self.block
        current = block.current
        if self._steady and (
            block.phase != CONSTANT_CURRENT or abs(current - self._steady) > self._steady // 5
        ):
            self.on_close()
        if block.phase != CONSTANT_CURRENT:
            return
        if not self._steady:
            self._start_stretch()
        shift_uv = mul(current - self._usual_current, self._shift_uv_per_c)
        pending = self.pending()
        self.temperature_mc = self.temperature_mc if pending else block.temperature()
        self._wait_ms -= block.span_ms if self._wait_ms > -_SHORTEST_MS else 0
        if self._recording:
            for cell in block.each_cell:
                self._follow(cell, block.mean_uv[cell] - shift_uv)
        elif self._wait_ms <= 0 and not pending:
            self._start_recording(shift_uv)

    def _start_stretch(self) -> None:
        block = self.block
        self._steady = max(1, block.current)
        self._wait_ms = _RESUMED_MS if block.resumed else _FROM_EMPTY_MS
        self._next_doubt = 0
        # A charge from empty has the very transient that calibration saw.
        if not block.resumed and not MISSING < block.held < _EMPTY:
            self._wait_ms = self._plug_in_ms
            self._next_doubt = _TRANSIENT_DOUBT

    def _start_recording(self, shift_uv: int) -> None:
        block = self.block
        self._recording = True
        self.current = block.current
        self._doubt = self._next_doubt
        for cell in block.each_cell:
            self._before_uv[cell] = voltage_uv = block.mean_uv[cell] - shift_uv
            self._edge[cell] = max(0, (voltage_uv - self._first_uv) // self._width_uv + 1)
            self._charge[cell] = -1
        bins = self.bins
        for index in range(len(bins)):
            bins[index] = 0

    def _follow(self, cell: int, voltage_uv: int) -> None:
        block = self.block
        if block.balancing >> cell & 1:
            self._edge[cell] = _DONE  # the cell no longer takes the current that is measured
        charge = self._charge[cell]
        if charge >= 0:
            charge += block.charge
            charge = 0 if charge < 0 else charge if charge < ONE else ONE
        for _ in range(_EDGES_A_BLOCK):
            edge = self._edge[cell]
            past_uv = voltage_uv - self._first_uv - edge * self._width_uv
            if past_uv < 0 or edge > self.count:
                break
            past = max(
                0, mul(block.charge, div(past_uv, max(past_uv, voltage_uv - self._before_uv[cell], 1)))
            )
            if charge >= 0:
                held = (charge - past + (1 << BIN_SHIFT - 1)) >> BIN_SHIFT
                self.bins[cell * self.count + edge - 1] = max(1, min(held, FULLEST_BIN))
            charge = past
            self._edge[cell] = edge + 1
        self._charge[cell] = charge
        self._before_uv[cell] = voltage_uv

    def on_close(self) -> None:
        if self._recording and self._wait_ms <= -_SHORTEST_MS:
            self.request()
        self._recording = False
        self._steady = 0

    def wanted(self, cell: int) -> bool:
        return self._charge[cell] >= 0

    def report_bins(self) -> None:
        reading = self.reading
        reading.doubt = self._doubt
        start = reading.cell * self.count
        for index in range(self.count):
            if self.bins[start + index]:
                reading.features[OWN_FEATURES + index] = self.bins[start + index] << BIN_SHIFT

    def solve(self) -> "Iterator[bool]":
        while True:
            self.report_bins()
            yield False
