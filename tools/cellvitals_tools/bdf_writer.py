"""Writes samples as a Battery Data Format log, and capacities as the table that lies beside one."""

from pathlib import Path

import numpy as np

from cellvitals_sim.output import atomic_write
from cellvitals_sim.samples import Floats, Samples


def write_log(samples: Samples, path: str | Path) -> None:
    cells = samples.voltage_v.shape[1]
    voltages = ["Voltage / V"] if cells == 1 else [f"Cell {cell + 1} Voltage / V" for cell in range(cells)]
    labels = ["Test Time / s", "Current / A", *voltages, "Surface Temperature / degC"]
    _write(path, labels, np.column_stack(samples[:4]))


def write_capacities(time_s: Floats, capacity_ah: Floats, path: str | Path) -> None:
    _write(path, ["Test Time / s", "Capacity / Ah"], np.column_stack([time_s, capacity_ah]))


def _write(path: str | Path, labels: list[str], rows: Floats) -> None:
    formats = ["%.14g"] + ["%.8g"] * (len(labels) - 1)
    with atomic_write(path) as file:
        np.savetxt(file, rows, formats, ",", header=",".join(labels), comments="")
