"""A made-up cell on a cycler, in integers, so that every processor produces the same samples.

It has the rating and limits that it is given, and holds 90 % of that rating. It is emptied, charged at
constant current and then constant voltage, rested, and emptied again, with a sample each second.
"""

from array import array

from cellvitals.compat import const

from .sensor import Sensor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

# Currents are in thousandths of C, and voltages in steps from empty (0) to full.
_FULL = const(100_000)
_ONE_C = const(1000)
_TAPERED = const(25)
_HOURS_AT_ONE_C = const(3_600_000)  # the rated capacity, in thousandths of C for a second
_SEGMENT = const(_HOURS_AT_ONE_C * 9 // 100)  # a tenth of what the cell holds
# Not a tuple: frozen into firmware, its larger entries would become big ints, whose sums allocate.
_OCV = array(
    "i", [0, 38_000, 45_000, 50_000, 54_000, 59_000, 66_000, 73_000, 81_000, 90_000, 100_500, 111_000]
)
_OHMIC = const(7)  # steps for each thousandth of C: 84 mV at 1C, for a cell that spans 1.2 V
_FAST = const(3)
_FAST_TAU_S = const(30)
_SLOW = const(4)
_SLOW_TAU_S = const(400)
_FINE = const(1024)  # the two RC voltages are kept in finer steps, or the slow one would stall
_SHORT_REST_S = const(120)
_LONG_REST_S = const(1900)  # just over the half hour after which the gauge trusts a rested voltage
_TEMPERATURE_MC = const(25_000)


class Trace(Sensor):
    """Iterate over `samples`; after each step the sensor's attributes hold the next sample."""

    def __init__(self, rated_uah: int, full_uv: int, empty_uv: int, charge_millic: int = 750) -> None:
        super().__init__()
        self.temperature_mc = _TEMPERATURE_MC
        self.delivered_permille = 0  # of the rating, by the last discharge: the true state of health
        self._rated_uah = rated_uah
        self._empty_uv = empty_uv
        self._span_mv = (full_uv - empty_uv) // 1000
        self._charge = 2 * _SEGMENT
        self._fast = self._slow = 0
        self.samples = self._cycle(charge_millic)

    def read(self) -> bool:
        return next(self.samples, False)

    def _unloaded(self) -> int:
        segment = self._charge // _SEGMENT
        # The division is in two steps, so that the product stays a small int.
        rise = (_OCV[segment + 1] - _OCV[segment]) * (self._charge % _SEGMENT // 20) // (_SEGMENT // 20)
        return _OCV[segment] + rise + (self._fast + self._slow) // _FINE

    def _step(self, current: int) -> int:
        self._charge += current
        self._fast += (current * _FAST * _FINE - self._fast) // _FAST_TAU_S
        self._slow += (current * _SLOW * _FINE - self._slow) // _SLOW_TAU_S
        voltage = self._unloaded() + current * _OHMIC
        self.current_ua = (
            current * (self._rated_uah // _ONE_C) + current * (self._rated_uah % _ONE_C) // _ONE_C
        )
        self.voltages_uv[0] = self._empty_uv + voltage * self._span_mv // (_FULL // 1000)
        return voltage

    def _cycle(self, charge_millic: int) -> "Iterator[bool]":
        for last in (False, True):
            seconds = 1
            while self._step(-_ONE_C) > 0:
                seconds += 1
                yield True
            yield True
            self.delivered_permille = seconds * _ONE_C // (_HOURS_AT_ONE_C // 1000)
            for _ in range(_SHORT_REST_S):
                self._step(0)
                yield True
            if last:
                return
            current = charge_millic
            while current > _TAPERED:
                current = min(charge_millic, (_FULL - self._unloaded()) // _OHMIC)
                self._step(current)
                yield True
            for _ in range(_LONG_REST_S):
                self._step(0)
                yield True
