"""What a cell is, and how wear and temperature change its equivalent circuit."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cellvitals_sim.samples import Floats
from cellvitals_sim.simulated import ocv

ROOM_C = 25.0
CUTOFF_C = 0.05  # the C-rate at which a charge counts as full
_ZERO_C_K = 273.15
_STORED_PER_RATED = 1.035  # a 1C cycle reaches neither end of the curve, yet a new cell meets its rating
_KNEE_POWER = 6

# Relative standard deviations between cells of one type.
_SCATTER = {
    "capacity_scale": 0.012,
    "ohmic_ohm_ah": 0.04,
    "fast_ohm_ah": 0.04,
    "diffusion_ohm_ah": 0.04,
    "fade": 0.04,
    "resistance_growth": 0.08,
    "tau_growth": 0.08,
}


class Circuit(NamedTuple):
    """A cell at one wear and temperature: an OCV source, R0, a fast RC and diffusion, in series."""

    ocv_table_v: Floats  # at each of ocv.SOC
    stored_as: float  # the charge between SoC 0 and 1
    ohmic_ohm: float
    fast_ohm: float
    fast_tau_s: float
    diffusion_ohm: float
    diffusion_tau_s: float  # under load
    alpha: float  # at rest the diffusion time constant is alpha * t + beta_s
    beta_s: float

    def ocv_v(self, soc: Floats | float) -> Floats:
        return np.asarray(np.interp(soc, ocv.SOC, self.ocv_table_v))


@dataclass(frozen=True)
class Cell:
    """A new cell at 25 °C, and how far it has changed by wear 1.

    Resistances are in ohm·Ah, which is volts at 1C, so cells of any rating behave alike at one C-rate.
    """

    rated_ah: float = 2.0
    full_v: float = 4.2
    empty_v: float = 3.0
    capacity_scale: float = 1.0
    ohmic_ohm_ah: float = 0.07
    fast_ohm_ah: float = 0.025
    fast_tau_s: float = 0.7  # even when worn, under 0.01 % is left at 10 s
    diffusion_ohm_ah: float = 0.08
    diffusion_tau_s: float = 350.0
    alpha: float = 1.23
    beta_s: float = 35.2
    fade: float = 0.28  # of stored charge; the higher resistance costs two points more
    resistance_growth: float = 0.7
    tau_growth: float = 0.5  # of both RC time constants, alpha and beta
    knee: float = 0.0  # the share of all ageing that is held back until late in life
    activation_k: float = 3000.0  # Arrhenius energy over the gas constant: 2.5 times the resistance at 0 °C

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            may_be_zero = name in ("fade", "resistance_growth", "tau_growth", "knee", "activation_k")
            if not math.isfinite(value) or value < 0 or (value == 0 and not may_be_zero):
                raise ValueError(f"{name} cannot be {value}")
        if self.full_v <= self.empty_v:
            raise ValueError("full_v must be above empty_v")
        if self.fade >= 1 or self.knee > 1:
            raise ValueError("fade must be under 1, and knee at most 1")

    @classmethod
    def from_seed(cls, seed: int, **nominal: Any) -> "Cell":
        """One cell off the production line that makes `Cell(**nominal)`."""
        cell = cls(**nominal)
        rng = np.random.default_rng(seed)
        scattered = {name: getattr(cell, name) * rng.lognormal(0, sd) for name, sd in _SCATTER.items()}
        return replace(cell, **scattered)

    def circuit(self, wear: float = 0.0, temperature_c: float = ROOM_C) -> Circuit:
        age = (1 - self.knee) * wear + self.knee * wear**_KNEE_POWER
        cold = math.exp(self.activation_k * (1 / (temperature_c + _ZERO_C_K) - 1 / (ROOM_C + _ZERO_C_K)))
        per_ah = (1 + self.resistance_growth * age) * cold / self.rated_ah
        slower = 1 + self.tau_growth * age
        return Circuit(
            ocv_table_v=self.empty_v + (self.full_v - self.empty_v) * ocv.RISE,
            stored_as=3600 * self.rated_ah * _STORED_PER_RATED * self.capacity_scale * (1 - self.fade * age),
            ohmic_ohm=self.ohmic_ohm_ah * per_ah,
            fast_ohm=self.fast_ohm_ah * per_ah,
            fast_tau_s=self.fast_tau_s * slower,
            diffusion_ohm=self.diffusion_ohm_ah * per_ah,
            diffusion_tau_s=self.diffusion_tau_s * slower,
            alpha=self.alpha * slower,
            beta_s=self.beta_s * slower,
        )

    def capacity_ah(self, wear: float = 0.0) -> float:
        """What 1C delivers down to `empty_v` at 25 °C, after a CC-CV charge to CUTOFF_C."""
        circuit = self.circuit(wear)
        one_c_a = self.rated_ah
        # Only the slow exponential is left at the cutoff, so the charge still missing is its integral.
        full_soc = 1 - CUTOFF_C * one_c_a * _slow_cv_tau_s(circuit) / circuit.stored_as
        soc = np.append(ocv.SOC[full_soc > ocv.SOC], full_soc)
        time_s = (full_soc - soc) * circuit.stored_as / one_c_a
        diffusion_ohm = circuit.diffusion_ohm * -np.expm1(-time_s / circuit.diffusion_tau_s)
        loaded_v = circuit.ocv_v(soc) - one_c_a * (circuit.ohmic_ohm + circuit.fast_ohm + diffusion_ohm)
        return float(np.interp(self.empty_v, loaded_v, time_s)) * one_c_a / 3600


def _slow_cv_tau_s(circuit: Circuit) -> float:
    """The slower zero of the impedance near full, where the OCV is straight and so acts as a capacitor."""
    farad = circuit.stored_as * 0.05 / float(circuit.ocv_v(1.0) - circuit.ocv_v(0.95))
    series_s = (circuit.ohmic_ohm + circuit.fast_ohm) * farad
    half_sum_s = (series_s + circuit.diffusion_ohm * farad + circuit.diffusion_tau_s) / 2
    return half_sum_s + math.sqrt(half_sum_s**2 - series_s * circuit.diffusion_tau_s)
