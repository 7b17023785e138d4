"""Say how healthy a cell or pack is, from its logs and its rated capacity or a profile."""

import argparse
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING

from cellvitals_sim.engine_names import ENGINES

from ..datasheet_flags import add_datasheet_arguments
from ..reader_flags import add_reader_arguments, reader_options

if TYPE_CHECKING:
    from cellvitals_sim.readings import Reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG")
    add_datasheet_arguments(parser, required=False)
    parser.add_argument("--profile", help="in place of those: a profile file, or the name of a shipped one")
    parser.add_argument("--json", action="store_true", help="print the summary as one JSON object")
    parser.add_argument(
        "--engine",
        default="fixed",
        choices=ENGINES,
        metavar="E",
        help="one of %(choices)s; %(default)s by default",
    )
    parser.add_argument("--csv", metavar="OUT", help="write a row for each estimate")
    parser.add_argument(
        "--indicators", metavar="OUT.csv", help="write a row for each fit of the three central methods"
    )
    parser.add_argument(
        "--state", metavar="FILE", help="carry on from this saved state if it exists, and save to it"
    )
    parser.add_argument("--report", metavar="OUT.html", help="write a page that shows what the gauge saw")
    parser.add_argument("--realtime", action="store_true", help="take a second for each second of the log")
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cellvitals_sim.errors import InputError
    from cellvitals_sim.output import atomic_write
    from cellvitals_sim.profile import load_profile
    from cellvitals_sim.readers import open_log
    from cellvitals_sim.replay import Replay
    from cellvitals_sim.saved_state import SavedState, load_state, save_state

    from ..battery import Battery, given_or_none
    from ..estimates_csv import EstimatesCsv
    from ..indicators_csv import write_indicators
    from ..options import check_outputs, progress_through
    from ..replay_summary import ReplaySummary
    from ..summary import Tally, show, show_json, warnings

    if args.engine == "reference" and (args.state or args.realtime):
        raise InputError("--engine reference takes a whole log at once, so it has no --state or --realtime")
    if args.engine == "reference" and args.indicators:
        raise InputError("--engine reference checks the estimates, and keeps no --indicators")
    sheet = {name: getattr(args, name) for name in ("full_v", "empty_v", "chemistry", "series")}
    given = given_or_none(args.profile is not None, args.rated_ah, **sheet)
    check_outputs(
        [args.csv, args.indicators, args.state, args.report], [*args.logs, *filter(None, [args.profile])]
    )
    state = load_state(args.state) if args.state else SavedState()
    known = given or load_profile(args.profile)
    battery = Battery.of(open_log(args.logs, reader_options(args)), known)
    log, profile = battery.log, battery.profile
    resumed, last_row = bool(state.record), state.resampler.last_row
    table_warnings: list[str] = []
    if args.report:
        from cellvitals_sim.readers import capacities_to_show

        from ..report import References, Study, write_replay_report

        # Several files are put on one time axis, which their own tables know nothing of.
        references, table_warnings = capacities_to_show(args.logs[0]) if len(args.logs) == 1 else (None, [])
    tally = Tally()
    kept = []
    with ExitStack() as stack:
        table = EstimatesCsv(stack.enter_context(atomic_write(args.csv)), log.cells) if args.csv else None
        progress = stack.enter_context(progress_through(log, "replaying", shown=not args.realtime))
        on_tick = _show_tick if args.realtime else None
        chunks = battery.findings.watch(log.chunks())
        replay = Replay(
            chunks, log.cells, profile, args.engine, state, on_tick, progress, sparseness=log.if_sparse
        )
        for reading in replay:
            tally.add(reading)
            if table:
                table.add(reading)
            if args.report:
                kept.append(reading)
            if args.realtime and reading.accepted and not args.json:
                show(_estimate_line(reading))
    if args.indicators:
        write_indicators(replay.outcome.fits, log.cells, args.indicators)
    if args.report:
        drawn = References(*references) if references else None
        study = Study(log, profile, args.engine, kept, replay.outcome, drawn, resumed, battery)
        write_replay_report(study, args.report)
    # The last file, so that a run that fails can be repeated without counting its throughput twice.
    if args.state:
        save_state(state, args.state)
    remarks = [*warnings(log, replay.outcome), *table_warnings]
    if last_row is not None and next(log.chunks()).time_s[0] < last_row.time_s[0]:
        remarks.append("This log starts before the saved state ended. It was taken as a later, separate log.")
    summary = ReplaySummary(battery, replay.outcome, tally)
    if args.json:
        show_json(summary.facts() | {"warnings": remarks})
        return 0
    if args.report:
        remarks.append(f"Wrote {args.report}.")
    show(*summary.lines(), *([""] if remarks else []), *remarks)
    return 0


def _show_tick(time_s: float, current_a: float, voltage_v: float, phase: int) -> None:
    from ..summary import PHASE_NAMES

    line = f"{time_s:12.0f} s {current_a:+#10.4g} A {voltage_v:7.4f} V  {PHASE_NAMES[phase]:<9}"
    print(line, end="\r" if sys.stderr.isatty() else "\n", file=sys.stderr, flush=True)


def _estimate_line(reading: "Reading") -> str:
    figures = f"{reading.capacity_ah:.4g} ± {reading.sigma_ah:.2g} Ah"
    return f"{reading.time_s:12.0f} s {reading.source:<13}{figures:<24}"  # wide enough to cover a tick's line
