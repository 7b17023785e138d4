"""The health words of the Smart Battery Data Specification 1.1, for the owner's SMBus target to serve."""

from cellvitals.compat import const

from .crc8 import crc8

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from cellvitals import Gauge
    from cellvitals.pack import Pack

MAX_ERROR = const(0x0C)
FULL_CHARGE_CAPACITY = const(0x10)
CYCLE_COUNT = const(0x17)
DESIGN_CAPACITY = const(0x18)
SPECIFICATION_INFO = const(0x1A)

_WRITE_ADDRESS = const(0x16)
_READ_ADDRESS = const(0x17)
_LARGEST_WORD = const(0xFFFF)
_LARGEST_RATED_STEPS = const(50_000)  # leaves room in a word for a cell 30 % above its rating
_VERSION_1_1_WITH_PEC = const(0x0031)
_IP_SCALE_SHIFT = const(12)
_UNKNOWN_ERROR_PERCENT = const(100)
_ERROR_SIGMAS = const(2)
_LARGEST_UNSCALED_UAH = const(5_000_000)  # 200 times this is still a small int


def word(gauge: "Gauge | Pack", command: int) -> int | None:
    """The answer to a Read Word command, or None for a command that is not about health."""
    if command == MAX_ERROR:
        return _max_error_percent(gauge.capacity_uah, gauge.sigma_uah)
    if command == CYCLE_COUNT:
        return min(gauge.cycles, _LARGEST_WORD)
    # A word holds 65 Ah. IPScale, the power of ten by which hosts multiply capacities, covers more.
    ip_scale = 0
    step_uah = 1000
    while gauge.rated_uah // step_uah > _LARGEST_RATED_STEPS:
        ip_scale += 1
        step_uah *= 10
    if command == SPECIFICATION_INFO:
        return ip_scale << _IP_SCALE_SHIFT | _VERSION_1_1_WITH_PEC
    if command != FULL_CHARGE_CAPACITY and command != DESIGN_CAPACITY:
        return None
    capacity_uah = gauge.capacity_uah
    if capacity_uah is None or command == DESIGN_CAPACITY:
        capacity_uah = gauge.rated_uah  # MaxError is 100 % for as long as this stands in
    return min((capacity_uah + step_uah // 2) // step_uah, _LARGEST_WORD)


def fill_reply(reply: bytearray, gauge: "Gauge | Pack", command: int) -> bool:
    """Put the word in `reply`, low byte first, with the packet error code if there is a third byte."""
    value = word(gauge, command)
    if value is None:
        return False
    reply[0] = value & 0xFF
    reply[1] = value >> 8
    if len(reply) > 2:
        crc = crc8(crc8(crc8(0, _WRITE_ADDRESS), command), _READ_ADDRESS)
        reply[2] = crc8(crc8(crc, reply[0]), reply[1])
    return True


def _max_error_percent(capacity_uah: int | None, sigma_uah: int | None) -> int:
    if capacity_uah is None or sigma_uah is None or sigma_uah >= capacity_uah:
        return _UNKNOWN_ERROR_PERCENT
    while capacity_uah > _LARGEST_UNSCALED_UAH:
        capacity_uah >>= 1
        sigma_uah >>= 1
    rounded_up = -(-100 * _ERROR_SIGMAS * sigma_uah // capacity_uah)
    return min(rounded_up, _UNKNOWN_ERROR_PERCENT)
