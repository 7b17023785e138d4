"""Read cycler and BMS logs."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..samples import Floats, Samples, select
from .options import ReadOptions


class Log:
    def __init__(self, samples: Samples, name: str) -> None:
        self.name, self._samples = name, samples
        self.cells = samples.voltage_v.shape[1]
        self.notes: list[str] = []
        self.fraction_read = 0.0

    def chunks(self) -> Iterator[Samples]:
        rows = len(self._samples.time_s)
        for start in range(0, rows, 65536):
            self.fraction_read = min(1.0, (start + 65536) / rows)
            yield select(self._samples, slice(start, start + 65536))

    def read(self) -> Samples:
        return self._samples


def log_from_samples(samples: Samples, name: str) -> Log:
    return Log(samples, name)


def log_from_arrays(time_s: Any, current_a: Any, voltage_v: Any, temperature_c: Any = None) -> Log:
    rows = len(time_s)
    temperature = np.full(rows, np.nan) if temperature_c is None else np.asarray(temperature_c, float)
    voltage = np.asarray(voltage_v, float).reshape(rows, -1)
    time, current = np.asarray(time_s, float), np.asarray(current_a, float)
    return Log(Samples(time, current, voltage, temperature, np.zeros(rows, np.int64)), "arrays")


def log_from_frame(frame: Any, options: ReadOptions | None = None) -> Log:
    return log_from_arrays(*frame.to_numpy(float).T[:4])


def open_log(paths: str | Path | Sequence[str | Path], options: ReadOptions | None = None) -> Log:
    files = [paths] if isinstance(paths, str | Path) else list(paths)
    try:
        frame = pd.concat([pd.read_csv(file) for file in files])
        log = log_from_frame(frame.sort_values(frame.columns[0], kind="stable"))
    except (OSError, ValueError) as error:
        raise InputError(f"{files[0]}: {error}") from error
    log.name = Path(files[0]).name
    return log


def read_capacities(path: str | Path) -> tuple[Floats, Floats]:
    table = pd.read_csv(path).to_numpy(float)
    return table[:, 0], table[:, 1]


def capacity_table_beside(log_path: str | Path) -> Path | None:
    path = Path(log_path)
    table = path.with_name(path.name.split(".bdf")[0] + ".capacity.csv")
    return table if table.is_file() else None


def read_text(path: str | Path) -> str:
    return Path(path).read_text(encoding="utf-8-sig")


def check_fit(log: Log, rated_ah: float, full_v: float, empty_v: float) -> None:
    if np.median(log.read().voltage_v) > 1.5 * full_v:
        raise InputError(f"{log.name}: the voltage is not one cell's; give --series-cells")
