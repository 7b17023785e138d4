"""Turns a version 1 record into version 2, by the two specifications alone.

Version 1 is a row of values with no names, so it can be read whole only beside the profile that
laid it out. A blob that version 1 could have held carries a summary for that.
"""

from ..fixed import ONE
from ..sources import (
    CAPACITY_ENTRY,
    CV_DECAY,
    CV_DIAGNOSIS,
    CV_EARLY,
    ENTRIES_A_SOURCE,
    OWN_DECAY,
    OWN_INCREMENTAL,
    TREND_ENTRY,
)
from .framing import SHORT_BYTES, VALUE_BYTES, Pen, get, put, section
from .profile import Profile, version_1_summary
from .record import CELLS_AT, SECTIONS_AT, SEQUENCE_AT, basis_of, blank_record, close_record
from .tags import (
    BASIS,
    BELIEFS,
    BLOCK,
    CELLS,
    COUNTER,
    CURVE,
    FILTERS,
    HOME,
    MARKS,
    OWN_BINS,
    OWN_TAIL,
    SAMPLER,
    STEP,
    TOTALS,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .framing import Buffer

    Sections = dict[int, bytes]

_IDENTITY_AT = 10
_VALUES_AT = 18
_CV_SOURCES = (CV_DIAGNOSIS, CV_EARLY, CV_DECAY, OWN_DECAY)
_BELIEF_VALUES = 6
_MARKS_A_CELL = 3
_CV_SLOTS = 19
_WHOLE_SHARE = 1 << 15
_TALLIES_A_RATING = 16
_STRANGE_VARIANCE = ONE * 9 // 4  # 15 points, squared, in tenths of the rating


class _Values:
    """A cursor that hands values on as they are stored."""

    def __init__(self, data: "Buffer", end: int) -> None:
        self._data = data
        self._at = _VALUES_AT
        self._end = end

    def take(self, count: int = 1) -> bytes:
        start = self._at
        self._at += VALUE_BYTES * count
        if not start <= self._at <= self._end:
            raise ValueError
        return bytes(self._data[start : self._at])

    def integers(self, count: int) -> "list[int]":
        return [get(self.take(), 0) for _ in range(count)]


def _packed(values: "list[int]") -> bytes:
    data = bytearray(VALUE_BYTES * len(values))
    for index, value in enumerate(values):
        put(data, VALUE_BYTES * index, value)
    return bytes(data)


def _sensing(values: _Values, cells: int) -> "Sections":
    last_uv = values.take(cells)
    counts_and_total = values.take(2)
    offset_and_run = values.take(3)
    due_ms = values.take()
    phase = values.take(2)
    sums = values.take(3 + cells + 1)
    return {BLOCK: last_uv + offset_and_run + phase, SAMPLER: counts_and_total + due_ms + sums}


def _fusion(values: _Values, cells: int, sources: "list[int]", fingerprints: "dict[int, int]") -> "Sections":
    size = 2 + len(sources)
    names = [size, CAPACITY_ENTRY, 0, TREND_ENTRY, 0]
    for source in sources:
        names += [source * ENTRIES_A_SOURCE, fingerprints.get(source, 0)]
    filters = [_packed(names)]
    beliefs = []
    for _ in range(cells):
        beliefs.append([values.take() for _ in range(_BELIEF_VALUES)])
        means = [values.take() for _ in range(size)]
        for row in range(size):
            values.take(row)  # below the diagonal
            filters.append(means[row] + values.take(size - row))
    by_field = [belief[field] for field in range(_BELIEF_VALUES) for belief in beliefs]
    return {BELIEFS: b"".join(by_field), FILTERS: b"".join(filters)}


def _as_shorts(values: "list[int]") -> bytes:
    data = bytearray(SHORT_BYTES * len(values))
    pen = Pen(data)
    for value in values:
        pen.write(value, SHORT_BYTES)
    return bytes(data)


def _own_bins(values: _Values, cells: int, bins: int) -> bytes:
    latest = values.integers(bins * cells)
    conditions = values.take(2)
    known = values.integers(bins * cells)
    top = values.take(cells)
    rows = values.integers(3 * cells)
    facts = [rows[3 * cell + field] for field in range(3) for cell in range(cells)]
    return _as_shorts(latest + known) + _packed(facts) + top + conditions


def _own_tail(values: _Values) -> bytes:
    """Version 1 kept currents, and not their shares of the CC current."""
    latest = values.integers(_CV_SLOTS)
    known = values.integers(_CV_SLOTS)
    facts = values.integers(5)
    shares = [
        min(mean * _WHOLE_SHARE // max(1, current), _WHOLE_SHARE)
        for means, current in ((latest, facts[3]), (known, facts[1]))
        for mean in means
    ]
    return _as_shorts(shares) + _packed(facts)


def _cell_and_methods(values: _Values, cells: int, sources: "list[int]", bins: int) -> "Sections":
    found = {MARKS: values.take(3 * _MARKS_A_CELL * cells + 2)}
    found[HOME] = values.take()
    found[COUNTER] = values.take(2)
    found[CELLS] = values.take(cells)
    step_uses = values.take()
    found[STEP] = values.take(1 + cells)
    for source in sources:
        if source in _CV_SOURCES and CURVE not in found:
            found[CURVE] = values.take() + step_uses
        if source == OWN_DECAY:
            found[OWN_TAIL] = _own_tail(values)
        if source == OWN_INCREMENTAL:
            found[OWN_BINS] = _own_bins(values, cells, bins)
    return found


def _whole(values: _Values, cells: int, profile: Profile, fingerprints: "dict[int, int]") -> "Sections":
    summary = version_1_summary(profile.blob)
    sources = [summary[at] for at in range(VALUE_BYTES, len(summary), 2)]
    bins = sum(summary[at + 1] for at in range(VALUE_BYTES, len(summary), 2))
    found = {BASIS: _packed(basis_of(profile))}
    found.update(_sensing(values, cells))
    found.update(_fusion(values, cells, sources, fingerprints))
    found.update(_cell_and_methods(values, cells, sources, bins))
    return found


def _rating_uah(totals: bytes) -> int:
    """Each tally added a sixteenth of the rating to the throughput. 0 if they show no one rating."""
    tallies, _, whole_ah, uah = (get(totals, VALUE_BYTES * index) for index in range(4))
    uah += whole_ah * 1000000
    return uah // tallies * _TALLIES_A_RATING if tallies > 0 and not uah % tallies else 0


def _salvaged(values: _Values, cells: int, profile: Profile, totals: bytes) -> "Sections":
    """Under another profile the old limits and layout are unknown, but a single cell's capacity can be found.

    It is kept with a sigma wide enough for other limits.
    """
    rated_uah = _rating_uah(totals)
    if not rated_uah:
        return {BASIS: _packed([-1, profile.rated_uah, 0, 0])}
    found = {BASIS: _packed([-1, rated_uah, profile.full_uv, profile.empty_uv])}
    if cells == 1:
        _sensing(values, cells)
        values.take(_BELIEF_VALUES)
        capacity = values.take()
        if get(capacity, 0):
            found[BELIEFS] = _packed([0, 0, 0, 1])  # one reading so far
            found[FILTERS] = _packed([1, CAPACITY_ENTRY, 0]) + capacity + _packed([_STRANGE_VARIANCE])
    return found


def upgraded_state(data: "Buffer", end: int, profile: Profile, fingerprints: "dict[int, int]") -> bytearray:
    """`end` is where the record's checksum lies. ValueError if it is too short for its layout."""
    cells = get(data, CELLS_AT)
    values = _Values(data, end)
    totals = values.take(5)
    summary = version_1_summary(profile.blob)
    if summary and get(summary, 0) == get(data, _IDENTITY_AT):
        found = _whole(values, cells, profile, fingerprints)
    else:
        found = _salvaged(values, cells, profile, totals)
    body = section(TOTALS, totals) + b"".join([section(tag, found[tag]) for tag in found])
    record = blank_record(len(body), cells)
    record[SECTIONS_AT : SECTIONS_AT + len(body)] = body
    close_record(record, get(data, SEQUENCE_AT))
    return record
