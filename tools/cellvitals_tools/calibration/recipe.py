"""What each method's calibration supplies, and the steps that they all share."""

from dataclasses import replace

import numpy as np

from cellvitals_sim import catalogue
from cellvitals_sim.profile import Conditions, Method
from cellvitals_sim.profile.blob import pack_model
from cellvitals_sim.reference.scene import Scene
from cellvitals_sim.reference.trace import Event
from cellvitals_sim.samples import Floats

from .cells import KnownCell
from .examples import Examples, collect
from .families import LINE, Family
from .models import Candidate, Trial, try_out

FIRST_FEATURE = 2  # after temperature and current
CV_STRETCH = 0.02  # how much longer or shorter another cell's CV runs, as a standard deviation
SHAPE_CAUTION = 2.0  # for methods that assume a curve's shape, which differs between cells
CV_CURRENT_SPREAD = 0.015  # likewise, of the current that a shunt and a charger give
TOP_SPREAD = 0.07  # likewise, of the charge that a volt holds near full, by the electrodes' balance
SHAPE_SPREAD = 0.02  # likewise, of the tail's length against the start's
KNEE_SPREAD = 0.03  # likewise, of the voltage's slope as CC ends
_MIDDLE_OF_CV_S = 600
_TRACKING = 0.7
_SKILL = 0.85  # of the error of a constant guess
_WIDE_TEMPERATURE = 0.12  # in hundreds of °C
_WIDE_CURRENT_RATIO = 1.3


class UnsupportedError(Exception):
    """The data do not support a method. The message says why."""


class Recipe:
    """Calibrates the method called `name`. Subclasses give at least `settings` and `candidates`."""

    name: str
    families: dict[str, Family] = LINE
    furthest_current_ratio = 1.3
    sigma_per_ratio = 0.3
    most_bytes = 150  # of models in the board's blob
    needs_skill = True  # a method without it is kept, to answer with a wide sigma

    def __init__(self, cells: list[KnownCell], scenes: list[Scene]) -> None:
        self.cells, self.scenes = cells, scenes
        self.constants = scenes[0].constants
        self.chosen: dict[str, float] = {}
        self.remark = ""

    def settings(self) -> dict[str, float]:
        raise NotImplementedError

    def candidates(self, examples: Examples) -> list[Candidate]:
        raise NotImplementedError

    def vary(self, event: Event, draws: Floats) -> Event:
        """The event as a slightly different cell would give it; by default, another CV."""
        curve = event.data
        top = TOP_SPREAD * draws[3]  # a CV lasts as much longer as the end of CC is flatter
        lateness = np.clip(np.log(curve.time_s / _MIDDLE_OF_CV_S), -1.5, 1.5)
        longer = np.exp(CV_STRETCH * draws[0] + top + SHAPE_SPREAD * draws[4] * lateness)
        varied = replace(
            curve,
            time_s=np.cumsum(np.diff(curve.time_s, prepend=0) * longer),
            charge=np.cumsum(np.diff(curve.charge, prepend=0) * longer) * (1 + CV_CURRENT_SPREAD * draws[2]),
            resistance=curve.resistance * np.exp(0.08 * draws[1]),
            knee_slope=curve.knee_slope * np.exp(KNEE_SPREAD * draws[1] - top),
        )
        return replace(event, data=varied)

    def select(self, trials: list[Trial]) -> list[Trial]:
        """Which of the candidates go into the profile, the most useful first."""
        return trials

    def feature(self, name: str) -> tuple[int, int]:
        return FIRST_FEATURE + catalogue.method(self.name).FEATURES.index(name), 1

    def examples(self) -> Examples:
        self.chosen = catalogue.checked_settings(self.name, self.settings())
        references = [
            catalogue.method(self.name).Reference(s, Method(settings=self.chosen)) for s in self.scenes
        ]
        return collect(self.cells, references, self.vary)

    def calibrate(self) -> Method:
        try:
            examples = self.examples()
            trials = self._trials(examples)
        except UnsupportedError as error:
            return Method(enabled=False, note=str(error))
        best = min(trials, key=lambda trial: trial.mean_error)
        skilled = [trial for trial in trials if trial.mean_error < _SKILL * trial.constant]
        # A method that only follows each cell's own ageing still serves, as the fusion learns offsets.
        skilled = skilled or [trial for trial in trials if trial.tracking < _TRACKING]
        if self.needs_skill and not skilled:
            note = (
                f"not clearly better than a constant guess, which is off by {100 * best.constant:.1f} points"
            )
            return Method(enabled=False, note=note, error_points=round(100 * best.mean_error, 2))
        kept = self.select(skilled if self.needs_skill else trials)
        models = [trial.fit()[0] for trial in kept]
        sizes = np.cumsum([len(pack_model(model)) for model in models])
        kept = kept[: max(1, int(np.sum(sizes <= self.most_bytes)))]
        best = min(kept, key=lambda trial: trial.errors.sigma)
        return Method(
            note=f"{len(kept)} × {best.family_name}; best is {best.candidate.label}{self.remark}",
            error_points=round(100 * best.mean_error, 2),
            settings=self.chosen,
            offset_sigma=min(0.4, *(trial.errors.offset / trial.errors.gain for trial in kept)),
            conditions=self._conditions(
                examples.where(np.isin(examples.event, np.concatenate([t.examples.event for t in kept])))
            ),
            models=models[: len(kept)],
        )

    def _trials(self, examples: Examples) -> list[Trial]:
        """Every candidate, in the family that does best on the most promising of them."""
        candidates = self.candidates(examples) if len(examples.event) else []
        lines = [
            try_out(examples, self._with_conditions(c, examples), "line", LINE["line"]) for c in candidates
        ]
        usable = sorted((trial for trial in lines if trial), key=lambda trial: trial.errors.sigma)
        if not usable:
            raise UnsupportedError(f"too few usable events ({np.sum(examples.copy == 0)})")
        usable = self.shortlist(usable)

        def in_family(trials: list[Trial], name: str) -> list[Trial]:
            return [try_out(examples, t.candidate, name, self.families[name]) or t for t in trials]

        sample = usable[:: max(1, len(usable) // 2)][:2]
        # A larger model has to earn its bytes: families are listed from small to large.
        scores = {name: np.mean([t.errors.sigma for t in in_family(sample, name)]) for name in self.families}
        return in_family(usable, next(name for name in scores if scores[name] <= 1.03 * min(scores.values())))

    def shortlist(self, trials: list[Trial]) -> list[Trial]:
        """The straight-line trials that are worth fitting in full."""
        return trials

    def _with_conditions(self, candidate: Candidate, examples: Examples) -> Candidate:
        """Temperature and current become inputs where calibration saw enough of their range."""
        usable = examples.where(np.isfinite(examples.sums(candidate.inputs)).all(axis=1))
        inputs = list(candidate.inputs)
        if len(usable.event):
            (cold, slow), (hot, fast) = np.percentile(usable.features[:, :2], [5, 95], axis=0)
            inputs += [(0, 1)] * bool(hot - cold > _WIDE_TEMPERATURE) + [(1, 1)] * bool(
                fast > _WIDE_CURRENT_RATIO * slow
            )
        return replace(candidate, inputs=inputs)

    def _conditions(self, examples: Examples) -> Conditions:
        slow, fast = np.percentile(examples.features[:, 1], [3, 97])
        celsius = 100 * examples.features[np.isfinite(examples.features[:, 0]), 0]
        cold, hot = np.percentile(celsius, [3, 97]) if len(celsius) else (20, 30)
        return Conditions(
            temperature_c=(max(-60, cold - 3), min(120, hot + 3)),
            current_c=(slow / 1.05, fast * 1.05),
            furthest_current_ratio=self.furthest_current_ratio,
            sigma_per_ratio=self.sigma_per_ratio,
        )
