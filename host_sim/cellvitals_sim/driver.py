"""Feeds ticks to the core and reports what it finds. This file also runs under MicroPython.

Solves are finished as soon as they are asked for. A board spreads them over the next samples,
which changes when an estimate appears but not its value.
"""

import time

from cellvitals.indicators import PLACES
from cellvitals.pack import Pack
from cellvitals.probe import CURRENT_COLUMN, DT_COLUMN, GAP_MS, LEADING_COLUMNS, MISSING, Probe, Reading
from cellvitals.state import StateCodec

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

# Each output, and how many of its unit make one of the desktop's. `replay.CellHealth` has this order.
HEALTH = (
    ("capacity_uah", 1000000),
    ("sigma_uah", 1000000),
    ("resistance_uohm", 1000000),
    ("soh_r_permille", 1000),
    ("soc_permille", 1000),
    ("waiting_for", 1),
    ("soc_sigma_permille", 1000),
    ("usable_mah", 1000),
    ("remaining_mah", 1000),
    ("time_to_empty_s", 1),
)
# In place of a row's dt: it is no sample, and holds the doubt for `Probe.expect_guesses` as its current.
GUESSES = 1 << 30
_TICKS_A_LOOK = 300  # at the least, between two looks at the state of charge
INDICATORS = sorted(PLACES, key=lambda name: PLACES[name])


class Driver:
    """`emit` gets a kind, the tick's index and that kind's integers; None stands for unknown."""

    def __init__(self, blob: bytes, cells: int, arithmetic: "Any", emit: "Callable[..., None]") -> None:
        self.pack = Pack(blob, cells, arithmetic)
        self._probe = Probe(self.pack, self._report_reading, self._report_fused, self._report_indicators)
        self.codec = StateCodec(self.pack)
        self._emit = emit
        self._ticks = self._tick = self._look_at = 0

    def restore(self, record: bytes, unbroken: bool) -> None:
        """`unbroken` says that the first tick's dt is the true time since the record's last sample."""
        whole = self.codec.restore(record)
        self._probe.expect_gap(not (whole and unbroken))
        self._emit("restored", 0, int(whole))

    def feed(self, rows: "Sequence[int]", length: int, realtime: bool = False) -> None:
        pack = self.pack
        width = LEADING_COLUMNS + len(pack.cells)
        at = 0
        while at < length:
            if rows[at + DT_COLUMN] == GUESSES:
                self._probe.expect_guesses(rows[at + CURRENT_COLUMN])
                at += width
                continue
            if rows[at + DT_COLUMN] > GAP_MS:
                self._tick = self._ticks + at // width - 1
                self._probe.finish_before(rows[at + DT_COLUMN])
            elif realtime:
                time.sleep(rows[at + DT_COLUMN] / 1000)
            at = self._probe.feed(rows, at, at + width if realtime else length)
            last = at - width
            self._tick = self._ticks + last // width
            framed = pack.solving
            pack.solve()
            if framed and self._tick >= self._look_at:
                self._look()
            if realtime:
                self._emit(
                    "tick", self._tick, rows[last + CURRENT_COLUMN], rows[last + LEADING_COLUMNS], pack.phase
                )
        self._ticks += length // width

    def finish(self, sequence: int) -> None:
        pack = self.pack
        self._tick = self._ticks - 1
        pack.finish()
        self._look()
        for index, cell in enumerate(pack.cells):
            self._emit("health", self._tick, *[getattr(cell, name) for name, _ in HEALTH])
            self._emit(
                "curve", self._tick, *[value for knot in self._probe.curve_uv(index) for value in knot]
            )
        self._emit("string", self._tick, *[getattr(pack, name) for name, _ in HEALTH])
        self._emit("totals", self._tick, *(self._probe.throughput() + (pack.bad_samples,)))  # noqa: RUF005
        self.codec.encode(sequence)
        self._emit("state", self._tick, *self.codec.record)

    def _look(self) -> None:
        self._look_at = self._tick + _TICKS_A_LOOK
        self._emit("charge", self._tick, *self._probe.charge())

    def _report_fused(self, reading: Reading) -> None:
        self._emit("fused", self._tick, reading.cell, *self._probe.fused(reading.cell))

    def _report_indicators(self, reading: Reading) -> None:
        indicators = self.pack.cells[reading.cell].indicators
        values = [getattr(indicators, name) for name in INDICATORS]
        self._emit("indicators", self._tick, reading.source, reading.cell, *values)

    def _report_reading(self, reading: Reading) -> None:
        features = [None if value == MISSING else int(value) for value in reading.features]
        cell = reading.cell if reading.per_cell else None
        capacity, sigma = int(reading.capacity), int(reading.sigma)
        self._emit("reading", self._tick, reading.method, cell, reading.reason, capacity, sigma, *features)
