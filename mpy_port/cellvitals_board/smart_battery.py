"""The gauging words of the Smart Battery Data Specification 1.1, for the owner's SMBus target to serve."""

from cellvitals.compat import const

from .crc8 import crc8

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from cellvitals import Gauge
    from cellvitals.pack import Pack

MAX_ERROR = const(0x0C)
RELATIVE_STATE_OF_CHARGE = const(0x0D)
ABSOLUTE_STATE_OF_CHARGE = const(0x0E)
REMAINING_CAPACITY = const(0x0F)
FULL_CHARGE_CAPACITY = const(0x10)
RUN_TIME_TO_EMPTY = const(0x11)
CYCLE_COUNT = const(0x17)
DESIGN_CAPACITY = const(0x18)
SPECIFICATION_INFO = const(0x1A)
CAPACITY_MODE = const(0x8000)  # in BatteryMode: capacities are wanted in 10 mWh

_WRITE_ADDRESS = const(0x16)
_READ_ADDRESS = const(0x17)
_LARGEST_WORD = const(0xFFFF)
_LARGEST_RATED_STEPS = const(50_000)  # leaves room in a word for a cell 30 % above its rating
_VERSION_1_1_WITH_PEC = const(0x0031)
_IP_SCALE_SHIFT = const(12)
_UNKNOWN_ERROR_PERCENT = const(100)
_ERROR_SIGMAS = const(2)
_LONGEST_RUN_MIN = const(0xFFFE)  # one more means not discharging
_MV_PER_ENERGY_STEP = const(10_000)  # a mAh at this voltage is 10 mWh


def word(gauge: "Gauge | Pack", command: int, battery_mode: int = 0, design_mv: int = 0) -> int | None:
    """The answer to a Read Word command, or None for another command or an unknown charge.

    `battery_mode` is the word that the host last wrote. Its CAPACITY_MODE needs the battery's `design_mv`.
    """
    if command == MAX_ERROR:
        sigma = gauge.soc_sigma_permille
        if sigma is None:
            return _UNKNOWN_ERROR_PERCENT
        return min((_ERROR_SIGMAS * sigma + 9) // 10, _UNKNOWN_ERROR_PERCENT)
    if command == RELATIVE_STATE_OF_CHARGE:
        soc = gauge.soc_permille
        return None if soc is None else max(0, min((soc + 5) // 10, 100))
    if command == ABSOLUTE_STATE_OF_CHARGE:
        remaining_mah = gauge.remaining_mah
        rated_mah = max(1, gauge.rated_uah // 1000)
        return None if remaining_mah is None else (100 * remaining_mah + rated_mah // 2) // rated_mah
    if command == RUN_TIME_TO_EMPTY:
        time_s = gauge.time_to_empty_s
        return _LARGEST_WORD if time_s is None else min(time_s // 60, _LONGEST_RUN_MIN)
    if command == CYCLE_COUNT:
        return min(gauge.cycles, _LARGEST_WORD)
    ip_scale = _ip_scale(gauge.rated_uah // 1000, design_mv)
    if command == SPECIFICATION_INFO:
        return ip_scale << _IP_SCALE_SHIFT | _VERSION_1_1_WITH_PEC
    charge_mah = _charge_mah(gauge, command)
    if charge_mah is None or (battery_mode & CAPACITY_MODE and not design_mv):
        return None
    if battery_mode & CAPACITY_MODE:
        charge_mah = _energy(charge_mah, design_mv)
    step: int = 10**ip_scale
    return min((charge_mah + step // 2) // step, _LARGEST_WORD)


def _charge_mah(gauge: "Gauge | Pack", command: int) -> int | None:
    if command == REMAINING_CAPACITY:
        return gauge.remaining_mah
    if command != FULL_CHARGE_CAPACITY and command != DESIGN_CAPACITY:
        return None
    capacity_uah = gauge.capacity_uah
    if capacity_uah is None or command == DESIGN_CAPACITY:
        capacity_uah = gauge.rated_uah
    return (capacity_uah + 500) // 1000


def _energy(charge_mah: int, design_mv: int) -> int:
    """In 10 mWh. The charge is taken in two parts, so that the products stay small ints."""
    return charge_mah // 1000 * design_mv // 10 + charge_mah % 1000 * design_mv // _MV_PER_ENERGY_STEP


def _ip_scale(rated_mah: int, design_mv: int) -> int:
    """The power of ten by which hosts multiply capacities, since a word holds only 65 Ah or 655 Wh."""
    largest = max(rated_mah, _energy(rated_mah, design_mv))
    ip_scale = 0
    while largest > _LARGEST_RATED_STEPS:
        ip_scale += 1
        largest //= 10
    return ip_scale


def fill_reply(
    reply: bytearray, gauge: "Gauge | Pack", command: int, battery_mode: int = 0, design_mv: int = 0
) -> bool:
    """Put the word in `reply`, low byte first, with the packet error code if there is a third byte."""
    value = word(gauge, command, battery_mode, design_mv)
    if value is None:
        return False
    reply[0] = value & 0xFF
    reply[1] = value >> 8
    if len(reply) > 2:
        crc = crc8(crc8(crc8(0, _WRITE_ADDRESS), command), _READ_ADDRESS)
        reply[2] = crc8(crc8(crc, reply[0]), reply[1])
    return True
