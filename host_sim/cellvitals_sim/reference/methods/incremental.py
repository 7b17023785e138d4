"""Piao et al.: the charge that a steady stretch of CC puts into each voltage bin."""

from dataclasses import dataclass

import numpy as np

from cellvitals import codes

from ...catalogue import NUMBER, Setting
from ...samples import Floats
from ..blocks import BLOCK_S
from ..method import CC_GROUP, ReferenceMethod
from ..models import Blend
from ..trace import Event, Measurement

MOST_BINS = 32
SOURCE = "incremental"
GROUP = CC_GROUP
SETTINGS = {
    "first_v": Setting(1e6, 0, 6),
    "width_v": Setting(1e6, 0.002, 0.1),
    "bins": Setting(1, 1, MOST_BINS),
    "usual_current_c": Setting(NUMBER, 0, 20),
    "shift_v_per_c": Setting(1e6, 0, 2),
    "plug_in_s": Setting(1000, 8, 3600),
}
FEATURES = tuple(f"bin_{index + 1}" for index in range(MOST_BINS))

FROM_EMPTY_S = 120.0
_SHORTEST_BLOCKS = 6
_TRANSIENT_DOUBT = 0.02


@dataclass
class Stretch:
    """Block means of one cell's voltage, as it would be at the usual current, and the charge by then."""

    voltage_v: Floats
    charge: Floats

    def charge_at(self, edges_v: Floats) -> Floats:
        """Where the voltage first passed each edge; NaN for those that it did not pass."""
        voltage_v = self.voltage_v
        after = np.searchsorted(np.maximum.accumulate(voltage_v), edges_v - 1e-9)
        passed = (after > 0) & (after < len(voltage_v))
        after = after[passed]
        share = (voltage_v[after] - edges_v[passed]) / (voltage_v[after] - voltage_v[after - 1])
        charge = np.full(len(edges_v), np.nan)
        charge[passed] = self.charge[after] - share * (self.charge[after] - self.charge[after - 1])
        return charge


class Reference(ReferenceMethod):
    blend = Blend(pull=0.5, shared=0.25)

    @property
    def edges_v(self) -> Floats:
        return self.settings["first_v"] + self.settings["width_v"] * np.arange(self.settings["bins"] + 1)

    def events(self) -> list[Event]:
        trace = self.scene.trace
        events = []
        for phase in trace.of_kind(codes.CONSTANT_CURRENT):
            first = phase.first
            while first < phase.end:
                current = trace.current[first : phase.end]
                strayed = np.abs(current - current[0]) > abs(current[0]) / 5
                end = first + int(np.argmax(strayed)) if strayed.any() else phase.end
                resumed = phase.resumed and first == phase.first
                from_empty = sum(self.scene.marks[0].latest(trace.row[first]) or [1]) < 0.04
                wait_s = BLOCK_S if resumed else FROM_EMPTY_S if from_empty else self.settings["plug_in_s"]
                start = first + int(np.ceil(wait_s / BLOCK_S)) - 1
                row = trace.closing_row(end)
                if start + _SHORTEST_BLOCKS < end and row is not None:
                    events += self._stretches(
                        start, end, row, 0 if resumed or from_empty else _TRANSIENT_DOUBT
                    )
                first = end
        return events

    def _stretches(self, start: int, end: int, row: int, doubt: float) -> list[Event]:
        trace = self.scene.trace
        shift_v = (trace.current[start:end] - self.settings["usual_current_c"]) * self.settings[
            "shift_v_per_c"
        ]
        temperature_c = trace.rows.temperature_c[trace.row[end - 1]]
        events = []
        for cell in range(trace.cells):
            bled = np.r_[trace.balancing[start + 1 : end] >> cell & 1, 1]
            usable = slice(0, int(np.argmax(bled)) + 1)
            stretch = Stretch(
                (trace.voltage_v[start:end, cell] - shift_v)[usable], trace.charge[start:end][usable]
            )
            if np.isfinite(stretch.charge_at(self.edges_v)).any():
                events.append(Event(row, cell, trace.current[start], temperature_c, stretch, doubt))
        return events

    def measure(self, event: Event, capacity: float | None) -> Measurement:
        return Measurement(np.minimum(np.diff(event.data.charge_at(self.edges_v)), 0.5))
