"""What the I2C drivers share: a sample is made of every result that the chip gave since the one before."""

from cellvitals.compat import const

from .interval import LONGEST_MS, Interval
from .sensor import OUT_OF_RANGE, Sensor, Shunt
from .steps import PREVIOUS, Steps

_LEAST_PATIENCE_MS = const(26)  # a faster chip is sampled, at a rate that divides neither 1 s nor the mains
_ALARMED_PATIENCE_MS = const(100)  # after an overload, look this often to time the next ones,
_ALARMED_MS = const(60_000)  # for this long


class MonitorChip(Sensor):
    """A driver supplies `_look`, which passes the registers to `_take`; `_prepare`; and `_finish`."""

    def __init__(self, shunt: Shunt, full_scale: int, cells: int = 1) -> None:
        super().__init__(cells)
        self._shunt = shunt
        self._full_scale = full_scale  # the largest code that the chip gives
        self._interval = Interval()
        self._steps = Steps()
        self._unseen_ms = self._missed_ms = self._overloaded_ms = self._alarmed_ms = 0
        self._collected = False

    def _look(self, elapsed_ms: int) -> bool:
        raise NotImplementedError

    def _finish(self, choice: int) -> None:
        """Set the voltages that go with one of the choices in `steps`."""
        raise NotImplementedError

    def _prepare(self) -> bool:
        """Check the chip, and fetch what is read only once a sample."""
        raise NotImplementedError

    def _mean(self) -> int:
        interval = self._interval
        return interval.codes.value() if interval.codes.span_ms else interval.code

    def _spans_ms(self) -> int:
        """The longest time between looks that loses no charge."""
        return max(self._interval.cycle_ms, _LEAST_PATIENCE_MS)

    def _set_patience(self) -> None:
        spans_ms = self._spans_ms()
        self.patience_ms = min(spans_ms, _ALARMED_PATIENCE_MS) if self._alarmed_ms else spans_ms

    def collect(self, elapsed_ms: int) -> bool:
        self.overloaded_ms = 0
        self._unseen_ms = min(self._unseen_ms + elapsed_ms, LONGEST_MS + 1)
        self._collected = self._look(elapsed_ms)
        return self._collected

    def _take(self, code: int, voltage_uv: int, tripped: int) -> None:
        """`tripped` is the sign of a single conversion that the chip found at full scale, or else 0."""
        elapsed_ms = self._unseen_ms
        self._unseen_ms = 0
        changed = self._interval.add(code, voltage_uv, elapsed_ms)
        self._steps.see(code, changed, elapsed_ms, self._interval.cycle_ms)
        self._missed_ms = min(self._missed_ms + max(0, elapsed_ms - self._spans_ms()), LONGEST_MS)
        self._alarmed_ms = max(0, self._alarmed_ms - elapsed_ms)
        if abs(code) >= min(self._full_scale, self._shunt.largest_code):
            tripped = 1 if code > 0 else -1
        if tripped:
            self._overloaded_ms = min(self._overloaded_ms + max(1, elapsed_ms), LONGEST_MS)
            self._alarmed_ms = _ALARMED_MS
            self.clipped_ua = self._shunt.current_ua(tripped * self._full_scale)

    def _distrust(self, fault: str) -> bool:
        """Refuse the sample, and count all that was collected for it as unmeasured."""
        self._missed_ms = self._interval.codes.span_ms
        return self.refuse(fault)

    def read(self) -> bool:
        """With no `collect` since the last sample, this gives the chip's latest result."""
        collected = self._collected or self.collect(0)
        self._collected = False
        if not (collected and self._prepare()):
            return False
        choice = self._steps.choose(self._mean(), self._interval.codes.span_ms)
        if choice != PREVIOUS:
            self.current_ua = self._shunt.current_ua(self._steps.code)
            self._finish(choice)
        self._interval.clear()
        self._set_patience()
        self.missed_ms = self._missed_ms
        self.overloaded_ms = self._overloaded_ms
        self._missed_ms = self._overloaded_ms = 0
        return self.refuse(OUT_OF_RANGE) if self.overloaded_ms else True
