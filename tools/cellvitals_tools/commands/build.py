"""Compile the gauge and a profile into a folder, ready to copy to a board."""

import argparse
from pathlib import Path

from ..board import ARCHITECTURES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", required=True, metavar="P", help="a profile's name or its JSON file")
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="DIR", help="the folder to fill")
    parser.add_argument(
        "--arch", choices=ARCHITECTURES, help="compile the arithmetic to machine code for this processor"
    )


def run(args: argparse.Namespace) -> int:
    from cellvitals_sim.profile import load_profile

    from ..board.bundle import MAIN, OWN_FOLDERS, build

    had_main = (args.output / MAIN).exists()
    files = build(load_profile(args.profile), args.output, args.arch)
    sizes = {path.relative_to(args.output).as_posix(): path.stat().st_size for path in files}
    print(f"{'bytes':>7}  file in {args.output}")
    for name, size in sizes.items():
        print(f"{size:7}  {name}" + (" (kept as it was)" if had_main and name == MAIN else ""))
    print()
    for own in OWN_FOLDERS:
        print(f"{sum(size for name, size in sizes.items() if name.startswith(own + '/')):7}  {own}")
    print(f"{sum(sizes.values()):7}  in all")
    return 0
