"""Runs every method over a scene, and fuses their answers in the order that they arose."""

from collections.abc import Iterator

import numpy as np

from cellvitals import codes

from .. import catalogue
from ..profile import Profile
from ..readings import CONDITION_FEATURES, COUNTED, FUSED, Reading
from .counted import Judge
from .fusion import Filter
from .method import with_conditions
from .scene import Scene
from .trace import Answer, Event


def run(scene: Scene, profile: Profile) -> Iterator[Reading]:
    trace = scene.trace
    modules = [catalogue.method(name) for name in profile.enabled()]
    methods = [
        m.Reference(scene, entry) for m, entry in zip(modules, profile.enabled().values(), strict=True)
    ]
    filters = [Filter(profile.cell, [module.GROUP for module in modules]) for _ in range(trace.cells)]
    judge = Judge(profile.cell)

    def report(event: Event, source: str, outcome: Answer | int, features: dict[str, float]) -> Reading:
        time_s = float(trace.rows.time_s[event.row])
        if isinstance(outcome, Answer):
            capacity_ah, sigma_ah = outcome.capacity * profile.rated_ah, outcome.sigma * profile.rated_ah
            return Reading(time_s, source, event.cell, codes.ACCEPTED, capacity_ah, sigma_ah, features)
        return Reading(time_s, source, event.cell, outcome, features=features)

    def fused(event: Event, cell: int) -> Reading:
        return report(
            Event(event.row, cell, 0, 0), FUSED, filters[cell].figure(trace.exposure[event.row]) or 0, {}
        )

    def capacity(event: Event) -> float | None:
        figure = filters[event.cell or 0].figure(trace.exposure[event.row])
        return figure.capacity if figure else None

    # A count follows the other methods, so that it teaches them their offsets on the same charge.
    events = [(event, slot) for slot, method in enumerate(methods) for event in method.events()]
    events += [(event, len(methods)) for marks in scene.marks for event in marks.counts]
    for event, slot in sorted(events, key=lambda pair: (pair[0].row, pair[1], pair[0].cell or 0)):
        exposure = trace.exposure[event.row]
        cell = event.cell or 0
        if slot == len(methods):
            outcome = judge(event)
            yield report(event, COUNTED, outcome, {})
            if isinstance(outcome, Answer):
                if filters[cell].count(exposure, outcome):
                    for method in methods:
                        method.learn(event.row, cell, capacity(event))
                yield fused(event, cell)
            continue
        if event.cell is None and scene.is_uneven(event):
            yield report(event, modules[slot].SOURCE, codes.UNEVEN_PACK, {})
            continue
        measurement = methods[slot].measure(event, capacity(event))
        outcome = measurement.reason or methods[slot].answer(event, measurement, capacity(event))
        values = zip(
            CONDITION_FEATURES + modules[slot].FEATURES,
            with_conditions(event, measurement.features),
            strict=False,
        )
        yield report(event, modules[slot].SOURCE, outcome, {k: float(v) for k, v in values if np.isfinite(v)})
        if isinstance(outcome, Answer):
            for each in range(trace.cells) if event.cell is None else [cell]:
                filters[each].observe(exposure, slot, outcome)
                yield fused(event, each)
