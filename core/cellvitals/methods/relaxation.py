"""Fang et al.: time coefficients at equal voltage intervals, as a cell relaxes (equations 4 to 7).

Watches a rest that follows a load. From 10 to 50 s it keeps the times at which the voltage passes
equal intervals; the interval doubles whenever the buffer would overflow. The line tau = alpha t +
beta needs the final OCV. That comes from a rest of 30 minutes, less what the line itself predicts
is still to relax, or from a recent long rest and the charge moved since. The step at 1 s and the
recovery from 1 to 20 s need no OCV. A rest under 20 s is no event.
"""

from array import array

from ..compat import const
from ..fixed import div, mul
from ..least_squares import bounded
from ..method import Method

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..monitor import Monitor

_ONE = const(1 << 20)
_WEAKEST_LOAD = const(_ONE // 5)
_STEP_MS = const(1000)
_FROM_MS = const(10000)
_RECOVERED_MS = const(20000)
_TO_MS = const(50000)
_RESTED_MS = const(1800000)
_LONG_LOAD_MS = const(600000)
_MINUTE_MS = const(60000)
_CROSSINGS = const(12)
_FEWEST_CROSSINGS = const(4)
_OCV_ROUNDS = const(5)
# A cell's row in `_uv`.
_LOADED = const(0)
_STEPPED = const(1)
_START = const(2)
_RECOVERED = const(3)
_BEFORE = const(4)
_FINAL = const(5)
_INTERVAL = const(6)
_PASSED = const(7)  # how many intervals
_ROW = const(8)


def remaining(ar: "Any", alpha: float, beta: float, start: float, end: float) -> float:
    """The share of the overpotential at `start` that is left at `end`: equations 6 and 7, integrated."""
    growth = ar.div(ar.mul(alpha, end) + beta, ar.mul(alpha, start) + beta)
    return ar.exp(-ar.div(ar.ln(growth), alpha))


class Relaxation(Method):
    """Features: step and recovery in volts per C, alpha, beta in minutes, and the load's length.

    Models are keyed by 1 + SoC, negated after a discharge.
    """

    source = "relaxation"
    phases = 1  # rest

    def __init__(self, monitor: "Monitor") -> None:
        self._interval_uv = monitor.profile.read()
        self._uv = array("i", bytes(4 * _ROW * monitor.cells))
        self._crossed_ms = array("H", bytes(2 * _CROSSINGS * monitor.cells))
        self._rest_ms = self._sign = self._load_ms = self._bled = 0
        self._resting = False
        super().__init__(monitor)

    def edge(self, direction: int) -> None:
        monitor = self.monitor
        self.close()
        load = monitor.last_current()
        if direction or monitor.run_blocks < 2 or abs(load) < _WEAKEST_LOAD or self.pending:
            return
        self._resting = True
        self._sign = monitor.direction
        self._rest_ms = -1
        self._bled = monitor.balancing
        self._load_ms = min(monitor.run_blocks * 8000, _LONG_LOAD_MS)
        self.current = abs(load)
        self.temperature_mc = monitor.temperature()
        monitor.watching = self
        for cell in range(monitor.cells):
            self._uv[cell * _ROW + _LOADED] = monitor.last_uv[cell]
            self._uv[cell * _ROW + _INTERVAL] = self._interval_uv
            self._uv[cell * _ROW + _PASSED] = self._uv[cell * _ROW + _FINAL] = 0

    def sample(self, dt_ms: int) -> None:
        monitor = self.monitor
        before_ms = self._rest_ms
        self._rest_ms = now_ms = before_ms + dt_ms if before_ms >= 0 else 0
        self._bled |= monitor.balancing
        uv = self._uv
        for cell in range(monitor.cells):
            row = cell * _ROW
            voltage_uv = monitor.last_uv[cell]
            if before_ms < _STEP_MS:
                uv[row + _STEPPED] = voltage_uv
            if before_ms < _RECOVERED_MS:
                uv[row + _RECOVERED] = voltage_uv
            if before_ms < _FROM_MS:
                uv[row + _START] = voltage_uv
                self._crossed_ms[cell * _CROSSINGS] = min(now_ms, _TO_MS)
            elif now_ms <= _TO_MS:
                self._cross(cell, (uv[row + _START] - voltage_uv) * self._sign, dt_ms)
            uv[row + _BEFORE] = (uv[row + _START] - voltage_uv) * self._sign
        if now_ms >= _TO_MS:
            monitor.watching = None

    def _cross(self, cell: int, relaxed_uv: int, dt_ms: int) -> None:
        uv = self._uv
        crossed_ms = self._crossed_ms
        first = cell * _CROSSINGS
        interval_uv = uv[cell * _ROW + _INTERVAL]
        passed = uv[cell * _ROW + _PASSED]
        while relaxed_uv >= interval_uv * _CROSSINGS:
            interval_uv *= 2
            passed >>= 1
            for index in range(1, passed + 1):
                crossed_ms[first + index] = crossed_ms[first + 2 * index]
        while relaxed_uv >= interval_uv * (passed + 1):
            passed += 1
            past = div(relaxed_uv - interval_uv * passed, relaxed_uv - uv[cell * _ROW + _BEFORE])
            crossed_ms[first + passed] = self._rest_ms - mul(dt_ms, past)
        uv[cell * _ROW + _INTERVAL] = interval_uv
        uv[cell * _ROW + _PASSED] = passed

    def block(self) -> None:
        monitor = self.monitor
        if self._resting and monitor.phase_ms >= _RESTED_MS:
            for cell in range(monitor.cells):
                self._uv[cell * _ROW + _FINAL] = monitor.mean_uv[cell]
            self.close()

    def close(self) -> None:
        if self._resting and self._rest_ms >= _RECOVERED_MS:
            self.request()
        self._resting = False
        self.monitor.watching = None

    def wanted(self, cell: int) -> bool:
        return not self._bled >> cell & 1

    def solve(self) -> "Iterator[bool]":
        monitor = self.monitor
        ar = monitor.ar
        squares = monitor.squares
        reading = monitor.reading
        features = reading.features
        uv = self._uv
        while True:
            row = reading.cell * _ROW
            sign = self._sign
            features[2] = ar.div(
                ar.div((uv[row + _LOADED] - uv[row + _STEPPED]) * sign, 1000000), self.current
            )
            features[3] = ar.div(
                ar.div((uv[row + _STEPPED] - uv[row + _RECOVERED]) * sign, 1000000), self.current
            )
            features[6] = div(self._load_ms, _LONG_LOAD_MS)
            soc = monitor.counted.soc(reading.cell)
            if soc < 0 and monitor.counted.ocv.known:
                soc = monitor.counted.ocv.soc_at(uv[row + _RECOVERED])
            reading.key = (_ONE + soc) * sign if soc >= 0 else 0
            yield True

            final_uv = uv[row + _FINAL] or monitor.counted.open_circuit_uv(reading.cell)
            seen_uv = (uv[row + _START] - final_uv) * sign
            over_uv = seen_uv
            squares.rows = passed = uv[row + _PASSED]
            squares.unknowns = 2
            first = reading.cell * _CROSSINGS
            rounds = _OCV_ROUNDS if uv[row + _FINAL] else 1
            if not final_uv or passed < _FEWEST_CROSSINGS or seen_uv <= passed * uv[row + _INTERVAL]:
                rounds = 0
            for _ in range(rounds):
                for index in range(passed):
                    yield True
                    start_ms = self._crossed_ms[first + index]
                    end_ms = self._crossed_ms[first + index + 1]
                    left_uv = over_uv - index * uv[row + _INTERVAL]
                    fall = ar.ln(ar.div(left_uv, left_uv - uv[row + _INTERVAL]))
                    squares.columns[0][index] = _ONE
                    squares.columns[1][index] = ar.div(start_ms + end_ms, 2 * _MINUTE_MS)
                    squares.target[index] = bounded(ar.div(ar.div(end_ms - start_ms, _MINUTE_MS), fall))
                yield True
                while next(squares.solver):
                    yield True
                features[5] = beta = squares.solution[0]
                features[4] = alpha = squares.solution[1]
                if alpha < _ONE // 10 or beta <= 0:
                    break
                yield True
                left = remaining(
                    ar, alpha, beta, _ONE // (_MINUTE_MS // _FROM_MS), _ONE * (_RESTED_MS // _MINUTE_MS)
                )
                over_uv = ar.div(seen_uv, _ONE - min(left, _ONE // 2))
            yield False


METHOD = Relaxation
