"""Junsi's iCharger logs, which have no header. Other devices write `$1;1;` too, so the values must fit."""

import re

from .header import Layout

_ROW = re.compile(r"\$\d+;\d+;\d*(?:;-?\d+){12,}")
_INPUT_MV = range(4_500, 60_000)
_TAIL = ["Charger heat", "Temperature (0.1C)"]


def icharger_labels(layout: Layout) -> list[str] | None:
    lines = (";".join(map(str.strip, row)).rstrip(";") for row in layout.rows)
    rows = [line.split(";") for line in lines if _ROW.fullmatch(line)]
    if 2 * len(rows) <= len(layout.rows):
        return None
    first = ["Battery ID", "Logging", "Time (ms)", "Program", "Cycle"]
    first += ["Current (10mA)", "Input (mV)", "Voltage (mV)", "Capacity (mAh)", *_TAIL]
    # The B series has no time, an unsigned current, and its cells in the middle.
    older = ["Battery ID", "Charging (1) Discharging (2)", "", "Input (mV)", "Voltage (mV)", "Current (10mA)"]
    for before, after in ((first, ["Checksum"]), (older, [*_TAIL, "Capacity (mAh)", "Checksum"])):
        cells = min(map(len, rows)) - len(before) - len(after)
        labels = [*before, *(f"Cell {n + 1} (mV)" for n in range(cells)), *after]
        if cells > 0 and 2 * sum(_fits(labels, row, len(before), cells) for row in rows) > len(rows):
            return labels
    return None


def _fits(labels: list[str], row: list[str], first_cell: int, cells: int) -> bool:
    """The supply is one that a charger takes, and the balance leads, if plugged in, add up to the pack."""
    input_mv, pack_mv = (int(row[labels.index(label)]) for label in ("Input (mV)", "Voltage (mV)"))
    cells_mv = sum(map(int, row[first_cell : first_cell + cells]))
    return input_mv in _INPUT_MV and pack_mv > 500 and (not cells_mv or abs(cells_mv / pack_mv - 1) < 0.1)
