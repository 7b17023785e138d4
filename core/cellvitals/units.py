"""Quantities that several parts share. Charge is in rated capacities and current in C, as `fixed` numbers."""

from .fixed import ONE, div, mul

POINT = ONE // 100  # of rated capacity
MISSING = -(1 << 28)  # a temperature or a feature that was not given
UNKNOWN = -1  # a state of charge
HUGE = 1 << 28  # where a sum of numbers stops, so that one more cannot leave the small ints
MOST_COUNT = 1 << 29  # where a counter or a timer stops
LEAST_CAPACITY = 10 * POINT  # a reading outside these two is no capacity
MOST_CAPACITY = 160 * POINT
POINT_A_DEGREE = POINT // 1000  # per m°C
TOO_COLD_MC = 8000  # below the cell's home temperature, for a count

BLOCK_MS = 8000
STEP_BLOCK = 2  # of a run: the step of current that began it is read here
GAP_MS = 60000  # longer than this without a sample
BRIDGE_MS = 330000  # a shorter gap may be bridged, by the current either side of it
RESTED_MS = 1800000  # after this the voltage is taken for the open-circuit voltage
HOUR_MS = 3600000
UV_A_VOLT = 1000000
TICK_SHIFT = 7  # a tick is 128 µV, so 16 bits of them hold any cell's voltage

BLEED = ONE // 30  # the most that a balancer is taken to draw
IDLE = ONE // 10  # a smaller current, either side of a gap, shows no use
WEAKEST_CC = ONE // 10  # a current below this at full voltage is a CV tail
NEAR_FULL_UV = 30000  # covers a charger 15 mV off and a sensor's own error

_LARGE_UAH = 1 << 27  # `mul` saturates at 268 Ah, so larger cells are scaled down on the way
_LARGE_SHIFT = 3
_UOHM_A_STEP = 953674  # (10**6 / 2**20)**2, which turns steps per µAh into µΩ


def shift_for(rated_uah: int) -> int:
    return 0 if rated_uah < _LARGE_UAH else _LARGE_SHIFT


def in_micro(share: int, rated_uah: int) -> int:
    """A charge in µAh, or a current in µA."""
    shift = shift_for(rated_uah)
    return mul(share, rated_uah >> shift) << shift


def in_uohm(volts_per_c: int, rated_uah: int) -> int:
    return div(mul(volts_per_c, _UOHM_A_STEP), rated_uah)


def hours(ms: int) -> int:
    return div(ms, HOUR_MS)


def cv_start(cc_current: int) -> int:
    """The current at which CV is taken to begin."""
    return cc_current * 9 // 10
