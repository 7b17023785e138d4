"""The profile blob, read in place so that a frozen profile costs no RAM. See docs/formats.md."""

from .checksum import seal
from .compat import const

VERSION = const(1)
_HEADER_BYTES = const(6)


class ProfileError(ValueError):
    """The blob is not a profile that this release can use."""


class Words:
    """A cursor in a blob."""

    def __init__(self, blob: bytes) -> None:
        self.blob = blob
        self.at = _HEADER_BYTES

    def read(self) -> int:
        """The next word: a signed mantissa of 12 bits, or 20 in a long word, and an even left shift."""
        blob = self.blob
        at = self.at
        low = blob[at]
        value = ((blob[at + 1] ^ 128) - 128) << 4 | low >> 4
        if low & 1:
            value = value << 8 | blob[at + 2]
        self.at = at + 2 + (low & 1)
        return value << (low & 14)

    def run_end(self) -> int:
        """Read the length of a run of words, and return where the run ends."""
        return self.read() + self.at


class Profile(Words):
    """A cell type's limits. Each part of the gauge then reads its own words, in the order it is built."""

    def __init__(self, blob: bytes) -> None:
        if len(blob) < _HEADER_BYTES or blob[:3] != b"CVP":
            raise ProfileError("not a cellvitals profile")
        if blob[3] > VERSION:
            raise ProfileError("profile is newer than this cellvitals")
        end = blob[4] | blob[5] << 8
        if len(blob) < end + 4 or not seal(blob, end):
            raise ProfileError("profile is corrupt")
        super().__init__(blob)
        self.identity = (blob[end] & 63) << 24 | blob[end + 1] << 16 | blob[end + 2] << 8 | blob[end + 3]
        self.rated_uah = self.read()
        self.full_uv = self.read()
        self.empty_uv = self.read()
