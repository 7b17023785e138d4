"""What a method without fitted models remembers of a cell at its latest count."""

from dataclasses import dataclass

import numpy as np

from cellvitals import codes

from ..profile import Conditions
from ..samples import Floats
from .method import Use
from .models import widening
from .trace import Answer, Event

_MOST_RISE = 0.03
_SETTLING_CYCLES = 2.5


@dataclass
class Memory:
    capacity: float
    event: Event  # gives the conditions
    values: Floats  # NaN where no charge has shown them
    top: float = 0.0

    def widening(self, event: Event, values: Floats, use: Use) -> float | int:
        """As `models.widening`. A charge soon after the count is remembered, and not compared."""
        if np.isinf(use.since_count):
            return codes.NO_MODEL
        if use.since_count < _SETTLING_CYCLES:
            self.event = event
            np.copyto(self.values, values, where=np.isfinite(values))
            return codes.NO_MODEL
        if not use.unwatched:
            return codes.TOO_UNCERTAIN
        then = self.event
        conditions = Conditions.model_construct(
            temperature_c=(then.temperature_c - 3, then.temperature_c + 3),
            current_c=(then.current / 1.05, then.current * 1.05),
            furthest_current_ratio=1.1,
            sigma_per_ratio=1.0,
        )
        return widening(conditions, event.temperature_c, event.current)

    def answer(self, fade: float, gain_sigma: float, noise: float, capacity: float, bias: float) -> Answer:
        estimate = self.capacity * np.exp(np.clip(fade, -1, _MOST_RISE))
        lever = gain_sigma * min(0, capacity - self.capacity)
        offset, noise = np.hypot(lever, bias), min(noise, 1)
        return Answer(estimate, np.hypot(offset, noise), offset, noise, estimate, lever)
