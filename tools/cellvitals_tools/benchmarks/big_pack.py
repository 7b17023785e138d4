"""The time and memory that `cellvitals replay` takes on a car's 87 cells, and on that log made longer."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from .tables import Table, publish

_LOG, _RATED_AH = "data/vehicle_packs/pack_3.csv.gz", 120
_PARKED_S = 3600
_COMMAND = "import sys; from cellvitals_tools.cli import main; sys.exit(main())"


def measured_replay(log: Path, rated_ah: float) -> tuple[dict[str, Any], float, float]:
    """The summary, the processor seconds, and the peak MiB of a process that does nothing else."""
    command = [sys.executable, "-c", _COMMAND, "replay", str(log), "--rated-ah", str(rated_ah), "--json"]
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(command, stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(process.returncode)
        output.seek(0)
        peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return json.load(output), usage.ru_utime + usage.ru_stime, peak_mib


def _write_repeated(source: Path, repeats: int, path: Path) -> int:
    """A piece at a time, since a child's peak memory starts from its parent's."""
    rows, offset_s = 0, 0.0
    for _ in range(repeats):
        for piece in pd.read_csv(source, chunksize=2000):
            piece[piece.columns[0]] += offset_s
            piece.to_csv(path, mode="a" if rows else "w", header=not rows, index=False)
            rows += len(piece)
        offset_s = piece.iloc[-1, 0] + _PARKED_S
    return rows


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds data/")
    parser.add_argument("--repeats", type=int, nargs="+", default=[1, 2, 4], help="lengths, in whole logs")
    parser.add_argument("--write", type=Path, metavar="PAGE.md", help="replace the table in this page")
    args = parser.parse_args(argv)
    if not (args.folder / _LOG).is_file():
        parser.error(f"{args.folder} has no {_LOG}")
    machine = f"{platform.python_implementation()} {platform.python_version()} on {platform.machine()}"
    header = ["Log", "Rows", "CPU seconds", "Peak MiB", "Cells that stand out"]
    table = Table("big pack", f"Replaying a month of a car's 87 cells, {machine}", header)
    with tempfile.TemporaryDirectory() as scratch:
        for repeats in args.repeats:
            rows = _write_repeated(args.folder / _LOG, repeats, log := Path(scratch, "pack.csv"))
            summary, seconds, peak_mib = measured_replay(log, _RATED_AH)
            cells = ", ".join(map(str, summary["pack"]["stand_out"]))
            table.add(f"× {repeats}", f"{rows:,}", f"{seconds:.0f}", f"{peak_mib:.0f}", cells)
    publish([table], args.write)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
