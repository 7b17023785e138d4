"""Runs the cell model and every method over a trace, and fuses their answers in the order that they arose."""

import heapq
from functools import partial
from itertools import count

import numpy as np

from cellvitals import codes

from .. import catalogue
from ..profile import Method, Profile
from ..readings import CONDITION_FEATURES, COUNTED, FUSED, SWING, SWING_FEATURES, Reading
from ..samples import Floats
from .cell.frames import Frame
from .cell.model import CellModel, Ripe
from .climate import Climate
from .counted import Counter, judge
from .fusion import Filter
from .method import REST_GROUP, Use, with_conditions
from .scene import Scene
from .trace import Answer, Event, Trace
from .trial import Trial
from .tutor import Tutor

_MOST_PASSES = 8


def run(trace: Trace, profile: Profile) -> "Pass":
    """The sensor's zero decides where runs and blocks end, and is itself learnt from them.

    So the log is cut again by the zeros that one pass has found, until the next finds the same.
    """
    moves: list[tuple[int, float]] = []
    for _ in range(_MOST_PASSES):
        latest = Pass(trace.as_gauged(moves), profile)
        assumed, moves = moves, latest.model.zero.moves
        if assumed == moves:
            break
    return latest


class Pass:
    """Once through a trace. It leaves the `readings`, and the model and filters as the log's end did."""

    def __init__(self, trace: Trace, profile: Profile) -> None:
        self._trace, self._profile = trace, profile
        self.scene = Scene(trace, profile.cell)
        self.readings: list[Reading] = []
        self._modules = [catalogue.method(name) for name in profile.enabled()]
        entries = zip(self._modules, profile.enabled().values(), strict=True)
        self._methods = [module.Reference(self.scene, entry) for module, entry in entries]
        self._trial = Trial()
        self._scatter = np.ones(len(self._methods))
        self._filters = [self._blank_filter() for _ in range(trace.cells)]
        self._climate = Climate(profile.cell.home_temperature_c)
        self.model = model = CellModel(trace, profile, self._climate)
        self._counters = [
            Counter(trace, profile.cell, cell, model.framer.zero_doubt, partial(model.left_at, cell))
            for cell in range(trace.cells)
        ]
        self._agenda: list[tuple[int, int, int, int, Event]] = []
        self._tickets = count()
        for slot, method in enumerate(self._methods):
            for event in method.events():
                self._put(event, slot)
        self._tutor = Tutor()
        fitted = any(not name.startswith("own_") for name in profile.enabled())
        taught = catalogue.CENTRAL if trace.cells == 1 and not fitted else {}
        self._pupils = [
            (name, catalogue.method(name).Reference(self.scene, Method(settings=settings)))
            for name, settings in taught.items()
        ]
        for slot, (_, pupil) in enumerate(self._pupils, len(self._methods) + 1):
            for event in pupil.events():
                self._put(event, slot)
        latest_row = 0
        for beat in model.framer:
            self._solve_before(beat.row)
            for cell in range(trace.cells):  # as a replay does, by looking at the state of charge
                self._feed_back(cell, latest_row)
            latest_row = beat.row
            if isinstance(beat, Frame):
                model.lagged = beat.lagged
            self._count_to(beat.row)
            model.follow(beat)
        self._solve_before(len(trace.rows.tick))

    def figure(self, cell: int, row: int = -1) -> Answer | None:
        return self._filters[cell].figure(self._exposure(row))

    def _blank_filter(self) -> Filter:
        return Filter(
            self._profile.cell, [module.GROUP for module in self._modules], self._scatter, self._trial
        )

    def _exposure(self, row: int) -> float:
        return float(self._trace.exposure[row]) + self.model.calendar_cycles

    def _put(self, event: Event, slot: int) -> None:
        heapq.heappush(self._agenda, (event.row, slot, event.cell or 0, next(self._tickets), event))

    def _count_to(self, row: int) -> None:
        """A count follows the other methods, so that it teaches them their offsets on the same charge."""
        for counter in self._counters:
            for event in counter.walk_to(row):
                self._put(event, len(self._methods))

    def _solve_before(self, row: int) -> None:
        ripe = self.model.ripe
        if ripe and ripe.row < row:
            self._solve_agenda(ripe.row, len(self._methods))  # votes follow the swing
            self._take_swings(ripe)
            self.model.ripe = None
        self._count_to(row - 1)
        self._solve_agenda(row - 1)

    def _solve_agenda(self, last_row: int, last_slot: float = np.inf) -> None:
        while self._agenda and self._agenda[0][:2] <= (last_row, last_slot):
            _, slot, _, _, event = heapq.heappop(self._agenda)
            if slot == len(self._methods):
                self._take_count(event)
            elif not self.model.steps.after(self._trace.span_at(event.row)).reversed:
                (self._take_event if slot < len(self._methods) else self._take_vote)(event, slot)

    def _take_event(self, event: Event, slot: int) -> None:
        method, module = self._methods[slot], self._modules[slot]
        if event.cell is None and self.scene.is_uneven(event):
            self._report(event.row, None, module.SOURCE, codes.UNEVEN_PACK)
            return
        figure = self._feed_back(event.cell or 0, event.row)
        measurement = method.measure(event, figure.capacity if figure else None)
        since = self._filters[event.cell or 0].since_count(self._exposure(event.row))
        unwatched = self.model.fits[event.cell or 0].learnt.is_unwatched(self._exposure(event.row))
        use = Use(figure.capacity if figure else 0, since, unwatched)
        was_barred = self._trial.is_barred(self._exposure(event.row))
        if method.method.models and not measurement.reason and np.isinf(since) and module.GROUP != REST_GROUP:
            modelled = method.modelled(event, measurement)
            outcome = self._put_on_trial(event, module.SOURCE, modelled, figure is None)
        else:
            outcome = measurement.reason or method.compare(event, measurement, use)
        unlike = self._filters[event.cell or 0].is_unlike_type(self._exposure(event.row))
        if isinstance(outcome, Answer) and method.method.models and unlike:
            outcome = codes.OUT_OF_RANGE
        features = _named(module.FEATURES, with_conditions(event, measurement.features))
        self._report(event.row, event.cell, module.SOURCE, outcome, features)
        if isinstance(outcome, Answer):
            for cell in range(self._trace.cells) if event.cell is None else [event.cell]:
                self._filters[cell].observe(self._exposure(event.row), slot, outcome)
                self._report_fused(event.row, cell)
        elif not was_barred and self._trial.is_barred(self._exposure(event.row)):
            for cell in range(self._trace.cells):
                self._filters[cell].discredit()
                if self.figure(cell, event.row):
                    self._report_fused(event.row, cell)

    def _take_vote(self, event: Event, slot: int) -> None:
        name, pupil = self._pupils[slot - len(self._methods) - 1]
        figure, exposure = self._feed_back(0, event.row), self._exposure(event.row)
        found = pupil.measure(event, figure.capacity if figure else None)
        vote = found.clue > 0 and self._tutor.consider(name, event, found.clue, found.key, exposure, figure)
        if vote:
            outcome = pupil.checked(event, vote)
            features = _named(catalogue.method(name).FEATURES, with_conditions(event, found.features))
            self._report(event.row, event.cell, name, outcome, features)
            if isinstance(outcome, Answer):
                self._filters[0].observe(exposure, None, outcome)
                self._report_fused(event.row, 0)

    def _put_on_trial(self, event: Event, source: str, outcome: Answer | int, blank: bool) -> Answer | int:
        trial, exposure = self._trial, self._exposure(event.row)
        if trial.contradicts(outcome, exposure, self._trace.taken[self._trace.span_at(event.row)]):
            outcome = codes.OUT_OF_RANGE
        if outcome == codes.OUT_OF_RANGE:
            trial.note_strange(exposure, blank, adds_up=source != "cv_decay")
        elif isinstance(outcome, Answer) and blank and not event.cell:
            trial.note_first_answer(exposure)
        return outcome

    def _take_count(self, event: Event) -> None:
        cell, outcome = event.cell or 0, judge(event, self._climate)
        self._feed_back(cell, event.row)
        self._report(event.row, cell, COUNTED, outcome)
        if isinstance(outcome, Answer):
            self._tutor.trust(self._exposure(event.row), outcome)
            believed = self._filters[cell].count(self._exposure(event.row), outcome)
            if believed and (figure := self.figure(cell, event.row)):
                for method in self._methods:
                    method.on_counted(event.row, cell, figure.capacity)
            self._report_fused(event.row, cell)

    def _take_swings(self, ripe: Ripe) -> None:
        exposure = self._exposure(ripe.row)
        for cell, leg in enumerate(ripe.legs):
            swing = self.model.fits[cell].solve(leg, ripe.interrupted, self._filters[cell], exposure)
            if swing.swapped:
                self._filters[cell], self._tutor = self._blank_filter(), Tutor()
            self._feed_back(cell, ripe.row)
            outcome = swing.outcome()
            values = np.array([leg.coldest_c / 100, 0, leg.span, swing.unseen, swing.own_share])
            self._report(ripe.row, cell, SWING, outcome, _named(SWING_FEATURES, values))
            if isinstance(outcome, Answer):
                if not (self._tutor.voted and np.isfinite(self._filters[cell].since_count(exposure))):
                    self._tutor.trust(exposure, outcome)
                self._filters[cell].observe(exposure, None, outcome)
                self._report_fused(ripe.row, cell)

    def _feed_back(self, cell: int, row: int) -> Answer | None:
        """The model is given the fused figure before and after each solve."""
        figure = self.model.charges[cell].figure = self.figure(cell, row)
        return figure

    def _report_fused(self, row: int, cell: int) -> None:
        self._report(row, cell, FUSED, self._feed_back(cell, row) or codes.ACCEPTED)

    def _report(
        self,
        row: int,
        cell: int | None,
        source: str,
        outcome: Answer | int,
        features: dict[str, float] | None = None,
    ) -> None:
        time_s, rated_ah = float(self._trace.rows.time_s[row]), self._profile.rated_ah
        if isinstance(outcome, Answer):
            capacity_ah, sigma_ah = outcome.capacity * rated_ah, outcome.sigma * rated_ah
            reading = Reading(time_s, source, cell, codes.ACCEPTED, capacity_ah, sigma_ah, features or {})
        else:
            reading = Reading(time_s, source, cell, outcome, features=features or {})
        self.readings.append(reading)


def _named(names: tuple[str, ...], values: Floats) -> dict[str, float]:
    pairs = zip(CONDITION_FEATURES + names, values, strict=False)
    return {name: float(value) for name, value in pairs if np.isfinite(value)}
