"""One table of a log, understood: its rows in SI units, on a time that runs forwards."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import InputError
from ...samples import ALL_BLED, Floats
from ..meaning.columns import spare_state_column
from ..meaning.runs import Directions
from ..meaning.scales import choose_units
from ..meaning.scan import Scan, no_rows
from ..meaning.sign import Convention, Evidence, weigh
from ..meaning.temperatures import choose_thermometer
from ..meaning.voltages import plan_voltages, typical
from ..notation import clocks
from ..options import ReadOptions
from ..spool import Rows, take
from ..table import Remarks
from .mending import Timeline

_HIGHEST_CELL_V = 5.0
_LARGEST_MASK = 2**53 - 1  # beyond it, a float has lost the first cells' bits


class Part:
    def __init__(self, scan: Scan, options: ReadOptions) -> None:
        self.name = scan.table.name
        self.remarks = scan.table.remarks
        self.labels = tuple(scan.table.labels)
        self.maker, self.spare_state = scan.maker, spare_state_column(scan.table)
        self.convention = Convention(1.0, "")
        self.has_elapsed_time = scan.elapsed is not None
        self._scales = 0.0, 0.0  # the peak current and the typical voltage
        self.count, self.start_s, self.end_s = 0, np.nan, -np.inf
        self._has_clock = scan.clock is not None
        self._stored = scan.rows
        survey = self._stored.survey()
        self.date_orders = _possible_date_orders(scan, survey, options)
        self.date_order = self.date_orders[0]
        self._stated_start = clocks.stated_start(scan.table.preamble)
        if self._runs_backwards():
            self._stored.backwards, survey = True, take(survey, np.s_[::-1])
            self.remarks.note("time: the newest row comes first, so the rows were reversed")
        first = next(iter(self._stored))
        self.voltages = plan_voltages(scan, survey["voltages"], options)
        is_pack = typical(self.voltages.of_pack(survey["voltages"])) > _HIGHEST_CELL_V
        cell_mv = self.voltages.counts_millivolts and not is_pack
        self._time_unit, self._current_unit = choose_units(scan, first, survey, cell_mv, is_pack, options)
        self._thermometer = choose_thermometer(scan, survey, options)
        written = np.column_stack([survey["current"], self.voltages.apply(survey["voltages"])])
        # Loggers that write on change leave most rows with one value only.
        self._holds_values = bool(np.isnan(written).any(axis=1).mean() > 0.5)
        if self._holds_values:
            self.remarks.note("layout: most rows lack a value, so each value is held until its next reading")
        self._timeline = self._plan_timeline(scan, first)
        self._measure(scan, survey)

    @property
    def cells(self) -> int:
        return 1 if self.voltages.add_up else len(self.voltages.handed_on)

    def clock_at_start(self, date_order: int) -> float:
        """Unix seconds at the first row; NaN if the file does not say."""
        for rows in self._stored if self._has_clock else ():
            dated = np.flatnonzero(np.isfinite(rows["clock"][:, date_order]))
            if len(dated):
                since_start = self._times(rows)[dated[0]] - self._times(rows)[0] if dated[0] else 0.0
                return float(rows["clock"][dated[0], date_order] - np.nan_to_num(since_start))
        return self._stated_start[date_order] + self.start_s

    def use_date_order(self, date_order: int) -> None:
        """Choose among orders that fit equally well, and so differ by whole days."""
        if not self.has_elapsed_time:
            moved_s = self.clock_at_start(date_order) - self.clock_at_start(self.date_order)
            self.start_s, self.end_s = self.start_s + moved_s, self.end_s + moved_s
        self.date_order = date_order

    def rows(self, remarks: Remarks | None = None) -> Iterator[Rows]:
        """Charge is positive once `convention` is set. `remarks` hears of rows left out."""
        direction = 0.0
        by_voltage = Directions(*self._scales) if self.convention.by_voltage and all(self._scales) else None
        for rows in self._timeline.run(self._complete_rows(remarks)):
            if self.convention.by_state:
                # Rows that close a step carry a state of their own, and the step's current.
                states = pd.Series(np.r_[direction, rows["state"]]).replace(0.0, np.nan).ffill().fillna(0.0)
                direction, known = states.iloc[-1], states.to_numpy()[1:]
                rows["current"] = np.where(known == 0, rows["current"], known * np.abs(rows["current"]))
            elif by_voltage:
                rows["current"] = by_voltage.of(rows) * np.abs(rows["current"])
            rows["current"] = rows["current"] * self.convention.factor + 0.0  # leaves no -0.0
            yield rows

    def _times(self, rows: Rows) -> Floats:
        if self.has_elapsed_time:
            return rows["time"] * self._time_unit.scale
        return rows["clock"][:, self.date_order]

    def _amperes(self, rows: Rows) -> Floats:
        scaled = rows["current"] * self._current_unit.scale
        if self._current_unit.quantity != "power":
            return scaled
        volts = self.voltages.of_pack(rows["voltages"])
        return scaled / np.where(volts > 0, volts, np.nan)

    def _complete_rows(self, remarks: Remarks | None) -> Iterator[Rows]:
        held = None
        for stored in self._stored:
            rows: Rows = {
                name: stored[name]
                for name in ("line", "follows_header", "state", "step", "soc")
                if name in stored
            }
            if self._holds_values:
                held = _hold(stored, held)
            count = len(stored["line"])
            rows["time"] = self._times(stored)
            rows["current"] = self._amperes(stored)
            rows["voltage"] = self.voltages.apply(stored["voltages"])
            rows["temperature"] = (
                self._thermometer.apply(stored["temperatures"])
                if self._thermometer
                else np.full(count, np.nan)
            )
            mask = np.nan_to_num(stored.get("balancing", np.zeros(count)))
            bits = self.voltages.renumber(np.clip(mask, 0, _LARGEST_MASK).astype(np.int64))
            rows["balancing"] = np.where(mask > _LARGEST_MASK, ALL_BLED, bits)
            if self._has_clock:
                rows["clock"] = stored["clock"][:, self.date_order]
            if (pack := self.voltages.pack) is not None:
                rows["pack"] = stored["voltages"][:, pack] * self.voltages.scales[pack]
            timed = np.isfinite(rows["time"])
            whole = timed & np.isfinite(rows["current"]) & np.isfinite(rows["voltage"]).all(axis=1)
            if remarks:
                remarks.leave_out("no time", rows["line"][~timed])
                remarks.leave_out("no current or voltage", rows["line"][timed & ~whole])
            if whole.any():
                yield rows if whole.all() else take(rows, whole)

    def _runs_backwards(self) -> bool:
        # A step's time falls between far-apart rows as often as it rises, so neighbours are compared.
        rows = next(iter(self._stored))
        steps = np.diff(rows["time"] if self.has_elapsed_time else rows["clock"][:, self.date_order])
        return bool((steps < 0).sum() > 4 * (steps > 0).sum() + 1)

    def _plan_timeline(self, scan: Scan, first: Rows) -> Timeline:
        if scan.elapsed is None:
            if (np.diff(self._times(first)) == 0).sum() > len(first["line"]) / 2:
                self.remarks.note("time: the clock is coarser than the samples, so most rows share a time")
            return Timeline(is_wall_clock=True)
        timeline = Timeline(pauses_count=scan.elapsed.role != "test_time")
        timeline.counts_steps = scan.elapsed.role == "step_time"
        if scan.elapsed.role == "time" and "step" in first:
            changes = restarts = 0
            for rows in self._stored:
                changed = np.abs(np.diff(rows["step"])) > 0
                changes, restarts = (
                    changes + changed.sum(),
                    restarts + (np.diff(rows["time"])[changed] < 0).sum(),
                )
            timeline.counts_steps = restarts > changes / 2
        if timeline.counts_steps:
            self.remarks.note("time: it begins anew with each step, so the steps were put end to end")
        elif scan.elapsed.is_text:
            in_minutes = scan.elapsed.unit is not None and scan.elapsed.unit.symbol == "min"
            timeline.wraps_at_s = (
                clocks.HOUR_S if in_minutes else clocks.DAY_S * (scan.elapsed.role == "time")
            )
        return timeline

    def _measure(self, scan: Scan, survey: Rows) -> None:
        """One pass for the extent in time, the rows left out and the evidence on the sign."""
        sizes = np.abs(self._amperes(survey))
        sizes = sizes[sizes > 0]
        peak_a = float(np.percentile(sizes, 99, method="lower")) if len(sizes) else 0.0
        level_v = typical(np.fmax.reduce(self.voltages.apply(survey["voltages"]), axis=1))
        label = next(scan.label(column.index) for column in (scan.elapsed, scan.clock) if column)
        self.evidence, self._scales = Evidence(), (peak_a, level_v)
        for rows in self.rows(self.remarks):
            self.start_s = self.start_s if self.count else float(rows["time"][0])
            self.end_s = max(self.end_s, float(rows["time"].max()))
            self.count += len(rows["time"])
            self.evidence += weigh(rows, peak_a, level_v)
            falls = sum(count for count, _ in self._timeline.events.values())
            if falls > 10 + self.count / 4:
                raise InputError(
                    f"{self.name}: {label} goes back {falls} times in {self.count} rows; "
                    "sort the rows by time, or give --time-column or --where"
                )
        if not self.count:
            raise no_rows(scan.table)
        self.added_s = self._timeline.added_s
        if self.count > 10 and self.end_s == self.start_s:
            raise InputError(f"{self.name}: {label} never advances; choose another with --time-column")
        for note in self._timeline.notes():
            self.remarks.note(note)


def _hold(stored: Rows, held: Rows | None) -> Rows:
    """Fill each gap in place with the last reading, and return the readings to carry into the next block."""
    last = {}
    for name in {"current", "voltages", "temperatures"} & stored.keys():
        values = np.concatenate([held[name], stored[name]]) if held else stored[name]
        filled = pd.DataFrame(values).ffill().to_numpy().reshape(values.shape)
        stored[name], last[name] = filled[-len(stored["line"]) :], filled[-1:]
    return last


def _possible_date_orders(scan: Scan, survey: Rows, options: ReadOptions) -> list[int]:
    """Indexes into clocks.DATE_ORDERS that this file's dates leave open."""
    if options.date_order in clocks.DATE_ORDERS:
        return [clocks.DATE_ORDERS.index(options.date_order)]
    if scan.clock is None:
        return [0, 1]
    # The wrong order makes impossible dates, or leaps a month at midnight.
    faults = [
        (int(np.isnan(clock).sum()), round(float(np.nansum(np.abs(np.diff(clock)))) / clocks.DAY_S))
        for clock in survey["clock"].T
    ]
    return [order for order, fault in enumerate(faults) if fault == min(faults)]
