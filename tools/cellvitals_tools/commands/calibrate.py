"""Fit a profile to ageing logs, one for each cell. With no log, make a datasheet-only profile."""

import argparse

from ..reader_flags import add_reader_arguments, reader_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs", nargs="*", metavar="LOG", help="capacities come from CELL.capacity.csv beside it, if any"
    )
    parser.add_argument("--rated-ah", type=float, required=True)
    parser.add_argument("--full-v", type=float, required=True, help="the charger's CV level, for one cell")
    parser.add_argument("--empty-v", type=float, required=True, help="the discharge cut-off, for one cell")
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

    from ..api import prepare_cell
    from ..calibration import fit_profile
    from ..options import check_outputs
    from ..summary import profile_lines

    limits = args.rated_ah, args.full_v, args.empty_v
    resistance_ohm = None if args.resistance_mohm is None else args.resistance_mohm / 1000
    profile = datasheet_profile(*limits, resistance_ohm)
    check_outputs([args.output, args.report], args.logs)
    if args.logs:
        paths = tqdm(args.logs, "reading", unit="cell", leave=False, disable=None)
        cells = [prepare_cell(path, limits, options=reader_options(args)) for path in paths]
        profile = fit_profile(cells, progress=True)
        profile.cell.new_resistance_ohm = resistance_ohm or profile.cell.new_resistance_ohm
        print(*profile_lines(profile, len(cells)), "", sep="\n")
    elif args.report:
        raise InputError("--report needs at least one log to show")
    else:
        print("No logs, so this profile counts when it can, and learns the cell from its own counts.")
    profile.name, profile.credit = args.name or profile.name, args.credit
    save_profile(profile, args.output)
    print(f"Wrote {args.output} ({len(profile.to_bytes())} bytes on a board).")
    return 0
