"""Runs a built-in cycle through a gauge of its own. It needs no sensor, and touches no saved state."""

import gc
import time

from cellvitals import Gauge
from cellvitals.compat import const
from cellvitals.probe import Probe, Reading
from cellvitals.state import StateCodec

from .trace import Trace

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_DIGEST_MODULUS = const(16_777_213)  # a prime that leaves room to multiply within the small ints
_DIGEST_FACTOR = const(31)
_PERIOD_MS = const(1000)


class SelfTest:
    def __init__(self, profile_bytes: bytes, charge_millic: int = 750) -> None:
        self.gauge = Gauge(profile_bytes)
        probe = Probe(self.gauge, self._heard)
        self.trace = Trace(self.gauge.rated_uah, probe.full_uv, probe.empty_uv, charge_millic)
        self._labels = probe.labels
        self._solved = {label: 0 for label in probe.labels}
        self._digest = self._updates = self._total_ms = self._total_us = self._worst_us = 0

    def _mix(self, value: "Any") -> None:
        self._digest = (self._digest * _DIGEST_FACTOR + value % _DIGEST_MODULUS) % _DIGEST_MODULUS

    def _heard(self, reading: Reading) -> None:
        """Features count even where a model declines them, as one fitted to real cells well may."""
        self._solved[self._labels[reading.method]] += 1
        for feature in reading.features:
            self._mix(feature)
        self._mix(reading.capacity)
        self._mix(reading.sigma)

    def run(self, clock: "Any" = None) -> None:
        """Feed the whole trace. With a clock, each update is timed."""
        trace = self.trace
        for _ in trace.samples:
            started = clock.ticks_us() if clock else 0
            self.gauge.update(_PERIOD_MS, trace.current_ua, trace.voltages_uv[0], trace.temperature_mc)
            self._count(clock.ticks_diff(clock.ticks_us(), started) if clock else 0)
        self.gauge.finish()

    def _count(self, took_us: int) -> None:
        self._updates += 1
        self._worst_us = max(self._worst_us, took_us)
        self._total_ms += (self._total_us + took_us) // 1000
        self._total_us = (self._total_us + took_us) % 1000

    def answer(self) -> "dict[str, Any]":
        """What must be the same on every processor."""
        codec = StateCodec(self.gauge)
        codec.encode(0)
        return {
            "updates": self._updates,
            "capacity_uah": self.gauge.capacity_uah,
            "sigma_uah": self.gauge.sigma_uah,
            "solved": self._solved,
            "readings_digest": self._digest,
            "state": bytes(codec.record),
        }

    def costs(self) -> "dict[str, int]":
        mean_us = (self._total_ms * 1000 + self._total_us) // self._updates
        return {"mean_us": mean_us, "worst_us": self._worst_us}


def run_on_board(path: str = "profile.bin", charge_millic: int = 750) -> "tuple[Any, Any]":
    """The answer, and what it cost this board in time and memory."""
    heap: Any = gc  # CPython's has no mem_alloc
    with open(path, "rb") as file:
        test = SelfTest(file.read(), charge_millic)
    heap.collect()
    free = heap.mem_free()
    before = heap.mem_alloc()
    test.run(time)
    allocated = heap.mem_alloc() - before
    costs = test.costs()
    costs["free_bytes"] = free
    costs["allocated_bytes"] = allocated
    return test.answer(), costs
