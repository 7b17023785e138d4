"""Reads the profile blob into a record with named fields."""

from ..units import MISSING
from .framing import VERSION_AT, get, identity, seal, sealed, sections
from .tags import (
    CHEMISTRY_WORDS,
    COUNTING_WORDS,
    FUSION_WORDS,
    LIMITS_WORDS,
    METHOD_WORDS,
    OCV_WORDS,
    PROFILE_END_AT,
    PROFILE_MAGIC,
    PROFILE_SECTIONS_AT,
    PROFILE_VERSION,
    RESISTANCE_WORDS,
    VERSION_1_SUMMARY,
)
from .words import Words


class ProfileError(ValueError):
    """The blob is not a profile that this release can use."""


class MethodEntry:
    def __init__(self, words: Words, end: int) -> None:
        self._start = words.at
        self._end = end
        self.name = words.text()
        self.group = words.read()  # the offsets of one group's methods go together
        self.settings = words.read_to(words.run_end())
        words.run_end()
        self.models_at = words.at

    def fingerprint(self, blob: bytes) -> int:
        """Changes with any of the method's settings or models."""
        return identity(sealed(blob[self._start : self._end]), self._end - self._start)


def method_entries(blob: bytes) -> "list[MethodEntry]":
    """Read again whenever they are wanted, as a running gauge has no room to keep them."""
    entries = []
    for tag, start, stop in sections(blob, PROFILE_SECTIONS_AT, get(blob, PROFILE_END_AT)):
        if tag == METHOD_WORDS:
            entries.append(MethodEntry(Words(blob, start), stop))
    return entries


def version_1_summary(blob: bytes) -> bytes:
    for tag, start, stop in sections(blob, PROFILE_SECTIONS_AT, get(blob, PROFILE_END_AT)):
        if tag == VERSION_1_SUMMARY:
            return bytes(blob[start:stop])
    return b""


class Profile:
    """Charge is in rated capacities and current in C. A section that is absent leaves these defaults."""

    def __init__(self, blob: bytes) -> None:
        self.rated_uah = self.full_uv = self.empty_uv = 0
        self.taper = self.discharge_rate = self.flat_ocv = self.chemistry = 0
        self.home_mc = MISSING
        self.ocv_at = 0  # where the table lies in the blob, if it has one
        self.new_volts_per_c = self.resistance_from_mc = self.resistance_to_mc = 0
        self.prior_capacity = self.prior_sigma = self.fade_per_cycle = 0
        self.fitted = False  # whether a method has models, and so needs no count to start from
        if len(blob) <= VERSION_AT or blob[:VERSION_AT] != PROFILE_MAGIC:
            raise ProfileError("not a cellvitals profile")
        if blob[VERSION_AT] > PROFILE_VERSION:
            raise ProfileError("profile is newer than this cellvitals")
        try:
            self._read(blob)
        except (ValueError, IndexError):
            self.rated_uah = 0
        if self.rated_uah <= 0 or self.prior_sigma <= 0:
            raise ProfileError("profile is corrupt")

    def _read(self, blob: bytes) -> None:
        if blob[VERSION_AT] == 1:
            from .version1_profile import upgraded_profile

            blob = upgraded_profile(blob)
        end = get(blob, PROFILE_END_AT)
        if not seal(blob, end):
            raise ValueError
        self.blob = blob
        self.identity = identity(blob, end)
        for tag, start, stop in sections(blob, PROFILE_SECTIONS_AT, end):
            self._read_section(tag, Words(blob, start), stop)

    def _read_section(self, tag: int, words: Words, end: int) -> None:
        """Words beyond those that this release knows are left unread, and so are unknown sections."""
        if tag == LIMITS_WORDS:
            self.rated_uah, self.full_uv, self.empty_uv = words.read_to(end)[:3]
        elif tag == COUNTING_WORDS:
            self.taper, self.discharge_rate, self.flat_ocv, self.home_mc = words.read_to(end)[:4]
        elif tag == OCV_WORDS and words.at < end:
            self.ocv_at = words.at
        elif tag == RESISTANCE_WORDS:
            self.new_volts_per_c, self.resistance_from_mc, self.resistance_to_mc = words.read_to(end)[:3]
        elif tag == FUSION_WORDS:
            self.prior_capacity, self.prior_sigma, self.fade_per_cycle = words.read_to(end)[:3]
        elif tag == METHOD_WORDS:
            self.fitted = not MethodEntry(words, end).name.startswith("own_") or self.fitted
        elif tag == CHEMISTRY_WORDS:
            self.chemistry = words.read_to(end)[0]
