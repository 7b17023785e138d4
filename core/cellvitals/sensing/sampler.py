"""The path that every sample takes: screening, runs of one current direction, and 8 s blocks.

Everything downstream works on block means, which removes ripple and keeps the cost per sample
low. A run shorter than a block, such as a spike, changes no phase, yet its charge is counted.
"""

from ..fixed import ONE, div, mul
from ..records import Block, Sample, integers
from ..units import BLOCK_MS, GAP_MS, MOST_COUNT
from .totals import Totals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..formats.profile import Profile

# What `add_usual` returns.
ADDED = 0
BLOCK_DUE = 1
UNUSUAL = 2
# What `screen` returns.
SET_ASIDE = 0
CONTINUES = 1
TURNS = 2
FOLLOWS_GAP = 3

REST_SHARE = 50  # a current within C/50 of zero is rest
_FASTEST_MS = 80  # quicker samples are merged, so a block's voltage sum stays a small int
_COUNTS_PER_C = 16384
_HIGHEST_C = 20
_MOST_UA = 1073000000
_OVERSHOOT_UV = 300000
_QUICK_MS = 1500  # up to here, counts times milliseconds is a small int
_SPIKE_UV = 100000
_SPIKE_MS = 5000  # further apart than this, a healthy cell's voltage can move as far as a spike
_MOST_CHARGE = 64 * ONE
_MOST_RUN_BLOCKS = 1000


class Sampler:
    """Sums samples, and folds them into the Block. Its caller takes each step, and acts between them."""

    def __init__(self, profile: "Profile", block: Block, totals: Totals) -> None:
        self.sample = Sample()
        self._block = block
        self._totals = totals
        self._last_uv = block.last_uv
        self._count_ua = count_ua = max(1, profile.rated_uah // _COUNTS_PER_C)
        self._half_ua = count_ua // 2
        self._count_scale = div(count_ua * _COUNTS_PER_C, profile.rated_uah)
        self._rest_ua = profile.rated_uah // REST_SHARE
        self._highest_ua = min(profile.rated_uah, _MOST_UA // _HIGHEST_C) * _HIGHEST_C
        self._lowest_uv = profile.empty_uv // 2
        self._highest_uv = profile.full_uv + _OVERSHOOT_UV
        self._spike_uv = _SPIKE_UV + _SPIKE_UV // 4 * (block.cells - 1)
        self._usual_from_ua = _MOST_UA  # the currents that continue this run; none while samples need care
        self._usual_to_ua = 0
        self._lost_ms = GAP_MS + 1  # the first sample follows a gap
        self._rebooted = True
        self._new_counts = 0  # the current of `sample`
        self.counts = self.total_uv = 0  # the latest sample's current, and the sum of its voltages
        self.sum_uv = integers(block.cells)
        self.sum_counts = self.sum_ms = self.samples = 0  # the first is in count-seconds
        self.due_ms = self.carry = 0
        self._usual_uv = self._usual_ms = 0

    def add_usual(self, dt_ms: int, current_ua: int, voltage_uv: int) -> int:
        """`screen` and `add` in one, for a single cell's usual sample, which continues a run."""
        try:
            usual = (
                self._usual_from_ua <= current_ua <= self._usual_to_ua
                and _FASTEST_MS <= dt_ms <= _QUICK_MS
                and -_SPIKE_UV <= voltage_uv - self.total_uv <= _SPIKE_UV
                and self._lowest_uv < voltage_uv < self._highest_uv
                and dt_ms | current_ua | voltage_uv  # a float raises here, and takes the long way
            )
        except TypeError:
            usual = False
        if not usual:
            return UNUSUAL
        self.counts = counts = (current_ua + self._half_ua) // self._count_ua
        self.sum_counts += (counts * dt_ms + 500) // 1000
        self.total_uv = voltage_uv
        self.samples += 1
        self._usual_uv += voltage_uv
        self._usual_ms = usual_ms = self._usual_ms + dt_ms
        return ADDED if usual_ms < self.due_ms else BLOCK_DUE

    def settle(self) -> None:
        """Bring the other sums up to date with `add_usual`'s own, before anything reads them."""
        if self._usual_ms:
            self._last_uv[0] = self.total_uv
            self.sum_uv[0] += self._usual_uv
            self.sum_ms += self._usual_ms
            self.due_ms -= self._usual_ms
            self._usual_uv = self._usual_ms = 0

    def allow_usual(self, allowed: bool) -> None:
        """Open `add_usual` to the currents of this run, or close it."""
        above_ua = self._block.offset_ua + self._rest_ua
        below_ua = self._block.offset_ua - self._rest_ua
        direction = self._block.direction
        if self._lost_ms or not allowed:
            self._usual_from_ua = _MOST_UA
        elif direction > 0:
            self._usual_from_ua = above_ua + 1
            self._usual_to_ua = self._highest_ua - 1
        else:
            self._usual_from_ua = 1 - self._highest_ua if direction else below_ua
            self._usual_to_ua = below_ua - 1 if direction else above_ua

    def screen(self, dt_ms: int, current_ua: int, voltages_uv: "Sequence[int]") -> int:
        """Judge a sample. Unless it is set aside, it is then in `sample`."""
        total_uv = 0
        lost_ms = self._lost_ms
        try:
            if dt_ms >= 0:
                lost_ms = lost_ms + dt_ms if dt_ms < MOST_COUNT - lost_ms else MOST_COUNT
                if -self._highest_ua < current_ua < self._highest_ua:
                    for voltage_uv in voltages_uv:
                        if not self._lowest_uv < voltage_uv < self._highest_uv:
                            total_uv = 0
                            break
                        total_uv += voltage_uv
        except TypeError:
            total_uv = 0
        if not total_uv:
            return self._reject(lost_ms)
        counts = (current_ua + self._half_ua) // self._count_ua
        if type(lost_ms + total_uv + counts) is not int:
            # Floats cost an allocation, which their maker has already accepted.
            whole_uv = [int(voltage_uv) for voltage_uv in voltages_uv]
            return self.screen(int(min(dt_ms, MOST_COUNT)), int(current_ua), whole_uv)
        jumped = abs(total_uv - self.total_uv) > self._spike_uv
        self.total_uv = total_uv
        if lost_ms < _FASTEST_MS:
            self._lost_ms = lost_ms
            return SET_ASIDE
        # A voltage jump is a glitch unless the current jumped with it.
        if (
            jumped
            and lost_ms <= _SPIKE_MS
            and abs(counts - self.counts) < self._rest_ua * 5 // self._count_ua
        ):
            return self._reject(lost_ms)
        self._lost_ms = 0
        self._new_counts = counts
        sample = self.sample
        sample.dt_ms = lost_ms
        sample.voltages_uv = voltages_uv
        zero_ua = self._block.offset_ua
        rest_ua = self._rest_ua
        sample.direction = (
            1 if current_ua > zero_ua + rest_ua else -1 if current_ua < zero_ua - rest_ua else 0
        )
        if lost_ms > GAP_MS:
            # After a reboot the caller may give the time slept, and otherwise none is known.
            sample.timed = not self._rebooted or lost_ms > 2 * GAP_MS
            self._rebooted = False
            sample.current = self._in_c(counts)
            return FOLLOWS_GAP
        return CONTINUES if sample.direction == self._block.direction else TURNS

    def _reject(self, lost_ms: int) -> int:
        self._totals.set_aside(1)
        self._lost_ms = int(lost_ms)
        return SET_ASIDE

    def _in_c(self, counts: int) -> int:
        return mul(counts * (ONE // _COUNTS_PER_C), self._count_scale) - self._block.offset

    def end_run(self) -> bool:
        """As `fold`, before a turn or a gap."""
        self._block.last_current = self._in_c(self.counts)
        return self.fold()

    def start_run(self) -> None:
        """Begin a run in the direction of `sample`."""
        self._block.direction = self.sample.direction
        self._block.run_blocks = 0
        self.due_ms = BLOCK_MS

    def start_after_gap(self) -> None:
        """Nothing is known to have flowed in a gap, so `sample` is only noted."""
        block = self._block
        self.start_run()
        self.counts = self._new_counts
        block.charge = block.elapsed_ms = 0
        for cell in block.each_cell:
            block.last_uv[cell] = self.sample.voltages_uv[cell]

    def add(self, balancing: int) -> bool:
        """Add `sample` to the sums, and return whether a block is due."""
        block = self._block
        dt_ms = self.sample.dt_ms
        voltages_uv = self.sample.voltages_uv
        last_uv = self._last_uv
        sum_uv = self.sum_uv
        for cell in block.each_cell:
            last_uv[cell] = voltage_uv = voltages_uv[cell]
            sum_uv[cell] += voltage_uv
        self.counts = counts = self._new_counts
        self.sum_counts += counts * (dt_ms // 1000) + (counts * (dt_ms % 1000) + 500) // 1000
        self.sum_ms += dt_ms
        self.due_ms -= dt_ms
        self.samples += 1
        block.balancing |= balancing
        # One sample alone never makes a phase, however slowly samples come.
        return self.due_ms <= 0 and (self.samples > 1 or block.run_blocks > 0)

    def end_block(self) -> None:
        self.settle()
        self.due_ms = (self.due_ms - 1) % BLOCK_MS + 1
        if self._block.run_blocks < _MOST_RUN_BLOCKS:
            self._block.run_blocks += 1
        self.fold()

    def fold(self) -> bool:
        """Move the samples summed so far into the Block, and return whether there were any."""
        samples = self.samples
        if not samples:
            return False
        block = self._block
        block.span_ms = span_ms = self.sum_ms
        # The sum is in count-seconds, of which 225 make four steps of charge. Carrying the remainder
        # loses none. Conditionals stand in for min and max, which cost as much as ten operations.
        scaled = mul(self.sum_counts * 4, self._count_scale)
        if block.offset:
            scaled -= block.offset * (span_ms // 100) // 160
        block.current = scaled // span_ms * 16000 + (scaled % span_ms * 2000 // span_ms << 3)
        scaled += self.carry
        self.carry = scaled % 225
        block.flowed = scaled // 225
        if -_MOST_CHARGE < block.charge < _MOST_CHARGE and block.elapsed_ms < MOST_COUNT:
            block.charge += block.flowed
            block.elapsed_ms += span_ms
        sum_uv = self.sum_uv
        for cell in block.each_cell:
            block.mean_uv[cell] = sum_uv[cell] // samples
            sum_uv[cell] = 0
        self.sum_counts = self.sum_ms = self.samples = 0
        return True

    def blind(self) -> bool:
        """Whether good samples have been lacking for as long as a gap."""
        return self._lost_ms > GAP_MS + 1

    def expect_gap(self, gap: bool) -> None:
        """Say whether an unknown time lies between the latest sample and the next."""
        self._lost_ms = GAP_MS + 1 if gap else 0
        self._rebooted = gap
        self._usual_from_ua = _MOST_UA
