"""Compares one engine's readings with the reference's."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from .readings import FUSED, Reading
from .replay import Outcome

TOLERANCE_POINTS = 0.25
CLOSE_SHARE = 0.99
AGREEING_SHARE = 0.98
FINAL_SOC = "final charge"
_SAME_EVENT_S = 120.0

Pair = tuple[Reading | None, Reading | None]


@dataclass
class Agreement:
    """An event that only one side saw counts as a disagreement, unless that side declined it."""

    events: int = 0
    agreeing: int = 0
    unpaired: int = 0  # fused rows
    differences_points: list[float] = field(default_factory=list)

    @property
    def agreeing_share(self) -> float:
        return self.agreeing / self.events if self.events else 1.0

    @property
    def close_share(self) -> float:
        # Each disagreement over an event leaves a fused row unpaired; any more are misses of their own.
        missed = max(0, self.unpaired - (self.events - self.agreeing))
        total = len(self.differences_points) + missed
        return float(np.sum(np.abs(self.differences_points) <= TOLERANCE_POINTS)) / total if total else 1.0

    @property
    def worst_points(self) -> float:
        return float(np.max(np.abs(self.differences_points), initial=0))

    @property
    def passed(self) -> bool:
        return self.close_share >= CLOSE_SHARE and self.agreeing_share >= AGREEING_SHARE


def pair_up(ours: list[Reading], theirs: list[Reading]) -> list[Pair]:
    """Readings of the same source and cell, matched in time order."""
    streams: dict[tuple[str, int | None], tuple[list[Reading], list[Reading]]] = defaultdict(lambda: ([], []))
    for side, readings in enumerate((ours, theirs)):
        for reading in readings:
            streams[reading.source, reading.cell][side].append(reading)
    pairs: list[Pair] = []
    for left, right in streams.values():
        one = other = 0
        while one < len(left) or other < len(right):
            ahead_s = (left[one].time_s if one < len(left) else np.inf) - (
                right[other].time_s if other < len(right) else np.inf
            )
            if abs(ahead_s) <= _SAME_EVENT_S:
                pairs.append((left[one], right[other]))
            else:
                pairs.append((left[one], None) if ahead_s < 0 else (None, right[other]))
            one += pairs[-1][0] is not None
            other += pairs[-1][1] is not None
    return pairs


def paired_socs(ours: Outcome, reference: Outcome) -> list[tuple[float | None, float | None]]:
    return [(one.soc, other.soc) for one, other in zip(ours.cells, reference.cells, strict=True)]


def compare(
    ours: list[Reading],
    reference: list[Reading],
    rated_ah: float,
    final_socs: Iterable[tuple[float | None, float | None]] = (),
) -> dict[str, Agreement]:
    """The agreement for each source, then for "all". A final state of charge is one more estimate."""
    found: dict[str, Agreement] = defaultdict(Agreement)
    overall = Agreement()
    for one, other in pair_up(ours, reference):
        source = (one or other).source  # type: ignore[union-attr]
        first, second = (reading.capacity_ah if reading else None for reading in (one, other))
        for agreement in (found[source], overall):
            # A fused row only follows another's estimate, so it is no event of its own.
            if source != FUSED:
                agreement.events += 1
                agreement.agreeing += (first is None) == (second is None)
            elif first is None or second is None:
                agreement.unpaired += 1
            if first is not None and second is not None:
                agreement.differences_points.append(100 * (first - second) / rated_ah)
    for first, second in final_socs:
        if first is not None or second is not None:
            difference = 1.0 if first is None or second is None else first - second
            for agreement in (found[FINAL_SOC], overall):
                agreement.differences_points.append(100 * difference)
    return {**dict(sorted(found.items())), "all": overall}
