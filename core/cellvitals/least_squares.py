"""Small linear least-squares problems, solved in slices. The methods take turns at one workspace."""

from .fixed import ONE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

MOST_ROWS = 20
_UNKNOWNS = 4
_WIDTH = 5  # of the normal equations, with their right-hand side
_BOUND = 16 * ONE - 1


def bounded(value: float) -> float:
    """Within the range that `dot` accepts."""
    return value if -_BOUND < value < _BOUND else _BOUND if value > 0 else -_BOUND


class LeastSquares:
    """Fill `rows` entries of `target` and of the first `unknowns` columns, then run `solver`.

    `damping` is added to the diagonal from the third unknown on. `explained` is the part of the
    target's sum of squares that the solution accounts for.
    """

    def __init__(self, ar: "Any") -> None:
        self.columns = [ar.numbers(MOST_ROWS) for _ in range(_UNKNOWNS)]
        self.target = ar.numbers(MOST_ROWS)
        self.solution = ar.numbers(_UNKNOWNS)
        self.rows = self.unknowns = self.damping = self.explained = 0
        self._ar = ar
        self._normal = ar.numbers(_UNKNOWNS * _WIDTH)
        self.solver = self._solve()

    def _solve(self) -> "Iterator[bool]":
        ar = self._ar
        columns = self.columns
        normal = self._normal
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
            self.explained = 0
            for row in range(size):
                yield True
                self._eliminate(ar, row)
            yield True
            self._substitute_back(ar)
            yield False

    def _eliminate(self, ar: "Any", row: int) -> None:
        """The matrix is symmetric, so this needs no pivoting, and only the upper triangle."""
        normal = self._normal
        size = self.unknowns
        top = row * _WIDTH
        for below in range(row + 1, size):
            factor = ar.div(normal[top + below], max(1, normal[top + row]))
            for column in range(below, size + 1):
                # At most three saturated terms come off an entry, so it stays a small int.
                normal[below * _WIDTH + column] -= ar.mul(factor, normal[top + column])
        self.solution[row] = ar.div(normal[top + size], max(1, normal[top + row]))
        self.explained += ar.mul(self.solution[row], normal[top + size]) // 4

    def _substitute_back(self, ar: "Any") -> None:
        normal = self._normal
        solution = self.solution
        for row in range(self.unknowns - 2, -1, -1):
            top = row * _WIDTH
            for column in range(row + 1, self.unknowns):
                factor = ar.div(normal[top + column], max(1, normal[top + row]))
                solution[row] = bounded(solution[row] - ar.mul(factor, solution[column]))
