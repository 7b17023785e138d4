"""Replay and calibration from Python, on arrays, a DataFrame or files. See docs/python.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import Profile, datasheet_profile, load_profile, save_profile
from cellvitals_sim.readers import (
    Log,
    ReadOptions,
    capacity_table_beside,
    check_fit,
    log_from_arrays,
    log_from_frame,
    open_log,
    read_capacities,
)
from cellvitals_sim.readings import REASONS, Reading
from cellvitals_sim.reference.trace import Trace
from cellvitals_sim.replay import Outcome, Replay
from cellvitals_sim.samples import Floats
from cellvitals_sim.ticks import Resampler, join

from .calibration import KnownCell, fit_profile, known_cell

__all__ = [
    "InputError",
    "ReplayResult",
    "calibrate",
    "datasheet_profile",
    "load_profile",
    "replay",
    "save_profile",
]

LogLike = Log | pd.DataFrame | str | Path | Sequence[Any]


@dataclass
class ReplayResult:
    readings: list[Reading]
    outcome: Outcome

    @property
    def capacity_ah(self) -> float | None:
        """The final fused capacity, of a pack's weakest cell; None while unknown."""
        return self.outcome.cells[self.outcome.weakest or 0].capacity_ah

    @property
    def sigma_ah(self) -> float | None:
        return self.outcome.cells[self.outcome.weakest or 0].sigma_ah

    def frame(self) -> pd.DataFrame:
        """A row for each reading, with the methods' features as further columns."""
        columns = ["time_s", "source", "cell", "capacity_ah", "sigma_ah"]
        rows = [
            {
                **{name: getattr(each, name) for name in columns},
                "declined": REASONS.get(each.reason),
                **each.features,
            }
            for each in self.readings
        ]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=[*columns, "declined"])


def as_log(log: LogLike, options: ReadOptions | None = None) -> Log:
    """A file or several of one cell, a DataFrame, or (time_s, current_a, voltage_v[, temperature_c])."""
    if isinstance(log, Log):
        return log
    if isinstance(log, pd.DataFrame):
        return log_from_frame(log, options or ReadOptions())
    if isinstance(log, str | Path) or all(isinstance(part, str | Path) for part in log):
        return open_log(log, options or ReadOptions())
    if len(log) not in (3, 4):
        raise InputError("arrays must be given as (time_s, current_a, voltage_v) and perhaps temperature_c")
    return log_from_arrays(*log)


def replay(log: LogLike, profile: Profile | str | Path, engine: str = "fixed") -> ReplayResult:
    """`profile` is a Profile, a file, or the name of a shipped one."""
    profile = profile if isinstance(profile, Profile) else load_profile(profile)
    opened = as_log(log)
    check_fit(opened, profile.rated_ah, profile.full_v, profile.empty_v)
    run = Replay(opened.chunks(), opened.cells, profile, engine)
    return ReplayResult(list(run), run.outcome)


def prepare_cell(
    log: LogLike,
    limits: tuple[float, float, float],
    references: tuple[Floats, Floats] | None = None,
    options: ReadOptions | None = None,
) -> KnownCell:
    """Read one calibration cell. `limits` are the rated capacity and the full and empty voltages."""
    opened = as_log(log, options)
    if opened.cells != 1:
        raise InputError(
            f"{opened.name}: holds {opened.cells} cells' voltages; calibration takes one cell a log"
        )
    check_fit(opened, *limits)
    if references is None and isinstance(log, str | Path) and (table := capacity_table_beside(log)):
        references = read_capacities(table)
    return known_cell(opened.name, Trace(join(Resampler().resample(opened.chunks())), *limits), references)


def calibrate(
    logs: Sequence[LogLike],
    rated_ah: float,
    full_v: float,
    empty_v: float,
    capacities: Mapping[int, tuple[Any, Any]] | None = None,
    name: str = "",
) -> Profile:
    """One log for each cell. `capacities` maps a log's index to its reference (time_s, capacity_ah)."""
    datasheet_profile(rated_ah, full_v, empty_v)  # checks the limits
    if not len(logs):
        raise InputError("calibration needs at least one log; `datasheet_profile` needs none")
    known = {
        index: (np.asarray(t, float), np.asarray(ah, float)) for index, (t, ah) in (capacities or {}).items()
    }
    cells = [
        prepare_cell(log, (rated_ah, full_v, empty_v), known.get(index)) for index, log in enumerate(logs)
    ]
    return fit_profile(cells, name)
