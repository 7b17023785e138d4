"""Fits the families' voltage curves, and the fade that goes with a growth of resistance.

    python -m cellvitals_tools.benchmarks.families FOLDER

rewrites core/cellvitals/cell/families.py. It needs the data folder and the `benchmarks` extra.
`leave_out` gives this process's gauges a fit that never saw a set's type of cell.
"""

import argparse
import os
import textwrap
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cellvitals.cell import families, kind, wear
from cellvitals.cell.curve import KNOTS, WHOLE, knot_depth
from cellvitals_sim.output import atomic_write
from cellvitals_sim.samples import Floats

from .logs import charge_ah, load
from .rows import CURRENT, HOUR_S, LOG_SUFFIX, TIME, VOLTAGE

# One cell of each type, by the start of its sets' names.
_MEASURED = {
    "LCO_MV": {"nasa": "nasa/B0005", "calce": "calce/CS2_35"},
    "NCA_MV": {"samsung30q": "samsung30q/30Q_A", "inr18650": "inr18650/inr_A"},
}
_AGED = {**_MEASURED["LCO_MV"], **_MEASURED["NCA_MV"], "rwth": "rwth/sanyo_030"}
_EARLY_CYCLE = 3  # the first few have not settled
_DEPTHS = np.linspace(0, 1, 401)
_FULL_V, _EMPTY_V = 4.2, 2.5
_PHOSPHATE_V = 3.42  # against lithium
_PHOSPHATE_TOP_MV = (3480, 3385, 3355)  # its own knee, over the first three knots
_SPREAD_V = 0.08  # over a whole discharge, as the near parts of a loaded electrode empty first
_CREDITS = """Curves in mV at the knots of `curve`. `cellvitals_tools.benchmarks.families` writes this.

LCO: NASA's and CALCE's cells. NCA: the Samsung 30Q and INR18650 sets. docs/accuracy.md credits them.
The others are from PyBaMM's parameter sets. NMC: Mohtat et al. (2020). NMC 811 with silicon: Chen et al.
(2020). LFP: the graphite of Ecker et al. (2015), at rest, and smeared as by a heavy load.
"""


def _at_knots(volts: Floats, blur: float) -> Floats:
    """Real cells round off every corner."""
    beyond = _DEPTHS[1:] * 30
    padded = np.r_[2 * volts[0] - volts[:0:-1], volts, volts[-1] - beyond]
    smooth = gaussian_filter1d(padded, blur / _DEPTHS[1])[len(volts) - 1 : -len(beyond)]
    return 1000 * np.interp([knot_depth(knot) / WHOLE for knot in range(KNOTS)], _DEPTHS, smooth)


@cache
def _log(data: Path, cell: str) -> tuple[Floats, Floats]:
    return load(data / f"{cell}{LOG_SUFFIX}")


def _cycle(data: Path, cell: str, index: int) -> tuple[Floats, Floats, Floats] | None:
    """At each depth of a reference discharge: its volts and amperes, and the ohms up to the charge's."""
    log, references = _log(data, cell)
    at, capacity_ah = references[index]
    rows = log[(log[:, TIME] > at - 9 * HOUR_S) & (log[:, TIME] < at + 6 * HOUR_S)]
    top = int(np.searchsorted(rows[:, TIME], at))
    depth = (charge_ah(rows)[top] - charge_ah(rows)) / capacity_ah
    starts, ends = np.flatnonzero(depth[:top] > 0.9), np.flatnonzero(depth[top:] > 0.99)
    if not (len(starts) and len(ends)):
        return None
    legs = slice(top - 1, starts[-1], -1), slice(top, top + ends[0] + 1)
    (up_v, up_a), (down_v, down_a) = (
        [np.interp(_DEPTHS, depth[leg], rows[leg, column]) for column in (VOLTAGE, CURRENT)] for leg in legs
    )
    return down_v, down_a, (up_v - down_v) / np.maximum(up_a - down_a, 1e-3)


def _measured_curve(data: Path, cell: str) -> Floats:
    """A young cell's discharge, less its drop. That is held from half way, so the knee is a loaded one."""
    cycle = _cycle(data, cell, _EARLY_CYCLE)
    assert cycle
    volts, amperes, ohms = cycle
    middle = np.median((amperes * ohms)[(_DEPTHS > 0.3) & (_DEPTHS < 0.6)])
    rested = volts - np.where(_DEPTHS < 0.45, amperes * ohms, middle)
    seen = _DEPTHS > 0.04
    depths = np.r_[0, _DEPTHS[seen] * 0.99, 1]
    return _at_knots(np.interp(_DEPTHS, depths, np.r_[_FULL_V, rested[seen], 2.6]), 0.01)


def _fade_per_growth(data: Path, cell: str) -> float:
    """The slope of -ln capacity on ln resistance, over a life."""
    references = _log(data, cell)[1]
    points = []
    for index in np.unique(np.linspace(1, len(references) - 1, 30).astype(int)):
        if cycle := _cycle(data, cell, index):
            points.append((np.median(cycle[2][(_DEPTHS > 0.1) & (_DEPTHS < 0.4)]), references[index, 1]))
    growth, capacity = np.log(points).T
    return float(-np.polyfit(growth, capacity, 1)[0])


def _kept(cells: dict[str, str], without: str) -> list[str]:
    return [cell for start, cell in cells.items() if not without.startswith(start)]


def _whole(millivolts: Floats) -> tuple[int, ...]:
    return tuple(round(each) for each in millivolts)


@cache
def measured(data: Path, without: str = "") -> dict[str, Any]:
    """What is fitted to real cells. The three NASA sets are one type, and are left out together."""
    found: dict[str, Any] = {
        name: _whole(np.mean([_measured_curve(data, cell) for cell in _kept(cells, without)], axis=0))
        for name, cells in _MEASURED.items()
    }
    slopes = [_fade_per_growth(data, cell) for cell in _kept(_AGED, without)]
    return found | {"FADE_PERCENT_OF_GROWTH": round(100 * float(np.mean(slopes)))}


def leave_out(data: Path, name: str) -> None:
    for reader in (kind, wear):
        vars(reader).update(measured(data, name))


def _potentials(name: str) -> tuple[Any, Floats, Floats, Floats]:
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    import pybamm

    values = pybamm.ParameterValues(name)
    filled = np.linspace(1e-4, 1 - 1e-4, 4000)
    anode, cathode = (
        np.ravel(values.evaluate(values[f"{side} electrode OCP [V]"](pybamm.Vector(filled))))
        for side in ("Negative", "Positive")
    )
    known = pybamm.LithiumIonParameters()
    sizes = [
        float(values.evaluate(each)) for each in (known.n.Q_init, known.p.Q_init, known.Q_Li_particles_init)
    ]
    return sizes, filled, anode, cathode


def _published_curve(name: str) -> Floats:
    (anode_ah, cathode_ah, lithium_ah), filled, anode, cathode = _potentials(name)
    volts = np.interp((lithium_ah - filled * anode_ah) / cathode_ah, filled, cathode) - anode
    empty, full = np.interp([_EMPTY_V, _FULL_V], np.maximum.accumulate(volts), filled)
    return _at_knots(np.interp(full - _DEPTHS * (full - empty), filled, volts), 0.02)


def _phosphate_curve(blur: float, spread_v: float) -> Floats:
    _, filled, graphite, _ = _potentials("Ecker2015")
    volts = _PHOSPHATE_V - np.interp(np.clip(1.01 - _DEPTHS, 0, 0.8), filled, graphite)
    plateau = gaussian_filter1d(np.maximum(volts, 3.1), blur / _DEPTHS[1], mode="nearest")
    volts = plateau + np.minimum(volts - 3.1, 0) + spread_v * (0.3 - _DEPTHS)
    millivolts = _at_knots(np.r_[volts[:-1], _EMPTY_V], max(0.012, blur / 3))
    millivolts[:3] = np.maximum(_PHOSPHATE_TOP_MV, millivolts[:3])
    return millivolts


def published() -> dict[str, tuple[int, ...]]:
    return {
        "NMC_MV": _whole(_published_curve("Mohtat2020")),
        "SILICON_MV": _whole(_published_curve("Chen2020")),
        "LFP_MV": _whole(_phosphate_curve(0.008, 0.004)),
        "LOADED_LFP_MV": _whole(_phosphate_curve(0.1, _SPREAD_V)),
    }


def source(found: dict[str, Any]) -> str:
    fade = found.pop("FADE_PERCENT_OF_GROWTH")
    lines = [f'"""{_CREDITS}"""', "", "# fmt: off"]
    for name, values in found.items():
        body = textwrap.fill(" ".join(f"{each}," for each in values), 76, initial_indent=" " * 4)
        lines += [f"{name} = (", body.replace("\n", "\n    "), ")"]
    note = "# Those cells, and RWTH's, lost ln capacity at this share of their gain in ln resistance."
    return "\n".join([*lines, "# fmt: on", "", note, f"FADE_PERCENT_OF_GROWTH = {fade}", ""])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds data/")
    text = source(measured(parser.parse_args().folder / "data") | published())
    with atomic_write(families.__file__) as file:
        file.write(text)
