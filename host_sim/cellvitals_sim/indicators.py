"""The three central methods' indicators, as a replay collects them."""

from collections.abc import Sequence
from typing import NamedTuple

from cellvitals import sources
from cellvitals.indicators import PLACES
from cellvitals.ledger import DECAY_ROW, DIAGNOSIS_ROW, RELAXATION_ROW, ROW_LENGTH, TIME

from .driver import INDICATORS

_METHODS = {
    sources.CV_DIAGNOSIS: ("cv_diagnosis", DIAGNOSIS_ROW),
    sources.CV_DECAY: ("cv_decay", DECAY_ROW),
    sources.RELAXATION: ("relaxation", RELAXATION_ROW),
}
# A fit is collected as it is made, so its age is left out.
_NAMES = {
    source: [
        name for name in INDICATORS if PLACES[name] // ROW_LENGTH == row and PLACES[name] % ROW_LENGTH != TIME
    ]
    for source, row in _METHODS.values()
}
COLUMNS = [name for names in _NAMES.values() for name in names]


class Fit(NamedTuple):
    """`cell` counts from 0, and is None for a method that read a whole series string."""

    time_s: float
    source: str
    cell: int | None
    values: tuple[int | None, ...]

    def named(self) -> dict[str, int | None]:
        return dict(zip(_NAMES[self.source], self.values, strict=True))


def fit_of(time_s: float, number: int, cell: int, values: Sequence[int | None]) -> Fit:
    """`number` is the source's, and `values` has an entry for each of INDICATORS."""
    source, row = _METHODS[number]
    own = tuple(values[INDICATORS.index(name)] for name in _NAMES[source])
    return Fit(time_s, source, cell if row == RELAXATION_ROW else None, own)
