"""Replay logs of one cell or pack through the gauge at 1 Hz, and say what it found."""

import argparse
import sys
from contextlib import ExitStack

from ..reader_flags import add_reader_arguments

_PHASES = ("rest", "CC", "CV", "discharge")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG")
    parser.add_argument("--profile", required=True, help="a profile file, or the name of a shipped one")
    parser.add_argument(
        "--engine",
        default="fixed",
        help="fixed (the default), float, reference, micropython or micropython32",
    )
    parser.add_argument("--csv", metavar="OUT", help="write a row for each estimate")
    parser.add_argument(
        "--state", metavar="FILE", help="carry on from this saved state if it exists, and save to it"
    )
    parser.add_argument("--report", metavar="OUT.html", help="write a page that shows what the gauge saw")
    parser.add_argument("--realtime", action="store_true", help="take a second for each second of the log")
    add_reader_arguments(parser)


def _show_tick(time_s: float, current_a: float, voltage_v: float, phase: int) -> None:
    line = f"{time_s:12.0f} s {current_a:+9.3f} A {voltage_v:7.4f} V  {_PHASES[phase]:<9}"
    print(line, end="\r" if sys.stderr.isatty() else "\n", file=sys.stderr, flush=True)


def run(args: argparse.Namespace) -> int:
    from cellvitals_sim.errors import InputError
    from cellvitals_sim.output import atomic_write
    from cellvitals_sim.replay import Replay
    from cellvitals_sim.saved_state import SavedState, load_state, save_state

    from ..estimates_csv import EstimatesCsv
    from ..options import check_outputs, open_for_profile, progress_through, set_aside_text
    from ..summary import Tally, replay_lines

    if args.engine == "reference" and (args.state or args.realtime):
        raise InputError(
            "--engine reference works on a whole log at once, so it has no --state or --realtime"
        )
    check_outputs([args.csv, args.state, args.report], [*args.logs, args.profile])
    log, profile = open_for_profile(args)
    state = load_state(args.state) if args.state else SavedState()
    tally = Tally()
    kept = []
    with ExitStack() as stack:
        table = EstimatesCsv(stack.enter_context(atomic_write(args.csv)), log.cells) if args.csv else None
        progress = stack.enter_context(progress_through(log, "replaying", shown=not args.realtime))
        replay = Replay(
            log.chunks(),
            log.cells,
            profile,
            args.engine,
            state,
            _show_tick if args.realtime else None,
            progress,
        )
        for reading in replay:
            tally.add(reading)
            if table:
                table.add(reading)
            if args.report:
                kept.append(reading)
            if args.realtime and reading.accepted:
                print(
                    f"{reading.time_s:12.0f} s {reading.source:<13}{reading.capacity_ah:.4g} ± {reading.sigma_ah:.2g} Ah"
                )
    print(*replay_lines(replay.outcome, tally, profile), sep="\n")
    if log.rows_set_aside:
        print(f"\n{set_aside_text(log)}")
    # Last, so that a run that fails can be repeated without counting its throughput twice.
    if args.state:
        save_state(state, args.state)
    return 0
