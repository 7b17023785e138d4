"""The lines to capacity that the central methods learn on one cell, where the profile has no models."""

from dataclasses import dataclass

import numpy as np

from .trace import Answer, Event

TRUSTED_SIGMA = 0.03
FRESH_CYCLES = 3
USUAL_SLOPE, USUAL_WEIGHT = 0.7, 0.01
SLOPES = (0.25, 2.0)
SLOPE_SIGMA = 1 / 7
MEMORY = 4
WORST_SIGMA = 0.1


@dataclass
class Line:
    """`first` and `latest` are lessons: the logarithms of a clue and a capacity."""

    event: Event
    key: float
    first: np.ndarray
    latest: np.ndarray
    before: float
    taught_by: Answer
    settled: bool = False
    jitter: float = 0.03
    miss: float = 0.0

    def suits(self, event: Event, key: float) -> bool:
        like = (
            abs(event.current - self.event.current) <= self.event.current / 8 and abs(key - self.key) <= 0.1
        )
        return like and not abs(event.temperature_c - self.event.temperature_c) > 5

    def slope(self) -> tuple[float, float]:
        """With its sigma."""
        run, rise = self.latest - self.first
        assumed = USUAL_WEIGHT / (run**2 + USUAL_WEIGHT)
        return assumed * (USUAL_SLOPE + run * rise / USUAL_WEIGHT), SLOPE_SIGMA * (1 + assumed)

    def learn(self, lesson: np.ndarray, trusted: Answer) -> None:
        run, rise = change = lesson - self.latest
        self.miss += (abs(rise - self.slope()[0] * run) - self.miss) / MEMORY
        self.latest = self.latest + change * (0.5 if abs(rise) < 0.02 else 1)
        self.taught_by, self.settled = trusted, True


class Tutor:
    def __init__(self) -> None:
        self._lines: dict[str, Line] = {}
        self._trusted = Answer(1, 1)
        self._trusted_at = -np.inf
        self.voted = False

    def trust(self, exposure: float, answer: Answer) -> None:
        if answer.sigma <= TRUSTED_SIGMA:
            self._trusted, self._trusted_at = answer, exposure

    def consider(
        self, source: str, event: Event, clue: float, key: float, exposure: float, figure: Answer | None
    ) -> Answer | None:
        """The method's vote, if this event is not a lesson and it has one worth giving."""
        line, lesson = self._lines.get(source), np.log([clue, self._trusted.capacity])
        fresh = exposure - self._trusted_at < FRESH_CYCLES
        due = fresh and (line is None or line.taught_by is not self._trusted)
        if line is None or not line.suits(event, key):
            if due and not (line and line.settled):
                self._lines[source] = Line(event, key, lesson, lesson, lesson[0], self._trusted)
            return None
        line.jitter += (abs(lesson[0] - line.before) - line.jitter) / MEMORY
        line.before = lesson[0]
        if due:
            line.learn(lesson, self._trusted)
        return None if fresh or figure is None else self._vote(line, lesson[0] - line.latest[0], figure)

    def _vote(self, line: Line, run: float, figure: Answer) -> Answer | None:
        slope, slope_sigma = line.slope()
        capacity, noise = float(np.exp(line.latest[1] + slope * run)), slope * line.jitter
        sigma = float(np.hypot(max(self._trusted.sigma, line.miss) + noise, slope_sigma * run))
        margin = noise if sigma < 1.5 * figure.sigma else 2 * (sigma + figure.sigma)
        if not (
            SLOPES[0] < slope < SLOPES[1] and sigma < WORST_SIGMA and capacity < figure.capacity - margin
        ):
            return None
        self.voted = True
        return Answer(capacity, sigma, offset=sigma, noise=0.005 + noise, level=capacity)
