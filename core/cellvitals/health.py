"""What the gauge reports of one cell. Every figure is an int, or None while unknown."""

from .compat import const
from .fixed import div, mul

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .monitor import Monitor

_ONE = const(1 << 20)
_SURE = const(_ONE * 3 // 200)
_NOTHING = const(0)
_ANY_CHARGE = const(1)
_FULL_CHARGE = const(2)
_FULL_DISCHARGE = const(3)
_USUAL_TEMPERATURE = const(4)
_GOOD_SAMPLES = const(5)


class Health:
    def __init__(self, monitor: "Monitor", cell: int) -> None:
        self.monitor = monitor
        self.cell = cell

    def _in_uah(self, share: int) -> int:
        rated_uah = self.monitor.profile.rated_uah
        # `mul` saturates at 268 Ah, so the largest cells are scaled down on the way.
        return mul(share, rated_uah) if rated_uah < 1 << 27 else mul(share, rated_uah >> 2) << 2

    @property
    def capacity_uah(self) -> "int | None":
        capacity = self.monitor.fusion.capacity(self.cell)
        return self._in_uah(capacity) if capacity else None

    @property
    def sigma_uah(self) -> "int | None":
        fusion = self.monitor.fusion
        return self._in_uah(fusion.sigma) if fusion.capacity(self.cell) else None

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
        return mul(self.monitor.fusion.capacity(self.cell), 1000) or None

    @property
    def resistance_uohm(self) -> "int | None":
        volts_per_c = self.monitor.resistance.volts_per_c[self.cell]
        # 953674 is (10**6 / 2**20)**2, which turns steps per µAh into µΩ.
        return div(mul(volts_per_c, 953674), self.monitor.profile.rated_uah) or None

    @property
    def soh_r_permille(self) -> "int | None":
        """1000 when new and 0 at twice the new resistance (Rodríguez-Cea's equation 14)."""
        resistance = self.monitor.resistance
        now = resistance.volts_per_c[self.cell]
        return (
            max(0, 2000 - mul(div(now, resistance.when_new), 1000)) if now and resistance.when_new else None
        )

    @property
    def soc_permille(self) -> "int | None":
        soc = self.monitor.counted.soc(self.cell)
        return mul(soc, 1000) if soc >= 0 else None

    @property
    def waiting_for(self) -> int:
        """What would make the figure surer: one of the names in `codes`."""
        monitor = self.monitor
        if monitor.stuck or monitor.blind():
            return _GOOD_SAMPLES
        known = monitor.fusion.capacity(self.cell)
        if known and monitor.fusion.sigma <= _SURE:
            return _NOTHING
        if monitor.too_cold_or_hot:
            return _USUAL_TEMPERATURE
        if monitor.counted.marks.level(self.cell, 0) == _ONE:
            return _FULL_DISCHARGE
        return _FULL_CHARGE if known or not monitor.fitted else _ANY_CHARGE

    def enter_capacity(self, capacity_uah: int, sigma_uah: int = 0) -> None:
        """Give a capacity measured elsewhere. It is taken in over the next updates, as a count is.

        The default sigma is half a point of rated capacity.
        """
        rated_uah = self.monitor.profile.rated_uah
        sigma = div(int(sigma_uah), rated_uah) if sigma_uah > 0 else _ONE // 200
        self.monitor.counted.enter(self.cell, div(int(capacity_uah), rated_uah), sigma)
