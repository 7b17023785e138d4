"""How cells in series respond to rest, to a constant current and to a regulating charger.

Current is constant within a step and every RC update is the exact exponential, so any period is stable.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellvitals_sim.samples import Floats
from cellvitals_sim.simulated import ocv
from cellvitals_sim.simulated.cell import Circuit

# The columns of a state, which has one row for each cell.
SOC, FAST_V, DIFFUSION_V = range(3)


class Trace(NamedTuple):
    """The current during each step, and the cells at its end."""

    current_a: Floats
    voltage_v: Floats  # shape (steps, cells)
    states: Floats  # shape (steps, cells, 3)

    def head(self, steps: int) -> "Trace":
        return Trace(*(column[:steps] for column in self))


class Charger(NamedTuple):
    """Gives the highest current that breaks none of its limits, until that falls to `cutoff_a`."""

    limit_a: float
    limit_w: float
    limit_v: float
    cutoff_a: float


def at_rest(circuits: Sequence[Circuit], state: Floats, rested_s: float, time_s: Floats) -> Trace:
    """`time_s` more of a rest that has already lasted `rested_s`."""
    states = np.tile(state, (len(time_s), 1, 1))
    for n, circuit in enumerate(circuits):
        states[:, n, FAST_V] *= np.exp(-time_s / circuit.fast_tau_s)
        # The solution of dη/dt = −η / (αt + β), which is Fang's law.
        tau_s = circuit.alpha * rested_s + circuit.beta_s
        states[:, n, DIFFUSION_V] *= (1 + circuit.alpha * time_s / tau_s) ** (-1 / circuit.alpha)
    return _trace(circuits, np.zeros(len(time_s)), np.zeros(len(circuits)), states)


def at_current(
    circuits: Sequence[Circuit], state: Floats, current_a: float, bleed_a: Floats, time_s: Floats
) -> Trace:
    states = np.tile(state, (len(time_s), 1, 1))
    for n, circuit in enumerate(circuits):
        cell_a = current_a - bleed_a[n]
        states[:, n, SOC] += cell_a * time_s / circuit.stored_as
        for column, ohm, tau_s in (
            (FAST_V, circuit.fast_ohm, circuit.fast_tau_s),
            (DIFFUSION_V, circuit.diffusion_ohm, circuit.diffusion_tau_s),
        ):
            states[:, n, column] += (state[n, column] - cell_a * ohm) * np.expm1(-time_s / tau_s)
    return _trace(circuits, np.full(len(time_s), current_a), bleed_a, states)


def regulated(
    circuits: Sequence[Circuit], state: Floats, charger: Charger, bleed_a: Floats, period_s: float, steps: int
) -> tuple[Trace, bool]:
    """Up to `steps` steps, and whether the charger cut off. Each is implicit: its end meets the limits."""
    cells = [_Stepper(circuit, state[n], float(bleed_a[n]), period_s) for n, circuit in enumerate(circuits)]
    limit_a, limit_w, limit_v, cutoff_a = charger
    currents_a = []
    cut_off = False
    for _ in range(steps):
        source_v = ohm = 0.0
        for cell in cells:
            cell_v, cell_ohm = cell.thevenin()
            source_v += cell_v
            ohm += cell_ohm
        holding_a = (limit_v - source_v) / ohm
        current_a = max(0.0, min(holding_a, limit_a))
        if current_a * (source_v + current_a * ohm) > limit_w:
            current_a = (math.sqrt(source_v**2 + 4 * ohm * limit_w) - source_v) / (2 * ohm)
        currents_a.append(current_a)
        for cell in cells:
            cell.advance(current_a)
        cut_off = holding_a <= cutoff_a and holding_a <= current_a  # a trickle runs on until it is in CV
        if cut_off:
            break
    states = np.stack([np.reshape(cell.history, (-1, 3)) for cell in cells], axis=1)
    return _trace(circuits, np.array(currents_a), bleed_a, states), cut_off


def _trace(circuits: Sequence[Circuit], current_a: Floats, bleed_a: Floats, states: Floats) -> Trace:
    voltage_v = states[:, :, FAST_V] + states[:, :, DIFFUSION_V]
    for n, circuit in enumerate(circuits):
        voltage_v[:, n] += circuit.ocv_v(states[:, n, SOC]) + (current_a - bleed_a[n]) * circuit.ohmic_ohm
    return Trace(current_a, voltage_v, states)


class _Stepper:
    """One cell in plain floats, which step many times faster than arrays this small."""

    def __init__(self, circuit: Circuit, state: Floats, bleed_a: float, period_s: float) -> None:
        self.soc, self.fast_v, self.diffusion_v = state.tolist()
        self.history: list[float] = []
        self.bleed_a = bleed_a
        self.table_v = circuit.ocv_table_v.tolist()
        self.first_soc = float(ocv.SOC[0])
        self.soc_per_a = period_s / circuit.stored_as
        self.fast_kept = math.exp(-period_s / circuit.fast_tau_s)
        self.diffusion_kept = math.exp(-period_s / circuit.diffusion_tau_s)
        self.fast_ohm = circuit.fast_ohm * (1 - self.fast_kept)
        self.diffusion_ohm = circuit.diffusion_ohm * (1 - self.diffusion_kept)
        self.step_ohm = circuit.ohmic_ohm + self.fast_ohm + self.diffusion_ohm

    def thevenin(self) -> tuple[float, float]:
        """The voltage at the end of the next step, as a source and a resistance to the pack's current."""
        place = (self.soc - self.first_soc) / ocv.SOC_STEP
        row = int(place) if place > 0 else 0
        below_v = self.table_v[row]
        rise_v = self.table_v[row + 1] - below_v
        ohm = self.step_ohm + rise_v / ocv.SOC_STEP * self.soc_per_a
        polarisation_v = self.fast_v * self.fast_kept + self.diffusion_v * self.diffusion_kept
        return below_v + rise_v * (place - row) + polarisation_v - self.bleed_a * ohm, ohm

    def advance(self, current_a: float) -> None:
        cell_a = current_a - self.bleed_a
        self.soc += cell_a * self.soc_per_a
        self.fast_v = self.fast_v * self.fast_kept + cell_a * self.fast_ohm
        self.diffusion_v = self.diffusion_v * self.diffusion_kept + cell_a * self.diffusion_ohm
        self.history += (self.soc, self.fast_v, self.diffusion_v)
