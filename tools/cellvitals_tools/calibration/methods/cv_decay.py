"""Maps one of Yang's time constants to capacity, by a line or a quadratic joined to a line."""

import numpy as np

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
        return [
            Candidate(name, [self.feature(name), self.feature("end_share")], caution=SHAPE_CAUTION)
            for name in ("tau_fast_h", "tau_slow_h", "tau_mean_h")
        ]

    def select(self, trials: list[Trial]) -> list[Trial]:
        return [trials[np.argmin([trial.errors.sigma for trial in trials])]]
