"""The errors of a measuring front end."""

from dataclasses import dataclass

import numpy as np

from cellvitals_sim.samples import Floats, Samples


@dataclass(frozen=True)
class Sensor:
    """Noise is a standard deviation, and a step of 0 means no quantisation.

    Current errors are C-rates, because a shunt is sized for its cell.
    """

    voltage_noise_v: float = 0.0001
    voltage_step_v: float = 0.0002
    voltage_offset_v: float = 0.0
    voltage_gain_error: float = 0.0
    current_noise_c: float = 0.0005
    current_step_c: float = 0.0001
    current_offset_c: float = 0.0
    current_gain_error: float = 0.0
    temperature_noise_k: float = 0.05
    temperature_step_k: float = 0.1

    @classmethod
    def ideal(cls) -> "Sensor":
        return cls(**dict.fromkeys(vars(cls()), 0.0))

    def measure(self, true: Samples, rated_ah: float, rng: np.random.Generator) -> Samples:
        def digitise(values: Floats, noise: float, step: float) -> Floats:
            if noise:
                values = values + rng.normal(0, noise, values.shape)
            return np.round(values / step) * step if step else values

        current_a = true.current_a * (1 + self.current_gain_error) + self.current_offset_c * rated_ah
        voltage_v = true.voltage_v * (1 + self.voltage_gain_error) + self.voltage_offset_v
        return true._replace(
            current_a=digitise(current_a, self.current_noise_c * rated_ah, self.current_step_c * rated_ah),
            voltage_v=digitise(voltage_v, self.voltage_noise_v, self.voltage_step_v),
            temperature_c=digitise(true.temperature_c, self.temperature_noise_k, self.temperature_step_k),
        )
