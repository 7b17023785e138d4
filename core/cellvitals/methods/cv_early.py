"""Wei et al.: indicators from the first 2000 s of CV, for a Gaussian process.

Watches the time that each slice of CV charge takes. Where a current step has measured R0, it also
identifies a two-RC circuit by turns: the polarisation resistances for the present OCV slope, then
the OCV that this circuit implies (equation 8, with R0 counted once). CV current alone cannot fix
all five circuit values, so both time constants come from the profile. Declines a curve that ends
before its first slice.
"""

from ..codes import TOO_SHORT
from ..fixed import ONE, div, mul
from ..least_squares import bounded
from ..records import integers
from ..sources import CV_EARLY
from ..units import cv_start, hours
from .curve import CvMethod
from .method import Inputs, install

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

_SLICES = 13
_ROUNDS = 3
_FEWEST_SLOTS = 9
_MAGNIFY = 8  # gives small voltages and charges more digits in the sums
_SMALLEST_RP = ONE // 1000
_FAST = 0
# Features.
_R0 = 2
_CP1 = 3
_KNEE_SLOPE = 4
_SLICE_H = 5


@install
class CvEarly(CvMethod):
    """Features: R0 in volts per C, Cp1 in capacities per volt, CC's last slope, each slice's hours."""

    name = label = "cv_early"
    source = CV_EARLY

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        self._slice, self._ocv_slope = settings[1:3]
        self._tau_ms = settings[3:5]  # of the fast branch and the slow
        self._passed_ms = integers(_SLICES + 1)
        self._slices = 0
        self._charge, self._ohmic = self.squares.columns[2:]  # borrowed: there are only two unknowns
        self._identifier = self._identify(self.ar, self.squares)

    def on_block(self) -> None:
        curve = self.curve
        block = self.block
        if curve.open and block.began:
            self._slices = 0
        if curve.open and (self.armed or block.began):
            charge = curve.charge if block.began else block.charge
            elapsed_ms = curve.time_ms if block.began else block.elapsed_ms
            while self._slices < _SLICES and curve.charge >= (self._slices + 1) * self._slice:
                self._slices += 1
                past = min(div(curve.charge - self._slices * self._slice, charge), ONE)
                self._passed_ms[self._slices] = curve.time_ms - mul(elapsed_ms, max(0, past))
        CvMethod.on_block(self)

    def solve(self) -> "Iterator[bool]":
        features = self.reading.features
        squares = self.squares
        while True:
            self._report_slices()
            squares.rows = self.slots()
            if self.curve.resistance and squares.rows >= _FEWEST_SLOTS:
                while next(self._identifier):
                    yield True
                features[_R0] = self.curve.resistance
                if squares.solution[_FAST] > _SMALLEST_RP * _MAGNIFY:
                    features[_CP1] = self.ar.div(
                        hours(self._tau_ms[_FAST]) * _MAGNIFY, squares.solution[_FAST]
                    )
            yield False

    def _report_slices(self) -> None:
        features = self.reading.features
        if not self._slices:
            self.reading.reason = TOO_SHORT
        for index in range(self._slices):
            features[_SLICE_H + index] = hours(self._passed_ms[index + 1] - self._passed_ms[index])
        features[_KNEE_SLOPE] = self.curve.knee_slope

    def _load(self, ar: "Any", branch: int, slot: int, lagged: float) -> float:
        """How far the branch's current has fallen, as a mean over the slot. Returns that at its end."""
        curve = self.curve
        fall = cv_start(curve.cc_current) - curve.mean(slot)
        lengths = ar.div(curve.edge_ms[slot + 1] - curve.edge_ms[slot], self._tau_ms[branch])
        gained = ar.mul(fall - lagged, ONE - ar.exp(-lengths))
        self.squares.columns[branch][slot] = bounded(fall - ar.div(gained, lengths))
        self._ohmic[slot] = bounded(ar.mul(fall, curve.resistance * _MAGNIFY))
        self._charge[slot] = bounded((curve.charge_at[slot] + curve.charge_at[slot + 1]) * (_MAGNIFY // 2))
        return bounded(lagged + gained)

    def _identify(self, ar: "Any", squares: "Any") -> "Iterator[bool]":
        """The terminal voltage is held, so the OCV rises by what the three resistances give up."""
        charge = self._charge
        while True:
            slots = squares.rows
            for branch in range(2):
                lagged: float = 0
                for slot in range(slots):
                    yield True
                    lagged = self._load(ar, branch, slot, lagged)
            squares.unknowns = 2
            slope = self._ocv_slope
            for _ in range(_ROUNDS):
                yield True
                for slot in range(slots):
                    squares.target[slot] = bounded(ar.mul(slope, charge[slot]) - self._ohmic[slot])
                yield True
                while next(squares.solver):
                    yield True
                rise = ar.dot(self._ohmic, charge, slots)
                for branch in range(2):
                    yield True
                    rise += ar.mul(squares.solution[branch], ar.dot(squares.columns[branch], charge, slots))
                slope = ar.div(rise, ar.dot(charge, charge, slots))
            yield False
