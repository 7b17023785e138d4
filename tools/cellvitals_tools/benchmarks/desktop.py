"""On every real cell: the core against the reference, and the desktop's speed and memory."""

import argparse
import platform
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from cellvitals_sim.profile import load_profile
from cellvitals_sim.readers import open_log
from cellvitals_sim.replay import Replay
from cellvitals_sim.simulated import lab_life
from cellvitals_sim.ticks import Resampler
from cellvitals_sim.validation import Agreement, compare

from .datasets import SETS, calibrated_on, logs_of
from .rows import cell_name
from .tables import Table, publish

_ENGINES = ("fixed", "float")


def _one_cell(path: Path) -> tuple[list[Agreement], int, float]:
    """The two engines' agreement, the log's ticks, and the processor seconds that `fixed` took."""
    log, profile = open_log(path), load_profile(path.parent.name)
    reference = list(Replay(log.chunks(), 1, profile, "reference"))
    agreements, seconds = [], []
    for engine in _ENGINES:
        started = time.process_time()
        readings = list(Replay(log.chunks(), 1, profile, engine))
        seconds.append(time.process_time() - started)
        agreements.append(compare(readings, reference, profile.rated_ah)["all"])
    return agreements, sum(len(ticks.dt_ms) for ticks in Resampler().resample(log.chunks())), seconds[0]


def _calibration_s(logs: list[Path]) -> float:
    started = time.process_time()
    calibrated_on(logs)
    return time.process_time() - started


def _peak_mib(lives: int) -> tuple[int, float]:
    """Ticks, and the most that Python held while replaying one simulated life over and over."""
    life = lab_life(1, cycles=5).samples
    chunks = (life._replace(time_s=life.time_s + turn * (life.time_s[-1] + 1)) for turn in range(lives))
    replay = Replay(chunks, 1, load_profile("nasa"))
    tracemalloc.start()
    sum(1 for _ in replay)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return lives * len(life.time_s), peak / 2**20


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds data/")
    parser.add_argument("--write", type=Path, metavar="PAGE.md", help="replace the tables in this page")
    args = parser.parse_args(argv)
    header = [
        "Set",
        "Engine",
        "Events",
        "Decided alike",
        "Estimates",
        "Within 0.25 points",
        "Cells that fail",
    ]
    agreement = Table(
        "agreement", "The core against the reference; shares are those of the set's worst cell", header
    )
    machine = f"{platform.python_implementation()} {platform.python_version()} on {platform.machine()}"
    speed = Table(
        "speed", f"One core, {machine}", ["Set", "Ticks", "`fixed` ticks a second", "Calibration, s"]
    )
    memory = Table("memory", "Peak memory of a replay, beyond start-up", ["Ticks", "MiB"])
    failed = False
    with ProcessPoolExecutor() as pool:
        for name in SETS:
            logs = logs_of(args.folder, name)
            calibration = pool.submit(_calibration_s, logs)
            agreements, ticks, seconds = zip(*pool.map(_one_cell, logs), strict=True)
            speed.add(
                name,
                f"{sum(ticks):,}",
                f"{round(sum(ticks) / sum(seconds), -3):,.0f}",
                f"{calibration.result():.0f}",
            )
            for engine, found in zip(_ENGINES, zip(*agreements, strict=True), strict=True):
                failing = [cell_name(log) for log, each in zip(logs, found, strict=True) if not each.passed]
                failed |= bool(failing)
                agreement.add(
                    name,
                    engine,
                    f"{sum(each.events for each in found):,}",
                    f"{min(each.agreeing_share for each in found):.1%}",
                    f"{sum(len(each.differences_points) for each in found):,}",
                    f"{min(each.close_share for each in found):.1%}",
                    ", ".join(failing) or "none",
                )
        for count, mib in pool.map(_peak_mib, (2, 12)):
            memory.add(f"{count:,}", f"{mib:.1f}")
    publish([agreement, speed, memory], args.write)
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
