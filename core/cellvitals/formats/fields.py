"""Copies a section that `layout` declares between its owners and a record."""

from array import array

from ..fixed import ONE, div, ln, mul
from ..units import MISSING
from .framing import SHORT_BYTES, VALUE_BYTES, Pen, get, get_short
from .layout import LOGARITHM, PLAIN, RATED, SHORT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .framing import Buffer
    from .record import Likeness


def _arrays(held: "Any") -> "Sequence[array[int]]":
    """Empty for a single value."""
    return held if isinstance(held, list) else [held] if isinstance(held, array) else ()


def _rescaled(value: int, scaling: int, ratio: int) -> int:
    if ratio == ONE or scaling in (PLAIN, SHORT):
        return value
    if scaling == LOGARITHM:
        return value if value == MISSING else value - ln(ratio)
    return mul(value, ratio) if scaling == RATED else div(value, ratio)


def _write_array(pen: Pen, values: "array[int]", scaling: int) -> None:
    for value in values:
        pen.write(int(value), SHORT_BYTES if scaling == SHORT else VALUE_BYTES)


class FieldSection:
    def __init__(self, tag: int, owners: "Any", needs: int, fields: "Sequence[tuple[str, int]]") -> None:
        self.tag = tag
        self.needs = needs
        self._owners = owners if isinstance(owners, list) else [owners]
        self._fields = fields
        self.length = len(self._owners) * sum([self._bytes_of(name, scaling) for name, scaling in fields])

    def _bytes_of(self, name: str, scaling: int) -> int:
        count = sum([len(each) for each in _arrays(getattr(self._owners[0], name))]) or 1
        return count * (SHORT_BYTES if scaling == SHORT else VALUE_BYTES)

    def save(self, pen: Pen) -> None:
        for name, scaling in self._fields:
            for owner in self._owners:
                held = getattr(owner, name)
                if isinstance(held, list):
                    for values in held:
                        _write_array(pen, values, scaling)
                elif isinstance(held, array):
                    _write_array(pen, held, scaling)
                else:
                    pen.write(int(held), VALUE_BYTES)

    def load(self, data: "Buffer", at: int, end: int, likeness: "Likeness") -> None:
        """An older record ends before the fields that have been added since."""
        for name, scaling in self._fields:
            for owner in self._owners:
                if at + self._bytes_of(name, scaling) > end:
                    return
                arrays = _arrays(getattr(owner, name))
                if not arrays:
                    setattr(owner, name, _rescaled(get(data, at), scaling, likeness.ratio))
                    at += VALUE_BYTES
                for values in arrays:
                    for index in range(len(values)):
                        value = get_short(data, at) if scaling == SHORT else get(data, at)
                        values[index] = _rescaled(value, scaling, likeness.ratio)
                        at += SHORT_BYTES if scaling == SHORT else VALUE_BYTES
