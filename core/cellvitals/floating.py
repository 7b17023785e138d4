"""The float twin of `fixed`: the same units and limits, with the fraction of a step kept.

Sharing the scale lets every solver and every profile word serve both arithmetics unchanged.
Floats are heap objects on most boards, so this one promises only that the heap does not grow.
"""

import math
from array import array

from .fixed import LIMIT, ONE


def numbers(count: int) -> "array[float]":
    """Zeroed storage for `count` numbers, in a board's single precision."""
    return array("f", bytes(4 * count))


def _saturate(x: float) -> float:
    return max(-LIMIT, min(LIMIT, x))


def mul(a: float, b: float) -> float:
    return _saturate(a / ONE * b)


def div(a: float, b: float) -> float:
    return _saturate(a / b * ONE) if b else LIMIT if a >= 0 else -LIMIT


def ln(x: float) -> float:
    return math.log(max(x, 1) / ONE) * ONE


def exp(x: float) -> float:
    return _saturate(math.exp(min(x / ONE, 6)) * ONE)


def sqrt(x: float) -> float:
    return math.sqrt(max(x, 0) / ONE) * ONE


def dot(a: "array[float]", b: "array[float]", count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[k] / ONE * b[k]
    return _saturate(total)
