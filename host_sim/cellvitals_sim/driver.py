"""Feeds ticks to the core and reports what it finds. This file also runs under MicroPython.

Solves are finished as soon as they are asked for. A board spreads them over the next samples,
which changes when an estimate appears but not its value.
"""

import time

from cellvitals.method import MISSING
from cellvitals.pack import Pack
from cellvitals.state import StateCodec

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

_GAP_MS = 60000
LEADING_COLUMNS = 4  # dt_ms, current_ua, temperature_mc and balancing come before the voltages
HEALTH = ("capacity_uah", "sigma_uah", "resistance_uohm", "soh_r_permille", "soc_permille", "waiting_for")


class Driver:
    """`emit` gets a kind, the tick's index and that kind's integers; None stands for unknown."""

    def __init__(self, blob: bytes, cells: int, arithmetic: "Any", emit: "Callable[..., None]") -> None:
        self.pack = Pack(blob, cells, arithmetic)
        self.pack.monitor.listener = self._report
        self.codec = StateCodec(self.pack)
        self._emit = emit
        self._ticks = self._tick = 0

    def restore(self, record: bytes, unbroken: bool) -> None:
        """`unbroken` says that the first tick's dt is the true time since the record's last sample."""
        whole = self.codec.restore(record)
        self.pack.monitor.expect_gap(not (whole and unbroken))
        self._emit("restored", 0, int(whole))

    def feed(self, rows: "Sequence[int]", length: int, realtime: bool = False) -> None:
        pack = self.pack
        monitor = pack.monitor
        width = LEADING_COLUMNS + monitor.cells
        for at in range(0, length, width):
            if rows[at] > _GAP_MS:
                self._tick = self._ticks + at // width - 1
                pack.finish()
            elif realtime:
                time.sleep(rows[at] / 1000)
            monitor.temperature_mc = rows[at + 2]
            if monitor.cells == 1:
                monitor.feed_one(rows[at], rows[at + 1], rows[at + LEADING_COLUMNS])
            else:
                monitor.feed(rows[at], rows[at + 1], rows[at + LEADING_COLUMNS : at + width], rows[at + 3])
            if monitor.pending:
                self._tick = self._ticks + at // width
                pack.solve()
            if realtime:
                self._emit(
                    "tick", self._ticks + at // width, rows[at + 1], rows[at + LEADING_COLUMNS], monitor.phase
                )
        self._ticks += length // width

    def finish(self, sequence: int) -> None:
        pack = self.pack
        self._tick = self._ticks - 1
        pack.finish()
        for cell in pack.cells:
            self._emit("health", self._tick, *[getattr(cell, name) for name in HEALTH])
        monitor = pack.monitor
        self._emit(
            "totals",
            self._tick,
            monitor.tallies,
            monitor.moved,
            monitor.throughput_ah,
            monitor.throughput_uah,
            pack.bad_samples,
        )
        self.codec.encode(sequence)
        self._emit("state", self._tick, *self.codec.record)

    def _report(self, fused: bool) -> None:
        monitor = self.pack.monitor
        reading = monitor.reading
        if fused:
            self._emit(
                "fused", self._tick, reading.cell, monitor.fusion.capacity(reading.cell), monitor.fusion.sigma
            )
            return
        method = reading.method
        features = [None if value == MISSING else int(value) for value in reading.features]
        cell = reading.cell if method.per_cell else None
        capacity, sigma = int(reading.result[0]), int(reading.result[1])
        self._emit("reading", self._tick, method.slot, cell, reading.reason, capacity, sigma, *features)
