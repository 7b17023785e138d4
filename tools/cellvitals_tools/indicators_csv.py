"""The table that `replay --indicators` writes: a row for each fit."""

import csv
from collections.abc import Iterable

from cellvitals_sim.indicators import COLUMNS, Fit
from cellvitals_sim.output import atomic_write

from .estimates_csv import cell_number


def write_indicators(fits: Iterable[Fit], cells: int, path: str) -> None:
    """A row leaves the other methods' columns empty."""
    with atomic_write(path) as file:
        writer = csv.DictWriter(file, ["time_s", "source", "cell", *COLUMNS], lineterminator="\n")
        writer.writeheader()
        for fit in fits:
            head = {
                "time_s": round(fit.time_s, 6),
                "source": fit.source,
                "cell": cell_number(fit.cell, cells),
            }
            writer.writerow(head | fit.named())
