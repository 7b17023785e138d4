"""What one cell has taught: its own curve, and how its resistance has grown since."""

import numpy as np

from cellvitals.cell.families import FADE_PERCENT_OF_GROWTH

from .circuit import Circuit
from .curves import Kind

_GROWTH_A_DEGREE = 0.0248  # of the resistance's logarithm, as it gets colder
_FASTEST_GROWTH = 0.02  # in a cycle
_MEMORY_CYCLES = 3
_SETTLING_CYCLES = 1.5
_LEAST_GROWTH = -0.05
_OTHER_CELL = 0.35


class Learnt:
    """Times are exposures, in cycles. `capacity` is 0 until a curve has been learnt."""

    def __init__(self, kind: Kind, empty_v: float) -> None:
        self._kind, self._empty_v = kind, empty_v
        self.sigma = self.unseen = self._learnt_at = self._measured_at = 0.0
        self.from_charge = False  # whether the leg that taught the curve was one
        self.forget()

    def forget(self) -> None:
        self.curve = self._kind.usual
        self.empty_depth = max(self.curve.depth_at(self._empty_v + 0.03), 0.5)
        self.depth_doubt = self._kind.depth_doubt
        self.capacity = self._growth = 0.0
        self._log_resistance = np.nan  # at 25 °C, without the cold days

    def soc_at(self, rested_v: float) -> float:
        return 1 - self.curve.depth_at(rested_v) / self.empty_depth

    def note_lesson(self, capacity: float, sigma: float, unseen: float, exposure: float) -> None:
        self.capacity, self.sigma, self.unseen = capacity, sigma, unseen
        self._growth, self._learnt_at = 0.0, exposure

    def follow_resistance(self, circuit: Circuit, now_c: float, home_c: float, exposure: float) -> bool:
        """Slowly upwards and quickly downwards. Returns whether it fell as only another cell's could."""
        seen = np.log(circuit.steady) - _GROWTH_A_DEGREE * np.fmax(0, 25 - now_c)
        if np.isnan(self._log_resistance):
            if exposure - self._measured_at < _SETTLING_CYCLES:
                circuit.warm = circuit.steady
                return False
            self._log_resistance = seen
        change = seen - self._log_resistance
        cycles = exposure - self._measured_at
        taken = min(
            change * np.clip(cycles / _MEMORY_CYCLES, 0.25 * (change < 0), 1), _FASTEST_GROWTH * cycles
        )
        self._log_resistance += taken
        self._growth = max(self._growth + taken, _LEAST_GROWTH)
        self._measured_at = exposure
        chill = max(0, change - taken) + _GROWTH_A_DEGREE * np.fmax(0, home_c - now_c)
        circuit.warm = float(circuit.steady * np.exp(-chill))
        return bool(change < -_OTHER_CELL)

    def is_unwatched(self, exposure: float) -> bool:
        """Whether the resistance has had time to grow since a discharge let it be measured."""
        return exposure - self._measured_at > 3

    def expected(self, now_c: float, exposure: float) -> tuple[float, float]:
        """The capacity that the resistance's growth implies, and its sigma."""
        capacity = self.capacity * np.exp(-self._growth * FADE_PERCENT_OF_GROWTH / 100)
        of_growth = abs(self.capacity - capacity) * (0.45 if np.isnan(now_c) else 0.35)
        return capacity, np.hypot(of_growth, 0.01 + min((exposure - self._learnt_at) / 400, 0.08))
