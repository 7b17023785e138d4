"""Compile the gauge and a profile into a folder, ready to copy to a board."""

import argparse
from pathlib import Path

from ..board import ARCHITECTURES, settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    settings.add_arguments(parser)
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="DIR", help="the folder to fill")
    parser.add_argument(
        "--arch", choices=ARCHITECTURES, help="compile the arithmetic to machine code for this processor"
    )


def run(args: argparse.Namespace) -> int:
    from cellvitals_sim.output import atomic_write

    from ..board.bundle import MAIN, OWN_FOLDERS, build
    from ..board.sources import example_main

    profile = settings.chosen_profile(args)
    target = args.output / MAIN
    had_main = target.exists()
    source = (target if had_main else example_main()).read_bytes()
    main = settings.with_settings(source, args, str(target))
    files = build(profile, args.output, args.arch)
    if main != source:
        with atomic_write(target, "wb") as file:
            file.write(main)
    sizes = {path.relative_to(args.output).as_posix(): path.stat().st_size for path in files}
    print(f"{'bytes':>7}  file in {args.output}")
    for name, size in sizes.items():
        print(
            f"{size:7}  {name}"
            + (" (kept as it was)" if had_main and main == source and name == MAIN else "")
        )
    print()
    for own in OWN_FOLDERS:
        print(f"{sum(size for name, size in sizes.items() if name.startswith(own + '/')):7}  {own}")
    print(f"{sum(sizes.values()):7}  in all")
    return 0
