"""Fit a profile to ageing logs, one for each cell. With no log, make a datasheet-only profile."""

import argparse
import os
from pathlib import Path

from ..datasheet_flags import add_datasheet_arguments
from ..reader_flags import add_reader_arguments, reader_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs", nargs="*", metavar="LOG", help="capacities come from CELL.capacity.csv beside it, if any"
    )
    add_datasheet_arguments(parser, required=True)
    parser.add_argument(
        "--discharge-c", type=float, metavar="X", help="the load that capacity is rated at: the logs', or 0.2"
    )
    parser.add_argument("--resistance-mohm", type=float, help="a new cell's 10 s DC resistance, for SOH_R")
    parser.add_argument("--name", default="", help="a name to keep in the profile")
    parser.add_argument("--credit", default="", help="whose data these are, to keep in the profile")
    parser.add_argument("-o", "--output", required=True, metavar="PROFILE.json")
    parser.add_argument("--report", metavar="OUT.html", help="write a page that shows what was fitted")
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    from cellvitals_sim.errors import InputError
    from cellvitals_sim.profile import datasheet_profile, save_profile
    from cellvitals_sim.readers import capacities_to_show

    from ..api import as_log, prepare_cell, references_beside, with_rating
    from ..calibration import fit_profile
    from ..options import check_outputs
    from ..summary import profile_lines, show, warnings

    limits = args.rated_ah, args.full_v, args.empty_v
    resistance_ohm = None if args.resistance_mohm is None else args.resistance_mohm / 1000
    profile = datasheet_profile(*limits, args.chemistry, resistance_ohm=resistance_ohm)
    profile = with_rating(profile, args.chemistry, args.discharge_c)
    if args.report and not args.logs:
        raise InputError("--report needs at least one log to show")
    _check_logs(args.logs)
    check_outputs([args.output, args.report], args.logs)
    logs, cells = [], []
    for path in tqdm(args.logs, "reading", unit="cell", leave=False, disable=None):
        logs.append(as_log(path, reader_options(args)))
        cells.append(prepare_cell(logs[-1], limits, references_beside(path)))
    if cells:
        profile = with_rating(fit_profile(cells, progress=True), args.chemistry, args.discharge_c)
        profile.cell.new_resistance_ohm = resistance_ohm or profile.cell.new_resistance_ohm
        lines = [*profile_lines(profile, len(cells)), "", *(line for log in logs for line in warnings(log))]
        lines += [line for path in args.logs for line in capacities_to_show(path)[1]]
        if not profile.enabled():
            lines.append("No method could be calibrated. A profile made without logs would learn more.")
    else:
        lines = ["No logs, so this profile counts when it can, and learns the cell from its own counts."]
    name = args.name or profile.name
    # A shell can pass bytes that are not text, which JSON cannot hold.
    profile.name, profile.credit = (text.encode(errors="replace").decode() for text in (name, args.credit))
    blob = profile.to_bytes()
    save_profile(profile, args.output)
    lines.append(f"Wrote {args.output} ({len(blob)} bytes on a board).")
    if args.report:
        from ..report import write_calibration_report

        write_calibration_report(profile, logs, cells, args.report)
        lines.append(f"Wrote {args.report}.")
    show(*lines)
    return 0


def _check_logs(paths: list[str]) -> None:
    from cellvitals_sim.errors import InputError

    seen = set()
    for path in paths:
        if ".capacity." in Path(path).name.lower():
            raise InputError(f"{path}: this is a capacity table; give only the logs")
        # A cell given twice would pass for an unseen cell in cross-validation.
        if os.path.realpath(path) in seen:
            raise InputError(f"{path}: given twice; calibration takes one log for each cell")
        seen.add(os.path.realpath(path))
