"""The table that `replay --csv` writes: a row for each estimate."""

import csv
from typing import IO

from cellvitals_sim.readings import Reading

COLUMNS = ("time_s", "source", "capacity_ah", "sigma_ah", "cell")


class EstimatesCsv:
    """Cells count from 1. The cell is empty where a method read a whole series string."""

    def __init__(self, file: IO[str], cells: int) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)
        self._whole = 1 if cells == 1 else ""

    def add(self, reading: Reading) -> None:
        if reading.accepted:
            figures = (f"{value:.7g}" for value in (reading.capacity_ah, reading.sigma_ah))
            cell = self._whole if reading.cell is None else reading.cell + 1
            self._writer.writerow([round(reading.time_s, 6), reading.source, *figures, cell])
