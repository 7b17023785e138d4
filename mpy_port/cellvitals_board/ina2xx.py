"""What the INA drivers share: big-endian registers, an identity, averaging and a result's reads."""

from cellvitals.compat import const

from .monitor_chip import MonitorChip
from .sensor import WIDENING_BITS, Shunt, signed
from .steps import MEAN

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

NOT_CONVERTING = "the INA chip is not converting current and voltage continuously"
HIGH_LIMIT = const(0x7FF1)  # alert limits just inside the range, and unlike any that an owner would choose
LOW_LIMIT = const(0x800F)
_AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)  # in the order of the AVG field
_CHOICES = const(6)
_DIE_REVISION_BITS = const(4)


def check_averages(averages: int | None, read_only: bool) -> None:
    if averages is not None and (read_only or averages not in _AVERAGES[:_CHOICES]):
        raise ValueError("averages must be 1, 4, 16, 64, 128 or 256, and cannot be set when read_only")


def averages_field(averages: int | None, conversions_us: int, shortest_ms: int) -> int:
    """The AVG field for `averages`, or else for the fewest that span `shortest_ms`."""
    for field in range(len(_AVERAGES)):
        if _AVERAGES[field] == averages or (not averages and cycle_ms(field, conversions_us) >= shortest_ms):
            return field
    return len(_AVERAGES) - 1


def cycle_ms(field: int, conversions_us: int) -> int:
    return max(1, (_AVERAGES[field] * conversions_us + 500) // 1000)


class INA2xx(MonitorChip):
    def __init__(self, i2c: "I2C", address: int, shunt: Shunt, full_scale: int, shunt_register: int) -> None:
        super().__init__(shunt, full_scale)
        self._i2c = i2c
        self._address = address
        self._shunt_register = shunt_register
        self._word = bytearray(2)

    def _identify(self, register: int, device_id: int) -> None:
        try:
            found = self._read_word(register) >> _DIE_REVISION_BITS
        except OSError:
            found = None
        if found != device_id:
            raise self._absent()

    def _absent(self) -> OSError:
        return OSError(f"no {type(self).__name__} answers at I2C address 0x{self._address:02x}")

    def _read_word(self, register: int) -> int:
        word = self._word
        self._i2c.readfrom_mem_into(self._address, register, word)
        return word[0] << 8 | word[1]

    def _write_word(self, register: int, value: int) -> None:
        word = self._word
        word[0] = value >> 8 & 0xFF
        word[1] = value & 0xFF
        self._i2c.writeto_mem(self._address, register, word)

    def _read_code(self, register: int) -> int:
        return signed(self._read_word(register)) << WIDENING_BITS

    def _read_bus_uv(self) -> int:
        raise NotImplementedError

    def _tripped(self) -> int:
        """The sign of an overload that the chip has latched since the last call, or else 0."""
        return 0

    def _look(self, elapsed_ms: int) -> bool:
        first = self._read_code(self._shunt_register)
        voltage_uv = self._read_bus_uv()
        code = self._read_code(self._shunt_register)
        if code != first:
            # A new average landed in between. Resistance needs both values from the same one.
            voltage_uv = self._read_bus_uv()
        self._take(code, voltage_uv, self._tripped())
        return True

    def _finish(self, choice: int) -> None:
        interval = self._interval
        averaged = choice == MEAN and interval.voltages.span_ms
        self.voltages_uv[0] = interval.voltages.value() if averaged else interval.voltage_uv
