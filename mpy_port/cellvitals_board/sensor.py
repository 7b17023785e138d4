"""What the loop asks of a sensor, and the current scaling that the drivers share."""

from array import array

from cellvitals.compat import const

OUT_OF_RANGE = "current out of range"
# A code has 20 bits. A 16-bit reading is widened to that, so that a mean keeps part of its step.
WIDENING_BITS = const(4)

_LARGEST_CODE = const(1 << 19)
_LARGEST_UA = const(1_000_000_000)  # leaves room for the offset below 2**30, the end of the small ints
_LARGEST_OFFSET_UA = const(10_000_000)
_HALF_BITS = const(10)  # a 19-bit reading times 10 bits of the scale is still a small int
_HALF_MASK = const(0x3FF)
_ROUNDING = const(0x200)
_WORD_SIGN = const(0x8000)


class Sensor:
    """The attributes that the loop reads after each `read()`. Any object with the first four will do."""

    def __init__(self, cells: int = 1) -> None:
        self.current_ua = 0  # charge is positive
        self.voltages_uv = array("i", [0] * cells)
        self.temperature_mc: int | None = None
        self.balancing = 0  # bit n is set while cell n is being bled
        self.fault: str | None = None  # why `read` last returned False
        self.missed_ms: int | None = None  # the unmeasured part of the interval; None leaves it to the loop
        self.overloaded_ms = 0  # the part of it in which the current was out of range,
        self.clipped_ua = 0  # and the end of the range that it passed
        self.dead_band_ua = 0  # smaller currents read as zero
        self.patience_ms: int | None = None  # how long `collect` may go uncalled with nothing lost

    def collect(self, elapsed_ms: int) -> bool:
        """Take in what has been measured since the last call. The loop calls this before each `read`."""
        return True

    def read(self) -> bool:
        """Refresh the attributes. Return False, or raise OSError, if there is no sample to trust.

        After an overload the answer is False, yet the attributes hold the clipped sample.
        """
        raise NotImplementedError

    def refuse(self, fault: str) -> bool:
        self.fault = fault
        return False


def signed(word: int) -> int:
    return (word ^ _WORD_SIGN) - _WORD_SIGN


class Shunt:
    """Turns a signed reading of 20 bits into microamperes, to within 1 µA."""

    def __init__(self, step_pv: int, shunt_uohm: int, polarity: int, offset_ua: int) -> None:
        if not isinstance(shunt_uohm, int) or shunt_uohm <= 0:
            raise ValueError("shunt_uohm must be a positive int")
        if not isinstance(polarity, int) or abs(polarity) != 1:
            raise ValueError("polarity must be 1 or -1")
        if not isinstance(offset_ua, int) or abs(offset_ua) > _LARGEST_OFFSET_UA:
            raise ValueError("offset_ua must be an int within 10 A")
        # Picovolts over micro-ohms are microamperes. The step is kept with 20 bits of fraction.
        step = ((step_pv << 2 * _HALF_BITS) + shunt_uohm // 2) // shunt_uohm
        self._whole_ua = step >> 2 * _HALF_BITS
        self._upper = step >> _HALF_BITS & _HALF_MASK
        self._lower = step & _HALF_MASK
        self.largest_code = min(_LARGEST_CODE, _LARGEST_UA * shunt_uohm // step_pv)
        self.polarity = polarity
        self._offset_ua = offset_ua

    def current_ua(self, code: int) -> int:
        """At most 1000 A either way."""
        sign = self.polarity if code >= 0 else -self.polarity
        code = min(abs(code), self.largest_code)
        fraction = code * self._upper + (code * self._lower >> _HALF_BITS)
        return sign * (code * self._whole_ua + (fraction + _ROUNDING >> _HALF_BITS)) - self._offset_ua
