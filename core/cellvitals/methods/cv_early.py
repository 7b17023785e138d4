"""Wei et al.: indicators from the first 2000 s of CV, for a Gaussian process.

Watches the time that each slice of CV charge takes. Where a current step has measured R0, it also
identifies a two-RC circuit by turns: the polarisation resistances for the present OCV slope, then
the OCV that this circuit implies (equation 8, with R0 counted once). CV current alone cannot fix
all five circuit values, so both time constants come from the profile. Declines a curve that ends
before its first slice.
"""

from array import array

from ..compat import const
from ..curve import CvMethod, hours
from ..fixed import div, mul
from ..least_squares import bounded

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..monitor import Monitor

_ONE = const(1 << 20)
_TOO_SHORT = const(1)
_SLICES = const(13)
_ROUNDS = const(3)
_FEWEST_SLOTS = const(9)
_MAGNIFY = const(8)  # gives small voltages and charges more digits in the sums
_SMALLEST_RP = const(_ONE // 1000)


class CvEarly(CvMethod):
    """Features: R0 in volts per C, Cp1 in capacities per volt, CC's last slope, each slice's hours."""

    source = "cv_early"

    def __init__(self, monitor: "Monitor") -> None:
        super().__init__(monitor)
        profile = monitor.profile
        self._slice = profile.read()
        self._ocv_slope = profile.read()
        self._tau_ms = (profile.read(), profile.read())
        self._passed_ms = array("i", bytes(4 * (_SLICES + 1)))
        self._slices = 0

    def block(self) -> None:
        curve = self.curve
        monitor = self.monitor
        if curve.open and monitor.began:
            self._slices = 0
        if curve.open and (self.armed or monitor.began):
            charge = curve.charge if monitor.began else monitor.charge
            elapsed_ms = curve.time_ms if monitor.began else monitor.elapsed_ms
            while self._slices < _SLICES and curve.charge >= (self._slices + 1) * self._slice:
                self._slices += 1
                past = min(div(curve.charge - self._slices * self._slice, charge), _ONE)
                self._passed_ms[self._slices] = curve.time_ms - mul(elapsed_ms, max(0, past))
        CvMethod.block(self)

    def solve(self) -> "Iterator[bool]":
        ar = self.monitor.ar
        squares = self.monitor.squares
        reading = self.monitor.reading
        curve = self.curve
        columns = squares.columns
        charge = columns[2]
        ohmic = columns[3]
        while True:
            if not self._slices:
                reading.reason = _TOO_SHORT
            for index in range(self._slices):
                reading.features[5 + index] = hours(self._passed_ms[index + 1] - self._passed_ms[index])
            reading.features[4] = curve.knee_slope
            squares.rows = slots = self.slots()
            if not curve.resistance or slots < _FEWEST_SLOTS:
                yield False
                continue

            # Each column is how far one branch's current has fallen, as a mean over the slot.
            for branch in range(2):
                lagged: float = 0
                for slot in range(slots):
                    yield True
                    fall = curve.cc_current * 9 // 10 - curve.mean(slot)
                    lengths = ar.div(curve.edge_ms[slot + 1] - curve.edge_ms[slot], self._tau_ms[branch])
                    gained = ar.mul(fall - lagged, _ONE - ar.exp(-lengths))
                    columns[branch][slot] = bounded(fall - ar.div(gained, lengths))
                    lagged = bounded(lagged + gained)
                    ohmic[slot] = bounded(ar.mul(fall, curve.resistance * _MAGNIFY))
                    charge[slot] = bounded(
                        (curve.charge_at[slot] + curve.charge_at[slot + 1]) * (_MAGNIFY // 2)
                    )

            # The terminal voltage is held, so the OCV rises by what the three resistances give up.
            squares.unknowns = 2
            slope = self._ocv_slope
            for _ in range(_ROUNDS):
                yield True
                for slot in range(slots):
                    squares.target[slot] = bounded(ar.mul(slope, charge[slot]) - ohmic[slot])
                yield True
                while next(squares.solver):
                    yield True
                rise = ar.dot(ohmic, charge, slots)
                for branch in range(2):
                    yield True
                    rise += ar.mul(squares.solution[branch], ar.dot(columns[branch], charge, slots))
                slope = ar.div(rise, ar.dot(charge, charge, slots))
            reading.features[2] = curve.resistance
            if squares.solution[0] > _SMALLEST_RP * _MAGNIFY:
                reading.features[3] = ar.div(hours(self._tau_ms[0]) * _MAGNIFY, squares.solution[0])
            yield False


METHOD = CvEarly
