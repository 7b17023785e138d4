"""The path that every sample takes: screening, runs of one current direction, and 8 s blocks.

Everything downstream works on block means, which removes ripple and keeps the cost per sample
low. A run shorter than a block, such as a spike, changes no phase, yet its charge is counted.
"""

from array import array

from .compat import const
from .fixed import div, mul

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .method import Observer
    from .profile import Profile

_ONE = const(1 << 20)
_BLOCK_MS = const(8000)
_GAP_MS = const(60000)
_FASTEST_MS = const(80)  # quicker samples are merged, so a block's voltage sum stays a small int
_LONGEST_MS = const(1 << 29)
_COUNTS_PER_C = const(16384)
_HIGHEST_C = const(20)
_MOST_UA = const(1073000000)
_OVERSHOOT_UV = const(300000)
_QUICK_MS = const(1500)  # up to here, counts times milliseconds is a small int
_SPIKE_UV = const(100000)
_SPIKE_MS = const(5000)  # further apart than this, a healthy cell's voltage can move as far as a spike
_MOST_CHARGE = const(64 * _ONE)


class Tracker:
    """Turns samples into calls of a subclass's `flowed`, `edge`, `block` and `wake`.

    `current` is in C and `charge` in rated capacities, both as fixed-point numbers.
    """

    def __init__(self, profile: "Profile", cells: int) -> None:
        self.cells = cells
        self._count_ua = count_ua = max(1, profile.rated_uah // _COUNTS_PER_C)
        self._half_ua = count_ua // 2
        self._count_scale = div(count_ua * _COUNTS_PER_C, profile.rated_uah)
        self._highest_ua = min(profile.rated_uah, _MOST_UA // _HIGHEST_C) * _HIGHEST_C
        self._lowest_uv = profile.empty_uv // 2
        self._highest_uv = profile.full_uv + _OVERSHOOT_UV
        self._one_uv = [0]
        self._quick_from_ua = _MOST_UA  # the currents that continue this run; none while samples need care
        self._quick_to_ua = 0
        self._rest_ua = profile.rated_uah // 50
        self._sum_uv = array("i", bytes(4 * cells))
        self.last_uv = array("i", self._sum_uv)  # each cell's latest sample
        self.mean_uv = array("i", self._sum_uv)  # and its mean over the latest block
        self.bad_samples = self.balancing = 0
        self.direction = self.run_blocks = 0
        self.watching: Observer | None = None  # a method that wants every sample
        self.charge = self.elapsed_ms = 0  # since the previous block ended
        self.current = self.span_ms = self._carry = 0
        self.offset = 0  # the current sensor's, in C
        self._counts = self._total_uv = self._sum = self._samples = self._sum_ms = self._due_ms = 0
        self._lost_ms = _GAP_MS + 1  # the first sample follows a gap

    def feed_one(self, dt_ms: int, current_ua: int, voltage_uv: int) -> bool:
        """`feed` for a single cell, with a short cut for the usual sample, which continues a run."""
        try:
            usual = (
                self._quick_from_ua <= current_ua <= self._quick_to_ua
                and _FASTEST_MS <= dt_ms <= _QUICK_MS
                and -_SPIKE_UV <= voltage_uv - self._total_uv <= _SPIKE_UV
                and self._lowest_uv < voltage_uv < self._highest_uv
                and dt_ms | current_ua | voltage_uv  # a float raises here, and takes the long way
            )
        except TypeError:
            usual = False
        if usual:
            self._counts = counts = (current_ua + self._half_ua) // self._count_ua
            self._sum += (counts * dt_ms + 500) // 1000
            self._total_uv = self.last_uv[0] = voltage_uv
            self._sum_uv[0] += voltage_uv
            self._sum_ms += dt_ms
            self._due_ms -= dt_ms
            self._samples += 1
            return self._due_ms > 0 or self._end_block(dt_ms)
        self._one_uv[0] = voltage_uv
        light = self.feed(dt_ms, current_ua, self._one_uv, 0)
        rest_ua = self._rest_ua
        if self._lost_ms or self.watching or type(voltage_uv) is not int:
            self._quick_from_ua = _MOST_UA
        elif self.direction > 0:
            self._quick_from_ua = rest_ua + 1
            self._quick_to_ua = self._highest_ua - 1
        else:
            self._quick_from_ua = 1 - self._highest_ua if self.direction else -rest_ua
            self._quick_to_ua = -rest_ua - 1 if self.direction else rest_ua
        return light

    def feed(self, dt_ms: int, current_ua: int, voltages_uv: "Sequence[int]", balancing: int) -> bool:
        """Take one sample; return whether it was light enough to leave time for solving."""
        total_uv = 0
        lost_ms = self._lost_ms
        try:
            if dt_ms >= 0:
                lost_ms = lost_ms + dt_ms if dt_ms < _LONGEST_MS - lost_ms else _LONGEST_MS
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
            return self.feed(int(min(dt_ms, _LONGEST_MS)), int(current_ua), whole_uv, balancing)
        dt_ms = lost_ms
        moved_uv = total_uv - self._total_uv
        self._total_uv = total_uv
        if dt_ms < _FASTEST_MS:
            self._lost_ms = dt_ms
            return True
        # A voltage jump is a glitch unless the current jumped with it.
        jumped = abs(moved_uv) > _SPIKE_UV + _SPIKE_UV // 4 * (self.cells - 1)
        if jumped and dt_ms <= _SPIKE_MS and abs(counts - self._counts) < self._rest_ua * 5 // self._count_ua:
            return self._reject(dt_ms)
        self._lost_ms = 0
        direction = 1 if current_ua > self._rest_ua else -1 if current_ua < -self._rest_ua else 0
        if dt_ms > _GAP_MS:
            self.wake(dt_ms, self._in_c(counts), voltages_uv)
            self._start_run(direction)
            self._counts = counts
            for cell in range(self.cells):
                self.last_uv[cell] = voltages_uv[cell]
            return False
        light = direction == self.direction
        if not light:
            self.fold()
            self.edge(direction)
            self._start_run(direction)
        self._counts = counts
        for cell in range(self.cells):
            self.last_uv[cell] = voltages_uv[cell]
            self._sum_uv[cell] += voltages_uv[cell]
        self._sum += counts * (dt_ms // 1000) + (counts * (dt_ms % 1000) + 500) // 1000
        self._sum_ms += dt_ms
        self._samples += 1
        self.balancing |= balancing
        if self.watching:
            self.watching.sample(dt_ms)
            light = False
        self._due_ms -= dt_ms
        # One sample alone never makes a phase, however slowly samples come.
        if self._due_ms > 0 or (self._samples == 1 and not self.run_blocks):
            return light
        return self._end_block(dt_ms)

    def _end_block(self, dt_ms: int) -> bool:
        self._due_ms = (self._due_ms - 1) % _BLOCK_MS + 1
        self.run_blocks += self.run_blocks < 1000
        self.fold()
        self.block()
        self.charge = self.elapsed_ms = self.balancing = 0
        return dt_ms >= _BLOCK_MS // 2

    def _reject(self, lost_ms: int) -> bool:
        self.bad_samples = min(self.bad_samples + 1, _LONGEST_MS)
        self._lost_ms = int(lost_ms)
        return True

    def _start_run(self, direction: int) -> None:
        self.direction = direction
        self.run_blocks = 0
        self._due_ms = _BLOCK_MS

    def _in_c(self, counts: int) -> int:
        return mul(counts * (_ONE // _COUNTS_PER_C), self._count_scale) - self.offset

    def fold(self) -> None:
        """Move the samples summed so far into the means, `charge` and `elapsed_ms`."""
        if not self._samples:
            return
        self.span_ms = span_ms = self._sum_ms
        # The sum is in count-seconds, of which 225 make four steps of charge. Carrying the remainder
        # loses none. Conditionals stand in for min and max, which cost as much as ten operations.
        scaled = mul(self._sum * 4, self._count_scale) - self.offset * (span_ms // 100) // 160
        self.current = scaled // span_ms * 16000 + (scaled % span_ms * 2000 // span_ms << 3)
        scaled += self._carry
        self._carry = scaled % 225
        if -_MOST_CHARGE < self.charge < _MOST_CHARGE and self.elapsed_ms < _LONGEST_MS:
            self.charge += scaled // 225
            self.elapsed_ms += span_ms
        self.flowed(scaled // 225)
        for cell in range(self.cells):
            self.mean_uv[cell] = self._sum_uv[cell] // self._samples
            self._sum_uv[cell] = 0
        self._sum = self._sum_ms = self._samples = 0

    def last_current(self) -> int:
        return self._in_c(self._counts)

    def blind(self) -> bool:
        """Whether good samples have been lacking for as long as a gap."""
        return self._lost_ms > _GAP_MS + 1

    def expect_gap(self, gap: bool) -> None:
        """Say whether an unknown time lies between the latest sample and the next."""
        self._lost_ms = _GAP_MS + 1 if gap else 0
        self._quick_from_ua = _MOST_UA

    if TYPE_CHECKING:

        def edge(self, direction: int) -> None: ...
        def flowed(self, charge: int) -> None: ...
        def block(self) -> None: ...
        def wake(self, gap_ms: int, current: int, voltages_uv: "Sequence[int]") -> None: ...
