"""Fang et al.: time coefficients at equal voltage intervals, as a cell relaxes (equations 4 to 7).

Watches a rest that follows a load. From 10 to 50 s it keeps the times at which the voltage passes
equal intervals; the interval doubles whenever the buffer would overflow. The line tau = alpha t +
beta needs the final OCV. That comes from a rest of 30 minutes, less what the line itself predicts
is still to relax, or from a recent long rest and the charge moved since. The step at 1 s and the
recovery from 1 to 20 s need no OCV. A rest under 20 s is no event.
"""

from array import array

from ..codes import REST
from ..fixed import ONE, div, mul
from ..least_squares import bounded
from ..sources import RELAXATION
from ..units import BLOCK_MS, RESTED_MS, UNKNOWN, UV_A_VOLT
from .method import Inputs, Method, install

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

_WEAKEST_LOAD = ONE // 5
_STEP_MS = 1000
_FROM_MS = 10000
_RECOVERED_MS = 20000
_TO_MS = 50000
_LONG_LOAD_MS = 600000
_MINUTE_MS = 60000
_CROSSINGS = 12
_FEWEST_CROSSINGS = 4
_OCV_ROUNDS = 5
_LEAST_ALPHA = ONE // 10  # below this, `remaining` has too few digits
# Features.
_STEP = 2
_RECOVERY = 3
_ALPHA = 4
_BETA = 5
_LOAD_LENGTH = 6


def remaining(ar: "Any", alpha: float, beta: float, start: float, end: float) -> float:
    """The share of the overpotential at `start` that is left at `end`: equations 6 and 7, integrated."""
    growth = ar.div(ar.mul(alpha, end) + beta, ar.mul(alpha, start) + beta)
    return ar.exp(-ar.div(ar.ln(growth), alpha))


class _Rest:
    """One cell's voltages in this rest."""

    def __init__(self) -> None:
        self.loaded_uv = self.stepped_uv = self.start_uv = self.recovered_uv = self.final_uv = 0
        self.relaxed_uv = 0  # since the start, at the latest sample
        self.interval_uv = self.passed = 0
        self.crossed_ms = array("H", bytes(2 * _CROSSINGS))

    def cross(self, relaxed_uv: int, now_ms: int, dt_ms: int) -> None:
        """Note when each interval up to `relaxed_uv` was passed."""
        crossed_ms = self.crossed_ms
        while relaxed_uv >= self.interval_uv * _CROSSINGS:
            self.interval_uv *= 2
            self.passed >>= 1
            for index in range(1, self.passed + 1):
                crossed_ms[index] = crossed_ms[2 * index]
        while relaxed_uv >= self.interval_uv * (self.passed + 1):
            self.passed += 1
            past = div(relaxed_uv - self.interval_uv * self.passed, relaxed_uv - self.relaxed_uv)
            crossed_ms[self.passed] = now_ms - mul(dt_ms, past)


@install
class Relaxation(Method):
    """Features: step and recovery in volts per C, alpha, beta in minutes, and the load's length.

    Models are keyed by 1 + SoC, negated after a discharge.
    """

    name = label = "relaxation"
    source = RELAXATION
    phases = 1 << REST

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        super().__init__(inputs, settings)
        self._ocv = inputs.ocv
        self._interval_uv = settings[0]
        self._rests = [_Rest() for _ in self.states]
        self._rest_ms = self._sign = self._load_ms = self._bled = 0
        self._resting = False

    def on_turn(self, direction: int) -> None:
        block = self.block
        self.on_close()
        if direction or block.run_blocks < 2 or abs(block.last_current) < _WEAKEST_LOAD or self.pending():
            return
        self._resting = True
        self._sign = block.direction
        self._rest_ms = -1
        self._bled = block.balancing
        self._load_ms = min(block.run_blocks * BLOCK_MS, _LONG_LOAD_MS)
        self.current = abs(block.last_current)
        self.temperature_mc = block.temperature()
        self.agenda.watcher = self
        for cell in range(block.cells):
            rest = self._rests[cell]
            rest.loaded_uv = block.last_uv[cell]
            rest.interval_uv = self._interval_uv
            rest.passed = rest.final_uv = 0

    def on_sample(self, dt_ms: int) -> None:
        block = self.block
        before_ms = self._rest_ms
        self._rest_ms = now_ms = before_ms + dt_ms if before_ms >= 0 else 0
        self._bled |= block.balancing
        for cell in range(block.cells):
            rest = self._rests[cell]
            voltage_uv = block.last_uv[cell]
            if before_ms < _STEP_MS:
                rest.stepped_uv = voltage_uv
            if before_ms < _RECOVERED_MS:
                rest.recovered_uv = voltage_uv
            if before_ms < _FROM_MS:
                rest.start_uv = voltage_uv
                rest.crossed_ms[0] = min(now_ms, _TO_MS)
            elif now_ms <= _TO_MS:
                rest.cross((rest.start_uv - voltage_uv) * self._sign, now_ms, dt_ms)
            rest.relaxed_uv = (rest.start_uv - voltage_uv) * self._sign
        if now_ms >= _TO_MS:
            self.agenda.watcher = None

    def on_block(self) -> None:
        block = self.block
        if self._resting and block.phase_ms >= RESTED_MS:
            for cell in range(block.cells):
                self._rests[cell].final_uv = block.mean_uv[cell]
            self.on_close()

    def on_close(self) -> None:
        if self._resting and self._rest_ms >= _RECOVERED_MS:
            self.request()
        self._resting = False
        self.agenda.watcher = None

    def wanted(self, cell: int) -> bool:
        return not self._bled >> cell & 1

    def solve(self) -> "Iterator[bool]":
        ar = self.ar
        squares = self.squares
        features = self.reading.features
        while True:
            rest = self._rests[self.reading.cell]
            self._report_step(ar, rest)
            yield True
            final_uv = rest.final_uv or self.states[self.reading.cell].ocv_uv
            over_uv = seen_uv = (rest.start_uv - final_uv) * self._sign
            squares.rows = rest.passed
            squares.unknowns = 2
            usable = (
                final_uv and rest.passed >= _FEWEST_CROSSINGS and seen_uv > rest.passed * rest.interval_uv
            )
            for _ in range(0 if not usable else _OCV_ROUNDS if rest.final_uv else 1):
                for index in range(rest.passed):
                    yield True
                    self._load_coefficient(ar, rest, index, over_uv)
                yield True
                while next(squares.solver):
                    yield True
                features[_BETA] = beta = squares.solution[0]
                features[_ALPHA] = alpha = squares.solution[1]
                if alpha < _LEAST_ALPHA or beta <= 0:
                    break
                yield True
                # The line itself says how much was still to relax when the rest was read.
                left = remaining(
                    ar, alpha, beta, ONE // (_MINUTE_MS // _FROM_MS), ONE * (RESTED_MS // _MINUTE_MS)
                )
                over_uv = ar.div(seen_uv, ONE - min(left, ONE // 2))
            yield False

    def _report_step(self, ar: "Any", rest: _Rest) -> None:
        """The features that need no OCV, and the key."""
        reading = self.reading
        sign = self._sign
        step_v = ar.div((rest.loaded_uv - rest.stepped_uv) * sign, UV_A_VOLT)
        recovery_v = ar.div((rest.stepped_uv - rest.recovered_uv) * sign, UV_A_VOLT)
        reading.features[_STEP] = ar.div(step_v, self.current)
        reading.features[_RECOVERY] = ar.div(recovery_v, self.current)
        reading.features[_LOAD_LENGTH] = div(self._load_ms, _LONG_LOAD_MS)
        soc = self.states[reading.cell].marked_soc
        if soc == UNKNOWN and self._ocv.known:
            soc = self._ocv.soc_at(rest.recovered_uv)
        reading.key = 0 if soc == UNKNOWN else (ONE + soc) * sign

    def _load_coefficient(self, ar: "Any", rest: _Rest, index: int, over_uv: int) -> None:
        """One interval's time coefficient in minutes, as a row of tau = beta + alpha t."""
        start_ms = rest.crossed_ms[index]
        end_ms = rest.crossed_ms[index + 1]
        left_uv = over_uv - index * rest.interval_uv
        fall = ar.ln(ar.div(left_uv, left_uv - rest.interval_uv))
        self.squares.columns[0][index] = ONE
        self.squares.columns[1][index] = ar.div(start_ms + end_ms, 2 * _MINUTE_MS)
        self.squares.target[index] = bounded(ar.div(ar.div(end_ms - start_ms, _MINUTE_MS), fall))
