"""The host's side of `guest_gauge`: many streams in one run of 32-bit MicroPython."""

import json
import shutil
from typing import NamedTuple

import numpy as np

import guest_gauge
from cellvitals_sim import runtimes

_SCRIPT = """
import json, guest_gauge
for index, cells in enumerate({cells}):
    print(json.dumps(guest_gauge.locked(ROOT + "/" + str(index), cells)))
    gc.collect()
"""


class Stream(NamedTuple):
    blob: bytes
    rows: np.ndarray  # as `gauging.rows_of` gives them
    record: bytes = b""  # saved state to start from

    @property
    def cells(self):
        return self.rows.shape[1] - 4


def stage(folder, streams):
    runtimes.stage(folder)
    shutil.copy(guest_gauge.__file__, folder / "lib")
    for index, stream in enumerate(streams):
        (folder / f"{index}.profile").write_bytes(stream.blob)
        (folder / f"{index}.state").write_bytes(stream.record)
        (folder / f"{index}.rows").write_bytes(stream.rows.astype("<i4").tobytes())


def run_staged(folder, streams):
    """For each stream, its final outputs, or the text of the error that ended it."""
    script = _SCRIPT.format(cells=[stream.cells for stream in streams])
    return [json.loads(line) for line in runtimes.run_wasm32(script, folder)]


def on_32_bits(folder, streams):
    stage(folder, streams)
    return run_staged(folder, streams)


def on_cpython(stream, **options):
    run = guest_gauge.Run(stream.blob, stream.cells, record=stream.record, **options)
    run.feed(stream.rows.ravel().tolist())
    return run.outputs
