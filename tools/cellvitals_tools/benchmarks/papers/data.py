"""The real cells, and their CV curves at 1 Hz."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from cellvitals_sim.catalogue import method as method_module
from cellvitals_sim.profile import Cell, Method
from cellvitals_sim.reference.blocks import KNEE
from cellvitals_sim.reference.scene import Curve, Scene
from cellvitals_sim.reference.trace import Event
from cellvitals_sim.samples import Floats, Samples

from ...api import prepare_cell
from ...calibration import KnownCell
from .synthetic import log_of

# Each set's cells, of which the first is the one to train on, and its rating and voltage limits.
CELLS = {
    "nasa": ("B0005", "B0006", "B0007"),
    "calce": ("CS2_35", "CS2_36"),
    "samsung30q": ("30Q_A", "30Q_C"),
    "rwth": ("sanyo_030", "sanyo_043"),
}
LIMITS = {
    "nasa": (2.0, 4.2, 2.7),
    "calce": (1.1, 4.2, 2.7),
    "samsung30q": (3.0, 4.2, 2.5),
    "rwth": (1.85, 4.1, 3.0),
}
_CURVES_A_CELL = 24
_LEAD_IN_BLOCKS = 60  # reaches back past a pause between CC and CV
_SHORTEST_CV_S = 600
_TAPERED = 1 / 3


@dataclass
class CvCharge:
    """A whole CV phase, timed as the gauge times it. `log` also holds the end of the CC before it."""

    log: Samples
    time_s: Floats
    current_a: Floats
    start_a: float
    resistance_ohm: float  # from a recent current step, or NaN
    capacity_ah: float


def path_of(data: Path, group: str, name: str) -> Path:
    return data / group / f"{name}.bdf.csv.gz"


def load(data: Path, group: str, name: str) -> KnownCell:
    return prepare_cell(path_of(data, group, name), LIMITS[group])


def cv_charge(cell: KnownCell, curve: Curve) -> CvCharge:
    trace = cell.trace
    rows = trace.rows
    # Starting on a block's edge makes a replay of this piece cut the blocks that the whole log gave.
    first, knee, last = trace.row[
        [max(0, curve.first_block - _LEAD_IN_BLOCKS), curve.first_block, curve.end_block - 1]
    ]
    piece = slice(first, last + 1)
    time_s = np.cumsum(rows.dt_s[piece])
    time_s += curve.time_s[0] - time_s[knee - first]
    current_a = rows.current[piece] * trace.rated_ah
    return CvCharge(
        log_of(time_s, current_a, rows.voltage_v[piece, 0].astype(float)),
        time_s[time_s >= 0],
        current_a[time_s >= 0],
        KNEE * curve.cc_current * trace.rated_ah,
        curve.resistance / trace.rated_ah or np.nan,
        cell.capacity_at(knee) * trace.rated_ah,
    )


@cache
def cv_charges(data: Path, group: str, name: str) -> list[CvCharge]:
    """Complete CV phases, spread evenly over the cell's life."""
    cell = load(data, group, name)
    curves = [
        curve
        for curve in Scene(cell.trace, Cell.model_validate({})).curves
        if curve.time_s[-1] >= _SHORTEST_CV_S
    ]
    whole = [
        charge
        for charge in (cv_charge(cell, curve) for curve in curves)
        if np.isfinite(charge.capacity_ah) and charge.current_a[-60:].mean() < _TAPERED * charge.start_a
    ]
    return [whole[at] for at in np.unique(np.linspace(0, len(whole) - 1, _CURVES_A_CELL).astype(int))]


def answers(name: str, method: Method, scene: Scene) -> list[tuple[Event, float]]:
    """Each event, with a calibrated method's own estimate in rated capacities, or NaN if it declines."""
    if not method.enabled:
        return []
    reference = method_module(name).Reference(scene, method)
    found = []
    for event in reference.events():
        measurement = reference.measure(event, None)
        answer = measurement.reason or reference.answer(event, measurement)
        found.append((event, getattr(answer, "capacity", np.nan)))
    return found


def standardised(inputs: Floats, training: Floats) -> Floats:
    """Scaled so that the training rows span about -1 to 1, as the model families expect."""
    low, high = np.nanpercentile(training, [1, 99], axis=0)
    return (2 * inputs - high - low) / np.maximum(high - low, 1e-6)
