"""Tightens the bytecode that mpy-cross writes, which it compiles in one go and never looks at again."""

from functools import cache

from .mpy import Function, read, write
from .packing import pack
from .peephole import reuse_stores, simplify
from .slots import share_slots


def _tighten(function: Function) -> None:
    if function.is_plain():
        simplify(function)
        share_slots(function)
        simplify(function)
        share_slots(function)
        reuse_stores(function)


@cache
def tightened(mpy: bytes) -> bytes:
    """A file that this does not understand, such as a later version, is left as it is."""
    module = read(mpy)
    if module is None:
        return mpy
    for function in module.functions():
        _tighten(function)
    pack(module)
    return write(module)
