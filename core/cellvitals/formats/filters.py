"""The section FILTERS: each cell's means and covariance, by their entries' names and never by position."""

from ..fixed import ONE, mul
from ..sources import CAPACITY_ENTRY, ENTRIES_A_SOURCE
from .framing import VALUE_BYTES, Pen, get
from .record import SAME_LIMITS
from .tags import FILTERS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .framing import Buffer
    from .record import Likeness


def _filter_values(size: int) -> int:
    return size + size * (size + 1) // 2


class FilterSection:
    """`fingerprints` maps a source to that of its models: what was learnt of others says nothing of them."""

    tag = FILTERS
    needs = SAME_LIMITS

    def __init__(self, entries: "list[int]", fingerprints: "dict[int, int]", beliefs: "list[Any]") -> None:
        self._names = [(entry, fingerprints.get(entry // ENTRIES_A_SOURCE, 0)) for entry in entries]
        self._beliefs = beliefs
        self.length = VALUE_BYTES * (1 + 2 * len(entries) + len(beliefs) * _filter_values(len(entries)))

    def save(self, pen: Pen) -> None:
        size = len(self._names)
        pen.write(size, VALUE_BYTES)
        for entry, fingerprint in self._names:
            pen.write(entry, VALUE_BYTES)
            pen.write(fingerprint, VALUE_BYTES)
        for belief in self._beliefs:
            for row in range(size):
                pen.write(int(belief.means[row]), VALUE_BYTES)
                for column in range(row, size):
                    pen.write(int(belief.covariance[belief.at(row, column)]), VALUE_BYTES)

    def load(self, data: "Buffer", at: int, end: int, likeness: "Likeness") -> None:
        """Leaving an entry out changes nothing that the filter holds of the others."""
        count = get(data, at)
        filters_at = at + VALUE_BYTES * (1 + 2 * count)
        filter_bytes = VALUE_BYTES * _filter_values(count)
        if count < 0 or filters_at + len(self._beliefs) * filter_bytes > end:
            raise ValueError
        places = []
        for name_at in range(at + VALUE_BYTES, filters_at, 2 * VALUE_BYTES):
            name = (get(data, name_at), get(data, name_at + VALUE_BYTES))
            # Models answer in rated capacities, so with another rating their offsets are other too.
            holds = name in self._names and (likeness.ratio == ONE or name[0] < ENTRIES_A_SOURCE)
            places.append(self._names.index(name) if holds else -1)
        for cell, belief in enumerate(self._beliefs):
            self._load_cell(belief, data, filters_at + cell * filter_bytes, places)
            self._fit(belief, places, likeness.ratio)

    def _load_cell(self, belief: "Any", data: "Buffer", at: int, places: "list[int]") -> None:
        for index, row in enumerate(places):
            if row >= 0:
                belief.means[row] = get(data, at)
            at += VALUE_BYTES
            for column in places[index:]:
                if min(row, column) >= 0:
                    belief.covariance[belief.at(row, column)] = get(data, at)
                at += VALUE_BYTES

    def _fit(self, belief: "Any", places: "list[int]", ratio: int) -> None:
        """Start each entry that the record lacked at one sigma of doubt, and keep the capacity in Ah."""
        size = len(self._names)
        capacity = self._names.index((CAPACITY_ENTRY, 0))
        if not belief.means[capacity]:
            return
        for place in range(size):
            if place not in places:
                belief.covariance[belief.at(place, place)] = ONE
        if ratio != ONE:
            belief.means[capacity] = mul(int(belief.means[capacity]), ratio)
            for place in list(range(size)) + [capacity]:  # its own variance takes the ratio twice
                at = belief.at(place, capacity)
                belief.covariance[at] = mul(int(belief.covariance[at]), ratio)
