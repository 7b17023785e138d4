"""MATLAB files: NASA's structure of timed steps, or plain vectors of one length."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ..layout.header import COMPLETE, Judge
from ..limits import MAX_IN_MEMORY_BYTES
from ..notation.names import understand
from ..table import FrameTable, Remarks, Table
from .unpacking import Stream, check_size

_HEADER_BYTES = 128
_COMPRESSED = 15  # the element type of a zlib stream


def open_matlab(stream: Stream, judge: Judge) -> Table:
    remarks = Remarks(stream.name)
    steps = list(_steps(_load(stream), judge, None))
    if not steps:
        raise InputError(f"{stream.name}: holds no vectors of one length named as time, current and voltage")
    if len(steps) > 1 and all(start for start, _ in steps):
        steps.sort(key=lambda step: step[0] or datetime.min)
        origin = steps[0][0]
        for start, frame in steps:
            assert start and origin
            for label in [label for label in frame if "time" in understand(label).ranks][:1]:
                frame[label] = frame[label] + (start - origin).total_seconds()
        remarks.note(f"layout: {len(steps)} MATLAB steps, each placed at its own date; time 0 is {origin}")
    else:
        remarks.note("layout: MATLAB vectors")
    return FrameTable(remarks, pd.concat([frame for _, frame in steps]))


def _load(stream: Stream) -> dict[str, Any]:
    from scipy.io import loadmat  # slow to import, and few logs need it

    data = stream.read(MAX_IN_MEMORY_BYTES + 1)
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{stream.name}: MATLAB's HDF5 format is not read; save it with -v7, or as CSV")
    try:
        _check_unpacked_size(stream.name, data)
        with warnings.catch_warnings(action="ignore"):
            return dict(loadmat(io.BytesIO(data), simplify_cells=True))
    except InputError:
        raise
    except Exception as error:  # scipy raises many kinds on a damaged file
        raise InputError(f"{stream.name}: a damaged MATLAB file: {error}") from error


def _check_unpacked_size(name: str, data: bytes) -> None:
    """scipy unpacks each variable whole, so its stated size is looked at first."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    position, unpacked = _HEADER_BYTES, 0
    while position + tag.size <= len(data):
        kind, size = tag.unpack_from(data, position)
        position += tag.size
        if kind == _COMPRESSED:
            unpacked += tag.unpack(
                zlib.decompressobj().decompress(data[position : position + 512], tag.size)
            )[1]
        position += size
    check_size(name, max(unpacked, len(data)), len(data), MAX_IN_MEMORY_BYTES)


def _steps(node: Any, judge: Judge, start: datetime | None) -> Iterator[tuple[datetime | None, pd.DataFrame]]:
    """Every structure that holds a log's columns, with the date vector nearest above it."""
    if isinstance(node, dict):
        start = _date(node.get("time")) or start
        vectors = {
            label: value
            for label, value in node.items()
            if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "fiu"
        }
        length = max(map(len, vectors.values()), default=0)
        columns = {label: value for label, value in vectors.items() if len(value) == length}
        if length and judge(list(columns)) >= COMPLETE:
            yield start, pd.DataFrame(columns, dtype=np.float64)
            return
        node = list(node.values())
    if isinstance(node, list) or (isinstance(node, np.ndarray) and node.dtype == object and node.ndim):
        for child in node:
            yield from _steps(child, judge, start)


def _date(vector: Any) -> datetime | None:
    try:
        year, month, day, hour, minute, second = map(float, vector)
        return datetime(int(year), int(month), int(day)) + timedelta(0, hour * 3600 + minute * 60 + second)
    except (TypeError, ValueError, OverflowError):
        return None
