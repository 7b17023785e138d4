"""Time and peak memory of the log reader, on logs of growing length."""

import argparse
import gzip
import multiprocessing
import platform
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

_ROWS_A_WRITE = 100_000
_CYCLE_S = 7200


def write_log(path: Path, rows: int) -> None:
    """A noisy cell cycled at 1 Hz, in Battery Data Format with gzip."""
    random = np.random.default_rng(0)
    with gzip.open(path, "wt", compresslevel=1) as file:
        file.write("Test Time / s,Current / A,Voltage / V,Surface Temperature / degC\n")
        for start in range(0, rows, _ROWS_A_WRITE):
            time_s = np.arange(start, min(rows, start + _ROWS_A_WRITE))
            phase = time_s % _CYCLE_S / _CYCLE_S
            current_a = np.where(phase < 0.5, 2.0, -2.0)
            voltage_v = 4.1 - 2 * np.abs(phase - 0.5) + 0.03 * current_a
            table = np.column_stack([time_s, current_a, voltage_v, 25 + phase])
            table += random.normal(0, [0, 2e-3, 5e-4, 0.1], table.shape)
            file.write("%.3f,%.4f,%.5f,%.1f\n" * len(table) % tuple(table.ravel().tolist()))


def measure(path: Path) -> tuple[int, float, float]:
    """(rows, processor seconds, peak MiB of the process) to open a log and go through it once."""
    from cellvitals_sim.readers import open_log

    started = time.process_time()
    rows = sum(len(chunk.time_s) for chunk in open_log(path).chunks())
    return rows, time.process_time() - started, _peak_mib()


def _peak_mib() -> float:
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[600_000, 2_000_000, 6_000_000])
    args = parser.parse_args(argv)
    print(f"CPython {platform.python_version()}, {platform.machine()}")
    print(f"{'rows':>10} {'CPU s':>7} {'rows/s':>10} {'peak MiB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "cell.bdf.csv.gz"
        for length in args.rows:
            write_log(path, length)
            # A fresh process for each length, because a process's peak never falls.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                rows, seconds, peak_mib = pool.submit(measure, path).result()
            print(f"{rows:>10,} {seconds:>7.2f} {rows / seconds:>10,.0f} {peak_mib:>9.0f}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
