"""The CV current of one charge, in constant memory, for the methods that read it.

The curve is kept as the charge at the end of each slot. Slots start 16 s long and double in
length after every second one, so 19 of them hold nearly 7 hours and keep the detail of the start.
"""

from ..codes import CONSTANT_CURRENT, CONSTANT_VOLTAGE, UNEVEN_PACK
from ..fixed import ONE, div, mul
from ..records import Observer, Sample, integers
from ..units import HOUR_MS, HUGE, MISSING, STEP_BLOCK, WEAKEST_CC, hours
from .method import Inputs, Method

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

SLOTS = 19
_FIRST_MS = 16000
_MOST_CHARGE = 8 * ONE
_EVEN_UV = 20000
_KNEE_UV = 12000  # below full
_KNEE_BLOCKS = 8
_CURVES_A_STEP = 3  # how many CV phases one step of current gives a resistance for
_NUMBERS_PER_UV = 1099512  # 1.048576


def slot_ms(slot: int) -> int:
    """The length of a whole slot."""
    return _FIRST_MS << (slot >> 1)


class CvCurve(Observer):
    """Slot k runs from `edge_ms[k]` to `edge_ms[k + 1]`; the last one of a closed curve may be short."""

    phases = 1 << CONSTANT_CURRENT | 1 << CONSTANT_VOLTAGE

    def __init__(self, inputs: Inputs) -> None:
        self._block = inputs.block
        self._states = inputs.states
        self._agenda = inputs.agenda
        self._knee_uv = inputs.profile.full_uv - _KNEE_UV
        self.readers = 0  # a bit for each source that solves this curve
        self.step_uses = 0  # how many more curves the latest resistance may serve
        self.edge_ms = integers(SLOTS + 1)
        self.charge_at = integers(SLOTS + 1)
        self.slots = self.time_ms = self.charge = 0
        self.cc_current = self.temperature_mc = self.resistance = 0
        self.open = self.uneven = False
        self.knee_slope = MISSING
        self._lag_uv = self._lag_charge = self._before_uv = self._blocks = 0

    def on_block(self) -> None:
        block = self._block
        if block.run_blocks == STEP_BLOCK and block.stepped:
            self.step_uses = _CURVES_A_STEP
        if block.phase != CONSTANT_VOLTAGE:
            if self.open:
                self.on_close()
            self._watch_knee()
            return
        if block.began:
            self._begin()
        elif self.open:
            self.charge += block.charge if self.charge < _MOST_CHARGE else 0
        if self.open:
            self.time_ms = block.phase_ms
            if block.cells > 1 and max(block.mean_uv) - min(block.mean_uv) > _EVEN_UV:
                self.uneven = True
            self._record(block.charge, block.elapsed_ms)

    def _watch_knee(self) -> None:
        """Voltage and charge both lag their last CC values by the same filter, which gives the slope."""
        block = self._block
        if not block.cc_current:
            self._blocks = 0
        elif block.phase == CONSTANT_CURRENT and block.voltage_uv < self._knee_uv:
            if block.current < block.cc_current - block.cc_current * 3 // 100:
                return  # a charger that holds a little below full has begun to taper
            if block.began or not self._blocks:
                self._blocks = self._lag_uv = self._lag_charge = 0
            else:
                self._lag_uv = (self._lag_uv + (block.voltage_uv - self._before_uv) * 8) * 7 + 4 >> 3
                self._lag_charge = (self._lag_charge + (block.charge & ONE - 1) * 8) * 7 + 4 >> 3
            self._before_uv = block.voltage_uv
            self._blocks += self._blocks < _KNEE_BLOCKS

    def on_wake(self, sample: Sample) -> None:
        self._blocks = 0

    def _begin(self) -> None:
        block = self._block
        # The last curve may still be being solved.
        if block.cc_current < WEAKEST_CC or self._agenda.waiting & self.readers:
            return
        self.open = True
        self.uneven = False
        self.knee_slope = MISSING
        if self._blocks == _KNEE_BLOCKS:
            self.knee_slope = mul(div(self._lag_uv, self._lag_charge), _NUMBERS_PER_UV)
        self.slots = self._blocks = 0
        self.cc_current = block.cc_current
        self.temperature_mc = block.temperature()
        self.charge = mul(block.current, hours(block.phase_ms))
        self.resistance = 0
        if self.step_uses:
            self.step_uses -= 1
            for state in self._states:
                self.resistance += state.volts_per_c
            self.resistance //= block.cells

    def _record(self, charge: int, elapsed_ms: int) -> None:
        """Fill the slots that ended while the latest `charge` flowed."""
        while self.slots < SLOTS:
            edge_ms = self.edge_ms[self.slots] + slot_ms(self.slots)
            if edge_ms > self.time_ms:
                return
            self.slots += 1
            self.edge_ms[self.slots] = edge_ms
            self.charge_at[self.slots] = self.charge - mul(charge, div(self.time_ms - edge_ms, elapsed_ms))

    def on_close(self) -> None:
        slots = self.slots
        # What is left makes one more slot, if it is at least a quarter as long as it should be.
        if self.open and slots < SLOTS and self.time_ms - self.edge_ms[slots] >= slot_ms(slots) // 4:
            self.slots = slots + 1
            self.edge_ms[slots + 1] = self.time_ms
            self.charge_at[slots + 1] = self.charge
        self.open = False

    def mean(self, slot: int) -> int:
        """The slot's mean current, in C."""
        charge = self.charge_at[slot + 1] - self.charge_at[slot]
        # Scaled by 16 to keep the precision of short slots.
        return div(charge * 16, div(self.edge_ms[slot + 1] - self.edge_ms[slot], HOUR_MS // 16))


class CvMethod(Method):
    """A method that is solved once for each curve: when it closes, or at `horizon_ms` if sooner."""

    per_cell = False
    phases = 1 << CONSTANT_VOLTAGE
    usual_horizon_ms = HUGE

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        inputs.curve = inputs.curve or CvCurve(inputs)
        self.curve: CvCurve = inputs.curve
        self.curve.readers |= 1 << self.source
        self.uncalibrated = not settings
        self.horizon_ms = settings[0] if settings else self.usual_horizon_ms
        self.armed = False

    def on_block(self) -> None:
        curve = self.curve
        if curve.open:
            if self.block.began:
                self.armed = True
            if curve.time_ms < self.horizon_ms:
                return
        if self.armed:
            self.on_close()

    def on_close(self) -> None:
        if self.armed:
            self.armed = False
            self.current = self.curve.cc_current
            self.temperature_mc = self.curve.temperature_mc
            self.request()

    def begin(self, cell: int) -> None:
        Method.begin(self, cell)
        if self.curve.uneven:
            self.reading.reason = UNEVEN_PACK

    def conductance(self, pace: float) -> float:
        """In C per volt, of a current that falls at this pace per hour; or MISSING.

        The pace is 1 / (R C), and the voltage's slope as CC ended is 1 / C. Age shows in R far more
        plainly than in the product, as it raises one factor and lowers the other.
        """
        knee_slope = self.curve.knee_slope
        return self.ar.div(pace, knee_slope) if min(pace, knee_slope) > 0 else MISSING

    def slots(self) -> int:
        """How many slots end within the horizon."""
        slots = self.curve.slots
        while self.curve.edge_ms[slots] > self.horizon_ms:
            slots -= 1
        return slots
