"""Each paper's result beside ours, under that paper's own protocol."""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from cellvitals_sim.errors import InputError

from ..tables import publish
from . import fang, piao, rodriguez_cea, wei, yang

PAPERS = {"wei": wei, "piao": piao, "yang": yang, "rodriguez-cea": rodriguez_cea, "fang": fang}


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog=f"python -m {__name__}", description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder that holds data/nasa, data/calce and so on")
    parser.add_argument("--only", nargs="+", choices=PAPERS, default=list(PAPERS), help="run these papers")
    parser.add_argument("--write", type=Path, metavar="PAGE", help="also replace this page's marked tables")
    args = parser.parse_args(argv)
    if not (args.folder / "data").is_dir():
        parser.error(f"{args.folder} has no folder called data")
    if args.write and not args.write.is_file():
        parser.error(f"{args.write}: no such page")
    try:
        with threadpool_limits(1):
            tables = [table for name in args.only for table in PAPERS[name].tables(args.folder / "data")]
        publish(tables, args.write)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0
