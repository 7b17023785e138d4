"""Lays out the voltage bins, and picks the runs of them that best serve any stretch of a charge."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from cellvitals_sim.profile import Method
from cellvitals_sim.reference.blocks import BLOCK_S
from cellvitals_sim.reference.methods.incremental import FROM_EMPTY_S, MOST_BINS, Reference, Stretch
from cellvitals_sim.reference.trace import Event
from cellvitals_sim.samples import Floats

from ..examples import Examples
from ..families import NETWORKS, SUPPORT
from ..models import FEWEST_EVENTS, Candidate, Trial
from ..recipe import FIRST_FEATURE, Recipe, UnsupportedError
from ..subintervals import best_subinterval

_WIDTHS_V = (0.005, 0.01, 0.02, 0.025, 0.04)
_LONGEST_SKIP_S = 600.0
_BELOW_FULL_V = 0.02
RUN_LENGTHS = (1, 5, 8, 14)  # in bins
PARTS = 4  # a run's bins are summed into at most this many subintervals
MOST_MODELS = 16
VOLTAGE_SPREAD = 0.015  # between cells and sensors, as a standard deviation
CHARGE_SPREAD = 0.005  # and between shunts
COVERAGE = 0.35  # of the charges that cover the commonest bin


class Incremental(Recipe):
    name = "incremental"
    families = NETWORKS | SUPPORT
    furthest_current_ratio = 1.35  # further out, another current cannot be told from another cell
    most_bytes = 1700
    sigma_per_ratio = 0.25

    def settings(self) -> dict[str, float]:
        full_v = self.cells[0].trace.full_v
        everything = {
            "first_v": 0.0,
            "width_v": 0.02,
            "bins": 300,
            "usual_current_c": 0.0,
            "shift_v_per_c": 0.0,
            "plug_in_s": FROM_EMPTY_S,
        }
        found = [
            (cell, event)
            for cell, scene in zip(self.cells, self.scenes, strict=True)
            for event in Reference(scene, Method(settings=everything)).events()
            if np.ptp(event.data.charge) > 0.03
        ]
        if len(found) < FEWEST_EVENTS:
            raise UnsupportedError(f"too few stretches of steady charge ({len(found)})")
        stretches: list[Stretch] = [event.data for _, event in found]
        lowest_v = np.percentile([np.percentile(stretch.voltage_v, 8) for stretch in stretches], 10)
        top_v = full_v - _BELOW_FULL_V
        width_v = next((w for w in _WIDTHS_V if (top_v - lowest_v) / w <= MOST_BINS), _WIDTHS_V[-1])
        width_v = width_v if self.constants.flat_ocv else max(width_v, 0.02)
        bins = int(np.clip(np.ceil((top_v - lowest_v) / width_v), 1, MOST_BINS))
        capacity = np.array([cell.capacity_at(event.row) for cell, event in found])
        owner = np.array([id(cell) for cell, _ in found])
        self.subinterval = best_subinterval(stretches, capacity, owner, top_v - bins * width_v, top_v)
        if self.subinterval:
            self.remark = f"; Piao's own choice is {self.subinterval}"
        self._usual_length_s = BLOCK_S * np.percentile([len(stretch.charge) for stretch in stretches], 80)
        resistance = (self.constants.new_resistance_ohm or 0) * self.cells[0].trace.rated_ah
        return {
            "first_v": round(top_v - bins * width_v, 6),
            "width_v": width_v,
            "bins": bins,
            "usual_current_c": float(np.median([event.current for _, event in found])),
            # A steady current builds up about half as much again as a step shows.
            "shift_v_per_c": min(1.5 * resistance, 2),
            "plug_in_s": FROM_EMPTY_S,
        }

    def calibrate(self) -> Method:
        method = super().calibrate()
        if method.enabled:
            # Diffusion takes minutes to build up, but a short CC phase cannot spare that long.
            method.settings["plug_in_s"] = float(
                np.clip(self._usual_length_s / 4, FROM_EMPTY_S, _LONGEST_SKIP_S)
            )
        return method

    def vary(self, event: Event, draws: Floats) -> Event:
        stretch: Stretch = event.data
        shift_v = VOLTAGE_SPREAD * draws[0] * self.chosen["width_v"] / 0.02
        varied = Stretch(stretch.voltage_v + shift_v, stretch.charge * (1 + CHARGE_SPREAD * draws[1]))
        return replace(event, data=varied)

    def candidates(self, examples: Examples) -> list[Candidate]:
        first_v, width_v, bins = self.chosen["first_v"], self.chosen["width_v"], int(self.chosen["bins"])
        covered = np.isfinite(examples.features[examples.copy == 0, FIRST_FEATURE : FIRST_FEATURE + bins])
        runs = {(start, length) for length in RUN_LENGTHS for start in range(bins - length + 1)}
        runs = {(start, length) for start, length in runs if length > 2 or start + length >= bins - 1}
        if self.subinterval:
            start = int(np.clip(round((self.subinterval.low_v - first_v) / width_v), 0, bins - 1))
            runs.add((start, 1))
        candidates = []
        for start, length in sorted(runs):
            if covered[:, start : start + length].all(axis=1).mean() >= COVERAGE * covered.mean(axis=0).max():
                edges = FIRST_FEATURE + start + np.linspace(0, length, min(length, PARTS) + 1).astype(int)
                label = f"{first_v + start * width_v:.3f}–{first_v + (start + length) * width_v:.3f} V"
                candidates.append(Candidate(label, [(a, b - a) for a, b in pairwise(edges.tolist())]))
        return candidates

    def shortlist(self, trials: list[Trial]) -> list[Trial]:
        """Greedily, the runs that most lower the error over all the stretches that a charge might cover."""
        bins = int(self.chosen["bins"])
        start, end = np.triu_indices(bins + 1, 1)
        # Short stretches are the common ones, and many charges run on to the top.
        likelihood = (1 + 3 * (end == bins)) * np.exp(-(end - start) / 12)
        unanswered = 1.5 * self.constants.prior_sigma
        sigmas = []
        for trial in trials:
            run = [entry for entry in trial.candidate.inputs if entry[0] >= FIRST_FEATURE]
            inside = (start + FIRST_FEATURE <= run[0][0]) & (end + FIRST_FEATURE >= sum(run[-1]))
            sigmas.append(np.where(inside, trial.errors.sigma, unanswered))
        best = np.full(len(start), unanswered)
        picked: list[int] = []
        for _ in range(MOST_MODELS):
            gains = np.log(best / np.minimum(best, sigmas)) @ likelihood
            if gains.max() <= 0:
                break
            picked.append(int(np.argmax(gains)))
            best = np.minimum(best, sigmas[picked[-1]])
        return [trials[index] for index in picked] or trials[:1]
