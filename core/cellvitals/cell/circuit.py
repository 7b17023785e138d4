"""The equivalent circuit: V = OCV + quick * current + slow * lagged current.

`quick` is what a step of current shows within some ten seconds, under any load. `slow` is diffusion, which
a leg measures as the gap between charge and discharge at the same depth. Both are in µV per C.
"""

from ..fixed import ONE, div, mul
from ..records import Block, Frame, Sample, integers
from ..units import UV_A_VOLT
from .kind import Kind

_SMALLEST_STEP = ONE // 25
_STEP_SHIFT = 12  # a step is weighed in 256ths of C
_ONE_C = ONE >> _STEP_SHIFT
_FULL_WEIGHT = _ONE_C * _ONE_C // 10  # a smaller step displaces less of what is known
_STALE_MS = 1200000  # the temperature may have changed after this long
_STEP_READ_MS = 32000  # by then every part has read a step
_LEAST_FORGOTTEN = 16  # in 256ths
_MOST_FORGOTTEN = 128
_LEAST_UV_PER_C = 5000
_MOST_UV_PER_C = 2000000
_USUAL_UV_PER_C = 80000
_USUAL_SLOW_UV_PER_C = 60000  # and a fifth of `quick`, which may be mostly the contacts'; at most `quick`
_KNEE_UV = 3350000  # beyond these, the voltage moves with the charge as much as with the current
_PLATEAU_FROM_UV = 3100000
_PLATEAU_TO_UV = 3500000
_SENSOR_UV = 5000
_REVERSED_STEPS = 2
_MOST_VOTES = 4


class Circuit:
    def __init__(self, kind: Kind, block: Block, frame: Frame) -> None:
        self._block = block
        self._frame = frame
        self._hysteresis_uv = kind.hysteresis_uv
        self._from_uv = _PLATEAU_FROM_UV if kind.flat else 0 if kind.strange else _KNEE_UV
        self._to_uv = _PLATEAU_TO_UV if kind.flat else ONE << 4
        self.quick = integers(block.cells)  # 0 while unknown
        self.slow = integers(block.cells)
        self.warm = integers(block.cells)  # their sum at the cell's home temperature
        self.before_uv = integers(block.cells)
        self.before_current = self.weight = self.since_step_ms = 0
        self.votes = 0  # for the voltage moving against the current
        self.side = 0  # of LFP's hysteresis: from -ONE after a discharge to ONE after a charge

    def on_flow(self) -> None:
        block = self._block
        current = block.current
        step = current - self.before_current
        stepped = not -_SMALLEST_STEP < step < _SMALLEST_STEP and abs(step) > abs(current) >> 3
        if stepped and self.since_step_ms >= 0:
            self._take_step(step)
        elif self.since_step_ms < _STALE_MS:
            self.since_step_ms += block.span_ms
        self.before_current = current
        before_uv = self.before_uv
        mean_uv = block.mean_uv
        for cell in block.each_cell:
            before_uv[cell] = mean_uv[cell]

    def pass_over_step(self) -> None:
        """The voltage after the coming step was read long after it. `since_step_ms` is negative meanwhile."""
        self.since_step_ms = -_STEP_READ_MS

    def on_wake(self, sample: Sample) -> None:
        self.before_current = sample.current
        if not sample.timed:  # the shunt may have been turned round, and then one step must show it
            self.votes = min(self.votes, _REVERSED_STEPS)
        self.since_step_ms = max(self.since_step_ms, min(sample.dt_ms, _STALE_MS))
        for cell in self._block.each_cell:
            self.before_uv[cell] = sample.voltages_uv[cell]

    def _take_step(self, step: int) -> None:
        """A running mean of each step's resistance, weighted by the step squared."""
        block = self._block
        weight = min(abs(step) + (1 << _STEP_SHIFT - 1) >> _STEP_SHIFT, _ONE_C)
        weight *= weight
        first = 0
        while first < block.cells and not self._is_level(first):
            first += 1
        measured = self._measured(0, step)
        if measured > 0 or not first:  # on a knee, the voltage goes on rising as a charger tapers
            self._vote(measured, weight)
        if block.reversed or first == block.cells:
            return
        forgotten = _LEAST_FORGOTTEN * min(weight, _FULL_WEIGHT) // _FULL_WEIGHT + 1
        forgotten = max(forgotten, _MOST_FORGOTTEN * self.since_step_ms // _STALE_MS)
        if self.since_step_ms >= _STALE_MS:
            self.weight = min(self.weight, _FULL_WEIGHT)
        self.weight += weight - (self.weight * forgotten >> 8)
        self.since_step_ms = 0
        share = (weight << 8) // self.weight
        quick = self.quick
        for cell in range(first, block.cells):
            if cell > first and not self._is_level(cell):
                continue
            measured = self._measured(cell, step)
            known = quick[cell]
            if known:
                measured = known >> 1 if measured < known >> 1 else min(measured, 2 * known, _MOST_UV_PER_C)
                quick[cell] = max(_LEAST_UV_PER_C, known + ((measured - known) * share >> 8))
            elif _LEAST_UV_PER_C < measured < _MOST_UV_PER_C:
                quick[cell] = measured

    def _is_level(self, cell: int) -> bool:
        """Whether the cell was clear of its knees, both before the step and after."""
        quick = self.quick[cell]
        return (
            self._from_uv < self._block.mean_uv[cell] - mul(quick, self._block.current) < self._to_uv
            and self._from_uv < self.before_uv[cell] - mul(quick, self.before_current) < self._to_uv
        )

    def _measured(self, cell: int, step: int) -> int:
        return div(self._block.mean_uv[cell] - self.before_uv[cell], step)

    def _vote(self, measured: int, weight: int) -> None:
        """No cell's voltage falls as it is charged harder: if it seems to, the shunt is reversed."""
        if weight >= _FULL_WEIGHT >> 3 and abs(measured) > 2 * _LEAST_UV_PER_C:
            self.votes = max(-_MOST_VOTES, min(_MOST_VOTES, self.votes + (1 if measured < 0 else -1)))
            self._block.reversed = self.votes >= _REVERSED_STEPS

    def note_reversed(self) -> None:
        self.votes = max(self.votes, _REVERSED_STEPS)
        self._block.reversed = True

    def on_frame(self) -> None:
        if self._hysteresis_uv:  # it changes sides over about five points of charge
            self.side = max(-ONE, min(ONE, self.side + 32 * max(-ONE, min(ONE, self._frame.moved))))

    def volts_per_c(self, cell: int) -> int:
        return div(self.quick[cell], UV_A_VOLT)

    def quick_of(self, cell: int) -> int:
        return self.quick[cell] or _USUAL_UV_PER_C

    def slow_of(self, cell: int) -> int:
        return self.slow[cell] or min(_USUAL_SLOW_UV_PER_C + self.quick[cell] // 5, self.quick_of(cell))

    def drop_uv(self, cell: int, current: int, lagged: int) -> int:
        """How far the voltage lies above where it would rest, apart from hysteresis."""
        return mul(self.quick_of(cell), current) + mul(self.slow_of(cell), lagged)

    def rested_uv(self, cell: int) -> int:
        """Where the cell would rest after the Frame."""
        frame = self._frame
        rested_uv = frame.mean_uv[cell] - self.drop_uv(cell, frame.current, frame.lagged)
        return rested_uv - (self._hysteresis_uv * (self.side >> 8) >> 12)

    def doubt_uv(self, cell: int) -> int:
        """The sigma of `rested_uv`."""
        frame = self._frame
        unsure = self.slow_of(cell) // 3
        unsure += self.quick[cell] // 16 or 4 * _USUAL_UV_PER_C
        return (
            _SENSOR_UV
            + self._hysteresis_uv * 3 // 2
            + mul(unsure, max(abs(frame.current), abs(frame.lagged)))
        )

    def reference_drop_uv(self, cell: int, rate: int) -> int:
        """Under the load at which capacity is rated, at home temperature."""
        steady = self.quick_of(cell) + self.slow_of(cell)
        return mul(min(steady, self.warm[cell] or steady), rate)
