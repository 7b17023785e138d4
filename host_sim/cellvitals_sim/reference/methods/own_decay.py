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

_POWER = 1.9
_GAIN_SIGMA = 0.25
_NOISE = 0.1
_BIAS = 0.03
_FEWEST_SLOTS = 9
_LOWEST_SHARE, _HIGHEST_SHARE = 0.125, 0.85
_WIDEST_BAND, _NARROWEST_BAND = 3.5, 1.15


def _seconds_between(low: float, high: float, shares: Floats) -> float:
    """Of a current that runs straight from each slot's middle to the next."""
    middle_s = (SLOT_EDGES_S[1:] + SLOT_EDGES_S[:-1])[: len(shares)] / 2
    lower, upper = np.sort([shares[:-1], shares[1:]], axis=0)
    upper += 2.0**-15
    inside = np.clip(upper, low, high) - np.clip(lower, low, high)
    return float(np.diff(middle_s) @ (inside / (upper - lower)))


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
        low = max(_LOWEST_SHARE, memory.values[last], shares[last])
        high = min(_HIGHEST_SHARE, _WIDEST_BAND * low)
        then, now = (_seconds_between(low, high, curve[: last + 1]) for curve in (memory.values, shares))
        if high < _NARROWEST_BAND * low or not (then and now):
            return codes.NO_FIT
        noise = _NOISE / np.log(high / low) + widen
        return memory.answer(_POWER * np.log(then / now), _GAIN_SIGMA, noise, use.capacity, _BIAS)
