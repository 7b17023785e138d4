"""The mean of a free-running converter's results between two samples, so that no charge goes uncounted."""

from cellvitals.compat import const

LONGEST_MS = const(60_000)  # up to here, the sums of a Mean stay small ints
_LOW_BITS = const(13)
_LOW_MASK = const(0x1FFF)
_FINE = const(64)  # the chip's timing is followed in 64ths of a millisecond
_PHASE_SHIFT = const(2)  # the share of a surprise that moves the next expected landing,
_DRIFT_SHIFT = const(5)  # and the share that alters the cycle
_TOLERANCE_SHIFT = const(3)  # no chip's clock is out by an eighth


class Mean:
    """A time-weighted mean of values below 2**27. Each is summed in two halves, to stay a small int."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.span_ms = self._high = self._low = 0

    def add(self, value: int, span_ms: int) -> None:
        self.span_ms += span_ms
        self._high += (value >> _LOW_BITS) * span_ms
        self._low += (value & _LOW_MASK) * span_ms

    def value(self) -> int:
        span_ms = self.span_ms
        rest = (self._high % span_ms << _LOW_BITS) + self._low + span_ms // 2
        return (self._high // span_ms << _LOW_BITS) + rest // span_ms


class Interval:
    """Weighs each result by the time for which the chip's registers held it.

    A result is the chip's own mean over `cycle_ms`, so those weights count every moment once.
    """

    def __init__(self) -> None:
        self.cycle_ms = 1
        self.code = self.voltage_uv = 0  # the latest result
        self._age = 0  # since a result was last expected
        self._drift = 0  # by how much the chip's cycle is longer than `cycle_ms`
        self.codes = Mean()
        self.voltages = Mean()

    def clear(self) -> None:
        self.codes.clear()
        self.voltages.clear()

    def add(self, code: int, voltage_uv: int, elapsed_ms: int) -> bool:
        """Take what the registers hold, `elapsed_ms` after the last look. True if it is a new result."""
        if self.codes.span_ms + elapsed_ms > LONGEST_MS:
            self.clear()
            elapsed_ms = 0
        changed = code != self.code or voltage_uv != self.voltage_uv
        before_ms = self._landing_ms(elapsed_ms) if changed else 0
        self._weigh(before_ms)
        self.code = code
        self.voltage_uv = voltage_uv
        self._weigh(elapsed_ms - before_ms)
        self._age = (self._age + elapsed_ms * _FINE) % max(_FINE, self.cycle_ms * _FINE + self._drift)
        return changed

    def _weigh(self, span_ms: int) -> None:
        self.codes.add(self.code, span_ms)
        self.voltages.add(self.voltage_uv, span_ms)

    def _landing_ms(self, elapsed_ms: int) -> int:
        """How long after the last look the new result landed.

        Looks are uneven when the program is busy, so halfway between them would favour some part of each
        second. A phase-locked loop smooths those guesses, since results really land a cycle apart.
        """
        nominal = self.cycle_ms * _FINE
        tolerance = nominal >> _TOLERANCE_SHIFT
        if elapsed_ms * _FINE > nominal - tolerance or not elapsed_ms:  # such a look says nothing of timing
            return elapsed_ms // 2
        cycle = nominal + self._drift
        halfway = elapsed_ms * _FINE // 2
        surprise = (self._age + halfway + cycle // 2) % cycle - cycle // 2
        correction = surprise >> _PHASE_SHIFT
        self._age -= correction
        self._drift = max(-tolerance, min(self._drift + (surprise >> _DRIFT_SHIFT), tolerance))
        return max(0, min((halfway - surprise + correction) // _FINE, elapsed_ms))
