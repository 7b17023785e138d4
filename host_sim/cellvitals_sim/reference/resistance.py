"""Resistance from the voltage step between rest and load."""

from typing import NamedTuple

import numpy as np

from ..profile import Cell
from .counted import Marks
from .trace import Trace


class Step(NamedTuple):
    row: int
    cell: int
    measured: float  # volts per C
    smoothed: float


def find_steps(trace: Trace, constants: Cell, marks: list[Marks]) -> list[Step]:
    rows = trace.rows
    coldest_c, hottest_c = constants.resistance_temperature_c
    smoothed = [0.0] * trace.cells
    steps = []
    for block in np.flatnonzero(trace.spans.run_blocks[trace.block] == 2):
        row = int(trace.row[block])
        start = int(trace.run_starts[np.searchsorted(trace.run_starts, row, side="right") - 1])
        if rows.wake[start] or not _was_settled(trace, start - 1):
            continue
        change = trace.current[block] - trace.current_at(start - 1)
        too_far = rows.temperature_c[row] < coldest_c or rows.temperature_c[row] > hottest_c
        if rows.direction[start] * rows.direction[start - 1] or abs(change) < 0.2 or too_far:
            continue
        for cell in range(trace.cells):
            voltage_v = trace.voltage_v[block, cell]
            held = rows.direction[start] > 0 and voltage_v >= trace.full_v - 0.03
            nearly_empty = sum(marks[cell].latest(row) or [1]) < 0.15
            measured = (voltage_v - rows.voltage_v[start - 1, cell]) / change
            if not (held or nearly_empty or trace.balancing[block] >> cell & 1) and 0 < measured < 2:
                smoothed[cell] = 0.75 * (smoothed[cell] or measured) + 0.25 * measured
                steps.append(Step(row, cell, measured, smoothed[cell]))
    return steps


def _was_settled(trace: Trace, last_row: int) -> bool:
    blocks = trace.blocks_in_run(last_row)
    if trace.rows.direction[last_row]:
        return blocks > 1
    woke = trace.wakes[np.searchsorted(trace.wakes, last_row, side="right") - 1]
    return blocks > 0 or np.searchsorted(trace.row, woke) == np.searchsorted(
        trace.row, last_row, side="right"
    )
