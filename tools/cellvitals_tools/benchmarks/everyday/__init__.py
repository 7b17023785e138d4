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

from ..families import leave_out
from ..rows import LOG_SUFFIX, cell_name
from ..tables import publish
from .baselines import Counting, TotalLeastSquares
from .batteries import CUTOFF_V, NEVER_AGED, has_varying_load
from .judges import Board, Figures, Maker, boot, life, vehicle
from .page import tables

SCENARIOS = ("cutoff", "shallow", "boot", "vehicles")


def logs_for(scenario: str, data: Path) -> list[Path]:
    logs = sorted(data.glob(f"*/*{LOG_SUFFIX}"))
    if scenario == "vehicles":
        return [log for log in logs if log.parent.name == "vehicles"]
    if scenario == "boot":
        return list(filter(has_varying_load, logs))
    sets = CUTOFF_V.keys() - (NEVER_AGED if scenario == "shallow" else ())
    return [log for log in logs if log.parent.name in sets]


def judge_for(scenario: str, seed: int = 0, make: Maker = Board) -> Callable[[Path], Figures]:
    if scenario == "vehicles":
        return partial(vehicle, make=make)
    return (
        partial(boot, seed=seed, make=make)
        if scenario == "boot"
        else partial(life, scenario, seed=seed, make=make)
    )


def _judge_unseen(judge: Callable[[Path], Figures], log: Path) -> Figures:
    leave_out(log.parents[1], log.parent.name)
    return judge(log)


def score(scenario: str, data: Path, seed: int = 0, make: Maker = Board) -> pd.DataFrame:
    """A table with a row for each cell or vehicle. What was fitted to a cell's set is left out for it."""
    logs = logs_for(scenario, data)
    with ProcessPoolExecutor() as pool:
        rows = pool.map(partial(_judge_unseen, judge_for(scenario, seed, make)), logs)
        return pd.DataFrame(rows, list(map(cell_name, logs)))


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds data/")
    parser.add_argument("scenarios", nargs="+", choices=SCENARIOS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--write", type=Path, metavar="PAGE.md", help="run the baselines too, and fill this page"
    )
    args = parser.parse_args(argv)
    if args.write and set(args.scenarios) != set(SCENARIOS):
        parser.error("--write needs every scenario")
    data, scores = args.folder / "data", {}
    for scenario in args.scenarios:
        if not logs_for(scenario, data):
            parser.error(f"{data} has no logs for {scenario}")
        makers: list[Maker] = [Board, Counting, TotalLeastSquares] if args.write else [Board]
        scores[scenario] = [score(scenario, data, args.seed, make) for make in makers]
        table = scores[scenario][0].copy()
        table.loc["mean"] = table.mean()
        print(scenario, table.round(2).to_string(), sep="\n", flush=True)
    if args.write:
        publish(tables(scores), args.write)
