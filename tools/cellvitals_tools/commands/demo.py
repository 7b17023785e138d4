"""Follow a simulated cell through ordinary use, from its datasheet alone. Needs no files."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellvitals_sim.profile import Profile
    from cellvitals_sim.simulated import Life

    from ..report import Study

_FIELD_SEED = 4
_SHOWN_ROWS = 8
_RATED_C = 1.0  # the load at which the simulator rates its cell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="OUT.html", help="write a page that shows what the gauge saw")
    parser.add_argument("--picture", metavar="OUT.png", help="write the chart of capacity over life")
    parser.add_argument("--logs", metavar="DIR", help="write the simulated logs, to try other commands on")


def run(args: argparse.Namespace) -> int:
    from cellvitals_sim.readers import log_from_samples
    from cellvitals_sim.simulated import Cell, field_life

    from .. import api
    from ..options import check_outputs
    from ..report import References, Study, write_capacity_picture, write_replay_report
    from ..simulated_profile import laboratory_lives, simulated_profile
    from ..summary import profile_lines, show

    if args.logs:
        Path(args.logs).mkdir(parents=True, exist_ok=True)
    check_outputs([args.report, args.picture], [])
    cell, life = Cell(), field_life(_FIELD_SEED, full_every=0)
    log = log_from_samples(life.samples, "A simulated cell in ordinary use")
    truth = References(life.truth_time_s, life.truth_ah, simulated=True)

    def studied(profile: "Profile") -> Study:
        result = api.replay(log, profile)
        return Study(
            log, profile, result.engine, result.readings, result.outcome, truth, battery=result.battery
        )

    show(
        f"The datasheet: {cell.rated_ah:g} Ah at {_RATED_C:g}C, from {cell.full_v:g} to {cell.empty_v:g} V.",
        "The use: a simulated cell that wears fast, is often unplugged early, and is never run empty.",
        "",
    )
    study = studied(api.datasheet_profile(cell.rated_ah, cell.full_v, cell.empty_v, discharge_c=_RATED_C))
    show(*study.summary.lines(), "", *_life_lines(study), "", _accuracy_text(study))

    lives = laboratory_lives()
    show("", f"Ageing logs are optional. Calibrating on those of {len(lives)} other simulated cells.", "")
    profile = simulated_profile(lives)
    show(*profile_lines(profile, len(lives)), "", "The same use, with that profile:")
    show(_accuracy_text(studied(profile)))
    if args.report:
        write_replay_report(study, args.report)
        show(f"Wrote {args.report}.")
    if args.picture:
        write_capacity_picture(
            study, args.picture, "From a datasheet alone: a simulated cell that is never run empty"
        )
        show(f"Wrote {args.picture}.")
    if args.logs:
        for name, each in {**{f"lab{n}": lab for n, lab in enumerate(lives, start=1)}, "field": life}.items():
            _write_life(each, Path(args.logs), name)
        show(f"Wrote the simulated logs, and their capacity tables, in {args.logs}.")
    return 0


def _life_lines(study: "Study") -> Iterator[str]:
    import numpy as np

    from cellvitals_sim.readings import FUSED

    fused, truth_ah = study.against_references(FUSED)
    yield f"{'Day':>5}{'True, Ah':>11}   Gauge, Ah"
    for row in np.linspace(0, len(truth_ah) - 1, _SHOWN_ROWS).astype(int):
        time_s, capacity_ah, sigma_ah = (column[row] for column in fused)
        yield f"{time_s / 86400:5.1f}{truth_ah[row]:11.3f}   {capacity_ah:.3f} ± {sigma_ah:.3f}"


def _accuracy_text(study: "Study") -> str:
    if not (accuracy := study.accuracy()):
        return "The gauge made no estimate."
    return (
        f"Mean error {accuracy.mean_error_points:.1f} points of rated capacity;"
        f" {accuracy.within_two_sigma:.0%} of {accuracy.compared} estimates lie within two sigma."
    )


def _write_life(life: "Life", folder: Path, name: str) -> None:
    from ..bdf_writer import write_capacities, write_log

    write_log(life.samples, folder / f"{name}.bdf.csv")
    middles_s = life.truth_time_s.reshape(-1, 2).mean(axis=1)  # one reference a cycle, as a laboratory has
    write_capacities(middles_s, life.truth_ah[::2], folder / f"{name}.capacity.csv")
