"""On every real cell: the core against the reference, and the desktop's speed and memory."""

import argparse
import platform
import time
import tracemalloc
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from cellvitals_sim.profile import Profile, datasheet_profile, load_profile
from cellvitals_sim.readers import open_log
from cellvitals_sim.replay import Replay
from cellvitals_sim.simulated import lab_life
from cellvitals_sim.ticks import Resampler
from cellvitals_sim.validation import Agreement, compare, paired_socs

from .datasets import SETS, calibrated_on, logs_of
from .everyday import batteries
from .rows import cell_name
from .tables import Table, publish

_ENGINES = ("fixed", "float")
# From a datasheet alone: laboratory cycles, random loads, drive cycles, LFP, and life on the road.
_DATASHEET_SETS = ("nasa", "inr18650", "panasonic_pf", "a123_drive", "k2_lfp", "vehicles")


def _shipped(path: Path) -> Profile:
    return load_profile(path.parent.name)


def _from_datasheet(path: Path) -> Profile:
    sheet = batteries.SETS.get(path.parent.name) or batteries.VEHICLES[cell_name(path)]
    return datasheet_profile(**sheet._asdict())


def _one_cell(path: Path, profile: Profile) -> tuple[list[Agreement], int, float]:
    """The two engines' agreement, the log's ticks, and the processor seconds that `fixed` took."""
    log = open_log(path)
    reference = Replay(log.chunks(), 1, profile, "reference")
    expected = list(reference)
    agreements, seconds = [], []
    for engine in _ENGINES:
        started = time.process_time()
        replay = Replay(log.chunks(), 1, profile, engine)
        readings = list(replay)
        seconds.append(time.process_time() - started)
        socs = paired_socs(replay.outcome, reference.outcome)
        agreements.append(compare(readings, expected, profile.rated_ah, socs)["all"])
    return agreements, sum(len(ticks.dt_ms) for ticks in Resampler().resample(log.chunks())), seconds[0]


def _add_agreement(table: Table, label: str, logs: list[Path], cells: Sequence[list[Agreement]]) -> bool:
    """A row for each engine. Returns whether every cell passed."""
    for engine, found in zip(_ENGINES, zip(*cells, strict=True), strict=True):
        failing = [cell_name(log) for log, each in zip(logs, found, strict=True) if not each.passed]
        table.add(
            label,
            engine,
            f"{sum(each.events for each in found):,}",
            f"{min(each.agreeing_share for each in found):.1%}",
            f"{sum(len(each.differences_points) for each in found):,}",
            f"{min(each.close_share for each in found):.1%}",
            ", ".join(failing) or "none",
        )
    return all(each.passed for cell in cells for each in cell)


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
            agreements, ticks, seconds = zip(*pool.map(_one_cell, logs, map(_shipped, logs)), strict=True)
            speed.add(
                name,
                f"{sum(ticks):,}",
                f"{round(sum(ticks) / sum(seconds), -3):,.0f}",
                f"{calibration.result():.0f}",
            )
            failed |= not _add_agreement(agreement, name, logs, agreements)
        for name in _DATASHEET_SETS:
            logs = logs_of(args.folder, name)
            cells = [found for found, _, _ in pool.map(_one_cell, logs, map(_from_datasheet, logs))]
            failed |= not _add_agreement(agreement, f"{name}, datasheet", logs, cells)
        for count, mib in pool.map(_peak_mib, (2, 12)):
            memory.add(f"{count:,}", f"{mib:.1f}")
    publish([agreement, speed, memory], args.write)
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
