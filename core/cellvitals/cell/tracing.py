"""Traces a cell's own curve: the best family's at the cell's size, moved to pass through a leg's points."""

from ..units import MISSING
from .curve import (
    COARSER,
    DEPTH_SHIFT,
    KNOTS,
    WHOLE,
    blank_curve,
    depth_at,
    knot_depth,
    make_falling,
    ticks_at,
)
from .kind import Kind
from .learnt import Learnt
from .leg import Leg
from .scan import Scan, worn_depth

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_FLAT_TOP_KNOTS = 3  # LFP's top knee stays as the family has it
_KNOTS_A_SLICE = 6
_MOST_TICKS = 65535 - KNOTS
_SHARE_SHIFT = 8


class Tracer:
    """Aim the Scan at the family, call `begin`, and run `solver`."""

    def __init__(self, kind: Kind, leg: Leg, scan: Scan, learnt: Learnt) -> None:
        self._flat = kind.flat
        self._leg = leg
        self._scan = scan
        self._learnt = learnt
        self._draft = blank_curve()
        self._traced = blank_curve()  # the cell's own is in use until this is whole
        self._cell = self._size = self._top = self._knot = self._depth = self._miss = 0
        self.solver = self._solve()

    def begin(self, cell: int, capacity: int) -> None:
        self._cell = cell
        self._size = min((capacity >> COARSER << DEPTH_SHIFT) // self._scan.empty, 2 * WHOLE - 1)

    def _solve(self) -> "Iterator[bool]":
        while True:
            for knot in range(KNOTS):
                if not knot % _KNOTS_A_SLICE:
                    yield True
                self._draft_knot(knot)
            yield True
            self._place_top()
            for point in range(self._scan.first, self._leg.points):
                yield True
                self._pass_through(point)
            yield True
            self._trace_to(WHOLE, 0)
            yield True
            self._hand_over()
            yield False

    def _draft_knot(self, knot: int) -> None:
        scan = self._scan
        size = self._size
        depth = worn_depth(knot_depth(knot) * size >> DEPTH_SHIFT, size, scan.scale(size), self._flat)
        kept = self._flat and knot < _FLAT_TOP_KNOTS
        self._draft[knot] = max(0, scan.curve[knot] if kept else ticks_at(scan.curve, depth))

    def _place_top(self) -> None:
        make_falling(self._draft)
        below_full = self._leg.below_full[self._cell]
        self._top = below_full >> COARSER
        if below_full == MISSING:
            self._top = depth_at(self._draft, self._scan.rested[0]) * self._size >> DEPTH_SHIFT
        self._knot = self._depth = self._miss = 0

    def _pass_through(self, point: int) -> None:
        charge = max(0, self._top + self._leg.depths[point])
        depth = min((charge << DEPTH_SHIFT) // self._size, WHOLE - 1)
        miss = self._scan.rested[point] - ticks_at(self._draft, depth)
        if point == self._scan.first:
            self._miss = miss
        self._trace_to(depth, miss)

    def _trace_to(self, depth: int, miss: int) -> None:
        """The draft's miss runs straight from one point to the next."""
        width = max(1, depth - self._depth)
        for knot in range(self._knot, KNOTS):
            into = knot_depth(knot) - self._depth
            if into > depth - self._depth:
                break
            share = (into << _SHARE_SHIFT) // width
            moved = self._miss + ((miss - self._miss) * share >> _SHARE_SHIFT)
            if self._flat and knot < _FLAT_TOP_KNOTS:
                moved = 0
            self._traced[knot] = max(0, min(self._draft[knot] + moved, _MOST_TICKS))
            self._knot += 1
        self._depth = depth
        self._miss = miss

    def _hand_over(self) -> None:
        make_falling(self._traced)
        curve = self._learnt.curves[self._cell]
        for knot in range(KNOTS):
            curve[knot] = self._traced[knot]
        self._learnt.empty_depth[self._cell] = self._scan.empty
