"""Fits one model, and finds how it errs on cells that it has not seen."""

from dataclasses import dataclass

import numpy as np

from cellvitals_sim.profile import Errors, Input, Model
from cellvitals_sim.profile.blob import as_short_word
from cellvitals_sim.reference.models import FURTHEST_INPUT
from cellvitals_sim.samples import Floats, Ints

from .examples import Examples
from .families import Family, Fit

FEWEST_EVENTS = 6
_FOLDS = 3
_LEAST_GAIN = 0.05
_CONFOUNDED_CAUTION = 1.5
_STRETCHES_OF_LIFE = 9
CELL_OFFSET = 0.015  # no two cells share a calibration better than this
SCATTER = 0.3  # of how far leaving a cell out moves the answers
NOISE_SHARE = 0.7  # the rest is the references' own jitter; the fusion adds whatever more it sees
NOISE_FLOOR = 0.004
EXTRAPOLATION = 0.8  # offsets for each half-range beyond the calibrated input
RANGE_FLOOR = 0.01  # of an input's size: the least half-range, for one that never varied


@dataclass
class Candidate:
    """Which sums of features a model reads, and for which keys."""

    label: str
    inputs: list[tuple[int, int]]
    key: tuple[float, float] = (0.0, 0.0)
    caution: float = 1.0  # how much more it errs on another cell than calibration can show


@dataclass
class Trial:
    """A candidate's cross-validated errors; `constant` is the error of always guessing the mean."""

    candidate: Candidate
    family_name: str
    family: Family
    examples: Examples
    errors: Errors
    mean_error: float
    constant: float
    tracking: float  # its error once each cell's own offset is known, over that of a constant

    def fit(self) -> tuple[Model, Fit]:
        sums = self.examples.sums(self.candidate.inputs)
        centre, width = _range(sums, self.examples)
        fit = self.family((sums - centre) / width, self.examples.capacity)
        inputs = [
            Input(first=first, count=count, centre=c, width=w, weight=weight, reach=reach)
            for (first, count), c, w, weight, reach in zip(
                self.candidate.inputs, centre, width, fit.weights, fit.reach, strict=True
            )
        ]
        label = f"{self.candidate.label}: {self.family_name}"
        return Model(label=label, key=self.candidate.key, inputs=inputs, errors=self.errors, **fit.parts), fit


def _range(sums: Floats, examples: Examples) -> tuple[Floats, Floats]:
    low, high = np.percentile(sums, [1, 99], axis=0)
    centre = (high + low) / 2
    width = np.maximum((high - low) / 2, RANGE_FLOOR * np.abs(centre) + 1e-4)
    return np.array([*map(as_short_word, centre)]), np.array([*map(as_short_word, width)])


def _within_reach(examples: Examples, inputs: list[tuple[int, int]]) -> Examples:
    """A model will decline what lies this far out, and fitting it would give weights that no board holds."""
    sums = examples.sums(inputs)
    centre, width = _range(sums, examples)
    return examples.where((np.abs(sums - centre) <= FURTHEST_INPUT * width).all(axis=1))


def _held_out(family: Family, inputs: Floats, truth: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """Each row's prediction by a model that never saw its group, and the constant guess likewise."""
    folds = groups % _FOLDS
    predicted, guessed = np.empty((2, len(truth)))
    for fold in np.unique(folds):
        held = folds == fold
        predicted[held] = family(inputs[~held], truth[~held]).predict(inputs[held])
        guessed[held] = truth[~held].mean()
    return predicted, guessed


def _confounded(conditions: Floats, cell_rank: Ints) -> bool:
    """Whether some cells alone had a temperature or current, so that leaving them out tests nothing else."""
    folds = cell_rank % _FOLDS
    for fold in np.unique(folds):
        usual, others = np.median(conditions[folds == fold], axis=0), conditions[folds != fold]
        if np.any((usual < others.min(axis=0) - 0.5) | (usual > others.max(axis=0) + 0.5)):
            return True
    return False


def try_out(examples: Examples, candidate: Candidate, family_name: str, family: Family) -> Trial | None:
    """None if too few events have the candidate's inputs."""
    low, high = candidate.key
    examples = examples.where((examples.key >= low) & (examples.key <= high)).usable(candidate.inputs)
    if np.sum(examples.copy == 0) < FEWEST_EVENTS:
        return None
    examples = _within_reach(examples, candidate.inputs)
    sums = examples.sums(candidate.inputs)
    centre, width = _range(sums, examples)
    if np.abs(centre).max() > 32 or width.max() > 32:
        return None
    inputs, truth = (sums - centre) / width, examples.capacity
    events, rank = np.unique(examples.event, return_inverse=True)
    cells, cell_rank = np.unique(examples.cell, return_inverse=True)
    stretches = rank * min(_STRETCHES_OF_LIFE * len(cells), len(events)) // len(events)
    predicted, guessed = _held_out(family, inputs, truth, stretches)
    measured = examples.copy == 0
    scatter = 0.0
    unseen = predicted
    caution = candidate.caution
    if len(cells) > 1 and _confounded(inputs[:, [first < 2 for first, _ in candidate.inputs]], cell_rank):
        caution *= _CONFOUNDED_CAUTION  # the correction is partly those cells' own offsets
    elif len(cells) > 1:
        unseen, guessed = _held_out(family, inputs, truth, cell_rank)
        # Each fold lacks a cell that the final model has, so the folds overstate how far it moves.
        scatter = SCATTER * float(np.sqrt(np.mean((unseen - predicted)[measured] ** 2)))
    mean_error, constant = (float(np.abs(guess - truth)[measured].mean()) for guess in (unseen, guessed))
    errors = _errors(examples, predicted, scatter, caution)
    tracking = _tracking(unseen[measured], truth[measured], cell_rank[measured])
    return Trial(candidate, family_name, family, examples, errors, mean_error, constant, tracking)


def _tracking(predicted: Floats, truth: Floats, cell_rank: Ints) -> float:
    missed = spread = 0.0
    for cell in np.flatnonzero(np.bincount(cell_rank) >= FEWEST_EVENTS):
        error, capacity = (predicted - truth)[cell_rank == cell], truth[cell_rank == cell]
        missed += np.abs(error - error.mean()).sum()
        spread += np.abs(capacity - capacity.mean()).sum()
    return missed / spread if spread > 1e-9 else np.inf


def _errors(examples: Examples, predicted: Floats, scatter: float, caution: float) -> Errors:
    truth, measured = examples.capacity, examples.copy == 0
    spread = max(truth.var(), 1e-4)
    gain = float(np.clip(np.mean((predicted - predicted.mean()) * (truth - truth.mean())) / spread, 0, 1))
    gain = max(_LEAST_GAIN, as_short_word(gain))
    intercept = as_short_word(truth.mean() * (1 - gain))
    missed = predicted - intercept - gain * truth
    # What changes from one event of a cell to its next averages out; the rest does not.
    changes = np.diff(missed[measured])[np.diff(examples.cell[measured]) == 0]
    noise = np.sqrt(np.mean(changes**2) / 2) if len(changes) else 0.0
    offset = caution * np.sqrt(max(np.mean(missed**2) - noise**2, 0) + scatter**2 + CELL_OFFSET**2)
    noise = caution * np.hypot(noise, NOISE_FLOOR)
    sigma = np.sqrt((1 - gain) ** 2 * (spread + 0.03**2) + offset**2 + noise**2)
    return Errors(
        sigma=min(sigma, 2),
        offset=min(offset, 2),
        noise=min(NOISE_SHARE * noise, 2),
        intercept=intercept,
        gain=gain,
        extrapolation=min(EXTRAPOLATION * offset, 2),
    )
