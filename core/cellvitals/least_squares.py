"""Small linear least-squares problems, solved in slices. The methods take turns at one workspace."""

from .compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_ROWS = const(20)
_UNKNOWNS = const(4)
_WIDTH = const(5)  # of the normal equations, with their right-hand side
_BOUND = const((16 << 20) - 1)


def bounded(value: float) -> float:
    """Within the range that `dot` accepts."""
    return value if -_BOUND < value < _BOUND else _BOUND if value > 0 else -_BOUND


class LeastSquares:
    """Fill `rows` entries of `target` and of the first `unknowns` columns, then run `solver`.

    `damping` is added to the diagonal from the third unknown on. `explained` is the part of the
    target's sum of squares that the solution accounts for.
    """

    def __init__(self, ar: "Any") -> None:
        self.columns = [ar.numbers(_ROWS) for _ in range(_UNKNOWNS)]
        self.target = ar.numbers(_ROWS)
        self.solution = ar.numbers(_UNKNOWNS)
        self.rows = self.unknowns = self.damping = self.explained = 0
        self.solver = self._solve(ar, ar.numbers(_UNKNOWNS * _WIDTH))

    def _solve(self, ar: "Any", normal: "Any") -> "Iterator[bool]":
        columns = self.columns
        solution = self.solution
        while True:
            size = self.unknowns
            for row in range(size):
                for column in range(row, size + 1):
                    other = columns[column] if column < size else self.target
                    normal[row * _WIDTH + column] = ar.dot(columns[row], other, self.rows)
                    if (column - row) & 1:
                        yield True
                if row > 1:
                    normal[row * _WIDTH + row] += self.damping
            # Elimination needs no pivoting, and only the upper triangle, as the matrix is symmetric.
            # At most three saturated terms come off an entry, so it stays a small int.
            self.explained = 0
            for row in range(size):
                yield True
                top = row * _WIDTH
                for below in range(row + 1, size):
                    factor = ar.div(normal[top + below], max(1, normal[top + row]))
                    for column in range(below, size + 1):
                        at = below * _WIDTH + column
                        normal[at] -= ar.mul(factor, normal[top + column])
                solution[row] = ar.div(normal[top + size], max(1, normal[top + row]))
                self.explained += ar.mul(solution[row], normal[top + size]) // 4
            yield True
            for row in range(size - 2, -1, -1):
                top = row * _WIDTH
                for column in range(row + 1, size):
                    factor = ar.div(normal[top + column], max(1, normal[top + row]))
                    solution[row] = bounded(solution[row] - ar.mul(factor, solution[column]))
            yield False
