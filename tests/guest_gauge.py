"""Runs streams of samples through plain `update`. On MicroPython it locks the heap while it does so."""

import sys
from array import array

from cellvitals import Gauge, fixed
from cellvitals.indicators import PLACES
from cellvitals.pack import Pack
from cellvitals.state import StateCodec

HEALTH = (
    "capacity_uah",
    "sigma_uah",
    "capacity_mah",
    "sigma_mah",
    "soh_q_permille",
    "resistance_uohm",
    "soh_r_permille",
    "soc_permille",
    "soc_sigma_permille",
    "usable_mah",
    "remaining_mah",
    "time_to_empty_s",
    "waiting_for",
)
TOTALS = (
    "bad_samples",
    "throughput_ah",
    "cycles",
    "phase",
    "revision",
    "nearly_empty",
    "soc_permille",
    "remaining_mah",
)
INDICATORS = sorted(PLACES)
_NO_TEMPERATURE = -(1 << 28)
_READ_EVERY = 61
_ENTER = -1  # in place of dt_ms: the row's next two numbers are a capacity to enter and its sigma
_OVERLOADED = -2  # the same, for the arguments of `overloaded`
_MISSED = -3
_LARGEST_SMALL_MAH = 1073000  # beyond this, µAh are no small int


class Run:
    def __init__(self, blob, cells, arithmetic=fixed, record=b""):
        self.gauge = Pack(blob, cells, arithmetic) if cells > 1 else Gauge(blob, arithmetic)
        self.cells = self.gauge.cells if cells > 1 else [self.gauge]
        self.codec = StateCodec(self.gauge)
        if record:
            self.codec.restore(record)
        self.voltages_uv = array("i", bytes(4 * cells))
        self.outputs = [None] * (len(HEALTH) * cells + len(INDICATORS) + len(TOTALS) + 1)
        self.row = 0

    def feed(self, rows):
        gauge = self.gauge
        voltages_uv = self.voltages_uv
        cells = len(voltages_uv)
        for row in range(len(rows) // (4 + cells)):
            self.row = row
            at = row * (4 + cells)
            temperature_mc = None if rows[at + 2] == _NO_TEMPERATURE else rows[at + 2]
            if rows[at] == _ENTER:
                self.cells[row % cells].enter_capacity(rows[at + 1], rows[at + 2])
            elif rows[at] == _OVERLOADED:
                gauge.overloaded(rows[at + 2], rows[at + 1])
            elif rows[at] == _MISSED:
                gauge.missed(rows[at + 2])
                gauge.dead_band_ua = rows[at + 1]
            elif cells == 1:
                gauge.update(rows[at], rows[at + 1], rows[at + 4], temperature_mc)
            else:
                for cell in range(cells):
                    voltages_uv[cell] = rows[at + 4 + cell]
                gauge.update(rows[at], rows[at + 1], voltages_uv, temperature_mc, rows[at + 3])
            if row % _READ_EVERY == 0:
                self.read()
        gauge.finish()
        self.read()
        self.codec.encode(1)

    def read(self):
        at = 0
        for cell in self.cells:
            huge = (cell.capacity_mah or 0) > _LARGEST_SMALL_MAH
            for name in HEALTH:
                self.outputs[at] = None if huge and name == "capacity_uah" else getattr(cell, name)
                at += 1
        for name in TOTALS:
            self.outputs[at] = getattr(self.gauge, name)
            at += 1
        for name in INDICATORS:
            self.outputs[at] = getattr(self.cells[-1].indicators, name)
            at += 1
        self.outputs[at] = self.gauge.weakest if len(self.cells) > 1 else None


def load(path):
    with open(path, "rb") as file:
        return file.read()


def locked(path, cells):
    """The outputs, or what went wrong."""
    import io

    import micropython

    rows = array("i", load(path + ".rows"))
    run = Run(load(path + ".profile"), cells, fixed, load(path + ".state"))
    try:
        micropython.heap_lock()
        try:
            run.feed(rows)
        finally:
            micropython.heap_unlock()
    except Exception as error:
        text = io.StringIO()
        sys.print_exception(error, text)
        return "row " + str(run.row) + ": " + text.getvalue()
    return run.outputs
