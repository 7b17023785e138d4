"""Texas Instruments INA228: one cell's current and voltage at 20 bits (datasheet SLYS021).

Only the averaging is set. The shunt range also scales the chip's alert limits, so the driver follows the
range that it finds unless `fine_range` asks for it. DIAG_ALRT is not read: that would clear a latched alert.
"""

from cellvitals.compat import const

from .ina2xx import INA2xx, averages_code
from .sensor import Shunt

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

_CONFIG = const(0x00)
_ADC_CONFIG = const(0x01)
_VSHUNT = const(0x04)
_VBUS = const(0x05)
_DIETEMP = const(0x06)
_ID = const(0x3F)

_DEVICE_ID = const(0x228)
_ADCRANGE = const(0x10)
_POWER_ON_ADC_CONFIG = const(0xFB68)  # bus, shunt and temperature in turn, 1052 µs each, without end
_RESULT_BITS = const(20)
_WIDE_STEP_PV = const(312_500)
_FINE_STEP_PV = const(78_125)
# The bus step of 195.3125 µV, in two parts so that the product stays a small int.
_BUS_STEP_UV = const(195)
_BUS_STEP_SIXTEENTHS = const(5)
_TEMPERATURE_STEP_SIXTEENTHS = const(125)  # 7.8125 m°C
_WORD_SIGN = const(0x8000)


class INA228(INA2xx):
    """With `polarity` 1, charge flows through the shunt from IN+ to IN-.

    `die_temperature` reports the chip's temperature as the cell's, which suits only a chip on the cell.
    """

    def __init__(
        self,
        i2c: "I2C",
        shunt_uohm: int,
        address: int = 0x40,
        polarity: int = 1,
        offset_ua: int = 0,
        averages: int = 128,
        fine_range: bool = False,
        die_temperature: bool = False,
    ) -> None:
        self._wide = Shunt(_WIDE_STEP_PV, _RESULT_BITS, shunt_uohm, polarity, offset_ua)
        self._fine = Shunt(_FINE_STEP_PV, _RESULT_BITS, shunt_uohm, polarity, offset_ua)
        self._adc_config = _POWER_ON_ADC_CONFIG | averages_code(averages)
        self._forced_range = _ADCRANGE if fine_range else 0
        self._die_temperature = die_temperature
        self._result = bytearray(3)
        super().__init__(i2c, address, _ID, _DEVICE_ID)
        self._range = self._read_word(_CONFIG) & _ADCRANGE
        self._configure()

    def _configure(self) -> bool:
        """Bring the chip and the driver into step, and say whether they were out of it."""
        config = self._read_word(_CONFIG)
        wanted = config | self._forced_range
        changed = self._restore(_ADC_CONFIG, self._adc_config)
        if wanted != config:
            changed = self._restore(_CONFIG, wanted)
        if wanted & _ADCRANGE != self._range:
            self._range = wanted & _ADCRANGE
            changed = True
        return changed

    def _read_result(self, register: int) -> int:
        """The upper 20 bits of a 24-bit register."""
        result = self._result
        self._i2c.readfrom_mem_into(self._address, register, result)
        return result[0] << 12 | result[1] << 4 | result[2] >> 4

    def _bus_uv(self, code: int) -> int:
        return code * _BUS_STEP_UV + (code * _BUS_STEP_SIXTEENTHS + 8) // 16

    def read(self) -> bool:
        if self._configure():
            return self.refuse("INA228 was reset or changed range")
        if not self._measure(self._fine if self._range else self._wide, _VSHUNT, _VBUS):
            return False
        if self._die_temperature:
            code = (self._read_word(_DIETEMP) ^ _WORD_SIGN) - _WORD_SIGN
            self.temperature_mc = (code * _TEMPERATURE_STEP_SIXTEENTHS + 8) // 16
        return True
