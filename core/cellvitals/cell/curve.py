"""A voltage curve: the voltage at rest, from full (depth 0) to wholly empty (depth WHOLE).

A fit looks a curve up a thousand times, so it is held in units small enough for a plain `*`.
The knots lie a 32nd apart, and a 64th apart at both ends, where a curve bends most.
"""

from array import array

from ..records import shorts
from ..units import TICK_SHIFT

DEPTH_SHIFT = 14
WHOLE = 1 << DEPTH_SHIFT
COARSER = 6  # a `fixed` number, shifted right by this, is in the units of depth
KNOTS = 36
_NARROW_SHIFT = DEPTH_SHIFT - 6
_NARROW = 1 << _NARROW_SHIFT
_WIDE_FROM = 2  # in narrow steps
_WIDE_TO = 60
_LAST_WIDE_KNOT = _WIDE_FROM + (_WIDE_TO - _WIDE_FROM) // 2
_ABOVE_FULL = 1200000 >> TICK_SHIFT  # every layered oxide rises about 1.2 V for a whole capacity more
_BELOW_EMPTY = 14  # ticks for each step of depth: 30 V for a whole capacity


def knot_depth(knot: int) -> int:
    if knot <= _WIDE_FROM:
        return knot * _NARROW
    if knot <= _LAST_WIDE_KNOT:
        return (2 * knot - _WIDE_FROM) * _NARROW
    return (knot + _WIDE_TO - _LAST_WIDE_KNOT) * _NARROW


def blank_curve() -> "array[int]":
    return shorts(KNOTS)


def ticks_at(curve: "array[int]", depth: int) -> int:
    step = depth >> _NARROW_SHIFT
    if _WIDE_FROM <= step < _WIDE_TO:
        knot = (step + _WIDE_FROM) >> 1
        high = curve[knot]
        return high + ((curve[knot + 1] - high) * (depth & 2 * _NARROW - 1) >> _NARROW_SHIFT + 1)
    if depth < 0:
        return curve[0] - (depth * _ABOVE_FULL >> DEPTH_SHIFT)
    if depth >= WHOLE:
        return curve[KNOTS - 1] - (depth - WHOLE) * _BELOW_EMPTY
    knot = step if step < _WIDE_FROM else step - _WIDE_TO + _LAST_WIDE_KNOT
    high = curve[knot]
    return high + ((curve[knot + 1] - high) * (depth & _NARROW - 1) >> _NARROW_SHIFT)


def depth_at(curve: "array[int]", ticks: int) -> int:
    """From 0 to WHOLE. The curve must fall."""
    if ticks >= curve[0]:
        return 0
    if ticks <= curve[KNOTS - 1]:
        return WHOLE
    knot = 0
    reach = 32
    while reach:
        if knot + reach < KNOTS and curve[knot + reach] > ticks:
            knot += reach
        reach >>= 1
    high = curve[knot]
    width = 2 * _NARROW if _WIDE_FROM <= knot < _LAST_WIDE_KNOT else _NARROW
    return knot_depth(knot) + (high - ticks) * width // (high - curve[knot + 1])


def make_falling(curve: "array[int]") -> None:
    for knot in range(KNOTS - 2, -1, -1):
        if curve[knot] <= curve[knot + 1]:
            curve[knot] = curve[knot + 1] + 1
