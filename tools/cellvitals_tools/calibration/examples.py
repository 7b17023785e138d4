"""A method's features and true capacities, as measured and as another cell might have given them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from cellvitals_sim.profile.schema import MOST_FEATURES
from cellvitals_sim.reference.method import ReferenceMethod, with_conditions
from cellvitals_sim.reference.trace import Event
from cellvitals_sim.samples import Floats, Ints

from .cells import KnownCell

Vary = Callable[[Event, Floats], Event]
_EVENTS_A_CELL = 400
_VARIED_ROWS = 600


@dataclass
class Examples:
    """`copy` is 0 for the rows as measured, which come in time order within each cell."""

    features: Floats
    capacity: Floats
    key: Floats
    cell: Ints
    event: Ints
    copy: Ints

    def where(self, rows: np.ndarray | np.bool_) -> "Examples":
        return Examples(*(column[rows] for column in vars(self).values()))

    def sums(self, inputs: list[tuple[int, int]]) -> Floats:
        return np.column_stack(
            [self.features[:, first : first + count].sum(axis=1) for first, count in inputs]
        )

    def usable(self, inputs: list[tuple[int, int]]) -> "Examples":
        """The rows that have these inputs, less the events that stand far off their cell's own trend."""
        found = self.where(np.isfinite(self.sums(inputs)).all(axis=1))
        wild: list[int] = []
        for cell in np.unique(found.cell):
            own = found.where((found.cell == cell) & (found.copy == 0))
            if len(own.event) >= 15:
                order = np.argsort(own.capacity, kind="stable")
                sums = own.sums(inputs)[order]
                off = np.abs(sums - median_filter(sums, size=(9, 1), mode="mirror"))
                limit = 4 * np.percentile(off, 85, axis=0) + 0.02 * np.abs(np.median(sums, axis=0))
                wild += own.event[order][(off > limit).any(axis=1)].tolist()
        return found.where(~np.isin(found.event, wild))


def collect(cells: list[KnownCell], methods: list[ReferenceMethod], vary: Vary) -> Examples:
    """From five standard normal numbers, `vary` makes the event as a slightly different cell gives it."""
    labelled = []
    for index, (cell, method) in enumerate(zip(cells, methods, strict=True)):
        events = method.events()
        most = max(_EVENTS_A_CELL // len(cells), 100)
        for at in np.unique(np.linspace(0, len(events) - 1, min(most, len(events))).astype(int)):
            capacity = cell.capacity_at(events[at].row)
            if np.isfinite(capacity):
                labelled.append((index, events[at], capacity))
    random, further = np.random.default_rng(0), np.random.default_rng(1)
    pairs = min(8, -(-_VARIED_ROWS // (2 * max(1, len(labelled)))))
    rows = []
    for number, (index, event, capacity) in enumerate(labelled):
        draws = np.c_[random.standard_normal((pairs, 2)), further.standard_normal((pairs, 3))]
        for copy, varied in enumerate([event] + [vary(event, draw) for draw in np.r_[draws, -draws]]):
            measurement = methods[index].measure(varied, capacity)
            if not measurement.reason:
                features = with_conditions(varied, measurement.features)
                padded = np.pad(features, (0, MOST_FEATURES - len(features)), constant_values=np.nan)
                rows.append((padded, capacity, measurement.key, index, number, copy))
    if not rows:
        return Examples(np.empty((0, MOST_FEATURES)), np.empty(0), np.empty(0), *np.empty((3, 0), np.int64))
    return Examples(*map(np.array, zip(*rows, strict=True)))
