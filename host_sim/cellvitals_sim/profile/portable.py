"""A profile, with what a board needs of it."""

from .blob import pack
from .modules import needed
from .schema import ProfileFields


class Profile(ProfileFields):
    def to_bytes(self) -> bytes:
        """The blob that `cellvitals.Gauge` takes."""
        return pack(self)

    def core_modules(self) -> list[str]:
        """The core's files that a board needs for this profile, relative to the folder above it."""
        return needed(list(self.enabled()))
