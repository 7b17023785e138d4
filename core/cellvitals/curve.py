"""The CV current of one charge, in constant memory, for the methods that read it.

The curve is kept as the charge at the end of each slot. Slots start 16 s long and double in
length after every second one, so 19 of them hold nearly 7 hours and keep the detail of the start.
"""

from array import array

from .compat import const
from .fixed import div, mul
from .method import MISSING, Method, Observer

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .monitor import Monitor

_ONE = const(1 << 20)
_CC = const(1)
_CV = const(2)
SLOTS = const(19)
_FIRST_MS = const(16000)
_WEAKEST_CC = const(_ONE // 10)
_MOST_CHARGE = const(8 * _ONE)
_EVEN_UV = const(20000)
_KNEE_UV = const(12000)  # below full
_KNEE_BLOCKS = const(8)
_NUMBERS_PER_UV = const(1099512)  # 1.048576


def hours(ms: int) -> int:
    return div(ms, 3600000)


class CvCurve(Observer):
    """Slot k runs from `edge_ms[k]` to `edge_ms[k + 1]`; the last one of a closed curve may be short."""

    saved = ("charge",)
    phases = 1 << _CC | 1 << _CV

    def __init__(self, monitor: "Monitor") -> None:
        super().__init__(monitor)
        self.edge_ms = array("i", bytes(4 * (SLOTS + 1)))
        self.charge_at = array("i", self.edge_ms)
        self.slots = self.time_ms = self.charge = 0
        self.cc_current = self.temperature_mc = self.resistance = 0
        self.open = self.uneven = False
        self.knee_slope = MISSING
        self._lag_uv = self._lag_charge = self._before_uv = self._blocks = 0

    def block(self) -> None:
        monitor = self.monitor
        if monitor.phase != _CV:
            if self.open:
                self.close()
            self._watch_knee()
            return
        if monitor.began:
            self._begin()
        elif self.open:
            self.charge += monitor.charge if self.charge < _MOST_CHARGE else 0
        if self.open:
            self.time_ms = monitor.phase_ms
            if monitor.cells > 1 and max(monitor.mean_uv) - min(monitor.mean_uv) > _EVEN_UV:
                self.uneven = True
            self.record(monitor.charge, monitor.elapsed_ms)

    def _watch_knee(self) -> None:
        """Voltage and charge both lag their last CC values by the same filter, which gives the slope."""
        monitor = self.monitor
        if not monitor.cc_current:
            self._blocks = 0
        elif monitor.phase == _CC and monitor.voltage_uv < monitor.full_uv - _KNEE_UV:
            if monitor.current < monitor.cc_current - monitor.cc_current * 3 // 100:
                return  # a charger that holds a little below full has begun to taper
            if monitor.began or not self._blocks:
                self._blocks = self._lag_uv = self._lag_charge = 0
            else:
                self._lag_uv = (self._lag_uv + (monitor.voltage_uv - self._before_uv) * 8) * 7 + 4 >> 3
                self._lag_charge = (self._lag_charge + (monitor.charge & _ONE - 1) * 8) * 7 + 4 >> 3
            self._before_uv = monitor.voltage_uv
            self._blocks += self._blocks < _KNEE_BLOCKS

    def wake(self, gap_ms: int, current: int, voltages_uv: "Sequence[int]") -> None:
        self._blocks = 0

    def _begin(self) -> None:
        monitor = self.monitor
        steps = monitor.resistance
        if monitor.cc_current < _WEAKEST_CC:
            return
        for method in monitor.methods:
            if method.pending and not method.per_cell:
                return  # the last curve is still being solved
        self.open = True
        self.uneven = False
        self.knee_slope = MISSING
        if self._blocks == _KNEE_BLOCKS:
            self.knee_slope = mul(div(self._lag_uv, self._lag_charge), _NUMBERS_PER_UV)
        self.slots = self._blocks = 0
        self.cc_current = monitor.cc_current
        self.temperature_mc = monitor.temperature()
        self.charge = mul(monitor.current, hours(monitor.phase_ms))
        self.resistance = sum(steps.volts_per_c) // monitor.cells if steps.fresh else 0
        steps.fresh = max(0, steps.fresh - 1)

    def record(self, charge: int, elapsed_ms: int) -> None:
        """Fill the slots that ended while the latest `charge` flowed."""
        while self.slots < SLOTS:
            edge_ms = self.edge_ms[self.slots] + (_FIRST_MS << (self.slots >> 1))
            if edge_ms > self.time_ms:
                return
            self.slots += 1
            self.edge_ms[self.slots] = edge_ms
            self.charge_at[self.slots] = self.charge - mul(charge, div(self.time_ms - edge_ms, elapsed_ms))

    def close(self) -> None:
        slots = self.slots
        # What is left makes one more slot, if it is at least a quarter as long as it should be.
        if (
            self.open
            and slots < SLOTS
            and self.time_ms - self.edge_ms[slots] >= _FIRST_MS << (slots >> 1) >> 2
        ):
            self.slots = slots + 1
            self.edge_ms[slots + 1] = self.time_ms
            self.charge_at[slots + 1] = self.charge
        self.open = False

    def mean(self, slot: int) -> int:
        """The slot's mean current, in C."""
        charge = self.charge_at[slot + 1] - self.charge_at[slot]
        # Scaled by 16 to keep the precision of short slots.
        return div(charge * 16, div(self.edge_ms[slot + 1] - self.edge_ms[slot], 3600000 // 16))


class CvMethod(Method):
    """A method that is solved once for each curve: when it closes, or at `horizon_ms` if sooner."""

    per_cell = False
    phases = 1 << _CV

    def __init__(self, monitor: "Monitor") -> None:
        if monitor.curve is None:
            monitor.curve = CvCurve(monitor)
            monitor.observers.append(monitor.curve)
        self.curve: CvCurve = monitor.curve
        self.horizon_ms = monitor.profile.read()
        self.armed = False
        super().__init__(monitor)

    def block(self) -> None:
        curve = self.curve
        if curve.open:
            if self.monitor.began:
                self.armed = True
            if curve.time_ms < self.horizon_ms:
                return
        if self.armed:
            self.close()

    def close(self) -> None:
        if self.armed:
            self.armed = False
            self.current = self.curve.cc_current
            self.temperature_mc = self.curve.temperature_mc
            self.request()

    def slots(self) -> int:
        """How many slots end within the horizon."""
        slots = self.curve.slots
        while self.curve.edge_ms[slots] > self.horizon_ms:
            slots -= 1
        return slots
