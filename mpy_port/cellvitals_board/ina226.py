"""Texas Instruments INA226: one cell's current and voltage (datasheet SBOS547).

The only register written is the configuration, and there only the averaging differs from its power-on
value. Mask/Enable is not even read, since that would clear a latched alert.
"""

from cellvitals.compat import const

from .ina2xx import INA2xx, averages_code
from .sensor import Shunt

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

_CONFIGURATION = const(0x00)
_SHUNT_VOLTAGE = const(0x01)
_BUS_VOLTAGE = const(0x02)
_DIE_ID = const(0xFF)

_DEVICE_ID = const(0x226)
_POWER_ON_CONFIGURATION = const(0x4127)  # shunt and bus in turn, 1.1 ms each, without end
_AVG_SHIFT = const(9)
_SHUNT_BITS = const(16)
_SHUNT_STEP_PV = const(2_500_000)
_BUS_STEP_UV = const(1250)


class INA226(INA2xx):
    """With `polarity` 1, charge flows through the shunt from IN+ to IN-."""

    def __init__(
        self,
        i2c: "I2C",
        shunt_uohm: int,
        address: int = 0x40,
        polarity: int = 1,
        offset_ua: int = 0,
        averages: int = 128,
    ) -> None:
        self._shunt = Shunt(_SHUNT_STEP_PV, _SHUNT_BITS, shunt_uohm, polarity, offset_ua)
        self._configuration = _POWER_ON_CONFIGURATION | averages_code(averages) << _AVG_SHIFT
        super().__init__(i2c, address, _DIE_ID, _DEVICE_ID)
        self._restore(_CONFIGURATION, self._configuration)

    def _bus_uv(self, code: int) -> int:
        return code * _BUS_STEP_UV

    def read(self) -> bool:
        if self._restore(_CONFIGURATION, self._configuration):
            return self.refuse("INA226 was reset")
        return self._measure(self._shunt, _SHUNT_VOLTAGE, _BUS_VOLTAGE)
