"""A log, ready to be gone through any number of times."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..samples import Samples, concatenate, select
from ..sparseness import SPARSE_S, Sparseness, sparseness_of
from .limits import MAX_DURATION_S, MAX_DURATION_YEARS
from .table import BLOCK_ROWS, SetAside


class Summary(NamedTuple):
    """Over every row read. A pack's voltage is its own column's, where the log has one."""

    rows: int
    duration_s: float  # without the gaps put in at a restart
    current_min_a: float
    current_max_a: float
    voltage_min_v: float
    voltage_max_v: float


class Log:
    """Rows in SI units, with charge positive and a time that never falls."""

    def __init__(
        self, name: str, cells: int, summary: Summary, source: Callable[[], Iterator[Samples]]
    ) -> None:
        self.name = name
        self.cells = cells  # the number of voltage columns handed on
        self.series_cells = 1  # what a pack's voltage was divided by, to give its mean cell's
        self.summary = summary
        self.notes: list[str] = []  # each choice that was made, and why
        self.set_aside: list[SetAside] = []
        self.fraction_read = 0.0  # of the pass under way
        self._source = source

    @property
    def rows_set_aside(self) -> int:
        return sum(entry.count for entry in self.set_aside)

    @property
    def assumptions(self) -> list[str]:
        """The notes on choices that the file itself does not prove."""
        return [note for note in self.notes if "assumed:" in note]

    @cached_property
    def sparseness(self) -> Sparseness:
        """Takes a pass through the rows."""
        return sparseness_of(self._source())

    @property
    def if_sparse(self) -> Sparseness | None:
        """Its sparseness, if rows are so far apart that a change of load is not seen."""
        few = self.summary.duration_s > SPARSE_S * self.summary.rows
        return self.sparseness if few and self.sparseness.interval_s > SPARSE_S else None

    def mean_cell(self, series: int) -> "Log":
        """A log of a pack's voltage alone, as if `--series` had been given."""

        def source() -> Iterator[Samples]:
            return (chunk._replace(voltage_v=chunk.voltage_v / series) for chunk in self._source())

        low_v, high_v = self.summary.voltage_min_v / series, self.summary.voltage_max_v / series
        summary = self.summary._replace(voltage_min_v=low_v, voltage_max_v=high_v)
        log = Log(self.name, self.cells, summary, source)
        log.series_cells, log.set_aside = self.series_cells * series, self.set_aside
        log.notes = [*self.notes, divided_note(series)]
        return log

    def chunks(self) -> Iterator[Samples]:
        """Consecutive, non-empty pieces. Memory does not grow with the log."""
        done, self.fraction_read = 0, 0.0
        for chunk in self._source():
            done += len(chunk.time_s)
            self.fraction_read = done / self.summary.rows
            yield chunk

    def read(self) -> Samples:
        return concatenate(list(self.chunks()))


def divided_note(series: int) -> str:
    return f"voltage: divided by {series} cells in series"


def too_long(place: str) -> InputError:
    return InputError(
        f"{place}: the log has lasted more than {MAX_DURATION_YEARS} years by here; "
        "check this row's time, and --time-unit"
    )


def log_from_samples(samples: Samples, name: str) -> Log:
    """Rows that already keep the promises of `Samples`, taken as they are."""
    rows = len(samples.time_s)
    if not rows:
        raise InputError(f"{name}: no rows")
    time, current, voltage = samples[:3]
    extremes = time[-1] - time[0], current.min(), current.max(), voltage.min(), voltage.max()

    def source() -> Iterator[Samples]:
        return (select(samples, slice(start, start + BLOCK_ROWS)) for start in range(0, rows, BLOCK_ROWS))

    return Log(name, voltage.shape[1], Summary(rows, *map(float, extremes)), source)


def log_from_arrays(
    time_s: ArrayLike, current_a: ArrayLike, voltage_v: ArrayLike, temperature_c: ArrayLike | None = None
) -> Log:
    """Seconds, amperes with charge positive, and volts: one column, or shape (rows, cells) for a pack.

    Nothing is guessed. Rows without a finite time, current or voltage are set aside.
    """
    name = "arrays"
    time = _floats("time_s", time_s)
    if time.ndim != 1:
        raise InputError(f"{name}: time_s must have one dimension, not shape {time.shape}")
    current, voltage = _floats("current_a", current_a), _floats("voltage_v", voltage_v)
    temperature = _floats("temperature_c", np.nan if temperature_c is None else temperature_c)
    temperature = np.full(time.shape, temperature) if temperature.ndim == 0 else temperature
    voltage = voltage[:, None] if voltage.ndim == 1 else voltage
    shapes = {"current_a": current.shape, "voltage_v": voltage.shape[:-1], "temperature_c": temperature.shape}
    for label, shape in shapes.items():
        if shape != time.shape or not voltage.shape[-1]:
            raise InputError(f"{name}: {label} does not have a value for each of the {len(time)} times")
    whole = np.isfinite(time) & np.isfinite(current) & np.isfinite(voltage).all(axis=1)
    temperature = np.where(np.isfinite(temperature), temperature, np.nan)
    samples = select(Samples(time, current, voltage, temperature, np.zeros(len(time), np.int64)), whole)
    if len(falls := np.flatnonzero(np.diff(samples.time_s) < 0)):
        raise InputError(f"{name}: time_s falls at index {np.flatnonzero(whole)[falls[0] + 1]}")
    log = log_from_samples(samples, name)
    if log.summary.duration_s > MAX_DURATION_S:
        raise too_long(f"{name}, last row")
    if len(lines := np.flatnonzero(~whole) + 1):
        log.set_aside.append(SetAside(name, "no time, current or voltage", len(lines), lines[:10].tolist()))
    return log


def _floats(label: str, values: Any) -> Any:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mM" and label == "time_s":
            since_zero = array - np.datetime64(0, "s") if array.dtype.kind == "M" else array
            return since_zero / np.timedelta64(1, "s")
        return array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"arrays: {label} is not numbers: {error}") from error
