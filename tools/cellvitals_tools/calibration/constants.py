"""The constants of a cell type that counting, resistance and fusion need."""

from itertools import pairwise

import numpy as np

from cellvitals import codes
from cellvitals_sim.profile import Cell
from cellvitals_sim.profile.schema import OCV_POINTS
from cellvitals_sim.reference.counted import Marks
from cellvitals_sim.reference.resistance import find_steps
from cellvitals_sim.samples import Floats

from .cells import KnownCell

_SOC = np.linspace(0, 1, OCV_POINTS)
_FLAT_RISE_V = 0.15  # from 20 to 80 % of charge
_NEARLY_EMPTY_V = 0.2
_TABLE_ERROR_V = 0.008
# The next cell may lie outside the capacities that calibration saw.
PRIOR_WIDTH = 1.3
PRIOR_FLOOR = 0.07


def fit_constants(cells: list[KnownCell]) -> Cell:
    capacities = [cell.capacity for cell in cells]
    middle = np.mean([capacity.mean() for capacity in capacities])
    spread = np.sqrt(np.mean([np.mean((capacity - middle) ** 2) for capacity in capacities]))
    ambient_c = np.concatenate([cell.trace.rows.temperature_c[cell.trace.run_starts] for cell in cells])
    ambient_c = ambient_c[np.isfinite(ambient_c)]
    usual_c = float(np.percentile(ambient_c, 25)) if len(ambient_c) else None
    constants = Cell(
        taper_c=_median([_taper(cell) for cell in cells], 0.05),
        discharge_c=_median([_discharge_rate(cell) for cell in cells], 1.0),
        home_temperature_c=None if usual_c is None else min(usual_c, 20.0),
        flat_ocv=cells[0].trace.full_v < 3.8,
        prior_capacity=middle,
        prior_sigma=min(0.4, np.hypot(PRIOR_WIDTH * spread, PRIOR_FLOOR)),
        fade_per_cycle=np.clip(_median([_fade(cell) for cell in cells], 0.002), 0.0002, 0.05),
    )
    if usual_c is not None:
        constants.resistance_temperature_c = (max(-60, usual_c - 8), min(120, usual_c + 15))
    constants.new_resistance_ohm = _median([_first_resistance(cell, constants) for cell in cells], 0) or None
    curves = [curve for cell in cells for curve in _ocv_curves(cell)]
    if curves:
        table = np.median(curves, axis=0)
        table = np.maximum.accumulate(table) + 1e-4 * np.arange(OCV_POINTS)
        constants.ocv_v = np.round(table, 5).tolist()
        constants.ocv_doubt = _ocv_doubt(table, curves)
        constants.flat_ocv = bool(table[16] - table[4] < _FLAT_RISE_V)
    return constants


def _ocv_doubt(table: Floats, curves: list[Floats]) -> list[float]:
    """How far each step's state of charge strays over life, and with the error of the table itself."""
    middles_v = (table[1:] + table[:-1]) / 2
    socs = [np.interp(middles_v, np.maximum.accumulate(curve), _SOC) for curve in curves]
    strays = np.sqrt(np.mean((socs - (_SOC[1:] + _SOC[:-1]) / 2) ** 2, axis=0))
    # Near empty a cell under load is far from its rested voltage, so the table is poor there.
    doubt = np.sqrt(strays**2 + (_TABLE_ERROR_V * _SOC[1] / np.diff(table)) ** 2) + 0.5 * np.maximum(
        0.2 - _SOC[:-1], 0
    )
    return np.minimum(doubt, 1).tolist()


def _median(values: list[float], default: float) -> float:
    known = [value for value in values if np.isfinite(value)]
    return float(np.median(known)) if known else default


def _taper(cell: KnownCell) -> float:
    trace = cell.trace
    ends = [trace.current[p.end - 1] for p in trace.of_kind(codes.CONSTANT_VOLTAGE) if p.end - p.first > 30]
    return _median([max(end, 0.02) for end in ends if end <= 0.3], np.nan)


def _discharge_rate(cell: KnownCell) -> float:
    """Where a second, lighter discharge empties the cell, capacity is rated at that one's load."""
    trace = cell.trace
    loads = [phase for phase in trace.phases if phase.kind != codes.REST and phase.end - phase.first > 30]
    finishing = [
        trace.current[second.first : second.end]
        for first, second in pairwise(loads)
        if first.kind == second.kind == codes.DISCHARGE
        and trace.voltage_v[first.end - 1, 0] < trace.empty_v + _NEARLY_EMPTY_V
    ]
    habitual = 2 * len(finishing) > len(cell.capacity)
    rates = -(np.concatenate(finishing) if habitual else trace.current[trace.kind == codes.DISCHARGE])
    return float(np.clip(rates @ rates / rates.sum(), 0.02, 20)) if len(rates) else np.nan


def _fade(cell: KnownCell) -> float:
    trace = cell.trace
    cycles = np.ptp(np.interp(cell.reference_s, trace.rows.time_s, trace.exposure))
    return float(np.ptp(cell.capacity) / cycles) if len(cell.capacity) > 2 and cycles > 0 else np.nan


def _first_resistance(cell: KnownCell, constants: Cell) -> float:
    """In ohms, from the earliest steps of a cell that starts out healthy."""
    steps = find_steps(cell.trace, constants, [Marks(cell.trace, constants, 0)])
    if not steps or cell.capacity[:3].max() < 0.9 * min(1, cell.capacity.max()) or cell.capacity.max() < 0.7:
        return np.nan
    return (
        float(np.median([step.measured for step in steps[: max(3, len(steps) // 20)]])) / cell.trace.rated_ah
    )


def _ocv_curves(cell: KnownCell) -> list[Floats]:
    """Each full discharge and the charge before it, weighted so that their overpotentials cancel."""
    trace = cell.trace
    counts = Marks(trace, Cell(), 0).counts
    curves = []
    for event in counts[:: max(1, len(counts) // 40)]:
        end = int(np.searchsorted(trace.row, event.row, side="right"))
        capacity = event.data[0]
        if trace.kind[end - 1] != codes.DISCHARGE or not 0.1 < capacity < 1.6:
            continue
        charged = np.flatnonzero(trace.kind[:end] == codes.CONSTANT_VOLTAGE)[-1]
        earlier = np.flatnonzero(trace.kind[:charged] == codes.DISCHARGE)
        start = earlier[-1] + 1 if len(earlier) else 0
        soc = 1 + (trace.charge - trace.charge[charged]) / capacity
        up = start + np.flatnonzero(trace.kind[start : charged + 1] > codes.REST)
        down = (charged + np.flatnonzero(trace.kind[charged:end] == codes.DISCHARGE))[::-1]
        if soc[up[0]] > 0.1:
            continue
        rising_v, falling_v = (np.interp(_SOC, soc[part], trace.voltage_v[part, 0]) for part in (up, down))
        into, out_of = (np.abs(np.interp(_SOC, soc[part], trace.current[part])) for part in (up, down))
        curves.append((rising_v * out_of + falling_v * into) / (into + out_of))
    return curves
