"""Lets the same source run under MicroPython, under CPython and through a type checker."""

TYPE_CHECKING = False


def const(value: int) -> int:
    """MicroPython's compiler replaces each use with the value, so only CPython ever calls this."""
    return value
