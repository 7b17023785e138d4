"""Orders a file's tables so that what is used most takes one byte, and moves long integers into them."""

from collections import Counter

from ..shrinking.renaming import ARGUMENT
from . import opcodes as op
from .mpy import INTEGER, Function, Module, as_name, number

_ONE_BYTE = 128
_WORD_BYTES = 4
_CLASS_OPENING = [op.LOAD_NAME, op.STORE_NAME, op.LOAD_STRING, op.STORE_NAME]  # __module__ and __qualname__


def _lasting(module: Module) -> list[Function]:
    """The module's own code, and a class's, run once and are garbage."""
    return [each for each in module.functions()[1:] if not any(i.code == op.STORE_NAME for i in each.code)]


def _pool_integers(module: Module) -> None:
    loads = [each for function in module.functions() for each in function.code if each.code == op.LOAD_INT]
    uses = Counter(
        each.operand for function in _lasting(module) for each in function.code if each.code == op.LOAD_INT
    )
    gains = Counter(
        {value: times * (len(number(value, True)) - 1) - _WORD_BYTES for value, times in uses.items()}
    )
    places = {}
    for value, _ in (+gains).most_common(max(0, _ONE_BYTE - len(module.constants))):
        places[value] = len(module.constants)
        module.constants.append(bytes([INTEGER]) + number(len(str(value))) + str(value).encode())
    for each in loads:
        if each.operand in places:
            each.code, each.operand = op.LOAD_OBJECT, places[each.operand]


def _intern_strings(module: Module) -> None:
    """mpy-cross leaves a longer string as an object, which takes twice the heap of a name."""
    loads = [each for function in module.functions() for each in function.code if each.code == op.LOAD_OBJECT]
    places: dict[int, int] = {}
    for each in loads:
        name = as_name(module.constants[each.operand])
        if name:
            module.names += [name] * (name not in module.names)
            each.code, each.operand = op.LOAD_STRING, module.names.index(name)
        else:
            each.operand = places.setdefault(each.operand, len(places))
    module.constants = [module.constants[place] for place in places]


def _order_names(module: Module) -> None:
    """The first is the file's own. It also stands for each argument that no caller spells."""
    functions = module.functions()
    for function in functions:
        function.names = [0 if ARGUMENT.encode() in module.names[each] else each for each in function.names]
    uses: Counter[int] = Counter()
    for weight, counted in ((0, functions), (1, _lasting(module))):
        for function in counted:
            for name in (*function.names, *(i.operand for i in function.code if i.code >> 4 == op.NAME_KIND)):
                uses[name] += weight
    order = [0, *(name for name, _ in uses.most_common() if name)]
    places = {name: place for place, name in enumerate(order)}
    module.names = [module.names[name] for name in order]
    for function in functions:
        function.names = [places[each] for each in function.names]
        for each in function.code:
            if each.code >> 4 == op.NAME_KIND:
                each.operand = places[each.operand]


def pack(module: Module) -> None:
    for function in module.functions()[1:]:
        if [each.code for each in function.code[: len(_CLASS_OPENING)]] == _CLASS_OPENING:
            del function.code[: len(_CLASS_OPENING)]
    _intern_strings(module)
    _pool_integers(module)
    _order_names(module)
