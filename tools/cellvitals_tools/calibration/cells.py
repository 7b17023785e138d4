"""A calibration cell: its log, and its capacity over time."""

from dataclasses import dataclass

import numpy as np

from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import Cell
from cellvitals_sim.reference.counted import Marks
from cellvitals_sim.reference.trace import Trace
from cellvitals_sim.samples import Floats

_DAY_S = 86400.0


@dataclass
class KnownCell:
    name: str
    trace: Trace
    reference_s: Floats
    capacity: Floats  # in rated capacities

    def capacity_at(self, row: int) -> float:
        """The nearest reference, interpolated midway between two; NaN well outside their span."""
        time_s = self.trace.rows.time_s[row]
        reach_s = max(_DAY_S, np.ptp(self.reference_s) / len(self.reference_s))
        if not self.reference_s[0] - reach_s <= time_s <= self.reference_s[-1] + reach_s:
            return np.nan
        position = np.interp(time_s, self.reference_s, np.arange(len(self.reference_s)))
        position = np.floor(position) + np.clip(2 * (position % 1) - 0.5, 0, 1)
        return float(np.interp(position, np.arange(len(self.capacity)), self.capacity))


def known_cell(name: str, trace: Trace, references: tuple[Floats, Floats] | None) -> KnownCell:
    """`references` are times and ampere-hours; lacking them, the log's own full discharges serve."""
    if references is None:
        counts = [
            e for e in Marks(trace, Cell(), 0).counts if trace.rows.voltage_v[e.row, 0] < trace.full_v - 0.15
        ]
        counts = [event for event in counts if 0.1 < event.data[0] < 1.6]
        if not counts:
            raise InputError(
                f"{name}: no capacities: there is no CELL.capacity.csv beside the log, and no discharge"
                f" from a full charge at {trace.full_v:g} V down to {trace.empty_v:g} V in it"
            )
        time_s = trace.rows.time_s[[event.row for event in counts]]
        return KnownCell(name, trace, time_s, np.array([event.data[0] for event in counts]))
    order = np.argsort(references[0], kind="stable")
    time_s, capacity = references[0][order], references[1][order] / trace.rated_ah
    if not 0.1 < np.median(capacity) < 1.6:
        raise InputError(
            f"{name}: its capacities are about {np.median(references[1]):g} Ah, which does not suit"
            f" --rated-ah {trace.rated_ah:g}"
        )
    if time_s[0] > trace.rows.time_s[-1] + _DAY_S or time_s[-1] < trace.rows.time_s[0] - _DAY_S:
        raise InputError(f"{name}: the times in its capacity table lie outside the log")
    usable = (capacity > 0.1) & (capacity < 1.6)
    return KnownCell(name, trace, time_s[usable], capacity[usable])
