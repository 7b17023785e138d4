"""The three central methods' indicators, as a replay collects them."""

from collections.abc import Sequence
from typing import NamedTuple

from cellvitals import sources
from cellvitals.indicators import NAMES
from cellvitals.ledger import DECAY_ROW, DIAGNOSIS_ROW, ERROR, RELAXATION_ROW, ROW_LENGTH

_METHODS = {
    sources.CV_DIAGNOSIS: ("cv_diagnosis", DIAGNOSIS_ROW),
    sources.CV_DECAY: ("cv_decay", DECAY_ROW),
    sources.RELAXATION: ("relaxation", RELAXATION_ROW),
}
# A fit is collected as it is made, so its age is left out.
_PLACES = {
    source: [at for at in range(row * ROW_LENGTH + ERROR, (row + 1) * ROW_LENGTH) if NAMES[at]]
    for source, row in _METHODS.values()
}
COLUMNS = [NAMES[at] for places in _PLACES.values() for at in places]


class Fit(NamedTuple):
    """`cell` counts from 0, and is None for a method that read a whole series string."""

    time_s: float
    source: str
    cell: int | None
    values: tuple[int | None, ...]

    def named(self) -> dict[str, int | None]:
        return {NAMES[at]: value for at, value in zip(_PLACES[self.source], self.values, strict=True)}


def fit_of(time_s: float, number: int, cell: int, values: Sequence[int | None]) -> Fit:
    """`number` is the source's, and `values` has an entry for each of NAMES."""
    source, row = _METHODS[number]
    own = tuple(values[at] for at in _PLACES[source])
    return Fit(time_s, source, cell if row == RELAXATION_ROW else None, own)
