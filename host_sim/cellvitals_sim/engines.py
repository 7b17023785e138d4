"""The four ways of running the core: two arithmetics on CPython, and two builds of MicroPython."""

import json
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cellvitals import fixed, floating

from . import driver, runtimes
from .engine_names import FIXED, FLOAT, MICROPYTHON, MICROPYTHON32
from .errors import InputError
from .samples import Ints
from .ticks import Ticks

Record = tuple[Any, ...]  # a kind, the log's time, then integers

_GUEST_CHUNK_VALUES = 20480
_GUEST_MASK_BITS = 31
_GUEST = """
import gc, json
from array import array
from cellvitals import fixed
from driver import Driver

job = json.load(open(ROOT + "/job.json"))
driver = Driver(bytes(job["blob"]), job["cells"], fixed, print)
if job["record"]:
    driver.restore(bytes(job["record"]), job["unbroken"])
rows = array("i", bytes(job["chunk_bytes"]))
file = open(ROOT + "/ticks.bin", "rb")
while True:
    length = file.readinto(rows) // 4
    if not length:
        break
    driver.feed(rows, length, job["realtime"])
    gc.collect()
driver.finish(job["sequence"])
"""


@dataclass
class Job:
    blob: bytes
    cells: int
    record: bytes = b""  # the saved state to start from
    unbroken: bool = False
    sequence: int = 1
    realtime: bool = False
    progress: Callable[[float], None] = lambda time_s: None


def _rows(ticks: Ticks) -> Ints:
    return np.column_stack(
        [ticks.dt_ms, ticks.current_ua, ticks.temperature_mc, ticks.balancing, ticks.voltage_uv]
    )


def _in_process(arithmetic: Any, job: Job, chunks: Iterable[Ticks]) -> Iterator[Record]:
    records: list[Record] = []
    core = driver.Driver(job.blob, job.cells, arithmetic, lambda *record: records.append(record))
    if job.record:
        core.restore(job.record, job.unbroken)
    # A tick's time is looked up in the piece that it came in, or it is the last of the piece before.
    first, time_s = 0, np.zeros(1)

    def timed() -> Iterator[Record]:
        yield from ((kind, float(time_s[max(0, tick - first + 1)]), *rest) for kind, tick, *rest in records)
        records.clear()

    for ticks in chunks:
        rows = _rows(ticks)
        step = 1 if job.realtime else len(rows)
        for start in range(0, len(rows), step):
            first += len(time_s) - 1
            time_s = np.r_[time_s[-1], ticks.time_s[start : start + step]]
            flat = rows[start : start + step].ravel().tolist()
            core.feed(flat, len(flat), job.realtime)
            yield from timed()
            job.progress(float(time_s[-1]))
    core.finish(job.sequence)
    yield from timed()


def _in_guest(
    run: Callable[[str, Path], Iterator[str]], job: Job, chunks: Iterable[Ticks]
) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        runtimes.stage(folder)
        shutil.copyfile(driver.__file__, folder / "lib/driver.py")
        with (folder / "ticks.bin").open("wb") as rows, (folder / "times.bin").open("w+b") as times:
            for ticks in chunks:
                if (ticks.balancing >> _GUEST_MASK_BITS).any():
                    raise InputError(
                        f"the log balances a cell beyond the first {_GUEST_MASK_BITS}, which the MicroPython"
                        " engines cannot be told of; use --engine fixed"
                    )
                rows.write(_rows(ticks).astype("<i4").tobytes())
                times.write(ticks.time_s.astype("<f8").tobytes())
            rows.flush()
            width = driver.LEADING_COLUMNS + job.cells
            chunk_bytes = 4 * width * (_GUEST_CHUNK_VALUES // width)
            fields = {**vars(job), "blob": list(job.blob), "record": list(job.record), "progress": None}
            (folder / "job.json").write_text(json.dumps({**fields, "chunk_bytes": chunk_bytes}))
            for line in run(_GUEST, folder):
                kind, tick, *rest = line.split()
                times.seek(8 * max(0, int(tick)))
                time_s = float(np.frombuffer(times.read(8) or bytes(8), "<f8")[0])
                job.progress(time_s)
                yield (kind, time_s, *(None if word == "None" else int(word) for word in rest))


CORE_ENGINES: dict[str, Callable[[Job, Iterable[Ticks]], Iterator[Record]]] = {
    FIXED: lambda job, chunks: _in_process(fixed, job, chunks),
    FLOAT: lambda job, chunks: _in_process(floating, job, chunks),
    MICROPYTHON: lambda job, chunks: _in_guest(runtimes.run_unix, job, chunks),
    MICROPYTHON32: lambda job, chunks: _in_guest(runtimes.run_wasm32, job, chunks),
}
