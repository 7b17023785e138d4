"""On real cells: the core against the reference, and the desktop's speed and memory."""

import argparse
import math
import platform
import time
import tracemalloc
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from cellvitals.units import GAP_MS
from cellvitals_sim.profile import Profile, datasheet_profile, load_profile
from cellvitals_sim.readers import open_log
from cellvitals_sim.replay import Replay
from cellvitals_sim.samples import Samples, select
from cellvitals_sim.simulated import lab_life
from cellvitals_sim.ticks import Resampler
from cellvitals_sim.validation import Agreement, compare, paired_socs

from .datasets import SETS, logs_of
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


def _opening(samples: Samples, hours: float) -> Samples:
    """The first hours of logging, not counting gaps."""
    logged_s = np.minimum(np.diff(samples.time_s, prepend=samples.time_s[0]), GAP_MS / 1000).cumsum()
    return select(samples, logged_s <= hours * 3600)


def _one_cell(hours: float, path: Path, profile: Profile) -> tuple[list[Agreement], int, float]:
    """The two engines' agreement, the log's ticks, and the processor seconds that `fixed` took."""
    chunks = [_opening(open_log(path).read(), hours)]
    reference = Replay(chunks, 1, profile, "reference")
    expected = list(reference)
    agreements, seconds = [], []
    for engine in _ENGINES:
        started = time.process_time()
        replay = Replay(chunks, 1, profile, engine)
        readings = list(replay)
        seconds.append(time.process_time() - started)
        socs = paired_socs(replay.outcome, reference.outcome)
        agreements.append(compare(readings, expected, profile.rated_ah, socs)["all"])
    return agreements, sum(len(ticks.dt_ms) for ticks in Resampler().resample(chunks)), seconds[0]


def _add_set(
    table: Table, label: str, logs: list[Path], cells: Iterable[tuple[list[Agreement], int, float]]
) -> bool:
    """Returns whether every cell passed on both engines."""
    agreements, ticks, seconds = zip(*cells, strict=True)
    every = [each for engines in agreements for each in engines]
    failing = [
        cell_name(log)
        for log, engines in zip(logs, agreements, strict=True)
        if not all(each.passed for each in engines)
    ]
    table.add(
        label,
        f"{min(each.agreeing_share for each in every):.1%}",
        f"{min(each.close_share for each in every):.1%}",
        ", ".join(failing) or "none",
        f"{round(sum(ticks) / sum(seconds), -3):,.0f}",
    )
    return not failing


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
    parser.add_argument("--hours", type=float, default=math.inf, help="replay only this much of each log")
    args = parser.parse_args(argv)
    machine = f"{platform.python_implementation()} {platform.python_version()} on {platform.machine()}"
    header = ["Set", "Decided alike", "Within 0.25 points", "Cells that fail", "`fixed` ticks a second"]
    agreement = Table("agreement", f"Each set's worst cell and engine; one core of {machine}", header)
    memory = Table("memory", "Peak memory of a replay, beyond start-up", ["Ticks", "MiB"])
    sets = [(name, name, _shipped) for name in SETS]
    sets += [(f"{name}, datasheet", name, _from_datasheet) for name in _DATASHEET_SETS]
    failed = False
    with ProcessPoolExecutor() as pool:
        for label, name, profile_of in sets:
            logs = logs_of(args.folder, name)
            cells = pool.map(partial(_one_cell, args.hours), logs, map(profile_of, logs))
            failed |= not _add_set(agreement, label, logs, cells)
        for count, mib in pool.map(_peak_mib, (2, 12)):
            memory.add(f"{count:,}", f"{mib:.1f}")
    publish([agreement, memory], args.write)
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
