"""Rodríguez-Cea et al.: equation 9 against real curves (Table 3), and equation 11's capacity (Table 4)."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from cellvitals import equations
from cellvitals_sim import yardsticks
from cellvitals_sim.samples import Floats

from ..tables import Table, figure, score
from .data import CELLS, LIMITS, CvCharge, cv_charges

TARGET = 0.998
_SAMPLES_A_CURVE = 100
_WELL_CONDITIONED_S = 96
_PAPER_R_SQUARED = [0.9989, 0.9984, 0.9992, 0.9996, 0.9998, 0.9998]
# Table 4: the measured and the diagnosed capacities of the 3.1 Ah cell.
_PAPER_AH = np.array([[2.986, 2.916, 2.785, 2.692, 2.478], [3.057, 3.007, 2.903, 2.769, 2.564]])

Constants = tuple[float, float, float]  # a, b and dSOC/dVoc


def _samples(charge: CvCharge) -> tuple[Floats, Floats]:
    rows = np.linspace(0, len(charge.time_s) - 1, _SAMPLES_A_CURVE).astype(int)
    return charge.time_s[rows], charge.current_a[rows]


def _resistances_ohm(charges: list[CvCharge]) -> Floats:
    """The measured steps. Without any, a nominal value serves, and b makes up for it."""
    measured = np.array([charge.resistance_ohm for charge in charges])
    known = np.flatnonzero(np.isfinite(measured))
    if not len(known):
        return np.full(len(charges), 0.05)
    return np.interp(np.arange(len(charges)), known, measured[known])


def _constants(charges: list[CvCharge], resistances_ohm: Floats) -> Constants:
    """One set for the cell's whole life. Equation 9 holds only two products of the three, so one is 1."""

    def misfit(logs: Floats) -> Floats:
        a, b = np.exp(logs)
        return np.concatenate(
            [
                yardsticks.forward_current(t, charge.start_a, ohm, charge.capacity_ah, a, b, 1.0) - i
                for charge, ohm in zip(charges, resistances_ohm, strict=True)
                for t, i in [_samples(charge)]
            ]
        )

    a, b = np.exp(least_squares(misfit, np.log([4e-5, 2.0]), bounds=np.log([[2e-6, 0.01], [1e-2, 100]])).x)
    return float(a), float(b), 1.0


def _r_squared(charge: CvCharge, resistance_ohm: float, constants: Constants) -> float:
    time_s, current_a = _samples(charge)
    known = charge.start_a, resistance_ohm, charge.capacity_ah
    model_a = np.array([equations.cv_current_a(t, *known, *constants) for t in time_s.tolist()], dtype=float)
    return float(1 - np.mean((model_a - current_a) ** 2) / current_a.var())


def _diagnosed(
    equation: Callable[..., float | None], charge: CvCharge, known: float, constants: Constants
) -> float:
    """The mean over the curve of equation 10 given the capacity, or of equation 11 given the resistance."""
    statistics = equations.RunningStatistics()
    for time_s, current_a in np.transpose(_samples(charge)).tolist():
        if time_s >= _WELL_CONDITIONED_S:
            statistics.add(equation(time_s, current_a, charge.start_a, known, *constants))
    return statistics.mean or np.nan


def _summary(r_squared: list[float]) -> str:
    return f"{figure(np.median(r_squared), 4)} ({np.sum(np.array(r_squared) > TARGET)} of {len(r_squared)})"


def tables(data: Path) -> Iterator[Table]:
    header = [
        "Cell",
        "R and Q measured",
        "R from equation 10",
        "Each curve fitted alone",
        "Equation 11: MAE in points",
    ]
    caption = f"Equation 9 on real curves: median R², and how many curves are over {TARGET}"
    table = Table("rodriguez-cea", caption, header)
    table.add(
        "*Paper: NCR18650B*", _summary(_PAPER_R_SQUARED), "", "", score(np.diff(_PAPER_AH, axis=0) / 3.1)
    )
    for group, names in CELLS.items():
        for name in names:
            charges = cv_charges(data, group, name)
            ohms = _resistances_ohm(charges)
            constants = _constants(charges, ohms)
            measured, solved, alone, errors_ah = [], [], [], []
            for charge, ohm in zip(charges, ohms.tolist(), strict=True):
                measured.append(_r_squared(charge, ohm, constants))
                solved_ohm = _diagnosed(equations.cv_resistance_ohm, charge, charge.capacity_ah, constants)
                solved.append(_r_squared(charge, solved_ohm, constants))
                fit = yardsticks.fit_forward(charge.time_s, charge.current_a, charge.start_a)
                alone.append(fit.r_squared if fit else 0.0)
                errors_ah.append(
                    _diagnosed(equations.cv_capacity_ah, charge, ohm, constants) - charge.capacity_ah
                )
            table.add(
                name, *map(_summary, (measured, solved, alone)), score(np.divide(errors_ah, LIMITS[group][0]))
            )
    yield table
