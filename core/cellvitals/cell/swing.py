"""Capacity from a leg: what it covered is counted, and the rest is read off the curves that fit it.

A leg is fitted to the cell's own curve, if one has been learnt, and to the families' where they may do
better. Whenever they do, or a count has just given the capacity, the cell's own curve is learnt again.
"""

from ..codes import ACCEPTED, ALREADY_COUNTED, NO_FIT, NO_LANDMARK, OUT_OF_RANGE, TEMPERATURE, TOO_UNCERTAIN
from ..fixed import ONE
from ..records import OTHER_CELL, WRONG_RATING, CellState, Climate, Swing
from ..units import MISSING, POINT
from .circuit import Circuit
from .curve import COARSER, DEPTH_SHIFT, WHOLE
from .kind import Kind
from .learnt import Learnt
from .leg import Leg
from .scan import Roughness, Scan
from .tracing import Tracer
from .wear import Wear, hypot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..formats.profile import Profile

# Where cells in use lie. Few exceed their rating by much.
_USUAL_CAPACITY = 92 * POINT
_SIGMA_BELOW = 20 * POINT
_SIGMA_ABOVE = 8 * POINT
# But the rating may be wrong. Where a leg strains against those, larger cells are tried too.
_STRAINED = 103 * POINT
_OVERSIZE = _USUAL_CAPACITY + 3 * _SIGMA_ABOVE
_OVERSIZE_SIGMA = 25 * POINT
_OVERSIZE_COST = 5 * ONE
_LARGEST = 145 * POINT  # any more may only be the largest size that was tried
_LITTLE_KEPT = WHOLE // 5
_OWN_LITTLE_KEPT = WHOLE * 45 // 100
_OWN_ALL_KEPT = WHOLE * 105 // 100
_GRAPHITE_SPREAD = WHOLE // 10  # between makers, of the charge below graphite's step
_FLAT_SHAPES = 4
_STEPS = 12
_FLAT_STEPS = 20
_LEAST_SIGMA = POINT * 6 // 5
_UNSEEN_PERCENT = 6  # of the extrapolated charge is doubt, however well the curve fits
_STRANGE_UNSEEN_PERCENT = 60
_FAMILY_PERCENT = 20  # about what the families' sigma comes to, of the extrapolated charge
_OTHER_LOAD_PERCENT = 37
_HARMLESS_MC = 3000
_COLD_MC_A_POINT = 2500
_WORST_SIGMA = 15 * POINT
_JUST_COUNTED = ONE // 16 // 4  # a quarter of a cycle, in the unit of `since_count`
_UNWATCHED_PARTS = 3
_NEARLY_WHOLE = 10 * POINT
_DEEPER = 3 * POINT
_BEYOND_DOUBT = 4 * POINT


class SwingFit:
    """Set `cell` and run `solver`. It fills the Swing."""

    def __init__(
        self,
        profile: "Profile",
        ar: "Any",
        kind: Kind,
        leg: Leg,
        circuit: Circuit,
        learnt: Learnt,
        states: "list[CellState]",
        climate: Climate,
        swing: Swing,
    ) -> None:
        self._profile = profile
        self._ar = ar
        self._kind = kind
        self._leg = leg
        self._circuit = circuit
        self._learnt = learnt
        self._states = states
        self._climate = climate
        self._swing = swing
        self._scan = Scan(ar, kind, leg)
        self._wear = Wear(ar, circuit, learnt)
        self._family_roughness = Roughness(30000, 15000, 15) if kind.flat else Roughness(10000, 42000, 15)
        self._own_roughness = Roughness(20000, 10000, 6) if kind.flat else Roughness(7000, 12000, 6)
        self._shapes = _FLAT_SHAPES if kind.flat else 2 * len(kind.curves)
        self._own = False  # whether the scan under way is of the cell's own curve
        self._best_shape = self._slow = 0
        self._common: float = 0  # the doubt that both scans share
        self._family_sigma: float = 0
        self._own_sigma: float = 0  # without the common part
        self.interrupted = 0  # whether the tape has broken since the previous leg
        self._tracer = Tracer(kind, leg, self._scan, learnt)
        self._lesson = self._lesson_sigma = 0
        self._scanner = self._scan_shapes()
        self.solver = self._solve()

    def _solve(self) -> "Iterator[bool]":
        swing = self._swing
        while True:
            if self._begin():
                yield True
                self._load()
                yield True
                self._find_common_doubt()
                for turn in range(2):  # the cell's own curve, and then the families'
                    yield True
                    self._own = not turn
                    if self._learnt.capacity[swing.cell] > 0 if self._own else self._families_may_help():
                        while next(self._scanner):
                            yield True
                        yield True
                        if self._own:
                            self._conclude_own()
                        else:
                            self._conclude_families()
                yield True
                if self._choose_lesson():
                    self._begin_lesson()
                    while next(self._tracer.solver):
                        yield True
                self._judge()
            yield False

    def _begin(self) -> bool:
        leg = self._leg
        swing = self._swing
        cell = swing.cell
        swing.reason = ACCEPTED
        swing.capacity = swing.sigma = swing.unseen = swing.own_share = self._family_sigma = 0
        swing.seen = leg.span
        swing.temperature_mc = leg.temperature_mc
        self._lesson = self._lesson_sigma = 0
        self._climate.note(leg.temperature_mc)
        fell = leg.pairs > 1 and self._wear.measure(cell, leg.temperature_mc, self._climate.home_mc)
        # No cell takes more than it holds, and none loses a third of its resistance.
        state = self._states[cell]
        overfull = (
            state.capacity
            and leg.span - 2 * leg.doubt[cell] > state.capacity + 3 * state.sigma + _BEYOND_DOUBT
        )
        swing.afresh = OTHER_CELL if overfull or (fell and self.interrupted) else 0
        if swing.afresh:
            self._learnt.forget(cell)
            self._circuit.warm[cell] = 0
        if self._kind.flat and leg.below_full[cell] == MISSING:
            swing.reason = NO_LANDMARK
        return swing.reason == ACCEPTED

    def _load(self) -> None:
        cell = self._swing.cell
        rate = self._profile.discharge_rate
        self._slow = self._circuit.slow_of(cell)
        low_uv = self._profile.empty_uv + self._circuit.reference_drop_uv(cell, rate)
        self._scan.load(cell, self._slow, rate, low_uv)

    def _find_common_doubt(self) -> None:
        ar = self._ar
        leg = self._leg
        cell = self._swing.cell
        # The knee moves with the load, so a leg under another load than the rated one shows it less well.
        other_load = leg.lags[leg.points - 2] + self._profile.discharge_rate
        other_load = abs(ar.mul(self._slow, other_load)) // 100 * _OTHER_LOAD_PERCENT
        cold = max(0, self._climate.colder_mc(leg.temperature_mc) - _HARMLESS_MC) * POINT // _COLD_MC_A_POINT
        # A sloping curve scales a miscount up to the whole cell. Graphite's step only adds to it.
        miscount = leg.doubt[cell] if self._kind.flat else ar.div(leg.doubt[cell], leg.span)
        self._common = hypot(ar, min(other_load + cold, ONE), min(miscount, ONE))

    def _scan_shapes(self) -> "Iterator[bool]":
        scan = self._scan
        while True:
            steps = _FLAT_STEPS if self._kind.flat else _STEPS
            for point in range(scan.first, self._leg.points):
                yield True
                scan.whiten(point, self._own_roughness if self._own else self._family_roughness)
            yield True
            self._expect()
            for turn in range(2 if self._own else 2 * self._shapes):
                yield True
                if turn == self._shapes:
                    if scan.capacity < _STRAINED and scan.total:
                        break
                    scan.expect(_OVERSIZE, POINT, _OVERSIZE_SIGMA, _OVERSIZE_COST)
                shape = turn % self._shapes
                self._aim(shape, steps)
                for step in range(steps):
                    yield True
                    if scan.try_size(step):
                        yield True
                        if scan.weigh() and not self._own:
                            self._best_shape = shape
            yield False

    def _expect(self) -> None:
        self._scan.clear()
        if self._own:
            wear = self._wear
            wear.expect(self._swing.cell, self._leg.temperature_mc)
            self._scan.expect(wear.capacity, wear.sigma, wear.sigma, 0)
        else:
            self._scan.expect(_USUAL_CAPACITY, _SIGMA_BELOW, _SIGMA_ABOVE, 0)

    def _aim(self, shape: int, steps: int) -> None:
        kind = self._kind
        if self._own:
            learnt = self._learnt
            cell = self._swing.cell
            size = (learnt.capacity[cell] >> COARSER << DEPTH_SHIFT) // learnt.empty_depth[cell]
            self._scan.aim(learnt.curves[cell], size, _OWN_ALL_KEPT if shape else _OWN_LITTLE_KEPT, 0, steps)
        elif not kind.flat:
            kept = WHOLE if shape & 1 else _LITTLE_KEPT
            self._scan.aim(kind.curves[shape >> 1], 0, kept, kind.odds[shape >> 1], steps)
        elif shape < _FLAT_SHAPES - 1:
            self._scan.aim(kind.curves[0], WHOLE + (shape - 1) * _GRAPHITE_SPREAD, WHOLE, 0, steps)
        else:
            self._scan.aim(kind.curves[1], WHOLE, 0, 0, steps)

    def _conclude_own(self) -> None:
        ar = self._ar
        scan = self._scan
        swing = self._swing
        if scan.total:
            learnt = self._learnt
            changed = abs(scan.capacity - learnt.capacity[swing.cell]) // 8
            self._own_sigma = hypot(ar, ar.sqrt(scan.variance), hypot(ar, changed, learnt.sigma[swing.cell]))
            swing.capacity = scan.capacity
            swing.sigma = hypot(ar, self._own_sigma, self._common)
            swing.unseen = scan.unseen
            swing.own_share = ONE

    def _families_may_help(self) -> bool:
        swing = self._swing
        learnt = self._learnt
        if not swing.sigma or self._just_counted():
            return True
        deeper = swing.unseen < learnt.unseen[swing.cell] - _DEEPER
        drifted = self._own_sigma > learnt.sigma[swing.cell] * 5 // 4
        # They cost four scans of the own curve, which only a single cell's whole discharge is always worth.
        whole = self._is_whole_discharge() and len(self._states) == 1
        return (deeper or drifted or whole) and swing.unseen // 100 * _FAMILY_PERCENT < swing.sigma

    def _conclude_families(self) -> None:
        """The two figures share their errors, so together they are no surer than the surer one."""
        ar = self._ar
        scan = self._scan
        swing = self._swing
        if not scan.total:
            return
        unseen = scan.unseen // 100 * (_STRANGE_UNSEEN_PERCENT if self._kind.strange else _UNSEEN_PERCENT)
        sigma = hypot(ar, hypot(ar, ar.sqrt(scan.variance), unseen), hypot(ar, _LEAST_SIGMA, self._common))
        self._family_sigma = sigma
        state = self._states[swing.cell]
        outgrown = scan.capacity > max(_OVERSIZE, state.capacity + 2 * state.sigma)
        if outgrown and state.capacity and not state.since_count and self._leg.direction < 0:
            swing.afresh = swing.afresh or WRONG_RATING  # shorter legs gave mostly the rating
            swing.sigma = swing.capacity = swing.own_share = 0
        if swing.sigma:
            ratio = min(ar.div(sigma, swing.sigma), 3 * ONE)
            ratio = ar.mul(ratio, ratio)
            swing.own_share = ONE - ar.div(ONE, ONE + ar.mul(ratio, ratio))
        swing.capacity = scan.capacity + ar.mul(swing.own_share, swing.capacity - scan.capacity)
        # A charge shows the knee less well than a discharge.
        outranks = self._learnt.from_charge[swing.cell] and self._is_whole_discharge()
        if not swing.sigma or sigma < self._own_sigma * (11 if outranks else 9) // 10:
            self._lesson = int(swing.capacity)
            self._lesson_sigma = int(sigma)
        if not swing.sigma or sigma < swing.sigma:
            swing.sigma = sigma
            swing.unseen = scan.unseen

    def _is_whole_discharge(self) -> bool:
        return self._leg.ended and self._leg.direction < 0

    def _just_counted(self) -> bool:
        return 0 < self._states[self._swing.cell].since_count < _JUST_COUNTED

    def _count_holds(self) -> bool:
        """A swing must be clearly surer. A curve that a count taught is about as sure, and repeats it."""
        return self._states[self._swing.cell].sigma * 4 // 5 < self._swing.sigma

    def _choose_lesson(self) -> bool:
        """Whether to learn the curve. A counted capacity is better than a fitted one to learn it with."""
        swing = self._swing
        state = self._states[swing.cell]
        first = state.since_count and not self._learnt.capacity[swing.cell]
        if self._family_sigma and not swing.afresh and (first or self._just_counted()):
            # A leg that shows less of the curve than is known already would only spoil it.
            shows_more = swing.unseen < self._learnt.unseen[swing.cell] + 5 * POINT
            if self._count_holds() and (first or shows_more or self._lesson):
                self._lesson = state.capacity
                self._lesson_sigma = state.sigma
        return self._lesson > 0

    def _begin_lesson(self) -> None:
        learnt = self._learnt
        cell = self._swing.cell
        self._aim(self._best_shape, _STEPS)
        self._scan.lean()
        self._tracer.begin(cell, self._lesson)
        learnt.capacity[cell] = self._lesson
        learnt.sigma[cell] = self._lesson_sigma
        learnt.from_charge[cell] = self._leg.direction > 0
        learnt.unseen[cell] = int(self._swing.unseen)
        self._wear.start_again(cell)

    def _judge(self) -> None:
        """A swing that is less sure than the figure, and agrees with it, leaves the figure alone."""
        swing = self._swing
        learnt = self._learnt
        cell = swing.cell
        state = self._states[cell]
        if not swing.sigma:
            swing.reason = NO_FIT
            return
        if self._leg.direction > 0 and learnt.is_unwatched(cell) and not self._kind.flat:
            # With no discharge to measure the resistance by, its growth would pass for a fuller cell.
            swing.sigma = hypot(self._ar, swing.sigma, swing.unseen // _UNWATCHED_PARTS)
        if learnt.capacity[cell]:
            worn = abs(learnt.capacity[cell] - int(swing.capacity))
            learnt.curve_doubt[cell] = min(POINT + learnt.sigma[cell] // 2 + worn // 2, ONE // 4) >> COARSER
        known = state.capacity and not swing.afresh
        # Fitted methods read a partial leg better, and the own curve may only be echoing an old capacity.
        if known and self._profile.fitted and swing.unseen > _NEARLY_WHOLE:
            swing.sigma = hypot(self._ar, swing.sigma, swing.capacity - state.capacity)
        has_methods = self._profile.fitted or (known and state.since_count and not self._kind.flat)
        agrees = known and abs(swing.capacity - state.capacity) < 2 * (swing.sigma + state.sigma)
        if known and self._just_counted() and self._count_holds():
            swing.reason = ALREADY_COUNTED
        elif swing.capacity > _LARGEST:
            swing.reason = OUT_OF_RANGE
        elif self._leg.direction > 0 and self._leg.pairs < 2 and has_methods:
            swing.reason = TOO_UNCERTAIN  # a lone charge leans on the rating, and the methods read it better
        elif swing.sigma > _WORST_SIGMA or (agrees and swing.sigma > state.sigma * 3 // 2):
            cold = self._climate.colder_mc(swing.temperature_mc) > 2 * _HARMLESS_MC
            swing.reason = TEMPERATURE if cold else TOO_UNCERTAIN
