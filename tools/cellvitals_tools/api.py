"""Replay and calibration from Python, on arrays, a DataFrame or files. See docs/python.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cellvitals_sim.errors import InputError
from cellvitals_sim.indicators import COLUMNS
from cellvitals_sim.profile import Profile, datasheet_profile, load_profile, make_profile, save_profile
from cellvitals_sim.readers import (
    Log,
    ReadOptions,
    capacity_table_beside,
    check_fit,
    log_from_arrays,
    log_from_frame,
    log_from_samples,
    open_log,
    read_capacities,
)
from cellvitals_sim.readings import REASONS, Reading
from cellvitals_sim.reference.trace import Trace
from cellvitals_sim.replay import CellHealth, Outcome, Replay
from cellvitals_sim.samples import Floats, Samples
from cellvitals_sim.ticks import Resampler, join

from .analysis.capacity_tests import CapacityTest
from .analysis.pack import PackDiagnosis
from .answer import Answer
from .battery import Battery, given_or_none
from .calibration import KnownCell, fit_profile, known_cell
from .replay_summary import ReplaySummary
from .summary import Tally, warnings

__all__ = [
    "InputError",
    "ReadOptions",
    "ReplayResult",
    "calibrate",
    "datasheet_profile",
    "load_profile",
    "replay",
    "save_profile",
]

LogLike: TypeAlias = Log | pd.DataFrame | str | Path | Sequence[Any]


@dataclass
class ReplayResult:
    readings: list[Reading] = field(repr=False)
    outcome: Outcome
    log: Log = field(repr=False)
    profile: Profile = field(repr=False)
    engine: str
    battery: Battery | None = field(default=None, repr=False)

    @cached_property
    def _summary(self) -> ReplaySummary:
        battery = self.battery or Battery.studied(self.log, self.profile)
        return ReplaySummary(battery, self.outcome, Tally.of(self.readings))

    def __str__(self) -> str:
        """What `cellvitals replay` prints."""
        return "\n".join(self._summary.lines())

    def summary(self) -> dict[str, Any]:
        """What `cellvitals replay --json` prints."""
        return self._summary.facts() | {"warnings": list(warnings(self.log, self.outcome))}

    @property
    def capacity_ah(self) -> float | None:
        """The summary's figure, or with a calibrated profile always the gauge's; None while unknown."""
        return self._figure.capacity_ah

    @property
    def sigma_ah(self) -> float | None:
        return self._figure.sigma_ah

    @property
    def _figure(self) -> Answer | CellHealth:
        calibrated = any(method.models for method in self.profile.enabled().values())
        return self._summary.gauge if calibrated and self._summary.gauge.capacity_ah else self._summary.answer

    @property
    def measured(self) -> CapacityTest | None:
        """The best discharge or charge that the log holds, complete or not."""
        return self._summary.answer.test

    @property
    def pack(self) -> PackDiagnosis | None:
        return self._summary.battery.findings.pack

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

    def indicators(self) -> pd.DataFrame:
        """A row for each fit of the three central methods, with its own columns of `gauge.indicators`."""
        rows = [
            {"time_s": fit.time_s, "source": fit.source, "cell": fit.cell, **fit.named()}
            for fit in self.outcome.fits
        ]
        frame = pd.DataFrame(rows, columns=["time_s", "source", "cell", *COLUMNS])
        return frame.astype(dict.fromkeys(["cell", *COLUMNS], float))

    def write_report(self, path: str | Path, capacities: tuple[Any, Any] | None = None) -> None:
        """The page of `replay --report`. `capacities` are reference (time_s, capacity_ah) to draw on it."""
        from .report import References, Study, write_replay_report  # brings matplotlib

        known = None if capacities is None else References(*_as_references(capacities, "capacities"))
        study = Study(
            self.log, self.profile, self.engine, self.readings, self.outcome, known, battery=self.battery
        )
        write_replay_report(study, path)


def _as_references(pair: Any, label: str) -> tuple[Floats, Floats]:
    """In time order, without the entries that lack a value."""
    try:
        time_s, capacity_ah = (np.atleast_1d(np.asarray(column, float)) for column in pair)
        rows = np.column_stack([time_s, capacity_ah]).reshape(len(time_s), 2)
    except (TypeError, ValueError) as error:
        raise InputError(f"{label} must be (time_s, capacity_ah): two arrays of one length") from error
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        raise InputError(f"{label} has no entry with both a time and a capacity")
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return rows[:, 0], rows[:, 1]


def references_beside(log: LogLike) -> tuple[Floats, Floats] | None:
    """CELL.capacity.csv, if the log is one file and has one beside it."""
    table = capacity_table_beside(log) if isinstance(log, str | Path) else None
    return read_capacities(table) if table else None


def as_log(log: LogLike, options: ReadOptions | None = None) -> Log:
    """One cell's file or files, a DataFrame, or (time_s, current_a, voltage_v[, temperature_c])."""
    if isinstance(log, Log):
        return log
    if isinstance(log, pd.DataFrame):
        return log_from_frame(log, options or ReadOptions())
    if isinstance(log, Samples):
        return log_from_samples(log, "samples")
    parts: list[Any] = list(log) if isinstance(log, list | tuple) else [log]
    if parts and all(isinstance(part, str | Path) for part in parts):
        return open_log(parts, options or ReadOptions())
    if len(parts) not in (3, 4):
        raise InputError(
            "a log is one or more paths, a DataFrame, or (time_s, current_a, voltage_v[, temperature_c])"
        )
    return log_from_arrays(*parts)


def replay(
    log: LogLike,
    profile: Profile | str | Path | None = None,
    engine: str = "fixed",
    options: ReadOptions | None = None,
    *,
    rated_ah: float | None = None,
    full_v: float | None = None,
    empty_v: float | None = None,
    chemistry: str | None = None,
    series: int | None = None,
) -> ReplayResult:
    """`profile` is a Profile, a file, or the name of a shipped one. Without it, `rated_ah` is enough."""
    options = options or ReadOptions()
    options = options if series is None else replace(options, series=series)
    sheet = {
        "full_v": full_v,
        "empty_v": empty_v,
        "chemistry": chemistry and chemistry.lower(),
        "series": options.series,
    }
    given = given_or_none(profile is not None, rated_ah, **sheet)
    known = given or (profile if isinstance(profile, Profile) else load_profile(profile or ""))
    opened = as_log(log, options)
    if options.series and options.series > 1 and opened.cells == opened.series_cells == 1:
        opened = opened.mean_cell(options.series)  # arrays are taken as they come
    battery = Battery.of(opened, known)
    chunks = battery.findings.watch(battery.log.chunks())
    run = Replay(chunks, opened.cells, battery.profile, engine, sparseness=battery.log.if_sparse)
    return ReplayResult(list(run), run.outcome, battery.log, battery.profile, engine, battery)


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
    trace = Trace(join(Resampler().resample(opened.chunks())), *limits)
    if not trace.phases:
        raise InputError(f"{opened.name}: holds no charge, rest or discharge to calibrate on")
    return known_cell(opened.name, trace, references or references_beside(log))


def calibrate(
    logs: Sequence[LogLike],
    rated_ah: float,
    full_v: float,
    empty_v: float,
    capacities: Mapping[int, tuple[Any, Any]] | None = None,
    name: str = "",
    options: ReadOptions | None = None,
    *,
    chemistry: str | None = None,
    discharge_c: float | None = None,
) -> Profile:
    """One log for each cell. `capacities` maps a log's index to its reference (time_s, capacity_ah)."""
    with_rating(datasheet_profile(rated_ah, full_v, empty_v), chemistry, discharge_c)  # checks them all
    if not isinstance(logs, list | tuple) or not logs:
        raise InputError(
            "calibration takes a list with one log for each cell; `datasheet_profile` needs none"
        )
    capacities = capacities or {}
    if not isinstance(capacities, Mapping) or not set(capacities) <= set(range(len(logs))):
        raise InputError(f"capacities must be a dict whose keys are indexes of logs, 0 to {len(logs) - 1}")
    known = {index: _as_references(pair, f"capacities[{index}]") for index, pair in capacities.items()}
    limits = rated_ah, full_v, empty_v
    cells = [prepare_cell(log, limits, known.get(index), options) for index, log in enumerate(logs)]
    return with_rating(fit_profile(cells, name), chemistry, discharge_c)


def with_rating(profile: Profile, chemistry: str | None, discharge_c: float | None) -> Profile:
    """What the user states replaces what was fitted or assumed."""
    fields = profile.model_dump()
    stated = {"chemistry": chemistry and chemistry.lower(), "discharge_c": discharge_c}
    fields["cell"] |= {name: value for name, value in stated.items() if value is not None}
    return make_profile(fields, "datasheet values")
