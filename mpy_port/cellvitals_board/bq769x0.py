"""Texas Instruments BQ76920, BQ76930 and BQ76940: a series pack of 3 to 15 cells (datasheet SLUSBK2).

The coulomb counter's enable bit shares a register with the FET controls, and even writing back what was just
read could close a FET that a fault had opened in between. So the program that owns the chip must set ADC_EN
and CC_EN, and TEMP_SEL if there is a thermistor. The driver's only write clears DEVICE_XREADY.
"""

import time
from array import array
from math import exp

from cellvitals.compat import const

from .crc8 import crc8
from .monitor_chip import MonitorChip
from .sensor import WIDENING_BITS, Shunt, signed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C, Pin

_SYS_STAT = const(0x00)
_CELLBAL1 = const(0x01)
_SYS_CTRL1 = const(0x04)
_SYS_CTRL2 = const(0x05)
_VC1_HI = const(0x0C)
_TS1_HI = const(0x2C)
_CC_HI = const(0x32)
_ADCGAIN1 = const(0x50)
_ADCOFFSET = const(0x51)
_ADCGAIN2 = const(0x59)

_DEVICE_XREADY = const(0x20)
_ADC_EN = const(0x10)
_TEMP_SEL = const(0x08)
_CC_EN = const(0x40)

_MOST_INPUTS = const(15)
_INPUTS_PER_CELLBAL = const(5)
_ADC_MASK = const(0x3FFF)
_BASE_GAIN_UV = const(365)
_GAIN1_MASK = const(0x0C)  # bits 4 and 3 of the trim, held one place too low
_GAIN2_SHIFT = const(5)  # bits 2 to 0 of the trim
_BYTE_SIGN = const(0x80)
_CC_CYCLE_MS = const(250)
_CC_FULL_SCALE = const(0x7FFF)
_CC_STEP_PV = const(8_440_000)

_FAULT_WAIT_MS = const(3000)  # the datasheet asks for a few seconds before DEVICE_XREADY is cleared
_USUAL_PERIOD_MS = const(1000)
_BOOT_PULSE_MS = const(5)  # the chip needs 2 ms,
_BOOT_READY_MS = const(20)  # and answers 10 ms later
_CRC_MISMATCH = "BQ769x0 CRC mismatch"

_TS_SUPPLY_CODES = const(8639)  # the 3.3 V of the 10 kΩ pull-up, in steps of 382 µV
_COLDEST_MC = const(-40_000)
_TABLE_STEP_MC = const(2500)  # straight lines between these points stay within 0.1 K of the curve
_TABLE_POINTS = const(51)  # up to 85 °C, the chip's own limit
_ZERO_CELSIUS_MK = const(273_150)
_NOMINAL_MK = const(298_150)


class BQ769x0(MonitorChip):
    """`inputs` are the VC numbers that have a cell, lowest first: (1, 2, 3, 5) for 4 cells on a BQ76920.

    The part number decides `address` (0x08 or 0x18) and `crc`. A thermistor on TS1 is taken to be 10 kΩ
    at 25 °C, with `beta_k` as its B constant. `boot_pin` is pulsed high to wake a chip in SHIP mode, at
    start-up only: later, its owner may have put it there to spare a flat pack. `read_only` writes nothing.
    """

    def __init__(
        self,
        i2c: "I2C",
        shunt_uohm: int,
        inputs: tuple[int, ...],
        address: int = 0x08,
        crc: bool = True,
        polarity: int = 1,
        offset_ua: int = 0,
        beta_k: int = 3435,
        boot_pin: "Pin | None" = None,
        read_only: bool = False,
    ) -> None:
        if not inputs or list(inputs) != sorted(set(inputs)) or inputs[0] < 1 or inputs[-1] > _MOST_INPUTS:
            raise ValueError("inputs must be rising VC numbers from 1 to 15")
        if beta_k <= 0:
            raise ValueError("beta_k must be positive")
        shunt = Shunt(_CC_STEP_PV >> WIDENING_BITS, shunt_uohm, polarity, offset_ua)
        super().__init__(shunt, _CC_FULL_SCALE << WIDENING_BITS, len(inputs))
        self._interval.cycle_ms = _CC_CYCLE_MS
        self._set_patience()
        self._read_only = read_only
        self._faulty_ms = 0
        self._i2c = i2c
        self._address = address
        self._channels = bytes([number - 1 for number in inputs])
        self._crc = crc
        stride = 2 if crc else 1  # each byte of data is followed by its CRC
        self._status = bytearray(stride * (_SYS_CTRL2 + 1))
        self._cells = bytearray(stride * 2 * inputs[-1])
        self._word = bytearray(stride * 2)
        self._thermistor_codes = _thermistor_codes(beta_k)
        self._clear_fault = bytearray((_DEVICE_XREADY,))
        if crc:
            self._clear_fault.append(crc8(crc8(crc8(0, address << 1), _SYS_STAT), _DEVICE_XREADY))
        self._check_variant(boot_pin)
        trim = (self._read_trim(_ADCGAIN1) & _GAIN1_MASK) << 1 | self._read_trim(_ADCGAIN2) >> _GAIN2_SHIFT
        self._gain_uv = _BASE_GAIN_UV + trim
        self._offset_uv = 1000 * ((self._read_trim(_ADCOFFSET) ^ _BYTE_SIGN) - _BYTE_SIGN)

    def _answers_with_crc(self) -> bool | None:
        try:
            return self._read_into(_SYS_STAT, bytearray(2 * (_SYS_CTRL2 + 1)), True)
        except OSError:
            return None

    def _check_variant(self, boot_pin: "Pin | None") -> None:
        """A part with CRC, read as one without, would give wrong voltages and no error."""
        has_crc = self._answers_with_crc()
        if has_crc is None and boot_pin is not None:
            boot_pin.init(boot_pin.OUT, value=1)
            time.sleep(_BOOT_PULSE_MS / 1000)
            boot_pin.init(boot_pin.IN)  # so that it does not load the thermistor
            time.sleep(_BOOT_READY_MS / 1000)
            has_crc = self._answers_with_crc()
        if has_crc is None:
            raise OSError(
                f"no BQ769x0 answers at I2C address 0x{self._address:02x}; it powers up in SHIP mode, "
                "until a pulse on TS1 boots it"
            )
        if has_crc != bool(self._crc):
            raise OSError(f"this BQ769x0 answers like a part that needs crc={has_crc}")

    def _read_trim(self, register: int) -> int:
        data = bytearray(2 if self._crc else 1)
        if not self._read_into(register, data, self._crc):
            raise OSError(_CRC_MISMATCH)
        return data[0]

    def _read_into(self, register: int, buffer: bytearray, checked: bool) -> bool:
        """Read a block, and leave its data at the front of `buffer`. False if a CRC is wrong."""
        self._i2c.readfrom_mem_into(self._address, register, buffer)
        if checked:
            crc = crc8(0, self._address << 1 | 1)  # only the first CRC also covers the read address
            for index in range(len(buffer) // 2):
                byte = buffer[2 * index]
                if crc8(crc, byte) != buffer[2 * index + 1]:
                    return False
                buffer[index] = byte
                crc = 0
        return True

    def _look(self, elapsed_ms: int) -> bool:
        status = self._status
        word = self._word
        if not (self._read_into(_SYS_STAT, status, self._crc) and self._read_into(_CC_HI, word, self._crc)):
            return self.refuse(_CRC_MISMATCH)
        if status[_SYS_STAT] & _DEVICE_XREADY:
            return self._sit_out_fault(elapsed_ms or _USUAL_PERIOD_MS)
        self._faulty_ms = 0
        if not (status[_SYS_CTRL1] & _ADC_EN and status[_SYS_CTRL2] & _CC_EN):
            return self.refuse("BQ769x0 needs ADC_EN and CC_EN set")
        self._take(signed(word[0] << 8 | word[1]) << WIDENING_BITS, 0, 0)
        return True

    def _sit_out_fault(self, elapsed_ms: int) -> bool:
        """The bit is latched. Writing 1 to it clears no other, and leaves the FETs off."""
        if self._read_only:
            return self.refuse("BQ769x0 reports an internal fault: clear DEVICE_XREADY")
        self._faulty_ms += elapsed_ms
        if self._faulty_ms > _FAULT_WAIT_MS:
            self._faulty_ms = 0
            self._i2c.writeto_mem(self._address, _SYS_STAT, self._clear_fault)
        return self.refuse("BQ769x0 reports an internal fault")

    def _prepare(self) -> bool:
        word = self._word
        # Without TEMP_SEL the register holds the die's temperature, which is not the cells'.
        thermistor = self._status[_SYS_CTRL1] & _TEMP_SEL
        if not self._read_into(_VC1_HI, self._cells, self._crc) or (
            thermistor and not self._read_into(_TS1_HI, word, self._crc)
        ):
            return self.refuse(_CRC_MISMATCH)
        self.temperature_mc = (
            self._thermistor_mc((word[0] << 8 | word[1]) & _ADC_MASK) if thermistor else None
        )
        return True

    def _finish(self, choice: int) -> None:
        data = self._cells
        balancing = 0
        for cell in range(len(self._channels)):
            channel = self._channels[cell]
            code = (data[2 * channel] << 8 | data[2 * channel + 1]) & _ADC_MASK
            self.voltages_uv[cell] = code * self._gain_uv + self._offset_uv
            bleeding = self._status[_CELLBAL1 + channel // _INPUTS_PER_CELLBAL]
            balancing |= (bleeding >> channel % _INPUTS_PER_CELLBAL & 1) << cell
        self.balancing = balancing

    def _thermistor_mc(self, code: int) -> int | None:
        """None off either end of the table, where an open or a shorted thermistor reads."""
        codes = self._thermistor_codes
        if not codes[-1] < code <= codes[0]:
            return None
        point = 0
        while code <= codes[point + 1]:
            point += 1
        within_mc = _TABLE_STEP_MC * (codes[point] - code) // (codes[point] - codes[point + 1])
        return _COLDEST_MC + point * _TABLE_STEP_MC + within_mc


def _thermistor_codes(beta_k: int) -> "array[int]":
    """The reading at each temperature of the table. This is the only use of floats."""
    codes = array("H", [0] * _TABLE_POINTS)
    for point in range(_TABLE_POINTS):
        temperature_mk = _ZERO_CELSIUS_MK + _COLDEST_MC + point * _TABLE_STEP_MC
        ratio = exp(1000 * beta_k * (1 / temperature_mk - 1 / _NOMINAL_MK))  # to the pull-up's 10 kΩ
        codes[point] = round(_TS_SUPPLY_CODES * ratio / (1 + ratio))
    return codes
