"""Adler-32, in halves, so that no value outgrows a small int."""

from .compat import const

_MODULUS = const(65521)


def seal(data: "bytes | bytearray", end: int, write: bool = False) -> bool:
    """Whether data[end:end + 4] is the big-endian checksum of what precedes it; `write` makes it so."""
    low = 1
    high = 0
    for at in range(end):
        low = (low + data[at]) % _MODULUS
        high = (high + low) % _MODULUS
    for at in range(4):
        byte = (high if at < 2 else low) >> (0 if at & 1 else 8) & 255
        if write:
            data[end + at] = byte  # type: ignore[index]
        elif data[end + at] != byte:
            return False
    return True
