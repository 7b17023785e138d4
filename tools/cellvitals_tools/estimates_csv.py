"""The table that `replay --csv` writes: a row for each estimate."""

import csv
from typing import IO

from cellvitals_sim.readings import Reading

COLUMNS = ("time_s", "source", "capacity_ah", "sigma_ah", "cell")


def cell_number(cell: int | None, cells: int) -> int | str:
    """Cells count from 1. It is empty where a method read a whole series string."""
    return cell + 1 if cell is not None else 1 if cells == 1 else ""


class EstimatesCsv:
    def __init__(self, file: IO[str], cells: int) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)
        self._cells = cells

    def add(self, reading: Reading) -> None:
        if reading.accepted:
            figures = (f"{value:.7g}" for value in (reading.capacity_ah, reading.sigma_ah))
            cell = cell_number(reading.cell, self._cells)
            self._writer.writerow([round(reading.time_s, 6), reading.source, *figures, cell])
