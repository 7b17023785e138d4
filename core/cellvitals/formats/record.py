"""The envelope of a saved state, and what says whether its sections still hold.

Its head has a checksum of its own, where version 1 looks for one. So every release can tell a later
one's record from a damaged one, and leaves it alone.
"""

from ..fixed import ONE, div
from .framing import CHECKSUM_BYTES, VERSION_AT, get, get_short, put, seal
from .profile import Profile

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .framing import Buffer

STATE_VERSION = 2
SEQUENCE_AT = 6
CELLS_AT = 14
SECTIONS_AT = 22
_MAGIC = b"CVS"
_HEAD_LENGTH_AT = 4
_END_AT = 10
_HEAD_BYTES = 18

# How alike the gauge that saved a record and the one that loads it are. Each includes those before it.
ANY_GAUGE = 0
SAME_CELLS = 1  # as many, with a rating no more than twice or half what it was
SAME_LIMITS = 2  # of voltage
SAME_PROFILE = 3


def sections_end(data: "Buffer") -> int:
    """Where the record's last checksum lies, or 0 if it is damaged."""
    if len(data) < SECTIONS_AT or data[:VERSION_AT] != _MAGIC:
        return 0
    end = get(data, _END_AT)
    if data[VERSION_AT] > 1 and end >= SECTIONS_AT and seal(data, end):
        return end
    # Version 1 is all head, and of a later version only the head can be judged.
    end = get_short(data, _HEAD_LENGTH_AT)
    return end if data[VERSION_AT] != STATE_VERSION and end >= _HEAD_BYTES and seal(data, end) else 0


def blank_record(section_bytes: int, cells: int) -> bytearray:
    record = bytearray(SECTIONS_AT + section_bytes + CHECKSUM_BYTES)
    record[:SEQUENCE_AT] = _MAGIC + bytes((STATE_VERSION, _HEAD_BYTES, 0))
    put(record, _END_AT, SECTIONS_AT + section_bytes)
    put(record, CELLS_AT, cells)
    return record


def close_record(record: bytearray, sequence: int) -> None:
    put(record, SEQUENCE_AT, sequence)
    seal(record, _HEAD_BYTES, True)
    seal(record, len(record) - CHECKSUM_BYTES, True)


def basis_of(profile: Profile) -> "list[int]":
    """The values of the section BASIS."""
    return [profile.identity, profile.rated_uah, profile.full_uv, profile.empty_uv]


class Likeness:
    """`level` is one of those above. `ratio` is the old rating over the new."""

    def __init__(self, basis: "list[int]", same_count: bool, profile: Profile) -> None:
        identity, rated_uah, full_uv, empty_uv = basis[:4]
        self.ratio = ONE if rated_uah == profile.rated_uah else div(rated_uah, profile.rated_uah)
        if not same_count or not ONE // 2 <= self.ratio <= 2 * ONE:
            self.level = ANY_GAUGE
        elif full_uv != profile.full_uv or empty_uv != profile.empty_uv:
            self.level = SAME_CELLS
        else:
            self.level = SAME_PROFILE if identity == profile.identity else SAME_LIMITS
