"""Texas Instruments INA260 (datasheet SBOS656): an INA226 with a shunt of its own, good for 15 A."""

from cellvitals.compat import const

from .ina226 import INA226

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

_SHUNT_UOHM = const(2000)  # across which the INA226's step is this chip's 1.25 mA


class INA260(INA226):
    _DEVICE_ID = 0x227
    _RESET = "INA260 was reset"

    def __init__(
        self,
        i2c: "I2C",
        address: int = 0x40,
        polarity: int = 1,
        offset_ua: int = 0,
        averages: int | None = None,
        read_only: bool = False,
    ) -> None:
        super().__init__(i2c, _SHUNT_UOHM, address, polarity, offset_ua, averages, read_only)
