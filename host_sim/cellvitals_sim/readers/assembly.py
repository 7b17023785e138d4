"""Open files or a DataFrame as one log."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from ..samples import Samples
from .layout.header import COMPLETE
from .layout.long_format import Sensors, long_columns, sensor_columns
from .limits import MAX_DURATION_S
from .log import Log, Summary, divided_note, too_long
from .meaning.labels import judge_log_header, listing
from .meaning.scan import scan_table
from .meaning.sign import Evidence, decide
from .opening.sources import open_tables
from .options import CHARGE_POSITIVE, DISCHARGE_POSITIVE, UNSIGNED, ReadOptions
from .spool import Rows, Spool, take
from .table import FrameTable, Remarks, Table
from .timeline.joining import Placed, place, settle_date_order
from .timeline.part import Part

_AUTOMATIC = ReadOptions()
_TOPICS = ("layout", "numbers", "dates", "time", "current", "sign", "voltage", "temperature", "files")


def open_log(paths: str | Path | Sequence[str | Path], options: ReadOptions = _AUTOMATIC) -> Log:
    """One cell's or pack's files, in any order. All parsing, and so any InputError, happens here."""
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given:
        raise InputError("no log was given")
    files = list({os.path.abspath(path): path for path in given}.values())
    judge = partial(judge_log_header, options=options)
    more = f" and {len(files) - 1} more" if len(files) > 1 else ""
    tables = (table for file in files for table in open_tables(file, options, judge))
    return _assemble(Path(files[0]).name + more, tables, options, several=len(files) > 1)


def log_from_frame(frame: pd.DataFrame, options: ReadOptions = _AUTOMATIC) -> Log:
    """A DataFrame, with its columns, units and sign found as a file's are. The time may be its index."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a pandas DataFrame, not {type(frame).__name__}")
    if frame.index.dtype.kind in "mM" or any(frame.index.names):
        names = [name or "time" for name in frame.index.names]
        frame = pd.concat([frame.reset_index(drop=True), frame.index.to_frame(False, names)], axis=1)
    return _assemble("DataFrame", [FrameTable(Remarks("DataFrame"), frame)], options)


@np.errstate(all="ignore")  # wild readings overflow harmlessly on their way to being screened
def _assemble(name: str, tables: Iterable[Table], options: ReadOptions, several: bool = False) -> Log:
    spool = Spool()
    parts, sensors = [], Sensors(options.decimal)
    may_be_sensors = several and not options.highest_column_number
    for table in tables:
        lacks_columns = may_be_sensors and judge_log_header(table.labels, options) < COMPLETE
        if long_columns(table.labels) or (lacks_columns and sensor_columns(table.labels)):
            sensors.add(table)
        else:
            parts.append(Part(scan_table(table, options, spool), options))
    if sensors.remarks:
        parts.append(Part(scan_table(_gathered(sensors, options), options, spool), options))
    settle_date_order(parts)
    notes: list[str] = []
    placed = place(parts, notes)
    _check_duration(placed)
    _settle_signs(parts, options)

    def source() -> Iterator[Samples]:
        for rows in _in_order(placed, report=False):
            yield Samples(*(rows[key] for key in ("time", "current", "voltage", "temperature", "balancing")))

    log = Log(name, parts[0].cells, _summarise(placed), source)
    log.series_cells = parts[0].voltages.series_cells
    if log.series_cells > 1:
        notes.append(divided_note(log.series_cells))
    if log.if_sparse:
        notes.append(
            f"time: rows are {log.sparseness.interval_s:.0f} s apart; "
            "a change of load between them is not seen, so counted charge is less sure"
        )
    log.notes = sorted(_merged_notes([entry.part for entry in placed]) + notes, key=_topic)
    heard = sensors.remarks + [part.remarks for part in parts]
    log.set_aside = [entry for remarks in heard for entry in remarks.set_aside.values()]
    return log


def _gathered(sensors: Sensors, options: ReadOptions) -> Table:
    more = len(sensors.remarks) - 1
    table = sensors.table(sensors.remarks[0].file + (f" and {more} more" if more else ""))
    if judge_log_header(table.labels, options) < COMPLETE and not options.current_column:
        raise InputError(
            f"{table.name}: a current and a voltage are needed, and the columns are {listing(table)}; give "
            "every sensor's file together, or name them with --current-column and --voltage-column"
        )
    return table


def _check_duration(placed: list[Placed]) -> None:
    latest_s = placed[0].part.start_s + MAX_DURATION_S
    for part, shift_s, _ in placed:
        for rows in () if part.end_s + shift_s <= latest_s else part.rows():
            if len(late := np.flatnonzero(~(rows["time"] + shift_s <= latest_s))):
                raise too_long(f"{part.name}, line {rows['line'][late[0]]}")


def _settle_signs(parts: list[Part], options: ReadOptions) -> None:
    """Files with one header come from one instrument, and so share a convention."""
    siblings: dict[tuple[str, ...], list[Part]] = defaultdict(list)
    for part in parts:
        siblings[part.labels].append(part)
    for group in siblings.values():
        first, evidence = group[0], sum((part.evidence for part in group), Evidence())
        convention = decide(first.name, evidence, first.maker, first.spare_state, options)
        kind = CHARGE_POSITIVE if convention.factor > 0 else DISCHARGE_POSITIVE
        kind = UNSIGNED if convention.by_state or convention.by_voltage else kind
        for part in group:
            part.convention = convention
            part.remarks.note(f"sign: {kind}; {convention.why}")


def _in_order(placed: list[Placed], report: bool) -> Iterator[Rows]:
    """Every part's rows on the common axis, less those whose time has already gone by."""
    latest = -np.inf
    for part, shift_s, _ in placed:
        for rows in part.rows():
            time = rows["time"] = rows["time"] + shift_s
            reached = np.maximum.accumulate(np.maximum(time, latest))
            fresh = time >= reached - 1e-6  # shifting leaves rounding errors
            rows["time"], latest = reached, float(reached[-1])
            if report:
                part.remarks.leave_out("repeats a time already read", rows["line"][~fresh])
            if fresh.any():
                yield rows if fresh.all() else take(rows, fresh)


def _summarise(placed: list[Placed]) -> Summary:
    count, end_s = 0, 0.0
    low, high = np.full(2, np.inf), np.full(2, -np.inf)
    for rows in _in_order(placed, report=True):
        count, end_s = count + len(rows["time"]), float(rows["time"][-1])
        voltage = rows["pack"] if "pack" in rows else rows["voltage"].ravel()
        low = np.fmin(low, [rows["current"].min(), np.fmin.reduce(voltage)])
        high = np.fmax(high, [rows["current"].max(), np.fmax.reduce(voltage)])
    added_s = sum(entry.added_s + entry.part.added_s for entry in placed)
    duration_s = end_s - placed[0].part.start_s - added_s
    return Summary(count, *map(float, (duration_s, low[0], high[0], low[1], high[1])))


def _merged_notes(parts: list[Part]) -> list[str]:
    """A note that holds for every file is given once; others name their files."""
    files: dict[str, list[str]] = defaultdict(list)
    for part in parts:
        for note in part.remarks.notes:
            files[note].append(part.name)
    return [
        note if len(names) == len(parts) else f"{note} [{', '.join(names[:3])}{', ...' * (len(names) > 3)}]"
        for note, names in files.items()
    ]


def _topic(note: str) -> int:
    return _TOPICS.index(note.partition(":")[0])
