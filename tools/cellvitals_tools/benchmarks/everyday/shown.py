"""What a gauge under test shows."""

from typing import NamedTuple, Protocol

from cellvitals_sim.samples import Floats


class Shown(NamedTuple):
    """In points, or NaN while unknown."""

    capacity: float
    sigma: float
    soc: float
    soc_sigma: float


class Entrant(Protocol):
    def feed(self, rows: Floats) -> Shown:
        """Take rows of time, current, voltage and perhaps temperature."""
