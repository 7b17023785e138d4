"""Marks: moments at which a cell's state of charge was known, and the charge that has flowed since.

Each mark carries a doubt, in rated capacities, that grows with time and throughput.
"""

from array import array

from ..fixed import ONE, div
from ..units import MISSING, UNKNOWN

# The kinds of mark.
AT_LIMIT = 0  # full or empty
RESTED = 1  # the oldest rest that is still of use
LATEST = 2  # of either
_KINDS = 3
_REBASE = 32 * ONE
_SHORTEST_SPAN = ONE * 4 // 10


class Marks:
    """A mark stores the running totals of charge and doubt, so a block updates no mark."""

    def __init__(self, cells: int) -> None:
        self.soc = array("i", [UNKNOWN] * (cells * _KINDS))
        self.charge_at = array("i", self.soc)
        self.doubt_at = array("i", self.soc)
        self.charge = self.doubt = 0
        self.capacity = 0  # of the latest `count`

    def advance(self, charge: int, doubt: int) -> None:
        self.charge += charge
        self.doubt += doubt
        if not -_REBASE < self.charge < _REBASE or self.doubt > _REBASE:
            for mark in range(len(self.soc)):
                self.charge_at[mark] = max(-_REBASE, min(_REBASE, self.charge_at[mark] - self.charge))
                self.doubt_at[mark] = max(-_REBASE, self.doubt_at[mark] - self.doubt)
            self.charge = self.doubt = 0

    def set(self, cell: int, kind: int, soc: int, doubt: int) -> None:
        mark = cell * _KINDS + kind
        self.soc[mark] = soc
        self.charge_at[mark] = self.charge
        self.doubt_at[mark] = self.doubt - doubt

    def keep_full(self, cell: int, wanted: bool) -> None:
        """Drop the rested mark, or put the one at full in its place, to be counted from again."""
        limit = cell * _KINDS + AT_LIMIT
        rested = cell * _KINDS + RESTED
        self.soc[rested] = ONE if wanted and self.soc[limit] == ONE else UNKNOWN
        self.charge_at[rested] = self.charge_at[limit]
        self.doubt_at[rested] = self.doubt_at[limit]

    def shake(self, cell: int, doubt: int) -> None:
        """Add doubt to all of a cell's marks; a whole capacity of it drops them."""
        for mark in range(cell * _KINDS, (cell + 1) * _KINDS):
            self.doubt_at[mark] = max(-_REBASE, self.doubt_at[mark] - doubt)
            if doubt >= ONE:
                self.soc[mark] = UNKNOWN

    def level(self, cell: int, kind: int) -> int:
        """The state of charge at the mark, or UNKNOWN if there is none."""
        return self.soc[cell * _KINDS + kind]

    def since(self, cell: int, kind: int) -> int:
        return self.charge - self.charge_at[cell * _KINDS + kind]

    def held(self, cell: int) -> int:
        """The charge in the cell, or MISSING."""
        mark = cell * _KINDS + LATEST
        return MISSING if self.soc[mark] < 0 else self.soc[mark] + self.charge - self.charge_at[mark]

    def doubt_of(self, cell: int, kind: int) -> int:
        return self.doubt - self.doubt_at[cell * _KINDS + kind]

    def count(self, cell: int, kind: int, soc: int, doubt: int) -> int:
        """Count from the mark to `soc` now. Return the sigma, or 0 if they lie too close together."""
        span = soc - self.level(cell, kind)
        if self.level(cell, kind) < 0 or abs(span) < _SHORTEST_SPAN:
            return 0
        self.capacity = div(self.since(cell, kind), span)
        return max(1, div(self.doubt_of(cell, kind) + doubt, abs(span)))
