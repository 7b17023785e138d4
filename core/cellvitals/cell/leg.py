"""A leg, copied off the tape for fitting: a dozen depths, and where each cell would have rested at them.

Discharge is preferred at every depth, as capacity is what a discharge gives.
"""

from ..fixed import ONE, div, mul
from ..records import integers, shorts
from ..units import MISSING, POINT, TICK_SHIFT
from .circuit import Circuit
from .curve import COARSER
from .kind import Kind
from .tape import CURRENT_SHIFT, CURRENT_ZERO, DOWN, PITCH, SLOTS, UP, Tape

MOST_POINTS = 13
_CROWDED = POINT * 6 // 5  # a slot this near an end adds nothing to it
# Diffusion is measured near the top, where it hardly depends on depth, and clear of LFP's knee.
_PAIRS_FROM = 4 * POINT
_FLAT_PAIRS_FROM = 12 * POINT
_PAIRS_TO = 35 * POINT
_FEWEST_PAIRS = 3
_MOST_PAIRS = 8
_PAIR_SIGMA_UV = 50000
_INDEPENDENT_PAIRS = 4
_UNKNOWN_QUICK_UV = 100000
_LEAST_SLOW_UV = 5000
_MOST_SLOW_UV = 2000000
_MOST_TICKS = 65535
_FROZEN_TICKS = 8  # a voltage that moves no more than this over a leg is stuck
_NEAR_TOP = 6 * POINT
_MOST_FULL_DOUBT = 4 * POINT
_IMBALANCE = 3 * POINT  # how far below a full cell of LFP its neighbours are taken to lie


class Leg:
    """Call `take` and `pair_rows`, and then `measure_diffusion` and `take_cell` for each cell."""

    def __init__(self, kind: Kind, tape: Tape, circuit: Circuit) -> None:
        cells = tape.cells
        self._kind = kind
        self._tape = tape
        self._circuit = circuit
        self.points = self.pairs = self.direction = self.span = 0
        self.temperature_mc = MISSING
        self.depths = shorts(MOST_POINTS)  # below the top, in rated capacities, in the units of `curve`
        self.currents = integers(MOST_POINTS)
        self.lags = integers(MOST_POINTS)
        self.rested = shorts(MOST_POINTS * cells)  # in ticks
        self.slow_sigma = integers(cells)
        self.below_full = integers(cells)  # at the top; MISSING unless it was counted
        self.doubt = integers(cells)  # of the charge
        self._slots = shorts(MOST_POINTS)
        self._pair_slots = shorts(_MOST_PAIRS)
        self._lag_gaps = integers(_MOST_PAIRS)
        self._lag_squares = self._lag_currents = self._lag_sum = 0
        self.ended = self._any_full = False

    def take(self, ended: bool) -> None:
        tape = self._tape
        self.ended = ended
        self.direction = tape.direction
        self.span = span = tape.span()
        self.temperature_mc = tape.temperature_mc
        top = tape.position + tape.top.height
        first = (top - _CROWDED) // PITCH
        last = (top - span + _CROWDED) // PITCH + 1
        stride = (first - last) // (MOST_POINTS - 2) + 1
        self.points = 0
        self._add(0, tape.top.current, tape.top.lagged)
        for index in range(first - last + 1):
            slot = (first - index) % SLOTS
            depth = top - (first - index) * PITCH
            slot += DOWN if tape.lives[slot + DOWN] else UP
            if tape.lives[slot] and not (first - index - last) % stride:
                self._slots[self.points] = slot
                self._add(depth, self._number(tape.currents[slot]), self._number(tape.lags[slot]))
        self._add(span, tape.bottom.current, tape.bottom.lagged)
        self._any_full = max(tape.below_full) != MISSING

    def pair_rows(self) -> None:
        """Find the depths that both rows hold."""
        tape = self._tape
        top = tape.position + tape.top.height
        first = (top - _CROWDED) // PITCH
        self.pairs = self._lag_squares = self._lag_currents = self._lag_sum = 0
        for edge in range(first, (top - self.span + _CROWDED) // PITCH, -1):
            if tape.lives[edge % SLOTS + DOWN] and tape.lives[edge % SLOTS + UP]:
                self._pair(edge % SLOTS, top - edge * PITCH)

    def _number(self, stored: int) -> int:
        return stored - CURRENT_ZERO << CURRENT_SHIFT

    def _add(self, depth: int, current: int, lagged: int) -> None:
        self.depths[self.points] = depth >> COARSER
        self.currents[self.points] = current
        self.lags[self.points] = lagged
        self.points += 1

    def _pair(self, slot: int, depth: int) -> None:
        tape = self._tape
        start = _FLAT_PAIRS_FROM if self._kind.flat else _PAIRS_FROM
        if depth > start and (depth < _PAIRS_TO or self.pairs < _FEWEST_PAIRS):
            gap = tape.lags[slot + UP] - tape.lags[slot + DOWN] << CURRENT_SHIFT
            step = tape.currents[slot + UP] - tape.currents[slot + DOWN] << CURRENT_SHIFT
            self._pair_slots[self.pairs] = slot
            self._lag_gaps[self.pairs] = gap
            self._lag_sum += gap // _MOST_PAIRS
            self._lag_squares += mul(gap, gap) // _MOST_PAIRS
            self._lag_currents += mul(gap, step) // _MOST_PAIRS
            self.pairs += 1

    def measure_diffusion(self, cell: int) -> None:
        """Least squares on the gap between the rows, weighed against what was known before."""
        circuit = self._circuit
        tape = self._tape
        slow = circuit.slow_of(cell)
        sigma = slow // 3 + (0 if circuit.quick[cell] else _UNKNOWN_QUICK_UV)
        if self.pairs and self._lag_squares > 0:
            total = -mul(circuit.quick_of(cell), self._lag_currents)
            total -= mul(2 * self._kind.hysteresis_uv, self._lag_sum)
            for pair in range(self.pairs):
                at = self._pair_slots[pair] * tape.cells + cell
                gap_uv = tape.ticks[at + UP * tape.cells] - tape.ticks[at] << TICK_SHIFT
                total += mul(gap_uv, self._lag_gaps[pair]) // _MOST_PAIRS
            ratio = div(sigma, _PAIR_SIGMA_UV)
            odds = mul(mul(ratio, ratio), self._lag_squares // self.pairs)
            odds = min(odds, 4 * ONE) * _MOST_PAIRS * min(self.pairs, _INDEPENDENT_PAIRS)
            gain = div(odds, odds + ONE)
            slow += mul(div(total, self._lag_squares) - slow, gain)
            circuit.slow[cell] = slow = max(_LEAST_SLOW_UV, min(_MOST_SLOW_UV, slow))
            sigma -= mul(sigma, mul(gain, gain) * 2 // 3)
        self.slow_sigma[cell] = sigma + slow // 20

    def take_cell(self, cell: int) -> None:
        tape = self._tape
        last = self.points - 1
        hysteresis_uv = self._kind.hysteresis_uv
        quick = self._circuit.quick_of(cell)
        slow = self._circuit.slow_of(cell)
        frozen = True
        for point in range(self.points):
            slot = self._slots[point] if 0 < point < last else DOWN if point else UP
            ticks = tape.ticks[slot * tape.cells + cell]
            if not 0 < point < last:
                ticks = tape.bottom.ticks[cell] if point else tape.top.ticks[cell]
            frozen = frozen and abs(ticks - tape.top.ticks[cell]) <= _FROZEN_TICKS
            drop_uv = mul(quick, self.currents[point]) + mul(slow, self.lags[point])
            drop_uv += hysteresis_uv if slot >= UP else -hysteresis_uv
            self.rested[cell * MOST_POINTS + point] = max(
                0, min(_MOST_TICKS, ticks - (drop_uv >> TICK_SHIFT))
            )
        self._anchor(cell)
        if frozen:
            self.doubt[cell] = self.span

    def _anchor(self, cell: int) -> None:
        """A sloping curve shows where a leg's top lies. On LFP that has to be counted from full."""
        tape = self._tape
        flat = self._kind.flat
        doubt = tape.doubt() + tape.bled[cell] + (self.span >> 8)
        counted = tape.below_full[cell]
        if counted == MISSING and flat and self._any_full:
            counted = max(tape.below_full) + _IMBALANCE
            doubt += 2 * _IMBALANCE
        below_full = counted - tape.top.height
        if counted == MISSING or (
            below_full > _NEAR_TOP and (not flat or tape.full_doubt > _MOST_FULL_DOUBT)
        ):
            below_full = MISSING
        elif below_full > _NEAR_TOP:
            doubt = max(doubt, tape.full_doubt)
        self.below_full[cell] = below_full
        self.doubt[cell] = doubt
