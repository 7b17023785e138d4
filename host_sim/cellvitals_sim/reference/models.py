"""The profile's models in float64."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from cellvitals import codes

from ..profile import Conditions, Method, Model
from ..samples import Floats
from .trace import Answer

FURTHEST_INPUT = 4.0
_FURTHEST_IF_WIDENED = 1.0


class Blend(NamedTuple):
    pull: float  # the share of the models' pull towards the mean that the fusion is left with
    shared: float  # the share of a weak model's further offset that goes with the method's own


CV_BLEND = Blend(pull=0.25, shared=0)


def standardise(model: Model, features: Floats) -> Floats:
    """`features` has a row for each event; an input is NaN where a feature is missing."""
    missing = max(entry.first + entry.count for entry in model.inputs) - features.shape[1]
    features = np.pad(features, ((0, 0), (0, missing)), constant_values=np.nan) if missing > 0 else features
    sums = [(features[:, e.first : e.first + e.count].sum(axis=1) - e.centre) / e.width for e in model.inputs]
    return np.column_stack(sums)


def predict(model: Model, inputs: Floats) -> tuple[Floats, Floats]:
    """The mean and, for a Gaussian process, the standard deviation."""
    mean = model.bias + inputs @ [entry.weight for entry in model.inputs]
    scaled = inputs * [entry.reach for entry in model.inputs]
    deviation = np.zeros(len(inputs))
    units = np.array(model.units)
    if model.bend:
        joint, *quadratic = model.bend
        mean += np.where(scaled[:, 0] <= joint, np.polyval(quadratic[::-1], scaled[:, 0]), 0)
    elif model.kind == "network" and model.units:
        mean += expit(2 * units[:, 0] + scaled @ units[:, 1:-1].T) @ units[:, -1]
    elif model.units:
        kernel = np.exp(-((scaled[:, None] - units[:, :-1]) ** 2).sum(axis=2))
        mean += kernel @ units[:, -1]
        if model.kind == "process":
            whitening = np.array([row + [0] * (len(units) - len(row)) for row in model.whitening])
            deviation = model.prior_sigma * np.sqrt(
                np.maximum(1 - ((kernel @ whitening.T) ** 2).sum(axis=1), 0)
            )
    return mean, deviation


def widening(conditions: Conditions, temperature_c: float, current: float) -> float | int:
    """The sigma to add for these conditions as a float, or the reason for declining as an int."""
    coldest, hottest = conditions.temperature_c
    beyond = float(np.nan_to_num(np.max([0, coldest - temperature_c, temperature_c - hottest])))
    ratio = max(1, conditions.current_c[0] / current, current / conditions.current_c[1])
    if beyond > 5:
        return codes.TEMPERATURE
    if ratio > conditions.furthest_current_ratio:
        return codes.CURRENT
    return float(0.01 * beyond + (ratio - 1) * conditions.sigma_per_ratio)


def answer(
    method: Method, features: Floats, key: float, doubt: float = 0.0, blend: Blend = CV_BLEND
) -> Answer | int:
    """All models that suit the event, weighted by the inverse eighth power of their sigma."""
    widen = widening(method.conditions, features[0] * 100, features[1])
    if isinstance(widen, int):
        return widen
    widen += doubt
    reason = codes.NO_MODEL
    answers = []
    for model in method.models:
        if not model.key[0] <= key <= model.key[1]:
            continue
        inputs = standardise(model, features[None])
        furthest = np.abs(inputs).max()
        if furthest > _FURTHEST_IF_WIDENED and widen > 0.02 + doubt / 2:
            return codes.OUT_OF_RANGE
        if furthest > FURTHEST_INPUT:
            reason = codes.OUT_OF_RANGE
        elif np.isfinite(furthest):
            mean, deviation = predict(model, inputs)
            capacity, errors = float(np.clip(mean[0], 0, 4)), model.errors
            extra = widen + deviation[0] + max(0, furthest - 1) * errors.extrapolation
            level = capacity - errors.intercept
            answers.append(
                [
                    capacity,
                    errors.sigma + extra,
                    errors.offset + extra,
                    errors.noise + widen,
                    level,
                    errors.gain,
                ]
            )
    if not answers:
        return reason
    weights = np.array(answers)[:, 1] ** -8.0
    capacity, sigma, offset, noise, level, gain = np.average(answers, axis=0, weights=weights).tolist()
    if not 0.1 < capacity < 1.6:
        return codes.OUT_OF_RANGE
    level = (1 - blend.pull) * level / gain + blend.pull * capacity
    further = blend.shared * (offset / gain - method.offset_sigma)
    lever = method.offset_sigma + float(np.clip(further, 0, method.offset_sigma))
    return Answer(capacity, sigma, offset / gain, noise / gain, level, lever)
