"""Calibrate on simulated cells, and follow another through its life. Needs no files."""

import argparse

_CALIBRATION_SEEDS = (1, 2, 3)
_FIELD_SEED = 4
_SHOWN_ROWS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--report", metavar="OUT.html", help="write a page that shows what the gauge saw")


def run(args: argparse.Namespace) -> int:
    import numpy as np

    from cellvitals_sim.readers import log_from_samples
    from cellvitals_sim.readings import FUSED
    from cellvitals_sim.simulated import Cell, field_life, lab_life

    from .. import api
    from ..options import check_outputs
    from ..summary import Tally, profile_lines, replay_lines

    check_outputs([args.report], [])
    cell = Cell()
    print(f"Calibrating on {len(_CALIBRATION_SEEDS)} simulated {cell.rated_ah:g} Ah cells.\n", flush=True)
    lives = [lab_life(seed) for seed in _CALIBRATION_SEEDS]
    logs = [log_from_samples(life.samples, "simulated cell") for life in lives]
    truths = {index: (life.truth_time_s, life.truth_ah) for index, life in enumerate(lives)}
    profile = api.calibrate(logs, cell.rated_ah, cell.full_v, cell.empty_v, truths, name="simulated")
    print(*profile_lines(profile, len(lives)), sep="\n")

    print("\nReplaying another simulated cell, used mostly in partial cycles.\n", flush=True)
    life = field_life(_FIELD_SEED)
    log = log_from_samples(life.samples, "simulated cell")
    result = api.replay(log, profile)
    tally = Tally()
    for reading in result.readings:
        tally.add(reading)
    print(*replay_lines(result.outcome, tally, profile), sep="\n")

    fused = np.array([(r.time_s, r.capacity_ah, r.sigma_ah) for r in result.readings if r.source == FUSED])
    truth_ah = np.interp(fused[:, 0], life.truth_time_s, life.truth_ah)
    print(f"\n{'Day':>5}{'True, Ah':>11}   Gauge, Ah")
    for row in np.linspace(0, len(fused) - 1, _SHOWN_ROWS).astype(int):
        print(
            f"{fused[row, 0] / 86400:5.1f}{truth_ah[row]:11.3f}   {fused[row, 1]:.3f} ± {fused[row, 2]:.3f}"
        )
    error = np.abs(fused[:, 1] - truth_ah)
    print(
        f"\nMean error {100 * error.mean() / cell.rated_ah:.1f} points of rated capacity;"
        f" {np.mean(error <= 2 * fused[:, 2]):.0%} of {len(fused)} estimates lie within two sigma."
    )
    return 0
