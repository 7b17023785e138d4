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
_MATRIX, _COMPRESSED = 14, 15  # the element types of a variable, plain or as a zlib stream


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

    header = stream.read(_HEADER_BYTES)
    if header.startswith(b"MATLAB 7.3"):
        raise InputError(f"{stream.name}: MATLAB's HDF5 format is not read; save it with -v7, or as CSV")
    try:
        data = b"".join([header, *_variables(stream, header)])
        with warnings.catch_warnings(action="ignore"):
            return dict(loadmat(io.BytesIO(data), simplify_cells=True))
    except InputError:
        raise
    except Exception as error:  # scipy raises many kinds on a damaged file
        raise InputError(f"{stream.name}: a damaged MATLAB file: {error}") from error


def _variables(stream: Stream, header: bytes) -> Iterator[bytes]:
    """Up to any padding. scipy unpacks each variable whole, so its stated size is looked at first."""
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    packed = unpacked = 0
    while len(head := stream.read(tag.size)) == tag.size and any(head):
        kind, size = tag.unpack(head)
        if kind not in (_MATRIX, _COMPRESSED) or not size:
            raise ValueError(f"no variable at byte {len(header) + packed}")
        packed += tag.size + size
        check_size(stream.name, packed, packed, MAX_IN_MEMORY_BYTES)
        body = stream.read(size)
        is_packed = kind == _COMPRESSED
        unpacked += (
            tag.unpack(zlib.decompressobj().decompress(body[:512], tag.size))[1] if is_packed else size
        )
        check_size(stream.name, unpacked, packed, MAX_IN_MEMORY_BYTES)
        yield head + body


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
