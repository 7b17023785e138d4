"""Copy the gauge and a profile to a board, run a self-test there, and show its first readings."""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from ..board import ARCHITECTURES, settings

if TYPE_CHECKING:
    from ..board.selfcheck import Outcome

SELF_TEST_FAILED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    settings.add_arguments(parser)
    parser.add_argument(
        "--port", default="auto", help="such as /dev/ttyACM0 or COM3 (default: the first USB serial port)"
    )
    parser.add_argument(
        "--arch",
        choices=("auto", *ARCHITECTURES),
        help="compile the arithmetic to machine code; auto asks the board for its processor",
    )


def run(args: argparse.Namespace) -> int:
    from ..board import install, live, selfcheck
    from ..board.bundle import MAIN, build
    from ..board.link import connect

    profile = settings.chosen_profile(args)
    with tempfile.TemporaryDirectory() as scratch, connect(args.port) as board:
        print(f"{board.port}: {board.evaluate('sys.version').split('; ')[-1]}", flush=True)
        folder = Path(scratch)
        build(profile, folder, install.board_arch(board) if args.arch == "auto" else args.arch)
        install.check_loadable(board, folder)
        board.clear()
        existing = install.existing_main(board)
        source = (folder / MAIN).read_bytes() if existing is None else existing
        main = settings.with_settings(source, args, f"{board.port}: {MAIN}")
        if main != source:
            (folder / MAIN).write_bytes(main)
        for name, fate in install.install(board, folder, replace_main=main != source):
            print(f"  {fate:9}  {name}", flush=True)
        print("Every copy was verified by SHA-256. Running the self-test.", flush=True)
        outcome = selfcheck.check(board, profile)
        _report(outcome)
        if outcome.differences:
            return SELF_TEST_FAILED
        if board.restart():
            live.show_readings(board.port, board.lines())
    return 0


def _report(outcome: "Outcome") -> None:
    for place, answer in (("desktop", outcome.desktop), ("board", outcome.board)):
        figure = "no estimate"
        if answer["capacity_uah"] is not None:
            figure = f"{answer['capacity_uah'] / 1000:.3f} +/- {answer['sigma_uah'] / 1000:.3f} mAh"
        print(f"  {place:9}  {figure} after {answer['updates']} samples")
    costs = outcome.costs
    print(f"  solved     {', '.join(sorted(name for name, n in outcome.board['solved'].items() if n))}")
    print(f"  update     mean {costs['mean_us']} us, worst {costs['worst_us']} us")
    print(
        f"  heap       {costs['free_bytes']} bytes free, {costs['allocated_bytes']} allocated while running"
    )
    if outcome.differences:
        differences = ", ".join(outcome.differences)
        print(
            f"cellvitals: self-test failed: the board differs from the desktop in {differences}",
            file=sys.stderr,
        )
    else:
        print("Self-test passed: the board's answer is the desktop's, bit for bit.")
