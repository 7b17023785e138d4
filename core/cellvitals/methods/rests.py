"""Each cell's voltage through one rest, in constant memory, for `relaxation`.

From 10 to 50 s it keeps the times at which the voltage passes equal intervals. The interval doubles
whenever they would be too many.
"""

from ..records import Block, integers, shorts

CROSSINGS = 12
FROM_MS = 10000
RECOVERED_MS = 20000
TO_MS = 50000
_STEP_MS = 1000
_MOST_MOVED = 16383  # times the milliseconds between two samples, this is a small int


class Rests:
    """Each array has an entry for each cell, and `crossed_ms` has CROSSINGS."""

    def __init__(self, block: Block) -> None:
        self._block = block
        cells = block.cells
        self.loaded_uv = integers(cells)
        self.stepped_uv = integers(cells)
        self.start_uv = integers(cells)
        self.recovered_uv = integers(cells)
        self.final_uv = integers(cells)  # the mean of the latest block
        self.interval_uv = integers(cells)
        self.passed = shorts(cells)
        self.crossed_ms = shorts(cells * CROSSINGS)
        self._before_uv = integers(cells)
        self.sign = 0  # of the load
        self.sampled_ms = self.final_ms = 0

    def begin(self) -> None:
        """The load is about to end."""
        block = self._block
        self.sign = block.direction
        self.sampled_ms = -1
        self.final_ms = 0
        for cell in block.each_cell:
            self.loaded_uv[cell] = self._before_uv[cell] = block.last_uv[cell]
            self.passed[cell] = 0

    def change_uv(self) -> int:
        """How far the first cell's latest sample lies from the one that was last added."""
        return abs(self._block.last_uv[0] - self._before_uv[0])

    def add_sample(self, dt_ms: int, interval_uv: int) -> None:
        block = self._block
        before_ms = self.sampled_ms
        self.sampled_ms = now_ms = before_ms + dt_ms if before_ms >= 0 else 0
        for cell in block.each_cell:
            voltage_uv = block.last_uv[cell]
            if before_ms < RECOVERED_MS:
                self.recovered_uv[cell] = voltage_uv
            if before_ms < FROM_MS:
                if before_ms < _STEP_MS:
                    self.stepped_uv[cell] = voltage_uv
                self.start_uv[cell] = voltage_uv
                self.interval_uv[cell] = interval_uv
                self.crossed_ms[cell * CROSSINGS] = min(now_ms, TO_MS)
            elif now_ms <= TO_MS:
                relaxed_uv = (self.start_uv[cell] - voltage_uv) * self.sign
                if relaxed_uv >= self.interval_uv[cell] * (self.passed[cell] + 1):
                    self._cross(cell, relaxed_uv, dt_ms)
            self._before_uv[cell] = voltage_uv

    def _cross(self, cell: int, relaxed_uv: int, dt_ms: int) -> None:
        """Note when each interval up to `relaxed_uv` was passed."""
        crossed_ms = self.crossed_ms
        first = cell * CROSSINGS
        interval_uv = self.interval_uv[cell]
        passed = self.passed[cell]
        while relaxed_uv >= interval_uv * CROSSINGS:
            interval_uv *= 2
            passed >>= 1
            for index in range(1, passed + 1):
                crossed_ms[first + index] = crossed_ms[first + 2 * index]
        moved_uv = (self._before_uv[cell] - self._block.last_uv[cell]) * self.sign
        shift = 0
        while moved_uv >> shift > _MOST_MOVED:
            shift += 1
        moved = moved_uv >> shift or 1
        past_uv = relaxed_uv - interval_uv * (passed + 1)
        while past_uv >= 0:
            passed += 1
            crossed_ms[first + passed] = (
                self.sampled_ms - ((past_uv >> shift) * dt_ms + (moved >> 1)) // moved
            )
            past_uv -= interval_uv
        self.interval_uv[cell] = interval_uv
        self.passed[cell] = passed

    def add_block(self) -> None:
        block = self._block
        self.final_ms = block.phase_ms
        for cell in block.each_cell:
            self.final_uv[cell] = block.mean_uv[cell]
