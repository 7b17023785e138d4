"""Weighs a grid of shapes and sizes of cell against a leg, by generalised least squares."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ...samples import Floats
from .curves import DEPTH_STEP, KNOTS, Curve, Kind
from .leg import Leg

CHARGE_A_VOLT = 1e6 / 2**20  # a gauge takes a microvolt of polarisation for a step of charge
_NOISE_V = 0.0032768
_LOAD_DRIFT = 1.2
_TRUST = 9  # in points: how many the noise level's own estimate must outweigh
_FLAT_KNEE = 1 / 16
_FLAT_TOP_KNOTS = 3
_LEAST_SIZE, _MOST_SIZE, _LEAST_RANGE = 0.1, 1.75, 0.1


class Roughness(NamedTuple):
    """A curve's error is a random walk: its sigma at the top, over a capacity, and for each volt of fall."""

    start_v: float
    drift_v: float
    fall: float


class Prior(NamedTuple):
    capacity: float
    sigma_below: float
    sigma_above: float
    cost: float = 0.0


class Shape(NamedTuple):
    """A curve, and how it wears: `kept` is 0 for a plain stretch, and 1 for lost lithium alone."""

    curve: Curve
    kept: float
    new_size: float = 0.0  # at which it holds as it is; 0 for that which gives the rating
    cost: float = 0.0


class Fit(NamedTuple):
    capacity: float
    sigma: float
    unseen: float
    best: Shape


class Scan:
    """`low_v` is where the cell would rest when the rated load has emptied it."""

    def __init__(self, kind: Kind, leg: Leg, slow: float, rate: float, low_v: float) -> None:
        self._kind, self._leg, self._low_v = kind, leg, low_v
        used = leg.depths + leg.below_full >= _FLAT_KNEE if kind.flat else slice(None)
        self._depths, self._rested_v, self._lagged = leg.depths[used], leg.rested_v[used], leg.lagged[used]
        self._knees = np.clip(0.3 * CHARGE_A_VOLT * slow * (self._lagged + rate), -0.05, 0.2)

    def fit(self, shapes: list[Shape], roughness: Roughness, *priors: Prior) -> Fit | None:
        """The priors are the parts of a mixture, each with sizes of its own."""
        grids = [self._try_sizes(shape, prior) for prior in priors for shape in shapes]
        misses_v, capacity, unseen, width = (np.concatenate(part) for part in zip(*grids, strict=True))
        prior_of, shape_of = np.divmod(np.arange(len(grids)).repeat(len(width) // len(grids)), len(shapes))
        usual, below, above, prior_cost = np.array(priors)[prior_of].T
        root = np.linalg.cholesky(self._covariance(roughness))
        squares = 1 + (solve_triangular(root, misses_v.T, lower=True) ** 2).sum(axis=0) / _TRUST
        off = (capacity - usual) / np.where(capacity > usual, above, below)
        # Twice the negative logarithm of a Student's t, as the level of noise is left open.
        cost = (len(self._depths) + _TRUST) * np.log(squares) + np.minimum(off**2, 64)
        cost += np.array([shape.cost for shape in shapes])[shape_of] + prior_cost
        # A gauge goes through the grid in this order, and drops what is far worse than the best so far.
        cost[squares >= np.minimum(3 * np.minimum.accumulate(squares), 200)] = np.inf
        if np.isinf(cost).all():
            return None
        cost[cost > np.minimum.accumulate(cost) + 16] = np.inf
        weights = width * np.exp((cost.min() - cost) / 2)
        weights /= weights.sum()
        mean = weights @ capacity
        sigma = np.sqrt(weights @ ((capacity - mean) ** 2 + width**2 / 12))
        # One family's shapes often fit all but equally, so the best stands for their mean.
        kept, new_size = weights @ np.array([(shape.kept, shape.new_size) for shape in shapes])[shape_of]
        best = shapes[shape_of[cost.argmin()]]
        best = best._replace(new_size=new_size) if self._kind.flat else best._replace(kept=kept)
        return Fit(float(mean), float(sigma), float(weights @ unseen), best)

    def _covariance(self, roughness: Roughness) -> Floats:
        """Of the points' errors: the curve's drift, the circuit's, which goes with the load, and noise."""
        along = self._depths - self._depths[:1]
        falls_v = roughness.fall * np.diff(self._rested_v, prepend=self._rested_v[:1])
        drift = roughness.start_v**2 + roughness.drift_v**2 * along + np.cumsum(falls_v**2)
        loads_v = np.clip(self._leg.slow_sigma * self._lagged, -0.512, 0.512)
        of_circuit = np.outer(loads_v, loads_v) * (1 + _LOAD_DRIFT * np.minimum.outer(along, along))
        return np.minimum.outer(drift, drift) + of_circuit + _NOISE_V**2 * np.eye(len(along))

    def _empty_depth(self, shape: Shape) -> float:
        return max(shape.curve.depth_at(self._low_v), 0.5)

    def _scale(self, shape: Shape, size: Floats) -> Floats:
        """The size of the cell whose curve this one follows, at the end that wear leaves alone."""
        lost = (shape.new_size or 1 / self._empty_depth(shape)) - size
        return np.maximum(_LEAST_SIZE, size + shape.kept * (lost if self._kind.flat else np.maximum(lost, 0)))

    def _sizes(self, smallest: float, empty: float, prior: Prior) -> tuple[Floats, Floats]:
        """Sizes and the width that each stands for. They crowd towards the least that can hold the leg."""
        steps = 20 if self._kind.flat else 12
        likely = max(0, prior.capacity - 2.5 * prior.sigma_below) / empty
        least = min(max(smallest, likely, _LEAST_SIZE), _MOST_SIZE - _LEAST_RANGE)
        most = min(min(2, prior.capacity + 3 * prior.sigma_above) / empty, _MOST_SIZE)
        share, bend = np.linspace(0, 1, steps + 1), 0.8 * (smallest >= likely)
        middle, reach = (share[1:] + share[:-1]) / 2, max(most - least, _LEAST_RANGE)
        spacing = np.polynomial.Polynomial([least, reach * (1 - bend), reach * bend])
        return spacing(middle), np.diff(spacing(share))

    def _try_sizes(self, shape: Shape, prior: Prior) -> tuple[Floats, Floats, Floats, Floats]:
        """For each size: the points' misses, the capacity, how much of it is unseen, and its width."""
        leg, flat, empty = self._leg, self._kind.flat, self._empty_depth(shape)
        top = 0 if flat else min(shape.curve.depth_at(leg.rested_v[0]), 0.75)
        seen = max(0, leg.span + leg.below_full) if flat else leg.span
        size, width = self._sizes(seen / (1.01 - top), empty, prior)
        scale = self._scale(shape, size)
        start = np.full_like(size, leg.below_full) if flat else top * scale
        depths = self._kind.worn_depth(
            start[:, None] + self._depths, size[:, None] + self._knees, scale[:, None]
        )
        # The knee is steeper by the wear, so less charge lies beyond the rated load's end.
        end = size * (1 - (1 - empty) / (1 if flat else 4 - 3 * size / scale))
        unseen = np.abs(end - start - leg.span)
        if np.isnan(leg.below_full):
            capacity, unseen = end, unseen + start
        else:
            capacity = end - start + leg.below_full
        return self._rested_v - shape.curve.volts_at(depths), capacity, unseen, width

    def trace_curve(self, shape: Shape, capacity: float) -> tuple[Curve, float]:
        """The shape at this capacity, moved to pass through the leg's points; and the depth of its end."""
        leg, empty = self._leg, self._empty_depth(shape)
        size = min(capacity / empty, 2)
        fixed = np.arange(len(KNOTS)) < _FLAT_TOP_KNOTS * self._kind.flat
        worn = self._kind.worn_depth(KNOTS * size, size, self._scale(shape, np.array(size)))
        draft = Curve(np.where(fixed, shape.curve.volts, shape.curve.volts_at(worn)))
        top = draft.depth_at(leg.rested_v[0]) if np.isnan(leg.below_full) else leg.below_full / size
        depths = np.clip(top + self._depths / size, 1e-9, 1 - DEPTH_STEP)
        moved_v = np.interp(KNOTS, np.r_[depths, 1], np.r_[self._rested_v - draft.volts_at(depths), 0])
        return Curve(draft.volts + moved_v * ~fixed), empty
