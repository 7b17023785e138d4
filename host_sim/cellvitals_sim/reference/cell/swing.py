"""Capacity from one cell's leg, by its own curve and the families', and when to learn that curve again."""

from dataclasses import dataclass

import numpy as np

from cellvitals import codes

from ...profile import Profile
from ..climate import HARMLESS_C, Climate
from ..fusion import Filter
from ..trace import Answer
from .circuit import Circuit
from .curves import Kind
from .learnt import Learnt
from .leg import Leg
from .scan import CHARGE_A_VOLT, Prior, Roughness, Scan, Shape

_CELLS_IN_USE = Prior(0.92, 0.2, 0.08)
_UNDERRATED = Prior(1.16, 0.01, 0.25, cost=5)
_STRAINED = 1.03
_LARGEST = 1.45
# For a sloping curve, and for a flat one.
_FAMILY_ROUGHNESS = Roughness(0.010, 0.042, 0.15), Roughness(0.030, 0.015, 0.15)
_OWN_ROUGHNESS = Roughness(0.007, 0.012, 0.06), Roughness(0.020, 0.010, 0.06)
_JUST_COUNTED = 0.25 - 1e-5  # cycles
_CLEARLY_SURER = 0.8  # than a count, as a ratio of sigmas


@dataclass
class Swing:
    reason: int = codes.ACCEPTED
    capacity: float = 0.0
    sigma: float = 0.0  # 0 while nothing fits
    unseen: float = 0.0
    own_share: float = 0.0
    swapped: bool = False

    def outcome(self) -> Answer | int:
        """Nearly all of its error is the curve's, which the next swing will repeat."""
        noise = 0.005 + self.sigma / 5
        return self.reason or Answer(self.capacity, self.sigma, self.sigma, noise, self.capacity)


def family_shapes(kind: Kind) -> list[Shape]:
    if kind.flat:
        rested, loaded = kind.curves
        return [*(Shape(rested, 1, size) for size in (0.9, 1, 1.1)), Shape(loaded, 0, 1)]
    pairs = zip(kind.curves, kind.costs, strict=True)
    return [Shape(curve, kept, cost=cost) for curve, cost in pairs for kept in (0.2, 1)]


@dataclass
class SwingFit:
    """`alone` says that the cell is no part of a pack."""

    profile: Profile
    kind: Kind
    circuit: Circuit
    learnt: Learnt
    climate: Climate
    alone: bool

    def solve(self, leg: Leg, interrupted: bool, belief: Filter, exposure: float) -> Swing:
        """`interrupted` says that the tape has broken since diffusion was last measured."""
        figure = belief.figure(exposure)
        swing = Swing(swapped=self._is_another_cell(leg, interrupted, figure, exposure))
        if swing.swapped:
            self.learnt.forget()
            self.circuit.warm = 0.0
        if self.kind.flat and np.isnan(leg.below_full):
            swing.reason = codes.NO_LANDMARK
            return swing
        since_count = belief.since_count(exposure)
        self._fit(swing, leg, figure, since_count, exposure)
        if swing.sigma and leg.direction > 0 and self.learnt.is_unwatched(exposure) and not self.kind.flat:
            swing.sigma = _in_quadrature(swing.sigma, swing.unseen / 3)
        swing.reason = self._judge(swing, leg, None if swing.swapped else figure, since_count)
        if swing.sigma and self.learnt.capacity:
            worn = abs(self.learnt.capacity - swing.capacity)
            self.learnt.depth_doubt = min(0.01 + (self.learnt.sigma + worn) / 2, 0.25)
        return swing

    def _is_another_cell(self, leg: Leg, interrupted: bool, figure: Answer | None, exposure: float) -> bool:
        self.climate.note(leg.coldest_c)
        fell = leg.paired and self.learnt.follow_resistance(
            self.circuit, leg.coldest_c, self.climate.home_c, exposure
        )
        overfull = figure and leg.span - 2 * leg.doubt > figure.capacity + 3 * figure.sigma + 0.04
        return bool(overfull or (fell and interrupted))

    def _fit(
        self, swing: Swing, leg: Leg, figure: Answer | None, since_count: float, exposure: float
    ) -> None:
        circuit, learnt, kind = self.circuit, self.learnt, self.kind
        rate = self.profile.cell.discharge_c
        low_v = self.profile.empty_v + circuit.rated_drop_v(rate)
        scan = Scan(kind, leg, circuit.slow, rate, low_v)
        common = self._common_doubt(leg)
        own_sigma = self._fit_own(swing, scan, leg, exposure) if learnt.capacity else 0.0
        swing.sigma = own_sigma and _in_quadrature(own_sigma, common)
        just_counted = since_count < _JUST_COUNTED
        if swing.sigma and not just_counted and not self._families_may_help(swing, leg, own_sigma):
            return
        shapes, roughness = family_shapes(kind), _FAMILY_ROUGHNESS[kind.flat]
        fit = scan.fit(shapes, roughness, _CELLS_IN_USE)
        if not fit or fit.capacity >= _STRAINED:
            fit = scan.fit(shapes, roughness, _CELLS_IN_USE, _UNDERRATED)
        if not fit:
            return
        of_unseen = fit.unseen * (0.6 if kind.strange else 0.06)
        sigma = _in_quadrature(fit.sigma, of_unseen, 0.012, common)
        outgrown = figure and fit.capacity > max(_UNDERRATED.capacity, figure.capacity + 2 * figure.sigma)
        if outgrown and np.isinf(since_count) and leg.direction < 0:
            swing.swapped, swing.own_share, own_sigma = True, 0.0, 0.0  # the figure leant on a wrong rating
        if own_sigma:
            swing.own_share = 1 - 1 / (1 + min(sigma / swing.sigma, 3) ** 4)
        swing.capacity = fit.capacity + swing.own_share * (swing.capacity - fit.capacity)
        if not own_sigma or sigma < swing.sigma:
            swing.sigma, swing.unseen = sigma, fit.unseen

        # A charge shows the knee less well than a discharge.
        margin = 1.1 if learnt.from_charge and leg.whole_discharge else 0.9
        lesson = Answer(swing.capacity, sigma) if not own_sigma or sigma < margin * own_sigma else None
        # A counted capacity is better than a fitted one to learn the curve with.
        first = np.isfinite(since_count) and not learnt.capacity
        worth_it = first or (just_counted and (lesson or swing.unseen < learnt.unseen + 0.05))
        if worth_it and figure and _CLEARLY_SURER * figure.sigma < swing.sigma and not swing.swapped:
            lesson = figure
        if lesson:
            learnt.curve, learnt.empty_depth = scan.trace_curve(fit.best, lesson.capacity)
            learnt.note_lesson(lesson.capacity, lesson.sigma, swing.unseen, exposure)
            learnt.from_charge = leg.direction > 0

    def _common_doubt(self, leg: Leg) -> float:
        """Of another load than the rated one, of cold, and of the count."""
        load = leg.lagged[-2] + self.profile.cell.discharge_c
        other_load = 0.37 * CHARGE_A_VOLT * abs(self.circuit.slow * load)
        cold = 0.004 * max(0, self.climate.colder_c(leg.coldest_c) - HARMLESS_C)
        miscount = leg.doubt if self.kind.flat else leg.doubt / leg.span
        return _in_quadrature(min(other_load + cold, 1), min(miscount, 1))

    def _fit_own(self, swing: Swing, scan: Scan, leg: Leg, exposure: float) -> float:
        """Returns the sigma, without what the families' fit shares; or 0 if nothing fits."""
        learnt = self.learnt
        shapes = [Shape(learnt.curve, kept, learnt.capacity / learnt.empty_depth) for kept in (0.45, 1.05)]
        capacity, sigma = learnt.expected(leg.coldest_c, exposure)
        fit = scan.fit(shapes, _OWN_ROUGHNESS[self.kind.flat], Prior(capacity, sigma, sigma))
        if not fit:
            return 0.0
        swing.capacity, swing.unseen, swing.own_share = fit.capacity, fit.unseen, 1.0
        return _in_quadrature(fit.sigma, (fit.capacity - learnt.capacity) / 8, learnt.sigma)

    def _families_may_help(self, swing: Swing, leg: Leg, own_sigma: float) -> bool:
        deeper = swing.unseen < self.learnt.unseen - 0.03
        drifted = own_sigma > 1.25 * self.learnt.sigma
        return (deeper or drifted or (leg.whole_discharge and self.alone)) and swing.unseen / 5 < swing.sigma

    def _judge(self, swing: Swing, leg: Leg, figure: Answer | None, since_count: float) -> int:
        """A swing that is less sure than the figure, and agrees with it, leaves the figure alone."""
        if not swing.sigma:
            return codes.NO_FIT
        fitted = any(not name.startswith("own_") for name in self.profile.enabled())
        if fitted and figure and swing.unseen > 0.1:
            swing.sigma = _in_quadrature(swing.sigma, swing.capacity - figure.capacity)
        if figure and since_count < _JUST_COUNTED and _CLEARLY_SURER * figure.sigma < swing.sigma:
            return codes.ALREADY_COUNTED
        if swing.capacity > _LARGEST:
            return codes.OUT_OF_RANGE
        has_methods = fitted or (figure and np.isfinite(since_count) and not self.kind.flat)
        if leg.direction > 0 and not leg.paired and has_methods:
            return codes.TOO_UNCERTAIN
        adds_nothing = (
            figure
            and abs(swing.capacity - figure.capacity) < 2 * (swing.sigma + figure.sigma)
            and swing.sigma > 1.5 * figure.sigma
        )
        if swing.sigma > 0.15 or adds_nothing:
            cold = self.climate.colder_c(leg.coldest_c) > 2 * HARMLESS_C
            return codes.TEMPERATURE if cold else codes.TOO_UNCERTAIN
        return codes.ACCEPTED


def _in_quadrature(*sigmas: float) -> float:
    return float(np.linalg.norm(sigmas))
