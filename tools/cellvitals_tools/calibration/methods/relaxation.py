"""Fang's alpha and beta lines, and a line on the step and recovery, for each direction and band of SoC."""

from dataclasses import replace

import numpy as np

from cellvitals_sim.reference.trace import Event
from cellvitals_sim.samples import Floats

from ..examples import Examples
from ..models import Candidate, Trial
from ..recipe import Recipe

_PAPERS_INTERVAL_V = 0.0002
_BANDS = 4
_MARGIN = 0.04
_MOST_MODELS = 8
RESISTANCE_SPREAD = 0.03  # between cells and their wiring, as a standard deviation


class Relaxation(Recipe):
    name = "relaxation"
    most_bytes = 500

    def settings(self) -> dict[str, float]:
        # The interval must be no finer than the sensor's step.
        steps_v = np.concatenate(
            [np.abs(np.diff(cell.trace.rows.voltage_v[:200_000, 0])) for cell in self.cells]
        )
        steps_v = steps_v[steps_v > 1e-7]
        step_v = np.percentile(steps_v, 5) if len(steps_v) else 0
        return {"interval_v": float(np.clip(round(step_v, 6), _PAPERS_INTERVAL_V, 0.01))}

    def vary(self, event: Event, draws: Floats) -> Event:
        rest = event.data
        factor = np.exp(RESISTANCE_SPREAD * draws[0])
        pivot_v = rest.voltage_v[-1]
        final_v = rest.final_v and pivot_v + (rest.final_v - pivot_v) * (1 + 0.02 * draws[1])
        loaded_v = rest.voltage_v[0] + (rest.loaded_v - rest.voltage_v[0]) * factor
        return replace(event, data=replace(rest, loaded_v=loaded_v, final_v=final_v))

    def candidates(self, examples: Examples) -> list[Candidate]:
        load = self.feature("load_length")
        candidates = []
        for sign, direction in ((1, "charge"), (-1, "discharge")):
            for band in range(_BANDS):
                soc = examples.key * sign - 1
                soc = soc[(soc >= band / _BANDS) & (soc <= (band + 1) / _BANDS)]
                if not len(soc):
                    continue
                low, high = max(0, soc.min() - _MARGIN), min(1, soc.max() + _MARGIN)
                key = (1 + low, 1 + high) if sign > 0 else (-1 - high, -1 - low)
                where = f"at {100 * low:.0f}–{100 * high:.0f} % after {direction}"
                candidates += [
                    Candidate(
                        f"step and recovery {where}",
                        [self.feature("step"), self.feature("recovery"), load],
                        key,
                    ),
                    Candidate(f"alpha {where}", [self.feature("alpha"), load], key),
                    Candidate(f"beta {where}", [self.feature("beta_min"), load], key),
                ]
        return candidates

    def select(self, trials: list[Trial]) -> list[Trial]:
        """The best model of each band first, then the runners-up."""
        ranked = sorted(trials, key=lambda trial: trial.errors.sigma)
        keys = [trial.candidate.key for trial in ranked]
        order = np.argsort([keys[:index].count(key) for index, key in enumerate(keys)], kind="stable")
        return [ranked[index] for index in order[:_MOST_MODELS]]
