"""MicroPython's `const`, on any Python."""


def const(value: int) -> int:
    """MicroPython's compiler folds `NAME = const(...)` by its spelling, so this runs on CPython only."""
    return value
