"""The slowing of the CV current's decay, against the cell's own curve at its latest count."""

import numpy as np

from cellvitals import codes

from ...catalogue import Setting
from ...profile import Method
from ..method import CV_GROUP, ReferenceMethod
from ..own import Memory
from ..scene import SLOT_EDGES_S, Scene
from ..trace import Answer, Event, Measurement

SOURCE = "cv_decay"
GROUP = CV_GROUP
SETTINGS = {"horizon_s": Setting(1000, 480, 24544)}
FEATURES = tuple(f"slot_{index + 1}_c" for index in range(len(SLOT_EDGES_S) - 1))

_POWER = 1.5
_NOISE = 0.05
_BIAS = 0.02
_FEWEST_SLOTS = 9
_SPAN_SLOTS = 4


class Reference(ReferenceMethod):
    def __init__(self, scene: Scene, method: Method) -> None:
        super().__init__(scene, method)
        self._latest: tuple[Event, np.ndarray] | None = None
        self._memory: Memory | None = None

    def measure(self, event: Event, capacity: float | None) -> Measurement:
        edge_s, charge = event.data.slots(self.settings["horizon_s"])
        whole = np.isin(edge_s, SLOT_EDGES_S)
        means = 3600 * np.diff(charge[whole]) / np.diff(edge_s[whole])
        if self.scene.trace.cells > 1:
            return Measurement(means, codes.UNEVEN_PACK)
        return Measurement(means, codes.TOO_SHORT if len(means) < _FEWEST_SLOTS else 0)

    def learn(self, row: int, cell: int, capacity: float) -> None:
        if self._latest:
            event, means = self._latest
            self._memory = Memory(capacity, self.scene.trace.exposure[row], event, means.copy())

    def answer(self, event: Event, measurement: Measurement, capacity: float | None) -> Answer | int:
        means, memory = measurement.features, self._memory
        self._latest = event, means
        if memory is None or capacity is None:
            return codes.NO_MODEL
        shared = min(len(means), len(memory.values))
        if memory.settling(event, self.scene.trace.exposure[event.row]):
            memory.values[:shared] = means[:shared]
            return codes.NO_MODEL
        widen = memory.widening(event)
        if isinstance(widen, int):
            return widen
        then, now = (
            np.log(curve[shared - 1 - _SPAN_SLOTS] / curve[shared - 1]) for curve in (memory.values, means)
        )
        if min(then, now) < 0.05:
            return codes.NO_FIT
        return memory.answer(_POWER * np.log(now / then), _NOISE / then + widen, capacity, _BIAS)
