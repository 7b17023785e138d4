"""Score the gauge on real logs as most users would run it: from a datasheet, with no ageing data.

cutoff    A life in which the product switches off early, so the gauge never sees the datasheet's empty.
shallow   The first cycle is whole. Later ones use only the top 30 to 60 % of the rating.
boot      A blank gauge starts in the middle of a varying load. State of charge is judged 20 minutes later.
vehicles  A month of real driving and plugging in. There is no true capacity, only the vehicle's own figure.

Samples go straight into `Gauge.update`. Errors are in points of rated capacity, or of state of charge.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from ..rows import LOG_SUFFIX, cell_name
from .batteries import CUTOFF_V, NEVER_AGED, has_varying_load
from .judges import Figures, boot, life, vehicle

SCENARIOS = ("cutoff", "shallow", "boot", "vehicles")


def logs_for(scenario: str, data: Path) -> list[Path]:
    logs = sorted(data.glob(f"*/*{LOG_SUFFIX}"))
    if scenario == "vehicles":
        return [log for log in logs if log.parent.name == "vehicles"]
    if scenario == "boot":
        return list(filter(has_varying_load, logs))
    sets = CUTOFF_V.keys() - (NEVER_AGED if scenario == "shallow" else ())
    return [log for log in logs if log.parent.name in sets]


def judge_for(scenario: str, seed: int = 0) -> Callable[[Path], Figures]:
    if scenario == "vehicles":
        return vehicle
    return partial(boot, seed=seed) if scenario == "boot" else partial(life, scenario, seed=seed)


def score(scenario: str, data: Path, seed: int = 0) -> pd.DataFrame:
    """A table with a row for each cell or vehicle."""
    logs = logs_for(scenario, data)
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(pool.map(judge_for(scenario, seed), logs), list(map(cell_name, logs)))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds data/")
    parser.add_argument("scenarios", nargs="+", choices=SCENARIOS)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    for scenario in args.scenarios:
        if not logs_for(scenario, args.folder / "data"):
            parser.error(f"{args.folder / 'data'} has no logs for {scenario}")
        table = score(scenario, args.folder / "data", args.seed)
        table.loc["mean"] = table.mean()
        print(scenario, table.round(2).to_string(), sep="\n", flush=True)
