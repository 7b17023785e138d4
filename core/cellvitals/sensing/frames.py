"""Frames: the pace of the cell model. One ends when a few points of charge have moved, or time has passed.

Unlike a block, a frame holds samples of every direction, so bursts and regeneration average out.
"""

from ..fixed import ONE, div, mul
from ..records import Block, Frame, Sample, integers
from ..units import BLOCK_MS, BRIDGE_MS, GAP_MS, HUGE, IDLE, POINT, hours

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

_CHARGE = ONE // 32
_LONGEST_MS = 600000
_BEND_MS = 60000  # after this long, a frame also ends where the voltage runs away
_BEND_UV = 80000
_LASTING_BLOCKS = 8  # the end of a run this long is the end of a frame
_BEAT_MS = 250  # a span's weight; with the shifts below, a frame's sums stay small ints
_UV_SHIFT = 5
_NUMBER_SHIFT = 6
_LAG_MS = 600000  # diffusion's time constant
_PROMPT_PERCENT = 35  # of the slow polarisation builds up well within a frame
_AWAKE_MS = 1800000  # how long time awake is remembered
_UNTIMED_MS = 600000  # a reboot of unknown length is taken to hide this long of the load either side of it
_UNTIMED_DOUBT = POINT // 5
_ASLEEP = ONE // 2000  # C: what a sleeping product may draw


def _leading_uv(voltages_uv: "array[int]", current: int) -> int:
    """The voltage of the cell that this current will bring to a limit first."""
    return max(voltages_uv) if current > 0 else min(voltages_uv)


class Framer:
    """`add` and `on_wake` gather, and `close` fills the Frame."""

    def __init__(self, block: Block, frame: Frame) -> None:
        self._block = block
        self._frame = frame
        self.sum_uv = integers(block.cells)
        self.beats = self.sum_current = self.sum_charge = 0
        self.charge = self.doubt = self.elapsed_ms = self.balancing = self.peak = 0
        self.gap_ms = self.bridged = 0  # before this frame
        self.lag = 0  # the current, through diffusion's time constant
        self.longest_ms = BLOCK_MS  # frames start short, so that the first figures come soon
        self.awake_ms = 0  # less the time in gaps
        self.last_uv = self.last_current = 0  # the previous frame's

    def add(self) -> bool:
        """Take the span that has just been folded into the Block, and return whether the frame is due."""
        block = self._block
        beats = block.span_ms // _BEAT_MS + 1
        current = block.current
        self.beats += beats
        self.sum_current += (current >> _NUMBER_SHIFT) * beats
        self.sum_charge += (self.charge + (block.flowed >> 1) >> _NUMBER_SHIFT) * beats
        self.charge = charge = self.charge + block.flowed
        self.elapsed_ms = elapsed_ms = self.elapsed_ms + block.span_ms
        if block.balancing:
            self.balancing |= block.balancing
        if current < self.peak:
            self.peak = current
        sum_uv = self.sum_uv
        mean_uv = block.mean_uv
        for cell in block.each_cell:
            sum_uv[cell] += (mean_uv[cell] >> _UV_SHIFT) * beats
        if not -_CHARGE < charge < _CHARGE or elapsed_ms >= self.longest_ms:
            return True
        if elapsed_ms < _BEND_MS or not current:
            return False
        moved_uv = (_leading_uv(mean_uv, current) if block.cells > 1 else mean_uv[0]) - self.last_uv
        return not -_BEND_UV < moved_uv < _BEND_UV and abs(current - self.last_current) < abs(current) >> 2

    def ends_with_run(self) -> bool:
        return self._block.run_blocks >= _LASTING_BLOCKS and self.beats > 0

    def on_wake(self, sample: Sample) -> None:
        """The sample after a gap makes a frame of its own."""
        before = self._block.last_current
        gap_ms = sample.dt_ms
        usual = max(min(before, sample.current), min(max(before, sample.current), self.lag))
        # A logger that drops a few samples has mostly been listening. A board that sleeps has not.
        if sample.timed and gap_ms <= min(BRIDGE_MS, self.awake_ms):
            self.bridged = mul(usual, hours(gap_ms))
            self.distrust(self.doubt_of_guess(gap_ms, abs(sample.current - before)))
            self._follow(usual, gap_ms)
        else:
            unseen_ms = gap_ms if sample.timed else _UNTIMED_MS
            load = min(abs(before), abs(sample.current))
            # A small load either side is the product's own, and stopped with it.
            doubt = mul(load // 2, hours(unseen_ms if load > IDLE else min(unseen_ms, _UNTIMED_MS)))
            self.distrust(doubt + (mul(_ASLEEP, hours(gap_ms)) if sample.timed else _UNTIMED_DOUBT))
            # The new current may have just begun, or have flowed for long.
            self._follow(sample.current // 2, gap_ms if sample.timed else HUGE)
        self.awake_ms = max(0, self.awake_ms - gap_ms)
        self.gap_ms = gap_ms if sample.timed else GAP_MS
        self.longest_ms = BLOCK_MS // 2
        self.beats = 1
        self.sum_current = sample.current >> _NUMBER_SHIFT
        for cell in self._block.each_cell:
            self.sum_uv[cell] = sample.voltages_uv[cell] >> _UV_SHIFT

    def doubt_of_guess(self, dt_ms: int, change: int) -> int:
        """For this long the current was only guessed, and may have changed so much."""
        current = self._block.current
        # Errors of guessing mostly cancel from one gap to the next, but doubts are summed.
        unsteady = (change + abs(current - self.lag)) // 20
        return min(mul(unsteady + abs(current) // 50 + _ASLEEP, hours(dt_ms)), ONE)

    def distrust(self, charge: int) -> None:
        self.doubt = min(self.doubt + charge, ONE)

    def _follow(self, current: int, elapsed_ms: int) -> None:
        """1 - exp(-t / tau), as a ratio."""
        self.lag += mul(current - self.lag, min(ONE, div(elapsed_ms, _LAG_MS + elapsed_ms // 2)))

    def close(self) -> None:
        block = self._block
        frame = self._frame
        beats = self.beats
        frame.current = self.last_current = self.sum_current // beats << _NUMBER_SHIFT
        middle = self.sum_charge // beats << _NUMBER_SHIFT
        frame.moved = frame.rest_of_charge + self.bridged + middle
        frame.rest_of_charge = self.charge - middle
        frame.elapsed_ms = self.elapsed_ms
        frame.gap_ms = self.gap_ms
        frame.doubt = self.doubt + mul(block.zero_doubt, hours(self.elapsed_ms))
        frame.balancing = self.balancing
        frame.peak = self.peak
        frame.fresh = True
        frame.temperature_mc = block.temperature()
        lag_before = self.lag
        self._follow(frame.current, self.elapsed_ms)
        lag = (lag_before + self.lag) >> 1
        frame.lagged = lag + (frame.current - lag) // 100 * _PROMPT_PERCENT
        for cell in block.each_cell:
            frame.mean_uv[cell] = self.sum_uv[cell] // beats << _UV_SHIFT
            self.sum_uv[cell] = 0
        self.last_uv = _leading_uv(frame.mean_uv, frame.current)
        self.longest_ms = min(2 * self.longest_ms, _LONGEST_MS)
        self.awake_ms = min(self.awake_ms + self.elapsed_ms, _AWAKE_MS)
        self.beats = self.sum_current = self.sum_charge = self.charge = self.bridged = 0
        self.doubt = self.elapsed_ms = self.balancing = self.peak = self.gap_ms = 0
