"""Texas Instruments INA228: one cell's current and voltage at 20 bits (datasheet SLYS021).

The current comes from the chip's charge accumulator, which misses nothing while the program is busy. The
shunt range also scales the chip's alert limits, so the driver follows the range that it finds unless
`fine_range` asks for it. If the alerts are unused, they are set to catch a clipped burst.
"""

from cellvitals.compat import const

from .ina2xx import HIGH_LIMIT, LOW_LIMIT, NOT_CONVERTING, INA2xx, averages_field, check_averages, cycle_ms
from .interval import LONGEST_MS
from .sensor import Shunt, signed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

_CONFIG = const(0x00)
_ADC_CONFIG = const(0x01)
_SHUNT_CAL = const(0x02)
_VSHUNT = const(0x04)
_VBUS = const(0x05)
_DIETEMP = const(0x06)
_CHARGE = const(0x0A)
_DIAG_ALRT = const(0x0B)
_SOVL = const(0x0C)
_SUVL = const(0x0D)
_BOVL = const(0x0E)
_BUVL = const(0x0F)
_TEMP_LIMIT = const(0x10)
_PWR_LIMIT = const(0x11)
_ID = const(0x3F)

_DEVICE_ID = const(0x228)
_ADCRANGE = const(0x10)
_CONTINUOUS = const(0xB000)  # bus and shunt in turn, without end
_WITH_TEMPERATURE = const(0x4000)
_BUS_TIME_SHIFT = const(9)
_SHUNT_TIME_SHIFT = const(6)
_TEMPERATURE_TIME_SHIFT = const(3)
_FIELD = const(7)
_CONVERSION_US = (50, 84, 150, 280, 540, 1052, 2074, 4120)
_SPAN_MS = const(40)  # the results only give the voltage and the level after a step, so they are kept fresh

_ALATCH = const(0x8000)
_ALERT_SETTINGS = const(0xF000)
_SHNTOL = const(0x40)
_SHNTUL = const(0x20)
_NO_UPPER_LIMIT = const(0x7FFF)
_NO_LOWER_LIMIT = const(0x8000)

_CODE_SIGN = const(1 << 19)
_CHARGE_SIGN = const(1 << 27)  # the accumulator's low 28 bits take four minutes to wrap at full scale
_CHARGE_MASK = const((1 << 28) - 1)
_CAL_BITS = const(12)  # at a SHUNT_CAL of 4096, as at power-on, a count of charge is one code for a second
_CAL_MASK = const(0x7FFF)
_SHORTEST_COUNT_MS = const(50)  # the accumulator moves once a conversion, so a shorter count is coarse
_WIDE_STEP_PV = const(312_500)
_FINE_STEP_PV = const(78_125)
# The bus step of 195.3125 µV, in two parts so that the product stays a small int.
_BUS_STEP_UV = const(195)
_BUS_STEP_SIXTEENTHS = const(5)
_TEMPERATURE_STEP_SIXTEENTHS = const(125)  # 7.8125 m°C


def _wrapped(charge: int) -> int:
    return (charge & _CHARGE_MASK ^ _CHARGE_SIGN) - _CHARGE_SIGN


class INA228(INA2xx):
    """With `polarity` 1, charge flows through the shunt from IN+ to IN-. `read_only` writes nothing.

    `die_temperature` reports the chip's temperature as the cell's, which suits only a chip on the cell.
    """

    def __init__(
        self,
        i2c: "I2C",
        shunt_uohm: int,
        address: int = 0x40,
        polarity: int = 1,
        offset_ua: int = 0,
        averages: int | None = None,
        fine_range: bool = False,
        die_temperature: bool = False,
        read_only: bool = False,
    ) -> None:
        check_averages(averages, read_only)
        if fine_range and read_only:
            raise ValueError("fine_range cannot be set when read_only")
        self._wide = Shunt(_WIDE_STEP_PV, shunt_uohm, polarity, offset_ua)
        self._fine = Shunt(_FINE_STEP_PV, shunt_uohm, polarity, offset_ua)
        super().__init__(i2c, address, self._wide, _CODE_SIGN - 1, _VSHUNT)
        self._averages = averages
        self._forced_range = _ADCRANGE if fine_range else 0
        self._die_temperature = die_temperature
        self._alert_is_owners = self._read_only = read_only
        self._result = bytearray(3)
        self._accumulator = bytearray(5)
        self._calibration = self._charge = self._charge_before = 0
        self._counting = self._watching = False
        self._identify(_ID, _DEVICE_ID)
        self._prepare()
        self._charge_before = self._charge
        self._set_patience()

    def _read_code(self, register: int) -> int:
        """The upper 20 bits of a 24-bit register."""
        result = self._result
        self._i2c.readfrom_mem_into(self._address, register, result)
        return ((result[0] << 12 | result[1] << 4 | result[2] >> 4) ^ _CODE_SIGN) - _CODE_SIGN

    def _read_bus_uv(self) -> int:
        code = self._read_code(_VBUS)
        return code * _BUS_STEP_UV + (code * _BUS_STEP_SIXTEENTHS + 8) // 16

    def _finish(self, choice: int) -> None:
        self.voltages_uv[0] = self._interval.voltage_uv  # the results between looks go unseen

    def _spans_ms(self) -> int:
        return LONGEST_MS if self._calibration else INA2xx._spans_ms(self)

    def _prepare(self) -> bool:
        data = self._accumulator
        self._i2c.readfrom_mem_into(self._address, _CHARGE, data)
        self._charge = _wrapped((data[1] & 0xF) << 24 | data[2] << 16 | data[3] << 8 | data[4])
        calibration = self._read_word(_SHUNT_CAL) & _CAL_MASK
        self._counting = calibration == self._calibration
        self._calibration = calibration
        self._claim_alerts()
        if not (self._follow_range() & self._set_conversions()):
            self._charge_before = self._charge
            self._interval.clear()
            self._missed_ms = LONGEST_MS
            return False
        if self._die_temperature:
            code = signed(self._read_word(_DIETEMP))
            self.temperature_mc = (code * _TEMPERATURE_STEP_SIXTEENTHS + 8) // 16
        return True

    def _follow_range(self) -> bool:
        found = self._read_word(_CONFIG)
        wanted = found | self._forced_range
        if wanted != found:
            self._write_word(_CONFIG, wanted)
        before = self._shunt
        self._shunt = self._fine if wanted & _ADCRANGE else self._wide
        return (wanted == found and self._shunt is before) or self.refuse("INA228 was reset or changed range")

    def _set_conversions(self) -> bool:
        found = wanted = self._read_word(_ADC_CONFIG)
        if not self._read_only:
            wanted |= _CONTINUOUS | (_WITH_TEMPERATURE if self._die_temperature else 0)
        conversions_us = _CONVERSION_US[wanted >> _BUS_TIME_SHIFT & _FIELD]
        conversions_us += _CONVERSION_US[wanted >> _SHUNT_TIME_SHIFT & _FIELD]
        if wanted & _WITH_TEMPERATURE:
            conversions_us += _CONVERSION_US[wanted >> _TEMPERATURE_TIME_SHIFT & _FIELD]
        if self._averages or not self._alert_is_owners:  # with SLOWALERT, averaging would slow their alert
            wanted = wanted & ~_FIELD | averages_field(self._averages, conversions_us, _SPAN_MS)
        self._interval.cycle_ms = cycle_ms(wanted & _FIELD, conversions_us)
        if wanted != found:
            self._write_word(_ADC_CONFIG, wanted)
            return self.refuse("INA228 was reset or changed range")
        return found & _CONTINUOUS == _CONTINUOUS or self.refuse(NOT_CONVERTING)

    def _claim_alerts(self) -> None:
        if self._alert_is_owners:
            return
        self._watching = self._limits_are(HIGH_LIMIT, LOW_LIMIT)
        if self._watching:
            return
        # Reading DIAG_ALRT clears a latched alert, so the limits are asked first.
        unused = self._limits_are(_NO_UPPER_LIMIT, _NO_LOWER_LIMIT)
        if not unused or self._read_word(_DIAG_ALRT) & _ALERT_SETTINGS:
            self._alert_is_owners = True
            return
        self._write_word(_SOVL, HIGH_LIMIT)
        self._write_word(_SUVL, LOW_LIMIT)
        self._write_word(_DIAG_ALRT, _ALATCH)
        self._watching = True

    def _limits_are(self, high: int, low: int) -> bool:
        """Whether the shunt has these limits, and nothing else has any."""
        if self._read_word(_SOVL) != high or self._read_word(_SUVL) != low or self._read_word(_BUVL):
            return False
        upper = self._read_word(_BOVL) & self._read_word(_TEMP_LIMIT) & self._read_word(_PWR_LIMIT)
        return upper & _NO_UPPER_LIMIT == _NO_UPPER_LIMIT

    def _tripped(self) -> int:
        flags = self._read_word(_DIAG_ALRT) if self._watching else 0
        return -1 if flags & _SHNTUL else 1 if flags & _SHNTOL else 0

    def _mean(self) -> int:
        polled = INA2xx._mean(self)
        span_ms = self._interval.codes.span_ms
        gained = _wrapped(self._charge - self._charge_before)
        self._charge_before = self._charge
        if not (self._counting and self._calibration) or span_ms < _SHORTEST_COUNT_MS:
            return polled
        counted = self._rate(gained, span_ms)
        # The owner may have cleared the accumulator. It then holds little, and has seemed to jump.
        fresh = self._rate(self._charge, span_ms)
        cleared = abs(fresh) <= abs(polled) + (abs(polled) >> 3) and abs(fresh - polled) < abs(
            counted - polled
        )
        if cleared or abs(counted) > _CODE_SIGN + (_CODE_SIGN >> 3):
            self._missed_ms = span_ms
            return polled
        return counted

    def _rate(self, charge: int, span_ms: int) -> int:
        """The mean code that gives this charge, held to twice full scale. The steps keep the ints small."""
        size = abs(charge)
        most = 2 * _CODE_SIGN
        whole = size >> _CAL_BITS
        if whole > _CHARGE_SIGN // self._calibration:
            return most
        size = whole * self._calibration + (size % (1 << _CAL_BITS) * self._calibration >> _CAL_BITS)
        rate = min(size // span_ms, most // 1000) * 1000 + (size % span_ms * 1000 + span_ms // 2) // span_ms
        return rate if charge >= 0 else -rate
