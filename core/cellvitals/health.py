"""What the gauge reports of one cell. Every figure is an int, or None while unknown."""

from .codes import ANY_CHARGE, FULL_CHARGE, FULL_DISCHARGE, GOOD_SAMPLES, NOTHING, USUAL_TEMPERATURE
from .fixed import ONE, div, mul
from .records import CellState
from .units import UNKNOWN
from .wiring import Parts

WEAKEST = -1  # in place of a cell: whichever has the least capacity
_SURE = ONE * 3 // 200
_ENTERED_SIGMA = ONE // 200
_UOHM_A_STEP = 953674  # (10**6 / 2**20)**2, which turns steps per µAh into µΩ


class Health:
    def __init__(self, parts: Parts, cell: int) -> None:
        self._parts = parts
        self._cell = cell

    def _index(self) -> int:
        return self._parts.fusion.weakest if self._cell == WEAKEST else self._cell

    def _state(self) -> CellState:
        return self._parts.state_of(self._index())

    def _in_uah(self, share: int) -> int:
        rated_uah = self._parts.profile.rated_uah
        # `mul` saturates at 268 Ah, so the largest cells are scaled down on the way.
        return mul(share, rated_uah) if rated_uah < 1 << 27 else mul(share, rated_uah >> 2) << 2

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
        uah = self.capacity_uah
        return uah and (uah + 500) // 1000

    @property
    def sigma_mah(self) -> "int | None":
        """Rounded up, so that a small cell never claims to be exact."""
        uah = self.sigma_uah
        return uah and (uah + 999) // 1000

    @property
    def soh_q_permille(self) -> "int | None":
        """Capacity over rated capacity."""
        return mul(self._state().capacity, 1000) or None

    @property
    def resistance_uohm(self) -> "int | None":
        return div(mul(self._state().volts_per_c, _UOHM_A_STEP), self._parts.profile.rated_uah) or None

    @property
    def soh_r_permille(self) -> "int | None":
        """1000 when new and 0 at twice the new resistance (Rodríguez-Cea's equation 14)."""
        now = self._state().volts_per_c
        when_new = self._parts.profile.new_volts_per_c
        return max(0, 2000 - mul(div(now, when_new), 1000)) if now and when_new else None

    @property
    def soc_permille(self) -> "int | None":
        soc = self._state().soc
        return None if soc == UNKNOWN else mul(soc, 1000)

    @property
    def waiting_for(self) -> int:
        """What would make the figure surer: one of the names in `codes`."""
        parts = self._parts
        if parts.block.stuck or parts.sampler.blind():
            return GOOD_SAMPLES
        state = self._state()
        if state.capacity and state.sigma <= _SURE:
            return NOTHING
        if parts.too_cold_or_hot:
            return USUAL_TEMPERATURE
        if state.from_full:
            return FULL_DISCHARGE
        return FULL_CHARGE if state.capacity or not parts.fitted else ANY_CHARGE

    def enter_capacity(self, capacity_uah: int, sigma_uah: int = 0) -> None:
        """Give a capacity measured elsewhere. It is taken in over the next updates, as a count is.

        The default sigma is half a point of rated capacity.
        """
        rated_uah = self._parts.profile.rated_uah
        sigma = div(int(sigma_uah), rated_uah) if sigma_uah > 0 else _ENTERED_SIGMA
        self._parts.counted.enter(self._index(), div(int(capacity_uah), rated_uah), sigma)
