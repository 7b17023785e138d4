"""Parsed rows, kept in a temporary file: text is parsed once, and memory stays flat."""

import io
import pickle
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = dict[str, NDArray[Any]]  # columns of one length, by name

_IN_MEMORY_BYTES = 8 * 2**20
_SURVEY_ROWS = 20_000


def take(rows: Rows, which: Any) -> Rows:
    return {name: column[which] for name, column in rows.items()}


def join(blocks: Iterable[Rows]) -> Rows:
    listed = list(blocks)
    return {name: np.concatenate([rows[name] for rows in listed]) for name in listed[0]}


def survey_stride(rows: int) -> int:
    """Every so-manieth row is enough for a median."""
    return max(1, rows // _SURVEY_ROWS)


class Spool:
    """One file for a whole log, so that a thousand small parts need only one descriptor."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, rows: Rows) -> int:
        position = self._file.seek(0, io.SEEK_END)
        pickle.dump(rows, self._file, pickle.HIGHEST_PROTOCOL)
        return position

    def get(self, position: int) -> Rows:
        with self._lock:
            self._file.seek(position)
            rows: Rows = pickle.load(self._file)
        return rows


class StoredRows:
    """One table's blocks in a spool, to be gone through any number of times."""

    def __init__(self, spool: Spool) -> None:
        self.count = 0
        self.backwards = False
        self._spool = spool
        self._positions: list[int] = []

    def append(self, rows: Rows) -> None:
        if len(rows["line"]):
            self.count += len(rows["line"])
            self._positions.append(self._spool.put(rows))

    def __iter__(self) -> Iterator[Rows]:
        step = -1 if self.backwards else 1
        for position in self._positions[::step]:
            yield take(self._spool.get(position), slice(None, None, step))

    def survey(self) -> Rows:
        """Rows spread evenly over the table."""
        every = np.s_[:: survey_stride(self.count)]
        return join({name: column[every].copy() for name, column in rows.items()} for rows in self)
