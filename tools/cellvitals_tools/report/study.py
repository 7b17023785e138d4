"""One replayed log, with everything that the sections of a page ask about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cellvitals_sim.profile import Profile
from cellvitals_sim.readers import Log
from cellvitals_sim.readings import FUSED, Reading
from cellvitals_sim.reference.scene import Scene
from cellvitals_sim.reference.trace import Trace
from cellvitals_sim.replay import Outcome
from cellvitals_sim.samples import Floats, Samples, concatenate, select
from cellvitals_sim.ticks import Resampler, Ticks, join

from ..battery import Battery
from ..replay_summary import ReplaySummary
from ..summary import Tally, duration_text, time_unit

# The reference holds a whole log in memory: this is six months of one cell's unbroken seconds.
MOST_VALUES = 64_000_000
_VALUES_BESIDE_VOLTAGES = 3
_MOST_DRAWN_ROWS = 4000
_REFERENCE_REACH_S = 86400.0


class References(NamedTuple):
    """Capacities known by other means, in time order. A simulated cell's are its truth at every moment."""

    time_s: Floats
    capacity_ah: Floats
    simulated: bool = False

    @property
    def label(self) -> str:
        return "true capacity" if self.simulated else "reference capacity"


class Series(NamedTuple):
    time_s: Floats
    capacity_ah: Floats
    sigma_ah: Floats


class Accuracy(NamedTuple):
    compared: int
    mean_error_points: float
    within_two_sigma: float


@dataclass
class Study:
    log: Log
    profile: Profile
    engine: str
    readings: list[Reading]
    outcome: Outcome
    references: References | None = None
    resumed: bool = False  # the replay carried on from a saved state
    battery: Battery | None = None  # with its findings, if the replay fed them

    def __post_init__(self) -> None:
        spans = [(chunk.time_s[0], chunk.time_s[-1]) for chunk in self.log.chunks()]
        self.start_s, self.end_s = float(spans[0][0]), float(spans[-1][1])
        self.unit, self.unit_s = time_unit(self.end_s - self.start_s)
        pack = self.battery.findings.pack if self.battery else None
        weakest, worst = self.outcome.weakest, pack.worst_first()[0] if pack else 0
        self.cell = worst if weakest is None else weakest  # the one that the charts follow
        self.tally = Tally.of(self.readings)
        self.cut_at_s: float | None = None  # where `scene` stops, if the log was too long for it
        if self.references:
            time_s, capacity_ah, simulated = self.references
            near = np.abs(time_s - np.clip(time_s, self.start_s, self.end_s)) <= _REFERENCE_REACH_S
            self.references = References(time_s[near], capacity_ah[near], simulated) if near.any() else None

    @cached_property
    def summary(self) -> ReplaySummary:
        return ReplaySummary(
            self.battery or Battery.studied(self.log, self.profile), self.outcome, self.tally
        )

    @cached_property
    def trace(self) -> Trace:
        return Trace.of(join(self._ticks_that_fit()), self.profile)

    @cached_property
    def scene(self) -> Scene:
        return Scene(self.trace, self.profile.cell)

    def _ticks_that_fit(self) -> Iterator[Ticks]:
        room = MOST_VALUES // (self.log.cells + _VALUES_BESIDE_VOLTAGES)
        for ticks in Resampler().resample(self.log.chunks()):
            if room <= 0:
                self.cut_at_s = float(ticks.time_s[0])
                return
            room -= len(ticks.time_s)
            yield ticks

    def rows_between(self, start_s: float, end_s: float) -> Samples:
        """Thinned to what a chart can show, but with the last."""
        parts = []
        for chunk in self.log.chunks():
            rows = np.flatnonzero((chunk.time_s >= start_s) & (chunk.time_s <= end_s))
            share = np.ptp(chunk.time_s[rows]) / max(end_s - start_s, 1e-9) if len(rows) else 0.0
            stride = 1 + len(rows) // int(_MOST_DRAWN_ROWS * max(share, 0.25))
            parts.append(select(chunk, rows[::-stride][::-1]))
        return concatenate(parts)

    def elapsed(self, time_s: Floats) -> Floats:
        """Since the log's first row, in `unit`."""
        return (time_s - self.start_s) / self.unit_s

    def when(self, time_s: float) -> str:
        return f"{duration_text(time_s - self.start_s)} into the log"

    def series(self, source: str) -> Series:
        """One source's estimates for the followed cell."""
        rows = [
            (each.time_s, each.capacity_ah, each.sigma_ah)
            for each in self.readings
            if each.source == source and each.accepted and each.cell in (None, self.cell)
        ]
        return Series(*np.array(rows, float).reshape(-1, 3).T)

    @cached_property
    def fused(self) -> Series:
        return self.series(FUSED)

    def against_references(self, source: str) -> tuple[Series, Floats]:
        """Estimates, and the capacity that each should have given.

        The fused figure is judged as it stood when each measured reference came, so before it could count
        that discharge. Other estimates are judged against the references on either side of them.
        """
        series, known = self.series(source), self.references
        if known is None:
            return Series(*np.empty((3, 0))), np.empty(0)
        if source == FUSED and not known.simulated:
            held = np.searchsorted(series.time_s, known.time_s, side="right") - 1
            return Series(*(column[held[held >= 0]] for column in series)), known.capacity_ah[held >= 0]
        beyond_s = np.abs(series.time_s - np.clip(series.time_s, known.time_s[0], known.time_s[-1]))
        series = Series(*(column[beyond_s <= _REFERENCE_REACH_S] for column in series))
        return series, np.interp(series.time_s, known.time_s, known.capacity_ah)

    def accuracy(self, source: str = FUSED) -> Accuracy | None:
        series, known_ah = self.against_references(source)
        if not len(known_ah):
            return None
        error_ah = np.abs(series.capacity_ah - known_ah)
        points = 100 * float(error_ah.mean()) / self.profile.rated_ah
        return Accuracy(len(error_ah), points, float(np.mean(error_ah <= 2 * series.sigma_ah)))
