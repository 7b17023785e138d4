"""Fang et al.: time coefficients at equal voltage intervals, as a cell relaxes (equations 4 to 7).

Watches a rest that follows a load. The line tau = alpha t + beta needs the final OCV, and is solved for it
twice: at 50 s, as the voltage that gives this cell's usual alpha, and when a longer rest ends, as the one
for which the predicted curve meets the last voltage. The step at 1 s and the recovery from 1 to 20 s need
no OCV. A rest under 20 s is no event, and one after a load under 16 s gives only indicators.

A fitted model is given alpha and beta only where the OCV was measured: by a rest of 30 minutes, less what
the line predicts is still to relax, or by a recent long rest and the charge moved since.
"""

from ..codes import REST
from ..fixed import ONE, div, mul
from ..least_squares import bounded
from ..ledger import OWN_PLACES, RELAXATION_ROW, ROW_LENGTH
from ..sources import RELAXATION
from ..units import BLOCK_MS, RESTED_MS, UNKNOWN, UV_A_VOLT
from .method import Inputs, Method, install
from .rests import CROSSINGS, FROM_MS, RECOVERED_MS, TO_MS, Rests

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

_WEAKEST_LOAD = ONE // 5
_LONG_LOAD_MS = 600000
_MINUTE_MS = 60000
_PAPERS_INTERVAL_UV = 200
_COARSEST_STEP_UV = 5000
_FEWEST_CROSSINGS = 4
_OCV_ROUNDS = 5
_LEAST_ALPHA = ONE // 10  # below this, `remaining` has too few digits
_MOST_ALPHA = 8 * ONE
_PAPERS_ALPHA = ONE * 123 // 100
_ALPHA_MEMORY = 4  # rests
_TELLING_MS = 120000  # a shorter rest cannot tell alpha from the OCV
_MOST_OVER = 200 * ONE  # intervals
_HALVINGS = 12
# Features.
_STEP = 2
_RECOVERY = 3
_ALPHA = 4
_BETA = 5
_LOAD_LENGTH = 6
# Places in the ledger.
_ALPHA_PERMILLE = OWN_PLACES
_BETA_MS = OWN_PLACES + 1
_OCV_UV = OWN_PLACES + 2
_REST_S = OWN_PLACES + 3
_USUAL_ALPHA = OWN_PLACES + 4


def remaining(ar: "Any", alpha: float, beta: float, start: float, end: float) -> float:
    """The share of the overpotential at `start` that is left at `end`: equations 6 and 7, integrated."""
    growth = ar.div(ar.mul(alpha, end) + beta, ar.mul(alpha, start) + beta)
    return ar.exp(-ar.div(ar.ln(growth), alpha))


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
        self.uncalibrated = not settings
        self._ocv = inputs.ocv
        self._interval_uv = settings[0] if settings else _COARSEST_STEP_UV
        self._rests = Rests(inputs.block)
        self._load_ms = self._bled = 0
        self._resting = False
        self._ended = self._ends_next = False  # whether this solve is of a rest's end; whether one follows
        # With `over` intervals still to relax, alpha = over * alpha_slope - alpha_less, and beta likewise.
        self._alpha_slope = self._alpha_less = self._beta_slope = self._beta_less = 0
        self._predictor = self._predict(self.ar, self.squares)
        self._line_fitter = self._fit_line(self.ar, self.squares)

    def on_turn(self, direction: int) -> None:
        block = self.block
        self.on_close()
        if direction or not block.run_blocks or abs(block.last_current) < _WEAKEST_LOAD or self.pending():
            return
        self._resting = True
        self._ended = False
        self._bled = block.balancing
        self._load_ms = min(block.run_blocks * BLOCK_MS, _LONG_LOAD_MS)
        self.current = abs(block.last_current)
        self.temperature_mc = block.temperature()
        self.agenda.watcher = self
        self._rests.begin()

    def on_sample(self, dt_ms: int) -> None:
        rests = self._rests
        self._bled |= self.block.balancing
        if self.uncalibrated and rests.change_uv():  # the interval must be no finer than the sensor's step
            self._interval_uv = max(_PAPERS_INTERVAL_UV, min(self._interval_uv, rests.change_uv()))
        rests.add_sample(dt_ms, self._interval_uv)
        if rests.sampled_ms >= TO_MS:
            self.agenda.watcher = None
            self.request()

    def on_block(self) -> None:
        if self._resting:
            self._rests.add_block()
            if self._rests.final_ms >= RESTED_MS:
                self.on_close()

    def on_close(self) -> None:
        if self._resting and self._rests.sampled_ms >= RECOVERED_MS:
            self._ends_next = True
            if not self.pending():
                self.on_solved()
        self._resting = False
        self.agenda.watcher = None

    def on_solved(self) -> None:
        if self._ends_next:
            self._ends_next = False
            self._ended = True
            self.request()

    def wanted(self, cell: int) -> bool:
        return not self._bled >> cell & 1

    def solve(self) -> "Iterator[bool]":
        reading = self.reading
        rests = self._rests
        while True:
            moved = rests.passed[reading.cell] >= _FEWEST_CROSSINGS
            # The end of a rest of a minute or so adds nothing to what its first 50 s gave.
            news = not (self._ended and rests.sampled_ms >= TO_MS and rests.final_ms < _TELLING_MS)
            while moved and news and next(self._predictor):
                yield True
            if self._ended and self._load_ms > BLOCK_MS:
                self._report_step(self.ar, reading.cell)
                while moved and not self.uncalibrated and next(self._line_fitter):
                    yield True
            else:
                reading.quiet = True
            yield False

    def _report_step(self, ar: "Any", cell: int) -> None:
        """The features that need no OCV, and the key."""
        reading = self.reading
        rests = self._rests
        sign = rests.sign
        step_v = ar.div((rests.loaded_uv[cell] - rests.stepped_uv[cell]) * sign, UV_A_VOLT)
        recovery_v = ar.div((rests.stepped_uv[cell] - rests.recovered_uv[cell]) * sign, UV_A_VOLT)
        reading.features[_STEP] = ar.div(step_v, self.current)
        reading.features[_RECOVERY] = ar.div(recovery_v, self.current)
        reading.features[_LOAD_LENGTH] = div(self._load_ms, _LONG_LOAD_MS)
        if self._load_ms == _LONG_LOAD_MS and step_v + recovery_v > 0:
            reading.clue = ar.div(self.current, step_v + recovery_v)
        soc = self.states[cell].marked_soc
        if soc == UNKNOWN and not self.uncalibrated and self._ocv.known:
            soc = self._ocv.soc_at(rests.recovered_uv[cell])
        reading.key = 0 if soc == UNKNOWN else (ONE + soc) * sign

    def _load_interval(self, ar: "Any", index: int) -> float:
        """Make the interval a row of tau = beta + alpha t, and return its length. Time is in minutes."""
        at = self.reading.cell * CROSSINGS + index
        start_ms = self._rests.crossed_ms[at]
        end_ms = self._rests.crossed_ms[at + 1]
        self.squares.columns[0][index] = ONE
        self.squares.columns[1][index] = ar.div(start_ms + end_ms, 2 * _MINUTE_MS)
        return ar.div(end_ms - start_ms, _MINUTE_MS)

    # The indicators.

    def _predict(self, ar: "Any", squares: "Any") -> "Iterator[bool]":
        """A coefficient is its interval's length times the intervals still to relax: a line in the OCV."""
        rests = self._rests
        lengths = squares.columns[2]  # borrowed: there are only two unknowns
        while True:
            squares.rows = passed = rests.passed[self.reading.cell]
            squares.unknowns = 2
            for index in range(passed):
                if index % 4 == 0:
                    yield True
                squares.target[index] = lengths[index] = self._load_interval(ar, index)
            while next(squares.solver):
                yield True
            self._beta_slope = squares.solution[0]
            self._alpha_slope = squares.solution[1]
            for index in range(passed):
                squares.target[index] = lengths[index] * (2 * index + 1) // 2
            yield True
            while next(squares.solver):
                yield True
            self._beta_less = squares.solution[0]
            self._alpha_less = squares.solution[1]
            final_ms = rests.final_ms if self._ended and rests.final_ms >= _TELLING_MS else 0
            seen = self._seen(ar) if final_ms else passed * ONE
            over = seen if final_ms else self._over_at_usual_alpha(ar)
            reach = 2 * seen
            for _ in range(_HALVINGS if final_ms and seen > 0 else 0):
                yield True
                if self._predicted_fall(ar, over + reach, final_ms) < seen:
                    over += reach
                reach //= 2
            yield True
            alpha = self._alpha_at(ar, over)
            beta = self._beta_at(ar, over)
            if passed * ONE < over < _MOST_OVER and _LEAST_ALPHA < alpha < _MOST_ALPHA and beta > 0:
                missed = 0
                for index in range(passed):
                    if index % 4 == 0:
                        yield True
                    tau = ar.mul(lengths[index], over) - squares.target[index]
                    missed += min(abs(tau - beta - ar.mul(alpha, squares.columns[1][index])), 16 * ONE)
                yield True
                self._publish(ar, over, final_ms, int(missed) // passed)
            yield False

    def _alpha_at(self, ar: "Any", over: float) -> float:
        return ar.mul(over, self._alpha_slope) - self._alpha_less

    def _beta_at(self, ar: "Any", over: float) -> float:
        return ar.mul(over, self._beta_slope) - self._beta_less

    def _seen(self, ar: "Any") -> float:
        """How many intervals the voltage had relaxed by the latest block."""
        rests = self._rests
        cell = self.reading.cell
        seen_uv = (rests.start_uv[cell] - rests.final_uv[cell]) * rests.sign
        return min(ar.div(seen_uv, rests.interval_uv[cell]), _MOST_OVER)

    def _usual_alpha(self) -> int:
        usual = self.ledger.values[(RELAXATION_ROW + self.reading.cell) * ROW_LENGTH + _USUAL_ALPHA]
        return usual if usual > 0 else _PAPERS_ALPHA

    def _over_at_usual_alpha(self, ar: "Any") -> float:
        return ar.div(self._usual_alpha() + self._alpha_less, self._alpha_slope)

    def _predicted_fall(self, ar: "Any", over: float, final_ms: int) -> float:
        alpha = max(_LEAST_ALPHA, self._alpha_at(ar, over))
        beta = max(0, self._beta_at(ar, over))
        start = div(self._rests.crossed_ms[self.reading.cell * CROSSINGS], _MINUTE_MS)
        return ar.mul(over, ONE - remaining(ar, alpha, beta, start, div(final_ms, _MINUTE_MS)))

    def _publish(self, ar: "Any", over: float, final_ms: int, error: int) -> None:
        rests = self._rests
        cell = self.reading.cell
        alpha = self._alpha_at(ar, over)
        beta = self._beta_at(ar, over)
        values = self.ledger.values
        usual = self._usual_alpha()
        at = self.ledger.open(RELAXATION_ROW + cell, mul(error, _MINUTE_MS))
        values[at + _ALPHA_PERMILLE] = mul(int(alpha), 1000)
        values[at + _BETA_MS] = mul(int(beta), _MINUTE_MS)
        values[at + _OCV_UV] = rests.start_uv[cell] - mul(int(over), rests.interval_uv[cell]) * rests.sign
        values[at + _REST_S] = (final_ms or min(rests.sampled_ms, TO_MS)) // 1000
        if final_ms:
            values[at + _USUAL_ALPHA] = usual + (int(alpha) - usual) // _ALPHA_MEMORY
            self.ledger.note_first(at)

    # The features alpha and beta.

    def _fit_line(self, ar: "Any", squares: "Any") -> "Iterator[bool]":
        features = self.reading.features
        rests = self._rests
        while True:
            cell = self.reading.cell
            rested = rests.final_ms >= RESTED_MS
            final_uv = rests.final_uv[cell] if rested else self.states[cell].ocv_uv
            over_uv = seen_uv = (rests.start_uv[cell] - final_uv) * rests.sign
            interval_uv = rests.interval_uv[cell]
            squares.rows = rests.passed[cell]
            squares.unknowns = 2
            usable = final_uv and seen_uv > squares.rows * interval_uv
            for _ in range(0 if not usable else _OCV_ROUNDS if rested else 1):
                for index in range(squares.rows):
                    yield True
                    left_uv = over_uv - index * interval_uv
                    fall = ar.ln(ar.div(left_uv, left_uv - interval_uv))
                    squares.target[index] = bounded(ar.div(self._load_interval(ar, index), fall))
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
                    ar, alpha, beta, ONE // (_MINUTE_MS // FROM_MS), ONE * (RESTED_MS // _MINUTE_MS)
                )
                over_uv = ar.div(seen_uv, ONE - min(left, ONE // 2))
            yield False
