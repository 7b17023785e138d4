"""Incremental capacity against the cell's own curve at its latest count."""

import numpy as np

from cellvitals import codes

from ...profile import Method
from ...samples import Floats
from ..memory import Memory
from ..method import Use
from ..scene import Scene
from ..trace import Answer, Event, Measurement
from . import incremental
from .incremental import FEATURES, GROUP, SETTINGS, SOURCE

__all__ = ["FEATURES", "GROUP", "SETTINGS", "SOURCE", "Reference"]

_GAIN_SIGMA = 0.75
_NOISE = 0.008
_BIAS = 0.01


class Reference(incremental.Reference):
    def __init__(self, scene: Scene, method: Method) -> None:
        super().__init__(scene, method)
        self._latest: dict[int | None, tuple[Event, Floats]] = {}
        self._memory: dict[int | None, Memory] = {}

    def on_counted(self, row: int, cell: int, capacity: float) -> None:
        if cell in self._latest:
            event, bins = self._latest[cell]
            trace = self.scene.trace
            curves = [curve for curve in self.scene.curves if trace.row[curve.first_block] <= row]
            self._memory[cell] = Memory(capacity, event, bins.copy(), curves[-1].charge[-1] if curves else 0)

    def compare(self, event: Event, measurement: Measurement, use: Use) -> Answer | int:
        bins = measurement.features
        self._latest[event.cell] = event, bins
        memory = self._memory.get(event.cell)
        if memory is None:
            return codes.NO_MODEL
        widen = memory.widening(event, bins, use)
        if isinstance(widen, int):
            return widen
        known = memory.values
        downwards = np.nan_to_num(np.where(np.isnan(known), bins, known))[::-1]
        depth = np.minimum((memory.top + np.cumsum(downwards) - downwards / 2)[::-1] / memory.capacity, 1)
        power = 0.05 + depth**2 + depth**3
        both = np.isfinite(known * bins)
        weight = np.sum((known * power**2)[both])
        then, now = power[both] @ known[both], power[both] @ bins[both]
        np.copyto(known, bins * (memory.capacity / use.capacity) ** power, where=np.isnan(known))
        if weight < 0.001:
            return codes.TOO_SHORT
        fade = np.log(now / then) * then / weight
        return memory.answer(fade, _GAIN_SIGMA, _NOISE / np.sqrt(weight) + widen, use.capacity, _BIAS)
