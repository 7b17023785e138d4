"""Passive balancing: which cells of a charging pack are bled, and when."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellvitals_sim.samples import Floats

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Balancer:
    """Bleeds the high cells for `on_s`, then pauses for `off_s` so that it can compare them again."""

    start_v: float = 3.9  # lower down, the plateaus hide differences in SoC
    spread_v: float = 0.01  # above the lowest cell
    bleed_c: float = 0.025
    sense_drop_v: float = 0.02  # the bleed current shares the sense wires, so a bled cell reads low
    on_s: float = 40.0
    off_s: float = 20.0

    def schedule(self, voltage_v: Callable[[], Floats], period_s: float) -> Iterator[tuple[Flags, int]]:
        """Without end: the cells to bleed next, and for how many steps."""
        while True:
            now_v = voltage_v()
            bled = (now_v > self.start_v) & (now_v > now_v.min() + self.spread_v)
            yield bled, max(1, round(self.on_s / period_s))
            yield np.zeros_like(bled), max(1, round(self.off_s / period_s))
