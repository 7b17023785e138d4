"""Tries the gauge on cells that PyBaMM simulates, as our own simulators share the gauge's assumptions.

Each cell is a published parameter set in the single-particle model with electrolyte. It ages by losing
lithium alone, which hardly raises its resistance: the hard case for shallow use. The gauge has its datasheet.
It needs the `benchmarks` extra.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cellvitals_sim.samples import Floats

from .datasheets import Datasheet
from .everyday.judges import Board, figures
from .tables import Table, figure, publish

_LITHIUM_LOST = np.linspace(0, 0.15, 6)
_REPEATS = 15  # of each use, at each stage of wear
_PERIOD_S = 10
_USES = ("cutoff", "shallow")


class Design(NamedTuple):
    chemistry: str
    full_v: float
    empty_v: float
    cutoff_v: float  # where the product of `cutoff` stops, at C/2


DESIGNS = {
    "Ai2020": Design("LCO", 4.2, 3.0, 3.55),
    "Marquis2019": Design("LCO", 4.1, 3.1, 3.55),
    "Ecker2015": Design("NCO", 4.2, 2.5, 3.4),
    "NCA_Kim2011": Design("NCA", 4.2, 2.7, 3.25),
    "Mohtat2020": Design("NMC", 4.2, 2.8, 3.45),
    "Chen2020": Design("NMC 811", 4.2, 2.5, 3.2),
    "Prada2013": Design("LFP", 3.6, 2.0, 2.95),
}


class Stage(NamedTuple):
    capacity_ah: float
    cycles: dict[str, Floats]  # rows from full to full


def _rows(cycle: Any) -> Floats:
    time_s = cycle["Time [s]"].entries
    return np.column_stack([time_s - time_s[0], -cycle["Current [A]"].entries, cycle["Voltage [V]"].entries])


def simulate(name: str, lithium_lost: float) -> Stage:
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    import pybamm

    design, values = DESIGNS[name], pybamm.ParameterValues(name)
    values["Lower voltage cut-off [V]"], values["Upper voltage cut-off [V]"] = 1.9, 4.3
    known = pybamm.LithiumIonParameters()
    sides = {"negative": known.n, "positive": known.p}
    held_ah, side = max((values.evaluate(each.prim.Q_Li_init), side) for side, each in sides.items())
    lost_ah = lithium_lost * values["Nominal cell capacity [A.h]"]
    values[f"Initial concentration in {side} electrode [mol.m-3]"] *= 1 - lost_ah / held_ah
    rest = "Rest for 30 minutes"
    refill = (rest, f"Charge at 0.5C until {design.full_v} V", f"Hold at {design.full_v} V until C/20", rest)
    uses = {
        "first": f"Discharge at 0.2C for 1 hour or until {design.empty_v} V",
        "whole": f"Discharge at 0.2C until {design.empty_v} V",
        "cutoff": f"Discharge at 0.5C until {design.cutoff_v} V",
        "shallow": "Discharge at 0.5C for 1 hour",
    }
    experiment = pybamm.Experiment([(use, *refill) for use in uses.values()], period=f"{_PERIOD_S} seconds")
    simulation = pybamm.Simulation(pybamm.lithium_ion.SPMe(), parameter_values=values, experiment=experiment)
    solution = simulation.solve(calc_esoh=False)
    drawn_ah = solution.cycles[1].steps[0]["Discharge capacity [A.h]"].entries
    return Stage(float(np.ptp(drawn_ah)), dict(zip(uses, map(_rows, solution.cycles), strict=True)))


def _life(sheet: Datasheet, stages: list[Stage], use: str) -> dict[str, float]:
    """Judged after each cycle but the first two. `shallow` begins with a whole one."""
    board, start_s, seen = Board(sheet), 0.0, []
    cycles = [(stages[0], "whole")] * (use == "shallow")
    for stage, name in cycles + [(stage, use) for stage in stages for _ in range(_REPEATS)]:
        rows = stage.cycles[name] + [start_s, 0, 0]
        start_s = rows[-1, 0] + _PERIOD_S
        shown = board.feed(rows)
        seen.append((shown.capacity - 100 * stage.capacity_ah / sheet.rated_ah, shown.sigma))
    return figures(*np.array(seen[2:]).T)


def judge(name: str) -> list[dict[str, float]]:
    design = DESIGNS[name]
    stages = [simulate(name, lost) for lost in _LITHIUM_LOST]
    rated_ah = stages[0].capacity_ah
    chemistry = "lfp" if design.chemistry == "LFP" else None
    sheet = Datasheet(rated_ah, design.full_v, design.empty_v, chemistry=chemistry)
    return [_life(sheet, stages, use) for use in _USES]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", type=Path, metavar="PAGE.md", help="replace the table in this page")
    args = parser.parse_args(argv)
    header = ["Parameter set", *(f"`{use}`: MAE, in 2σ, mean σ" for use in _USES)]
    table = Table("physics", "Simulated by PyBaMM, losing 15 points of lithium", header)
    with ProcessPoolExecutor() as pool:
        for name, scores in zip(DESIGNS, pool.map(judge, DESIGNS), strict=True):
            cells = [f"{figure(s['mae'], 1)}, {s['in_2_sigma']:.0%}, {figure(s['sigma'], 1)}" for s in scores]
            table.add(f"{name} ({DESIGNS[name].chemistry})", *cells)
    publish([table], args.write)


if __name__ == "__main__":
    main()
