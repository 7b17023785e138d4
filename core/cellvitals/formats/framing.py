"""What the blob and the saved state share: little-endian values, tagged sections and a checksum."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    Buffer = bytes | bytearray

VERSION_AT = 3  # after three letters
VALUE_BYTES = 4
SHORT_BYTES = 2
CHECKSUM_BYTES = 4
_TAG_BITS = 8  # a section begins with one value: its length, over its tag
_MODULUS = 65521


def put(data: bytearray, at: int, value: int) -> int:
    """Write a signed value, and return where the next goes."""
    for byte in range(VALUE_BYTES):
        data[at + byte] = value >> 8 * byte & 255
    return at + VALUE_BYTES


def get(data: "Buffer", at: int) -> int:
    return ((data[at + 3] ^ 128) - 128) << 24 | data[at + 2] << 16 | data[at + 1] << 8 | data[at]


def get_short(data: "Buffer", at: int) -> int:
    return data[at + 1] << 8 | data[at]


def put_heading(data: bytearray, at: int, tag: int, length: int) -> int:
    return put(data, at, length << _TAG_BITS | tag)


class Pen:
    """Writes values over those in a record, and notices when one differs."""

    def __init__(self, record: bytearray) -> None:
        self._record = record
        self.at = 0
        self.changed = False

    def write(self, value: int, size: int) -> None:
        record = self._record
        for at in range(self.at, self.at + size):
            if record[at] != value & 255:
                record[at] = value & 255
                self.changed = True
            value >>= 8
        self.at += size


def section(tag: int, content: "Buffer") -> bytes:
    heading = bytearray(VALUE_BYTES)
    put_heading(heading, 0, tag, len(content))
    return bytes(heading) + bytes(content)


def sections(data: "Buffer", at: int, end: int) -> "Iterator[tuple[int, int, int]]":
    """Each section's tag, and where its content starts and ends. ValueError if they do not fill the span."""
    while at < end:
        start = at + VALUE_BYTES
        length = get(data, at) >> _TAG_BITS
        if not 0 <= length <= end - start:
            raise ValueError
        yield data[at], start, start + length
        at = start + length


def seal(data: "Buffer", end: int, write: bool = False) -> bool:
    """Whether the Adler-32 of all before `end` follows it, big-endian; `write` makes it so.

    It is kept in halves, so that no value outgrows a small int.
    """
    if not 0 <= end <= len(data) - CHECKSUM_BYTES:
        return False
    low = 1
    high = 0
    for at in range(end):
        low = (low + data[at]) % _MODULUS
        high = (high + low) % _MODULUS
    for at in range(CHECKSUM_BYTES):
        byte = (high if at < 2 else low) >> (0 if at & 1 else 8) & 255
        if write:
            data[end + at] = byte  # type: ignore[index]
        elif data[end + at] != byte:
            return False
    return True


def sealed(content: "Buffer") -> bytearray:
    data = bytearray(bytes(content) + bytes(CHECKSUM_BYTES))
    seal(data, len(content), True)
    return data


def identity(data: "Buffer", end: int) -> int:
    """The low 30 bits of the checksum at `end`."""
    return (data[end] & 63) << 24 | data[end + 1] << 16 | data[end + 2] << 8 | data[end + 3]
