"""Replays a log through any engine."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cellvitals.pack import MOST_CELLS
from cellvitals.sensing.totals import TALLIES_A_CYCLE

from . import catalogue
from .catalogue import NUMBER
from .driver import HEALTH
from .engine_names import ENGINES
from .engines import CORE_ENGINES, Job, Record
from .errors import InputError
from .indicators import Fit, fit_of
from .profile import Profile
from .readings import CONDITION_FEATURES, COUNTED, FUSED, SWING, SWING_FEATURES, Reading
from .samples import Samples
from .saved_state import SavedState
from .sparseness import Sparseness, with_guesses
from .ticks import join

_MOST_LOOKS = 4000  # about 60 cycles, or four weeks at rest


@dataclass
class CellHealth:
    """None stands for unknown. `waiting_for` is one of `cellvitals.codes`."""

    capacity_ah: float | None = None
    sigma_ah: float | None = None
    resistance_ohm: float | None = None
    soh_r: float | None = None
    soc: float | None = None
    waiting_for: int | None = None
    soc_sigma: float | None = None
    usable_ah: float | None = None
    remaining_ah: float | None = None
    time_to_empty_s: float | None = None


def _health(outputs: list[int | None]) -> CellHealth:
    scaled: list[Any] = [
        value if value is None or scale == 1 else value / scale
        for value, (_, scale) in zip(outputs, HEALTH, strict=True)
    ]
    return CellHealth(*scaled)


@dataclass
class Outcome:
    """Where a replay ended."""

    cells: list[CellHealth] = field(default_factory=list)
    cycles: float = 0.0
    throughput_ah: float = 0.0
    bad_samples: int = 0
    counters_only: bool = False  # the saved state was another profile's, so only part of it was kept
    string: CellHealth = field(default_factory=CellHealth)  # as a Pack reports itself
    # Each cell's learnt curve, as (state of charge, volts); and the latest (time_s, state of charge, sigma).
    curves: list[list[tuple[float, float]]] = field(default_factory=list, repr=False)
    soc_history: deque[tuple[float, float, float]] = field(
        default_factory=lambda: deque(maxlen=_MOST_LOOKS), repr=False, compare=False
    )
    fits: list[Fit] = field(default_factory=list, repr=False, compare=False)  # the indicators, as renewed

    @property
    def weakest(self) -> int | None:
        known = [(cell.capacity_ah, index) for index, cell in enumerate(self.cells) if cell.capacity_ah]
        return min(known)[1] if known else None


@dataclass
class Replay:
    """Iterate over it once for the readings. `outcome` and `state` are then complete."""

    chunks: Iterable[Samples]
    cells: int
    profile: Profile
    engine: str = "fixed"
    state: SavedState = field(default_factory=SavedState)
    on_tick: Callable[[float, float, float, int], None] | None = None  # paces the replay in real time
    progress: Callable[[float], None] = lambda time_s: None
    outcome: Outcome = field(default_factory=Outcome)
    sparseness: Sparseness | None = None  # of a log whose rows lie far apart

    def __iter__(self) -> Iterator[Reading]:
        if self.engine not in ENGINES:
            raise InputError(f"unknown engine {self.engine!r}; choose from {', '.join(ENGINES)}")
        if self.cells > MOST_CELLS:
            raise InputError(f"the log has {self.cells} cell voltages, and a pack may have {MOST_CELLS}")
        return self._reference() if self.engine == "reference" else self._core()

    def _core(self) -> Iterator[Reading]:
        state = self.state
        unbroken = state.resampler.last_row is not None
        job = Job(self.profile.to_bytes(), self.cells, state.record, unbroken, state.next_sequence)
        job.realtime, job.progress = self.on_tick is not None, self.progress
        modules = [catalogue.method(name) for name in self.profile.enabled()]
        sources = [(module.SOURCE, CONDITION_FEATURES + module.FEATURES) for module in modules]
        sources += [(COUNTED, ()), (SWING, CONDITION_FEATURES + SWING_FEATURES)]
        unnamed = [name for name in catalogue.CENTRAL if name not in self.profile.enabled()]
        sources += [(name, CONDITION_FEATURES + catalogue.method(name).FEATURES) for name in unnamed]
        ampere_hours = self.profile.rated_ah / NUMBER
        ticks = state.resampler.resample(self.chunks)
        if self.sparseness:
            ticks = with_guesses(ticks, self.sparseness, self.profile.rated_ah)
        for kind, time_s, *values in CORE_ENGINES[self.engine](job, ticks):
            if kind == "fused":
                yield Reading(time_s, FUSED, values[0], 0, values[1] * ampere_hours, values[2] * ampere_hours)
            elif kind == "reading":
                method, cell, reason, capacity, sigma, *raw = values
                source, names = sources[method]
                features = {
                    name: value / NUMBER for name, value in zip(names, raw, strict=False) if value is not None
                }
                capacity_ah, sigma_ah = (
                    None if reason else value * ampere_hours for value in (capacity, sigma)
                )
                yield Reading(time_s, source, cell, reason, capacity_ah, sigma_ah, features)
            else:
                self._note((kind, time_s, *values))

    def _note(self, record: Record) -> None:
        kind, time_s, *values = record
        outcome = self.outcome
        if kind == "tick" and self.on_tick:
            self.on_tick(time_s, values[0] / 1e6, values[1] / 1e6, values[2])
        elif kind == "indicators":
            outcome.fits.append(fit_of(time_s, values[0], values[1], values[2:]))
        elif kind == "restored":
            outcome.counters_only = not values[0]
        elif kind == "health":
            outcome.cells.append(_health(values))
        elif kind == "string":
            outcome.string = _health(values)
        elif kind == "charge" and values[0] >= 0:
            outcome.soc_history.append((time_s, values[0] / NUMBER, values[1] / NUMBER))
        elif kind == "curve":
            knots = zip(values[::2], values[1::2], strict=True)
            outcome.curves.append([(permille / 1e3, voltage_uv / 1e6) for permille, voltage_uv in knots])
        elif kind == "totals":
            tallies, moved, whole_ah, uah, outcome.bad_samples = values
            outcome.cycles = tallies / TALLIES_A_CYCLE + moved / NUMBER / 2
            outcome.throughput_ah = whole_ah + uah / 1e6 + moved / NUMBER * self.profile.rated_ah
        elif kind == "state":
            self.state.record = bytes(values)

    def _reference(self) -> Iterator[Reading]:
        from .reference.run import run
        from .reference.trace import Trace

        if self.state.record or self.on_tick:
            raise InputError("the reference works on a whole log at once: it has no saved state or real time")
        profile, outcome = self.profile, self.outcome
        ticks = join(self.state.resampler.resample(self.chunks))
        found = run(Trace.of(ticks, profile), profile)
        for reading in found.readings:
            self.progress(reading.time_s)
            yield reading
        scene = found.scene
        stepped = {step.cell: step.smoothed for step in scene.steps}
        for cell in range(self.cells):
            health = CellHealth(soc=found.model.final_soc(cell))
            if figure := found.readings and found.figure(cell):
                health.capacity_ah = figure.capacity * profile.rated_ah
                health.sigma_ah = figure.sigma * profile.rated_ah
            health.resistance_ohm = (
                stepped.get(cell, found.model.final_quick(cell)) / profile.rated_ah or None
            )
            if health.resistance_ohm and profile.cell.new_resistance_ohm:
                health.soh_r = max(0, 2 - health.resistance_ohm / profile.cell.new_resistance_ohm)
            outcome.cells.append(health)
        if self.cells == 1:
            outcome.string = outcome.cells[0]
        rows, spans = scene.trace.rows, scene.trace.spans
        outcome.cycles = float(np.abs(spans.current * rows.direction[spans.last]) @ spans.span_s) / 7200
        outcome.throughput_ah = 2 * outcome.cycles * profile.rated_ah
        outcome.bad_samples = len(ticks.dt_ms) - len(rows.tick)
