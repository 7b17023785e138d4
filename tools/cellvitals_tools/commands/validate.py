"""Check the core against the numpy reference on a log. Exit status 1 means that they differ."""

import argparse

from cellvitals_sim.engine_names import ENGINES, REFERENCE

from ..reader_flags import add_reader_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG")
    parser.add_argument("--profile", required=True, help="a profile file, or the name of a shipped one")
    parser.add_argument(
        "--engine",
        action="append",
        choices=[engine for engine in ENGINES if engine != REFERENCE],
        help="an engine to check; may be repeated (default: fixed and float)",
    )
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cellvitals_sim.replay import Replay
    from cellvitals_sim.validation import AGREEING_SHARE, CLOSE_SHARE, TOLERANCE_POINTS, compare, paired_socs

    from ..options import open_for_profile, progress_through

    log, profile = open_for_profile(args)
    runs = {}
    for engine in [REFERENCE, *(args.engine or ["fixed", "float"])]:
        with progress_through(log, engine) as progress:
            replay = Replay(log.chunks(), log.cells, profile, engine, progress=progress)
            runs[engine] = list(replay), replay.outcome
    reference, ended = runs.pop(REFERENCE)
    results = {
        engine: compare(readings, reference, profile.rated_ah, paired_socs(outcome, ended))
        for engine, (readings, outcome) in runs.items()
    }
    overall = [result["all"] for result in results.values()]
    passed = all(agreement.passed for agreement in overall)
    if not any(agreement.events for agreement in overall):
        print("Nothing to compare: the log holds no swing, charge, rest or count that a method takes up.")
        return 0
    print(
        f"{'Passed' if passed else 'FAILED'}: {CLOSE_SHARE:.0%} of estimates must lie within"
        f" {TOLERANCE_POINTS} points of the reference's,\nand {AGREEING_SHARE:.0%} of events be accepted"
        " or declined alike.\n"
    )
    print(f"{'Engine':<15}{'Source':<14}{'Events':>7}{'Alike':>9}{'Estimates':>11}{'Within':>9}{'Worst':>8}")
    for engine, result in results.items():
        for source, found in result.items():
            events = f"{found.events:>7}{found.agreeing_share:>9.1%}" if found.events else " " * 16
            estimates = (
                f"{len(found.differences_points):>11}{found.close_share:>9.1%}{found.worst_points:>8.3f}"
            )
            print(f"{engine:<15}{source:<14}{events}{estimates}")
    return 0 if passed else 1
