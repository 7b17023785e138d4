"""Texas Instruments INA219: one cell's current and voltage at 12 bits (datasheet SBOS448).

Its longest average lasts 68 ms, so the loop must collect each result. It latches no overload, so only a
burst that fills a whole result is known to have clipped.
"""

from cellvitals.compat import const

from .ina2xx import NOT_CONVERTING, INA2xx
from .sensor import WIDENING_BITS, Shunt

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

_CONFIGURATION = const(0x00)
_SHUNT_VOLTAGE = const(0x01)
_BUS_VOLTAGE = const(0x02)
_INA228_MAKER = const(0x3E)
_TEXAS_INSTRUMENTS = const(0x5449)

_UNUSED_BIT = const(0x4000)  # set on the INA226 and INA260
_RANGES = const(0x3800)
_GAIN_SHIFT = const(11)
_GAIN_FIELD = const(3)
_BUS_ADC_SHIFT = const(7)
_SHUNT_ADC_SHIFT = const(3)
_ADC_FIELD = const(0xF)
_AVERAGING = const(8)
_CONTINUOUS = const(7)
# The shunt goes unwatched while the bus is converted, so it gets 128 conversions and the bus 4.
_CONVERSIONS = const(0xA << _BUS_ADC_SHIFT | 0xF << _SHUNT_ADC_SHIFT | _CONTINUOUS)
_CONVERSION_US = (84, 148, 276, 532)

_NARROWEST_FULL_SCALE = const(4000)
_STEP_PV = const(10_000_000)
_BUS_STEP_UV = const(4000)
_BUS_FLAG_BITS = const(3)


def _conversion_us(field: int) -> int:
    if field & _AVERAGING:
        return _CONVERSION_US[-1] << (field & _AVERAGING - 1)
    return _CONVERSION_US[field % len(_CONVERSION_US)]


class INA219(INA2xx):
    """With `polarity` 1, charge flows from IN+ to IN-, where the voltage is measured.

    The driver follows the shunt range that it finds. `read_only` writes nothing.
    """

    def __init__(
        self,
        i2c: "I2C",
        shunt_uohm: int,
        address: int = 0x40,
        polarity: int = 1,
        offset_ua: int = 0,
        read_only: bool = False,
    ) -> None:
        shunt = Shunt(_STEP_PV >> WIDENING_BITS, shunt_uohm, polarity, offset_ua)
        super().__init__(i2c, address, shunt, 0, _SHUNT_VOLTAGE)
        self._read_only = read_only
        if not self._answers():
            raise self._absent()
        self._prepare()
        self._set_patience()

    def _answers(self) -> bool:
        """The chip has no identity, so its relatives are ruled out."""
        try:
            found = self._read_word(_CONFIGURATION)
            if found & _UNUSED_BIT:
                return False
            return bool(found & _CONTINUOUS) or self._read_word(_INA228_MAKER) != _TEXAS_INSTRUMENTS
        except OSError:
            return False

    def _read_bus_uv(self) -> int:
        return (self._read_word(_BUS_VOLTAGE) >> _BUS_FLAG_BITS) * _BUS_STEP_UV

    def _prepare(self) -> bool:
        found = self._read_word(_CONFIGURATION)
        wanted = found if self._read_only else found & _RANGES | _CONVERSIONS
        self._full_scale = _NARROWEST_FULL_SCALE << (found >> _GAIN_SHIFT & _GAIN_FIELD) + WIDENING_BITS
        cycle_us = _conversion_us(wanted >> _BUS_ADC_SHIFT & _ADC_FIELD)
        cycle_us += _conversion_us(wanted >> _SHUNT_ADC_SHIFT & _ADC_FIELD)
        self._interval.cycle_ms = max(1, (cycle_us + 500) // 1000)
        if wanted != found:
            self._write_word(_CONFIGURATION, wanted)
            return self._distrust("INA219 was reset")
        return found & _CONTINUOUS == _CONTINUOUS or self._distrust(NOT_CONVERTING)
