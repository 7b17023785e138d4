"""The slowing of the CV current's decay, against the cell's own curve at its latest count."""

import numpy as np

from cellvitals import codes

from ...catalogue import Setting
from ...samples import Floats
from ..memory import Memory
from ..method import CV_GROUP, ReferenceMethod, Use
from ..scene import SLOT_EDGES_S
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
    _latest: tuple[Event, Floats] | None = None
    _memory: Memory | None = None

    def measure(self, event: Event, capacity: float | None) -> Measurement:
        edge_s, charge = event.data.slots(self.settings["horizon_s"])
        whole = np.isin(edge_s, SLOT_EDGES_S)
        means = 3600 * np.diff(charge[whole]) / np.diff(edge_s[whole])
        return Measurement(means, codes.UNEVEN_PACK if self.scene.trace.cells > 1 else 0)

    def on_counted(self, row: int, cell: int, capacity: float) -> None:
        if self._latest and np.isfinite(self._latest[1][0]):
            self._memory = Memory(capacity, self._latest[0], self._latest[1].copy())

    def compare(self, event: Event, measurement: Measurement, use: Use) -> Answer | int:
        slots, memory = len(measurement.features), self._memory
        shares = np.full(len(FEATURES), np.nan)
        shares[:slots] = np.clip(measurement.features / event.current, 2.0**-15, 1)
        self._latest = event, shares
        if slots < _FEWEST_SLOTS:
            return codes.TOO_SHORT
        if memory is None:
            return codes.NO_MODEL
        widen = memory.widening(event, shares, use)
        if isinstance(widen, int):
            return widen
        last = int(np.isfinite(shares * memory.values).sum()) - 1
        if last < _FEWEST_SLOTS - 1:
            return codes.TOO_SHORT
        then, now = (np.log(curve[last - _SPAN_SLOTS] / curve[last]) for curve in (memory.values, shares))
        if min(then, now) < 0.05:
            return codes.NO_FIT
        return memory.answer(_POWER * np.log(now / then), _NOISE / then + widen, use.capacity, _BIAS)
