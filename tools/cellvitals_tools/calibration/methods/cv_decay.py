"""Maps a time constant, or the conductance, to capacity, by a line or a quadratic joined to a line."""

from cellvitals_sim.reference.scene import SLOT_EDGES_S

from ..examples import Examples
from ..families import BENT, LINE
from ..models import Candidate, Trial
from ..recipe import SHAPE_CAUTION, Recipe


class CvDecay(Recipe):
    name = "cv_decay"
    families = LINE | BENT

    def settings(self) -> dict[str, float]:
        return {"horizon_s": SLOT_EDGES_S[-1]}

    def candidates(self, examples: Examples) -> list[Candidate]:
        # A curve that stops early gives other time constants, so how far it had tapered is an input.
        inputs = [(name, "end_share") for name in ("tau_fast_h", "tau_slow_h", "tau_mean_h")]
        return [
            Candidate(names[0], list(map(self.feature, names)), caution=SHAPE_CAUTION)
            for names in [*inputs, ("conductance",)]
        ]

    def select(self, trials: list[Trial]) -> list[Trial]:
        """The best, and beside it the conductance, which answers where a curve does not split in two."""
        best = min(trials, key=lambda trial: trial.errors.sigma)
        return [
            best,
            *(each for each in trials if each.candidate.label == "conductance" and each is not best),
        ]
