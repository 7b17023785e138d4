"""Texas Instruments INA226: one cell's current and voltage (datasheet SBOS547).

Each result is made to span a second, so the chip misses nothing while the program is busy. An average hides
a clipped burst, but the alert is tested after every conversion: if it is unused, it is set to catch them.
"""

from array import array

from cellvitals.compat import const

from .ina2xx import HIGH_LIMIT, LOW_LIMIT, NOT_CONVERTING, INA2xx, averages_field, check_averages, cycle_ms
from .sensor import WIDENING_BITS, Shunt

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

_CONFIGURATION = const(0x00)
_SHUNT_VOLTAGE = const(0x01)
_BUS_VOLTAGE = const(0x02)
_MASK_ENABLE = const(0x06)
_ALERT_LIMIT = const(0x07)
_DIE_ID = const(0xFF)

_AVG_SHIFT = const(9)
_BUS_TIME_SHIFT = const(6)
_SHUNT_TIME_SHIFT = const(3)
_FIELD = const(7)
_CONTINUOUS = const(7)  # shunt and bus in turn, without end
_CONVERSION_US = array("H", [140, 204, 332, 588, 1100, 2116, 4156, 8244])  # frozen, a tuple would allocate
_SPAN_MS = const(1000)

_OVER_LIMIT = const(0x8000)
_UNDER_LIMIT = const(0x4000)
_ALERT_SETTINGS = const(0xFC03)
_ALERT_FLAG = const(0x10)
_LATCH = const(0x01)

_FULL_SCALE = const(0x7FFF)
_STEP_PV = const(2_500_000)
_BUS_STEP_UV = const(1250)


class INA226(INA2xx):
    """With `polarity` 1, charge flows through the shunt from IN+ to IN-. `read_only` writes nothing."""

    _DEVICE_ID = 0x226
    _RESET = "INA226 was reset"

    def __init__(
        self,
        i2c: "I2C",
        shunt_uohm: int,
        address: int = 0x40,
        polarity: int = 1,
        offset_ua: int = 0,
        averages: int | None = None,
        read_only: bool = False,
    ) -> None:
        check_averages(averages, read_only)
        shunt = Shunt(_STEP_PV >> WIDENING_BITS, shunt_uohm, polarity, offset_ua)
        super().__init__(i2c, address, shunt, _FULL_SCALE << WIDENING_BITS, _SHUNT_VOLTAGE)
        self._averages = averages
        self._read_only = read_only
        self._watched = 0  # the sign of the overload that the alert is set to catch
        self._alert_is_owners = read_only
        self._identify(_DIE_ID, self._DEVICE_ID)
        self._prepare()
        self._set_patience()

    def _read_bus_uv(self) -> int:
        return self._read_word(_BUS_VOLTAGE) * _BUS_STEP_UV

    def _prepare(self) -> bool:
        found = wanted = self._read_word(_CONFIGURATION)
        conversions_us = _CONVERSION_US[found >> _BUS_TIME_SHIFT & _FIELD]
        conversions_us += _CONVERSION_US[found >> _SHUNT_TIME_SHIFT & _FIELD]
        if not self._read_only:
            field = averages_field(self._averages, conversions_us, _SPAN_MS)
            wanted = found & ~(_FIELD << _AVG_SHIFT) | field << _AVG_SHIFT | _CONTINUOUS
        self._interval.cycle_ms = cycle_ms(wanted >> _AVG_SHIFT & _FIELD, conversions_us)
        self._aim_alert()
        if wanted != found:
            self._write_word(_CONFIGURATION, wanted)
            return self._distrust(self._RESET)
        return found & _FIELD == _CONTINUOUS or self._distrust(NOT_CONVERTING)

    def _aim_alert(self) -> None:
        """It watches one direction: discharge, unless a charge is using over half of the range."""
        if self._alert_is_owners:
            return
        limit = self._read_word(_ALERT_LIMIT)
        self._watched = 1 if limit == HIGH_LIMIT else -1 if limit == LOW_LIMIT else 0
        # Reading Mask/Enable clears a latched alert, so the limit is asked first.
        if not self._watched and (limit or self._read_word(_MASK_ENABLE) & _ALERT_SETTINGS):
            self._alert_is_owners = True
            return
        charging = self._shunt.polarity
        sign = charging if 2 * charging * self._interval.code > self._full_scale else -charging
        if sign != self._watched:
            # Off meanwhile, or the new limit would trip the old comparison.
            self._write_word(_MASK_ENABLE, 0)
            self._write_word(_ALERT_LIMIT, HIGH_LIMIT if sign > 0 else LOW_LIMIT)
            self._write_word(_MASK_ENABLE, (_OVER_LIMIT if sign > 0 else _UNDER_LIMIT) | _LATCH)
            self._watched = sign

    def _tripped(self) -> int:
        watched = self._watched
        ours = watched and self._read_word(_ALERT_LIMIT) == (HIGH_LIMIT if watched > 0 else LOW_LIMIT)
        if not ours:
            return 0
        flags = self._read_word(_MASK_ENABLE)
        if not flags & _ALERT_SETTINGS:  # a failed transfer left it half set, so have it set afresh
            self._write_word(_ALERT_LIMIT, 0)
        return watched if flags & _ALERT_FLAG else 0
