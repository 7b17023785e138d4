"""Without ageing data, each central method learns its own line to capacity on this cell, and then votes.

The line is ln capacity against the logarithm of the method's clue. It runs through the first lesson and
the latest ones, with a usual slope until those lie far enough apart. A lesson is an event that closely
follows a trusted reading, a count's or a sure swing's own, so no line ever learns from the fused figure.
"""

from ..codes import ACCEPTED
from ..fixed import ONE
from ..records import CellState, Reading
from ..sources import COUNTED, CV_DECAY, CV_DIAGNOSIS, RELAXATION, SWING
from ..units import HUGE, MISSING, POINT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PUPILS = (CV_DIAGNOSIS, CV_DECAY, RELAXATION)
_TRUSTED_SIGMA = 3 * POINT
_FRESH_CYCLES = 3 * ONE
_USUAL_SLOPE = ONE * 7 // 10  # a cell loses capacity at about this share of its loss of conductance
_USUAL_WEIGHT = ONE // 100  # as much as lessons whose clues lie a tenth apart
_LEAST_SLOPE = ONE // 4  # a line outside these does not follow the cell's age
_MOST_SLOPE = 2 * ONE
_SLOPE_SIGMA = ONE // 7  # no line is straight; and as much again while the slope is only the usual one
_FIRST_JITTER = 3 * POINT
_MEMORY = 4  # events
_SAME_CAPACITY = 2 * POINT
_FURTHEST_MC = 5000
_FURTHEST_KEY = ONE // 10
_CURRENT_SHARE = 8  # a current may differ by an eighth
_WORST_SIGMA = 10 * POINT


class Line:
    def __init__(self) -> None:
        self.lessons = 0  # up to 2
        self.due = False  # whether it has yet to learn from the latest trusted reading
        self.current = self.temperature_mc = self.key = 0  # the conditions in which it holds
        self.first_x = self.first_y = self.latest_x = self.latest_y = 0
        self.before_x = self.jitter = 0  # the previous event's, and the mean change from one to the next
        self.miss = 0  # the mean, of its predictions of its lessons


class Tutor:
    """For a single cell: a string's CV does not tell its cells apart."""

    def __init__(self, ar: "Any", reading: Reading, state: CellState) -> None:
        self._ar = ar
        self._reading = reading
        self._state = state
        self.lines = [Line() for _ in _PUPILS]
        self.capacity = self.sigma = 0  # of the latest trusted reading
        self.cycles = HUGE  # since
        self.voted = False

    def expose(self, cycles: int) -> None:
        self.cycles = min(self.cycles + cycles, HUGE)

    def note(self) -> None:
        """Take any method's Reading."""
        reading = self._reading
        if reading.afresh:
            self.cycles = HUGE
            self.voted = False
            for line in self.lines:
                line.lessons = 0
        # After a count, the cell's own curve is scaled by the fused figure, which votes may have moved.
        own = reading.source == COUNTED or (
            reading.source == SWING and not (self.voted and self._state.since_count)
        )
        if own and reading.reason == ACCEPTED and reading.sigma <= _TRUSTED_SIGMA:
            self.capacity = int(reading.capacity)
            self.sigma = int(reading.sigma)
            self.cycles = 0
            for line in self.lines:
                line.due = True

    def consider(self) -> None:
        """Take an uncalibrated method's Reading. It stays quiet unless it becomes a vote."""
        reading = self._reading
        line = self.lines[_PUPILS.index(reading.source)]
        x = int(self._ar.ln(reading.clue))
        fresh = self.cycles < _FRESH_CYCLES
        if line.lessons and self._is_like(line):
            line.jitter += (abs(x - line.before_x) - line.jitter) // _MEMORY
            line.before_x = x
            if not fresh:
                self._vote(self._ar, line, x)
            elif line.due:
                self._learn(line, x)
        elif fresh and line.due and line.lessons < 2:
            self._start(line, x)

    def _is_like(self, line: Line) -> bool:
        reading = self._reading
        known = min(reading.temperature_mc, line.temperature_mc) != MISSING
        return (
            abs(reading.current - line.current) <= line.current // _CURRENT_SHARE
            and abs(reading.key - line.key) <= _FURTHEST_KEY
            and not (known and abs(reading.temperature_mc - line.temperature_mc) > _FURTHEST_MC)
        )

    def _start(self, line: Line, x: int) -> None:
        reading = self._reading
        line.current = reading.current
        line.temperature_mc = reading.temperature_mc
        line.key = reading.key
        line.first_x = line.latest_x = line.before_x = x
        line.first_y = line.latest_y = int(self._ar.ln(self.capacity))
        line.jitter = _FIRST_JITTER
        line.miss = 0
        line.lessons = 1
        line.due = False

    def _slope(self, ar: "Any", line: Line) -> float:
        run = line.latest_x - line.first_x
        shown = ar.mul(run, line.latest_y - line.first_y) + ar.mul(_USUAL_WEIGHT, _USUAL_SLOPE)
        return ar.div(shown, ar.mul(run, run) + _USUAL_WEIGHT)

    def _learn(self, line: Line, x: int) -> None:
        ar = self._ar
        rise = int(ar.ln(self.capacity)) - line.latest_y
        miss = abs(rise - int(ar.mul(self._slope(ar, line), x - line.latest_x)))
        line.miss += (miss - line.miss) // _MEMORY
        shift = 1 if abs(rise) < _SAME_CAPACITY else 0  # lessons at one capacity are averaged
        line.latest_x += x - line.latest_x >> shift
        line.latest_y += rise >> shift
        line.lessons = 2
        line.due = False

    def _vote(self, ar: "Any", line: Line, x: int) -> None:
        """Only to lower the figure: a cell can lose lithium and keep its conductance, but seldom the reverse.

        As with a swing, a vote that is much less sure than the figure, and agrees with it, is left out.
        """
        reading = self._reading
        slope = self._slope(ar, line)
        run = line.latest_x - line.first_x
        assumed = ar.div(_USUAL_WEIGHT, ar.mul(run, run) + _USUAL_WEIGHT)
        slope_sigma = _SLOPE_SIGMA + ar.mul(_SLOPE_SIGMA, assumed)
        noise = ar.mul(slope, line.jitter)
        capacity = ar.exp(line.latest_y + ar.mul(slope, x - line.latest_x))
        bent = ar.mul(slope_sigma, x - line.latest_x)
        known = max(self.sigma, line.miss) + noise
        offset = ar.sqrt(ar.mul(known, known) + ar.mul(bent, bent))
        if _LEAST_SLOPE < slope < _MOST_SLOPE and offset < _WORST_SIGMA:
            state = self._state
            below = state.capacity - capacity
            if below > (noise if offset < state.sigma * 3 // 2 else 2 * (offset + state.sigma)):
                reading.capacity = reading.level = capacity
                reading.sigma = reading.offset = offset
                reading.noise = POINT // 2 + noise
                reading.quiet = False
                self.voted = True
