"""The equivalent circuit, V = OCV + quick * current + slow * lagged current, in volts per C."""

from dataclasses import dataclass

LEAST_V_PER_C = 0.005
MOST_V_PER_C = 2.0
USUAL_QUICK = 0.08


@dataclass
class Circuit:
    """One cell's. Each is 0 until it has been measured; `warm` is the sum at its home temperature."""

    measured_quick: float = 0.0
    measured_slow: float = 0.0
    warm: float = 0.0

    @property
    def quick(self) -> float:
        return self.measured_quick or USUAL_QUICK

    @property
    def slow(self) -> float:
        return self.measured_slow or min(0.06 + self.measured_quick / 5, self.quick)

    @property
    def steady(self) -> float:
        return self.quick + self.slow

    @property
    def sigma(self) -> float:
        return self.slow / 3 + (self.measured_quick / 16 or 4 * USUAL_QUICK)

    def rated_drop_v(self, rate: float) -> float:
        """Under the load at which capacity is rated, at home temperature."""
        return rate * min(self.steady, self.warm or self.steady)

    def drop_v(self, current: float, lagged: float) -> float:
        return self.quick * current + self.slow * lagged
