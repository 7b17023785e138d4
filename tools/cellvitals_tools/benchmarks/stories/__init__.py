"""How batteries are really used, as stories on a simulated cell. It needs no data.

Currents are in C, charge positive; errors are in points of rated capacity. The truth is what a C/5
discharge at 25 degrees takes out between the profile's two voltages. SoC is judged over a story's second
half.

A story passes if the gauge ends within its allowance (3 points for most) with a sigma of at most twice that,
90 % of its figures lie within two sigma, and SoC is known 99 % of the time and on average within the
allowance plus 2.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

from . import other_cells as other_cells  # lists its stories
from .uses import STORIES
from .verdict import Verdict, run


def judge(name: str) -> Verdict:
    story, allowed = STORIES[name]
    return run(story(), allowed)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="all by default: " + ", ".join(STORIES))
    names = parser.parse_args(argv).names or list(STORIES)
    if unknown := [name for name in names if name not in STORIES]:
        parser.error(f"no story is called {unknown[0]!r}; choose from {', '.join(STORIES)}")
    passes = 0
    with ProcessPoolExecutor() as pool:
        for name, (passed, line) in zip(names, pool.map(judge, names), strict=True):
            passes += passed
            print(f"{'pass' if passed else 'FAIL'} {name:18} {line}", flush=True)
    print(f"{passes} of {len(names)} stories pass")
    return int(passes < len(names))
