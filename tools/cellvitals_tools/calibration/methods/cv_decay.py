"""Maps time constants to capacity, by a line or a quadratic joined to a line."""

from cellvitals_sim.reference.methods.cv_decay import STAGES
from cellvitals_sim.reference.scene import SLOT_EDGES_S

from ..examples import Examples
from ..families import BENT, LINE
from ..models import Candidate, Trial
from ..recipe import SHAPE_CAUTION, Recipe

_STAGES_CAUTION = 1.15  # they assume no shape


class CvDecay(Recipe):
    name = "cv_decay"
    families = LINE | BENT
    most_bytes = 330

    def settings(self) -> dict[str, float]:
        return {"horizon_s": SLOT_EDGES_S[-1]}

    def candidates(self, examples: Examples) -> list[Candidate]:
        # A curve that stops early gives other time constants, so how far it had tapered is an input.
        parted = [
            Candidate(name, [self.feature(name), self.feature("end_share")], caution=SHAPE_CAUTION)
            for name in ("tau_fast_h", "tau_slow_h", "tau_mean_h")
        ]
        staged = [
            Candidate(
                f"{count} stages",
                list(map(self.feature, [*STAGES[:count], "ln_knee_slope"])),
                caution=_STAGES_CAUTION,
            )
            for count in range(2, len(STAGES) + 1)
        ]
        return parted + staged

    def select(self, trials: list[Trial]) -> list[Trial]:
        """Those on stages, which need no split in two, and the best on two parts if it ranks with them."""
        ranked = sorted(trials, key=lambda trial: trial.errors.sigma)
        parted = [each for each in ranked[: len(STAGES) - 1] if each.candidate.label.startswith("tau_")]
        return [each for each in ranked if not each.candidate.label.startswith("tau_")] + parted[:1]
