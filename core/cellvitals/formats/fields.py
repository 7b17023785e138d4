"""Copies a section that `layout` declares between its owners and a record."""

from array import array

from ..fixed import ONE, div, mul
from .framing import VALUE_BYTES, get, put
from .layout import PLAIN, RATED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .framing import Buffer
    from .record import Likeness


class FieldSection:
    def __init__(self, tag: int, owners: "Any", needs: int, fields: "Sequence[tuple[str, int]]") -> None:
        self.tag = tag
        self.needs = needs
        self._owners = owners if isinstance(owners, list) else [owners]
        self._fields = fields
        self.length = 0
        for name, _ in fields:
            held = getattr(self._owners[0], name)
            self.length += VALUE_BYTES * len(self._owners) * (len(held) if isinstance(held, array) else 1)

    def save(self, record: bytearray, at: int) -> None:
        for name, _ in self._fields:
            for owner in self._owners:
                held = getattr(owner, name)
                if isinstance(held, array):
                    for value in held:
                        at = put(record, at, int(value))
                else:
                    at = put(record, at, int(held))

    def load(self, data: "Buffer", at: int, end: int, likeness: "Likeness") -> None:
        """An older record ends before the fields that have been added since."""
        for name, scaling in self._fields:
            for owner in self._owners:
                held = getattr(owner, name)
                count = len(held) if isinstance(held, array) else 1
                if at + VALUE_BYTES * count > end:
                    return
                for index in range(count):
                    value = get(data, at)
                    at += VALUE_BYTES
                    if scaling != PLAIN and likeness.ratio != ONE:
                        value = mul(value, likeness.ratio) if scaling == RATED else div(value, likeness.ratio)
                    if isinstance(held, array):
                        held[index] = value
                    else:
                        setattr(owner, name, value)
