"""What the INA226 and INA228 share: big-endian registers, an identity, averaging and a sample's reads."""

from cellvitals.compat import const

from .sensor import Sensor, Shunt

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

_DIE_REVISION_BITS = const(4)
# In the order of the AVG field. The chips go on to 1024, but such an average outlasts a second.
_AVERAGES = (1, 4, 16, 64, 128, 256)


def averages_code(averages: int) -> int:
    if averages not in _AVERAGES:
        raise ValueError("averages must be 1, 4, 16, 64, 128 or 256")
    return _AVERAGES.index(averages)


class INA2xx(Sensor):
    def __init__(self, i2c: "I2C", address: int, id_register: int, device_id: int) -> None:
        super().__init__()
        self._i2c = i2c
        self._address = address
        self._word = bytearray(2)
        try:
            found = self._read_word(id_register) >> _DIE_REVISION_BITS
        except OSError:
            found = None
        if found != device_id:
            # A chip's identity, in hexadecimal, is its part number.
            raise OSError(f"no INA{device_id:x} answers at I2C address 0x{address:02x}")

    def _read_word(self, register: int) -> int:
        word = self._word
        self._i2c.readfrom_mem_into(self._address, register, word)
        return word[0] << 8 | word[1]

    def _read_result(self, register: int) -> int:
        return self._read_word(register)

    def _bus_uv(self, code: int) -> int:
        raise NotImplementedError

    def _measure(self, shunt: Shunt, shunt_register: int, bus_register: int) -> bool:
        first = self._read_result(shunt_register)
        bus = self._read_result(bus_register)
        code = self._read_result(shunt_register)
        if code != first:
            # A new average landed in between. Resistance needs both values from the same one.
            bus = self._read_result(bus_register)
        current_ua = shunt.current_ua(code)
        if current_ua is None:
            return self.refuse("current out of range")
        self.current_ua = current_ua
        self.voltages_uv[0] = self._bus_uv(bus)
        return True

    def _restore(self, register: int, value: int) -> bool:
        """Write a register unless it holds `value` already, and say whether it was written."""
        if self._read_word(register) == value:
            return False
        word = self._word
        word[0] = value >> 8
        word[1] = value & 0xFF
        self._i2c.writeto_mem(self._address, register, word)
        return True
