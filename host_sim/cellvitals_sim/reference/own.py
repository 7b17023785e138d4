"""What a method without fitted models remembers of a cell at its latest count."""

from dataclasses import dataclass

import numpy as np

from ..profile import Conditions
from ..samples import Floats
from .models import widening
from .trace import Answer, Event

_MOST_RISE = 0.1
_SETTLING_CYCLES = 2.5


@dataclass
class Memory:
    capacity: float
    exposure: float
    event: Event  # gives the conditions
    values: Floats
    top: float = 0.0

    def settling(self, event: Event, exposure: float) -> bool:
        """Whether this charge should replace what is remembered."""
        if exposure - self.exposure < _SETTLING_CYCLES:
            self.event = event
        return self.event is event

    def widening(self, event: Event) -> float | int:
        then = self.event
        conditions = Conditions.model_construct(
            temperature_c=(then.temperature_c - 3, then.temperature_c + 3),
            current_c=(then.current / 1.05, then.current * 1.05),
            furthest_current_ratio=1.1,
            sigma_per_ratio=1.0,
        )
        return widening(conditions, event.temperature_c, event.current)

    def answer(self, fade: float, noise: float, capacity: float, bias: float) -> Answer:
        estimate = self.capacity * np.exp(np.clip(fade, -1, _MOST_RISE))
        lever = min(0, capacity - self.capacity)
        offset, noise = np.hypot(lever, bias), min(noise, 1)
        return Answer(estimate, np.hypot(offset, noise), offset, noise, estimate, lever)
