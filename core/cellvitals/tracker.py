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
_MOST_UA = const((1 << 30) - 1)
_OVERSHOOT_UV = const(300000)
_SPIKE_MS = const(5000)  # further apart than this, a healthy cell's voltage can move as far as a spike
_MOST_CHARGE = const(64 * _ONE)


class Tracker:
    """Turns samples into calls of a subclass's `flowed`, `edge`, `block` and `wake`.

    `current` is in C and `charge` in rated capacities, both as fixed-point numbers.
    """

    def __init__(self, profile: "Profile", cells: int) -> None:
        self.cells = cells
        self._count_ua = count_ua = max(1, profile.rated_uah // _COUNTS_PER_C)
        self._one_c = profile.rated_uah // count_ua
        self._count_scale = div(count_ua * _COUNTS_PER_C, profile.rated_uah)
        self._highest_ua = min(profile.rated_uah, _MOST_UA // _HIGHEST_C) * _HIGHEST_C
        self._lowest_uv = profile.empty_uv // 2
        self._highest_uv = profile.full_uv + _OVERSHOOT_UV
        self._spike_uv = 75000 + 25000 * cells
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
        counts = current_ua // self._count_ua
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
        if not -self._spike_uv <= moved_uv <= self._spike_uv and self._is_spike(dt_ms, counts):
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
        cell = 0
        for voltage_uv in voltages_uv:
            self.last_uv[cell] = voltage_uv
            self._sum_uv[cell] += voltage_uv
            cell += 1  # noqa: SIM113  (enumerate allocates)
        if dt_ms != 1000:
            counts = counts * (dt_ms // 1000) + (counts * (dt_ms % 1000) + 500) // 1000
        self._sum += counts
        self._sum_ms += dt_ms
        self._samples += 1
        if balancing:
            self.balancing |= balancing
        if self.watching:
            self.watching.sample(dt_ms)
            light = False
        self._due_ms -= dt_ms
        # One sample alone never makes a phase, however slowly samples come.
        if self._due_ms > 0 or (self._samples == 1 and not self.run_blocks):
            return light
        self._due_ms = (self._due_ms - 1) % _BLOCK_MS + 1
        self.run_blocks = min(self.run_blocks + 1, 1000)
        self.fold()
        self.block()
        self.charge = self.elapsed_ms = self.balancing = 0
        return dt_ms >= _BLOCK_MS // 2

    def _is_spike(self, dt_ms: int, counts: int) -> bool:
        """A voltage jump is a glitch unless the current jumped with it."""
        return dt_ms <= _SPIKE_MS and abs(counts - self._counts) < self._one_c // 10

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
        # The sum is in count-seconds. At 1 C a millisecond adds 2048/125 of them, and a rated
        # capacity in steps is 4/225 of its count-seconds. The remainder is carried, so none is lost.
        self.current = mul(div(self._sum, (span_ms << 11) // 125), self._count_scale) - self.offset
        scaled = mul(self._sum * 4, self._count_scale) - self.offset * (span_ms // 100) // 160 + self._carry
        self._carry = scaled % 225
        self.charge = max(-_MOST_CHARGE, min(_MOST_CHARGE, self.charge + scaled // 225))
        self.elapsed_ms = min(self.elapsed_ms + span_ms, _LONGEST_MS)
        self.flowed(scaled // 225)
        for cell in range(self.cells):
            self.mean_uv[cell] = self._sum_uv[cell] // self._samples
            self._sum_uv[cell] = 0
        self._sum = self._sum_ms = self._samples = 0

    def last_current(self) -> int:
        return self._in_c(self._counts)

    def blind(self) -> bool:
        """Whether good samples have been lacking for as long as a gap."""
        return self._lost_ms > _GAP_MS and self.bad_samples > 0

    def expect_gap(self, gap: bool) -> None:
        """Say whether an unknown time lies between the latest sample and the next."""
        self._lost_ms = _GAP_MS + 1 if gap else 0

    if TYPE_CHECKING:

        def edge(self, direction: int) -> None: ...
        def flowed(self, charge: int) -> None: ...
        def block(self) -> None: ...
        def wake(self, gap_ms: int, current: int, voltages_uv: "Sequence[int]") -> None: ...
