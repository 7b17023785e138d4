"""What the gauge reports of one cell, or of a whole pack. Every figure is an int, or None while unknown."""

from .codes import (
    ANY_CHARGE,
    CURRENT_IN_RANGE,
    DEEPER_SWING,
    FULL_CHARGE,
    FULL_DISCHARGE,
    GOOD_SAMPLES,
    NOTHING,
    SHUNT_THE_RIGHT_WAY,
    UNBROKEN_SAMPLES,
    USUAL_TEMPERATURE,
)
from .figures import Figures
from .fixed import ONE, div, mul
from .indicators import Indicators
from .records import CellState
from .units import TOO_COLD_MC, UNKNOWN, in_micro, in_uohm, shift_for
from .wiring import Parts

WEAKEST = -1  # in place of a cell: whichever has the least capacity, or will stop the pack
_SURE = ONE * 3 // 200
_ENTERED_SIGMA = ONE // 200


class Health:
    def __init__(self, parts: Parts, cell: int) -> None:
        self._parts = parts
        self._cell = cell

    def _index(self) -> int:
        return self._parts.fusion.weakest if self._cell == WEAKEST else self._cell

    def _state(self) -> CellState:
        return self._parts.figures.state_of(self._index())

    def _string(self) -> Figures:
        figures = self._parts.figures
        figures.measure(
            max(0, self._cell), self._parts.block.cells if self._cell == WEAKEST else self._cell + 1
        )
        return figures

    def _in_uah(self, share: int) -> int:
        return in_micro(share, self._parts.profile.rated_uah)

    def _in_mah(self, share: int, rounding_uah: int = 500) -> int:
        """Never by way of a large cell's µAh, which may be too many for a small int."""
        rated_uah = self._parts.profile.rated_uah
        shift = shift_for(rated_uah)
        return (mul(share, rated_uah >> shift) + (rounding_uah >> shift)) // (1000 >> shift)

    @property
    def capacity_uah(self) -> "int | None":
        capacity = self._state().capacity
        return self._in_uah(capacity) if capacity else None

    @property
    def sigma_uah(self) -> "int | None":
        state = self._state()
        return self._in_uah(state.sigma) if state.capacity else None

    @property
    def capacity_mah(self) -> "int | None":
        capacity = self._state().capacity
        return self._in_mah(capacity) if capacity else None

    @property
    def sigma_mah(self) -> "int | None":
        """Rounded up, so that a small cell never claims to be exact."""
        state = self._state()
        return self._in_mah(state.sigma, 999) if state.capacity else None

    @property
    def soh_q_permille(self) -> "int | None":
        """Capacity over rated capacity."""
        return mul(self._state().capacity, 1000) or None

    def _volts_per_c(self) -> int:
        return self._parts.cell.volts_per_c(self._index())

    @property
    def resistance_uohm(self) -> "int | None":
        return in_uohm(self._volts_per_c(), self._parts.profile.rated_uah) or None

    @property
    def soh_r_permille(self) -> "int | None":
        """1000 when new and 0 at twice the new resistance (Rodríguez-Cea's equation 14)."""
        now = self._volts_per_c()
        when_new = self._parts.profile.new_volts_per_c
        return max(0, 2000 - mul(div(now, when_new), 1000)) if now and when_new else None

    @property
    def soc_permille(self) -> "int | None":
        soc = self._string().soc
        return None if soc == UNKNOWN else mul(soc, 1000)

    @property
    def soc_sigma_permille(self) -> "int | None":
        string = self._string()
        return None if string.soc == UNKNOWN else max(1, mul(string.soc_sigma, 1000))

    @property
    def usable_mah(self) -> "int | None":
        """Between the levels at which this product stops, under its load."""
        usable = self._string().usable
        return None if usable == UNKNOWN else self._in_mah(usable)

    @property
    def remaining_mah(self) -> "int | None":
        remaining = self._string().remaining
        return None if remaining == UNKNOWN else self._in_mah(remaining)

    @property
    def time_to_empty_s(self) -> "int | None":
        """At the recent load. None while there is none."""
        remaining = self._string().remaining
        seconds = UNKNOWN if remaining == UNKNOWN else self._parts.cell.limits.seconds_for(remaining)
        return None if seconds == UNKNOWN else seconds

    @property
    def indicators(self) -> Indicators:
        """What the three central methods have measured."""
        return self._parts.indicators[self._index()]

    @property
    def waiting_for(self) -> int:
        """What would make the figure surer: one of the names in `codes`."""
        parts = self._parts
        if parts.block.reversed:
            return SHUNT_THE_RIGHT_WAY
        if parts.block.stuck or parts.sampler.blind():
            return GOOD_SAMPLES
        if parts.totals.overloaded:
            return CURRENT_IN_RANGE
        state = self._state()
        if state.capacity and state.sigma <= _SURE:
            return NOTHING
        if (
            parts.solves.too_cold_or_hot
            or parts.climate.colder_mc(parts.cell.tape.temperature_mc) > TOO_COLD_MC
        ):
            return USUAL_TEMPERATURE
        if parts.cell.is_interrupted():
            return UNBROKEN_SAMPLES
        if parts.profile.fitted and not state.capacity and not state.from_full:
            return ANY_CHARGE
        if parts.cell.lacks_top(self._index()):
            return FULL_CHARGE
        return (
            FULL_DISCHARGE if state.from_full and (state.capacity or parts.profile.fitted) else DEEPER_SWING
        )

    def enter_capacity(self, capacity_uah: int, sigma_uah: int = 0) -> None:
        """Give a capacity measured elsewhere. It is taken in over the next updates, as a count is.

        The default sigma is half a point of rated capacity.
        """
        rated_uah = self._parts.profile.rated_uah
        sigma = div(int(sigma_uah), rated_uah) if sigma_uah > 0 else _ENTERED_SIGMA
        self._parts.counted.enter(self._index(), div(int(capacity_uah), rated_uah), sigma)
