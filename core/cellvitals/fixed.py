"""Fixed-point arithmetic whose every intermediate fits a 31-bit small int.

A number is a count of steps of 2**-20, so ONE is 1048576. Arguments may be any int of magnitude
up to 2**30 - 2**15. Results saturate at +-LIMIT (just under 256), so four can be summed safely.
"""

from array import array

from .compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

ONE = const(1 << 20)
LIMIT = const((1 << 28) - 1)
_LN2 = const(726817)
_LN2_REST = const(127)  # what _LN2 leaves out, in 256ths of a step
_ROOT2 = const(1482910)


def numbers(count: int) -> "array[Any]":
    """Zeroed storage for `count` numbers."""
    return array("i", bytes(4 * count))


def mul(a: int, b: int) -> int:
    """a * b, within 1 step."""
    # Halves of 15 bits keep each partial product under 2**30.
    a_high = a >> 15
    b_high = b >> 15
    high = a_high * b_high
    a &= 32767
    b &= 32767
    low = ((a_high * b >> 2) + (a * b_high >> 2) + (a * b >> 17) + 5) >> 3
    if -190000 < high < 190000:  # nearly always: then the result is well within the limit
        return (high << 10) + low
    # Beyond 2**19 the high halves alone saturate the result; within it the sum cannot overflow.
    if -524288 < high < 524288:
        high = (high << 10) + low
        if -LIMIT < high < LIMIT:
            return high
    return LIMIT if high > 0 else -LIMIT


def div(a: int, b: int) -> int:
    """a / b, within 2 steps plus 2**-22 of the result. Division by zero saturates."""
    if b < 0:
        a = -a
        b = -b
    while b >= 1 << 23:  # leaves the remainder 7 bits to grow into
        a >>= 1
        b >>= 1
    if not b or not -256 <= a // b < 256:
        return LIMIT if a >= 0 else -LIMIT
    rest = a % b << 7
    a = (a // b << 7) + rest // b
    rest = rest % b << 7
    a = ((a << 7) + rest // b << 6) + ((rest % b << 6) + (b >> 1)) // b
    return a if -LIMIT < a < LIMIT else LIMIT if a > 0 else -LIMIT


def ln(x: int) -> int:
    """The natural logarithm, within 5 steps. Anything below one step counts as one step."""
    if x < 1:
        x = 1
    doublings = 0
    while x < _ROOT2 // 2:
        x <<= 1
        doublings -= 1
    while x >= _ROOT2:
        x = (x + 1) >> 1
        doublings += 1
    # ln x = s + s**3/12 + s**5/80 + ..., with s = 2(x - 1)/(x + 1) below 0.35.
    s = div(2 * (x - ONE), x + ONE)
    # The higher powers are small, so 15 bits of each factor are enough.
    square = (s >> 4) * (s >> 4) >> 12
    series = ONE // 12 + ((square >> 3) * (ONE // 80 + square // 448) >> 17)
    s += ((s >> 5) * (square >> 2) >> 14) * (series >> 3) + 32768 >> 16
    return s + doublings * _LN2 + (doublings * _LN2_REST >> 8)


def exp(x: int) -> int:
    """e**x, within 1 step plus 4e-6 of the result."""
    if not -15 * ONE < x < 6 * ONE:
        return LIMIT if x > 0 else 0
    doublings = (x + _LN2 // 2) // _LN2
    x -= doublings * _LN2 + (doublings * _LN2_REST >> 8)
    # Taylor's series to the sixth power, as x is now within +-0.35.
    coarse = x + 16 >> 5  # enough for the higher powers
    series = ONE // 24 + (coarse * (ONE // 120 + x // 720) >> 15)
    series = ONE // 6 + (coarse * (series >> 1) >> 14)
    series = ONE + x + mul(mul(x, x), ONE // 2 + (coarse * (series >> 2) >> 13))
    if doublings < 0:
        return (series >> (-doublings - 1)) + 1 >> 1
    return series << doublings if series << doublings < LIMIT else LIMIT


def sqrt(x: int) -> int:
    """The square root, within 1 step. A negative number gives 0."""
    if x <= 0:
        return 0
    shift = 0
    while x < 1 << 28:
        x <<= 2
        shift += 1
    # Newton's rule from a chord gives 15 bits, and its remainder 12 more.
    root = 11500 + x // 49152
    root = (root + x // root) >> 1
    root = (root + x // root) >> 1
    root = min(root, 32767)
    root = (root << 12) + ((x - root * root) << 11) // root
    return (root >> (shift + 1)) + 1 >> 1


def dot(a: "array[int]", b: "array[int]", count: int) -> int:
    """The sum of `count` products, at most 24, within 7 steps. Elements must lie within +-16."""
    high = middle = 0
    for k in range(count):
        x = a[k]
        y = b[k]
        y_high = y >> 12
        high += (x >> 12) * y_high
        middle += (x & 4095) * y_high + ((x >> 6) * (y & 4095) >> 6)
    if -(1 << 25) < high < 1 << 25:
        high = (high << 4) + (middle + 128 >> 8)
        if -LIMIT < high < LIMIT:
            return high
    return LIMIT if high > 0 else -LIMIT
