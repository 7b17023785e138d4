"""What every reference method has in common."""

from typing import NamedTuple

import numpy as np

from cellvitals import codes

from ..profile import Method
from ..samples import Floats
from .models import CV_BLEND, answer
from .scene import Scene
from .trace import Answer, Event, Measurement

# Methods of one group read the same thing, so a cell's offsets in them are correlated.
CC_GROUP, CV_GROUP, REST_GROUP = 0, 1, 2


def with_conditions(event: Event, features: Floats) -> Floats:
    return np.r_[event.temperature_c / 100, event.current, features]


class Use(NamedTuple):
    capacity: float  # the figure so far, or 0
    since_count: float  # in cycles; infinite before the first
    unwatched: bool  # whether no discharge has lately been seen


class ReferenceMethod:
    blend = CV_BLEND

    def __init__(self, scene: Scene, method: Method) -> None:
        self.scene, self.method, self.settings = scene, method, method.settings

    def events(self) -> list[Event]:
        return self.scene.curve_events(self.settings["horizon_s"])

    def measure(self, event: Event, capacity: float | None) -> Measurement:
        """`capacity` is the best figure so far for the event's cell, if there is one."""
        raise NotImplementedError

    def on_counted(self, row: int, cell: int, capacity: float) -> None:
        """A count has just given the cell's capacity."""

    def compare(self, event: Event, measurement: Measurement, use: Use) -> Answer | int:
        """As `answer`, for a method that needs to know more than the event."""
        return self.answer(event, measurement)

    def answer(self, event: Event, measurement: Measurement) -> Answer | int:
        """The estimate, or the reason for declining."""
        return self.checked(event, self.modelled(event, measurement))

    def modelled(self, event: Event, measurement: Measurement) -> Answer | int:
        features = with_conditions(event, measurement.features)
        return answer(self.method, features, measurement.key, event.doubt, self.blend)

    def checked(self, event: Event, found: Answer | int) -> Answer | int:
        """A cell holds at least what it has just been seen to take in."""
        trace = self.scene.trace
        if (
            isinstance(found, Answer)
            and found.capacity + 2 * found.sigma < trace.taken[trace.span_at(event.row)]
        ):
            return codes.OUT_OF_RANGE
        return found
