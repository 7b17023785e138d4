"""Chooses Wei's slices by correlation, and fits a Gaussian process for each length of CV."""

import numpy as np

from cellvitals_sim.profile import Method
from cellvitals_sim.reference.methods.cv_early import SLICES, Reference
from cellvitals_sim.reference.trace import Event

from ..examples import Examples
from ..families import PROCESS
from ..models import FEWEST_EVENTS, Candidate
from ..recipe import Recipe, UnsupportedError

HORIZON_S = 2000
REACHES = (6, 10, 12)  # in slices: a charge unplugged sooner still finds a model
WIDTHS = (1, 2, 3, 4)


class CvEarly(Recipe):
    name = "cv_early"
    families = PROCESS
    most_bytes = 540
    needs_skill = False

    def settings(self) -> dict[str, float]:
        curves = [curve for scene in self.scenes for curve in scene.curves if curve.time_s[-1] > 300]
        if len(curves) < FEWEST_EVENTS:
            raise UnsupportedError(f"too few CV phases of 5 minutes or more ({len(curves)})")
        taken = [np.interp(HORIZON_S, curve.time_s, curve.charge) for curve in curves]
        ocv_v = self.constants.ocv_v
        slope_v = float(np.clip(4 * (ocv_v[-2] - ocv_v[-7]), 0.01, 8)) if ocv_v else 1.0
        fixed = {
            "horizon_s": HORIZON_S,
            "slice": float(np.clip(0.98 * np.percentile(taken, 5) / SLICES, 0.001, 0.1)),
        }
        options = [
            {**fixed, "ocv_slope_v": slope_v * factor, "tau_fast_s": 60, "tau_slow_s": tau_slow_s}
            for tau_slow_s in (600, 1800, 3600)
            for factor in (1, 2)
        ]
        events = [Event(0, None, 0, 0, curve) for curve in curves[:: max(1, len(curves) // 40)]]

        def circuits_found(settings: dict[str, float]) -> int:
            method = Reference(self.scenes[0], Method(settings=settings))
            return sum(np.isfinite(method.measure(event, None).features[1]) for event in events)

        return max(options, key=circuits_found)

    def candidates(self, examples: Examples) -> list[Candidate]:
        first = self.feature("slice_1_h")[0]
        measured = examples.where(examples.copy == 0)
        candidates: list[Candidate] = []
        for reach in REACHES:
            # Three neighbouring slices that end by this reach, as wide as correlates best (equation 2).
            options = [
                [(first + end - width * k, width) for k in (3, 2, 1)]
                for width in WIDTHS
                for end in range(max(3 * width, reach - 1), reach + 1)
            ]
            inputs = max(options, key=lambda option: _correlation(measured, option))
            label = f"slices {inputs[0][0] - first + 1} to {sum(inputs[-1]) - first}"
            if all(inputs != candidate.inputs for candidate in candidates):
                candidates.append(Candidate(label, [*inputs, self.feature("knee_slope")]))
        circuit = [self.feature("r0"), self.feature("cp1")]
        return [
            *candidates,
            Candidate(f"{label}, R0 and Cp1", inputs + circuit),
        ]


def _correlation(examples: Examples, inputs: list[tuple[int, int]]) -> float:
    usable = examples.usable(inputs)
    if len(usable.event) < FEWEST_EVENTS or not usable.capacity.std():
        return 0.0
    return float(
        np.mean([abs(np.corrcoef(column, usable.capacity)[0, 1]) for column in usable.sums(inputs).T])
    )
