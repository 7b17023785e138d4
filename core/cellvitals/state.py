"""A gauge's saved state, as one versioned and checksummed record. See docs/formats.md."""

from .formats.fields import FieldSection
from .formats.filters import FilterSection
from .formats.framing import CHECKSUM_BYTES, VALUE_BYTES, VERSION_AT, Pen, get, put, put_heading, sections
from .formats.layout import SECTIONS
from .formats.profile import method_entries
from .formats.record import (
    CELLS_AT,
    SAME_PROFILE,
    SECTIONS_AT,
    SEQUENCE_AT,
    STATE_VERSION,
    Likeness,
    basis_of,
    blank_record,
    close_record,
    sections_end,
)
from .formats.tags import BASIS
from .gauge import Gauge

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .formats.framing import Buffer

VERSION = STATE_VERSION


class StateError(ValueError):
    """The record is damaged, or from a later release."""


def sequence_of(data: "Buffer") -> "int | None":
    """The record's sequence number, or None if it is damaged. Bytes after the record are ignored."""
    return get(data, SEQUENCE_AT) if sections_end(data) else None


def length_of(data: "Buffer") -> int:
    """Where an intact record ends."""
    return sections_end(data) + CHECKSUM_BYTES


class StateCodec:
    """`record` is made once; `encode` fills it without allocating."""

    def __init__(self, gauge: Gauge) -> None:
        self._parts = parts = gauge._parts
        profile = parts.profile
        self._fingerprints = {
            method.source: entry.fingerprint(profile.blob)
            for method, entry in zip(parts.methods, method_entries(profile.blob))
        }
        self._sections: list[Any] = [
            FilterSection(parts.fusion.entries, self._fingerprints, parts.fusion.beliefs)
        ]
        for tag, path, needs, fields in SECTIONS:
            owners = parts.named(path)
            if owners:
                self._sections.append(FieldSection(tag, owners, needs, fields))
        basis = basis_of(profile)
        length = VALUE_BYTES * (1 + len(basis)) + sum(VALUE_BYTES + each.length for each in self._sections)
        self.record = blank_record(length, parts.block.cells)
        self._first_at = put_heading(self.record, SECTIONS_AT, BASIS, VALUE_BYTES * len(basis))
        for value in basis:
            self._first_at = put(self.record, self._first_at, value)
        self._pen = Pen(self.record)

    def capture(self) -> bool:
        """Bring the record's sections up to date, and return whether any byte of them changed."""
        self._parts.sampler.settle()
        pen = self._pen
        pen.at = self._first_at
        pen.changed = False
        for each in self._sections:
            pen.at = put_heading(self.record, pen.at, each.tag, each.length)
            each.save(pen)
        return pen.changed

    def seal(self, sequence: int) -> None:
        close_record(self.record, sequence)

    def encode(self, sequence: int) -> None:
        self.capture()
        self.seal(sequence)

    def restore(self, data: "Buffer") -> bool:
        """Load a record into a new gauge. False if it was another profile's, so only part of it holds."""
        end = sections_end(data)
        if end and data[VERSION_AT] > STATE_VERSION:
            raise StateError("saved state is newer than this cellvitals")
        try:
            if end and data[VERSION_AT] == 1:
                from .formats.version1_state import upgraded_state

                data = upgraded_state(data, end, self._parts.profile, self._fingerprints)
                end = sections_end(data)
            if end:
                return self._load(data, end)
        except (ValueError, KeyError):
            pass
        raise StateError("saved state is damaged")

    def _load(self, data: "Buffer", end: int) -> bool:
        parts = self._parts
        parts.sampler.settle()
        spans = {tag: (start, stop) for tag, start, stop in sections(data, SECTIONS_AT, end)}
        start, stop = spans[BASIS]
        basis = [get(data, at) for at in range(start, stop, VALUE_BYTES)]
        likeness = Likeness(basis, get(data, CELLS_AT) == parts.block.cells, parts.profile)
        for each in self._sections:
            if each.tag in spans and each.needs <= likeness.level:
                start, stop = spans[each.tag]
                each.load(data, start, stop, likeness)
        parts.fusion.rank()
        for cell in range(parts.block.cells):  # the cell model needs its capacity before anyone asks for it
            parts.figures.state_of(cell)
        return likeness.level == SAME_PROFILE
