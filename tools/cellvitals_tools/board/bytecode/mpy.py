"""Reads and writes a version 6 `.mpy` file that holds only bytecode."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate

from . import opcodes as op

_OPENING = b"M\x06\x00"
_HEADER_BYTES = 4
_STRING, _BYTES, INTEGER, _TUPLE = 5, 6, 7, 10  # kinds of constant; those below have no content
_STAR_FLAGS = (2, 4)
# A signature's first byte, and each later one: the field that each bit extends, from the lowest up.
_FIRST_BITS, _LATER_BITS = "AAESSSS", "DEAKSSF"
_FIRST_SIZE_BITS = "CIIIIII"
_UNUSUAL = (op.LOAD_CELL, op.STORE_CELL, op.DELETE_LOCAL, op.SETUP_WITH, op.SETUP_FINALLY)
_LONG_FORMS = {base + n: (code, n) for code, (base, span) in op.SHORT_FORMS.items() for n in span}


@dataclass(eq=False, slots=True)
class Instruction:
    code: int
    operand: int = 0
    target: "Instruction | None" = None
    extra: bytes = b""


@dataclass(eq=False)
class Function:
    # State less one, Exception blocks, Flags, positional Arguments, Keyword-only ones, and Defaults.
    signature: dict[str, int]
    names: list[int]  # its own, and its arguments'
    cells: bytes
    code: list[Instruction]
    children: list["Function"] = field(default_factory=list)

    @property
    def arguments(self) -> int:
        return len(self.names) - 1 + sum(bool(self.signature["F"] & flag) for flag in _STAR_FLAGS)

    def is_plain(self) -> bool:
        """Whether the jumps, loads and stores show all that happens to its locals."""
        return not self.cells and not any(each.code in _UNUSUAL for each in self.code)


@dataclass
class Module:
    header: bytes
    names: list[bytes]  # these two as they are stored
    constants: list[bytes]
    top: Function

    def functions(self) -> list[Function]:
        found = [self.top]
        for function in found:
            found += function.children
        return found


def number(value: int, signed: bool = False) -> bytes:
    """Seven bits a byte, the highest first."""
    count = max(1, ((~value if value < 0 else value).bit_length() + signed + 6) // 7)
    return bytes(value >> 7 * at & 127 | (128 if at else 0) for at in reversed(range(count)))


def as_name(constant: bytes) -> bytes | None:
    """The stored name that spells a stored constant, if that is an identifier."""
    text = constant[2:-1]
    spells = constant[0] == _STRING and constant[1] == len(text) and text.decode().isidentifier()
    return number(len(text) << 1) + text + b"\0" if spells else None


class _Reader:
    def __init__(self, data: bytes, at: int = 0) -> None:
        self.data = data
        self.at = at

    def take(self, count: int) -> bytes:
        self.at += count
        return self.data[self.at - count : self.at]

    def septets(self) -> Iterator[int]:
        byte = 128
        while byte & 128:
            (byte,) = self.take(1)
            yield byte & 127

    def number(self, signed: bool = False) -> int:
        value = -1 if signed and self.data[self.at] & 64 else 0
        for septet in self.septets():
            value = value << 7 | septet
        return value

    def fields(self, first: str, later: str) -> dict[str, int]:
        values, widths = dict.fromkeys(first + later, 0), dict.fromkeys(first + later, 0)
        for index, septet in enumerate(self.septets()):
            for bit, name in enumerate(later if index else first):
                values[name] |= (septet >> bit & 1) << widths[name]
                widths[name] += 1
        return values

    def name(self) -> bytes:
        start, length = self.at, self.number()
        self.take(0 if length & 1 else length // 2 + 1)  # or else it is the number of one in ROM
        return self.data[start : self.at]

    def constant(self) -> bytes:
        start, (kind,) = self.at, self.take(1)
        length = self.number() if kind >= _STRING else 0
        for _ in range(length if kind == _TUPLE else 0):
            self.constant()
        self.take(0 if kind == _TUPLE else length + (kind in (_STRING, _BYTES)))
        return self.data[start : self.at]

    def function(self) -> Function:
        """Its line numbers are dropped."""
        heading = self.number()
        inner = _Reader(self.take(heading >> 3))
        signature = inner.fields(_FIRST_BITS, _LATER_BITS)
        sizes = inner.fields(_FIRST_SIZE_BITS, _FIRST_SIZE_BITS)
        info = _Reader(inner.take(sizes["I"]))
        names = [info.number() for _ in range(1 + signature["A"] + signature["K"])]
        function = Function(signature, names, inner.take(sizes["C"]), inner.code())
        function.children = [self.function() for _ in range(self.number() if heading & 4 else 0)]
        return function

    def code(self) -> list[Instruction]:
        found: dict[int, Instruction] = {}
        while self.at < len(self.data):
            start, (code,) = self.at, self.take(1)
            found[start] = each = Instruction(*_LONG_FORMS.get(code, (code, 0)))
            if code >> 4 == op.JUMP_KIND:
                (offset,) = self.take(1)
                middle = 0x4000 if offset & 128 else 0x40
                offset = offset & 127 | self.take(1)[0] << 7 if offset & 128 else offset
                each.operand = self.at + offset - middle * (code <= op.JUMP_IF_FALSE)
            elif code >> 4 in (op.NAME_KIND, *op.NUMBER_KINDS):
                each.operand = self.number(code == op.LOAD_INT)
            each.extra = self.take(code in op.WITH_A_BYTE)
        for each in found.values():
            if each.code >> 4 == op.JUMP_KIND:
                each.target, each.operand = found[each.operand], 0
        return list(found.values())


def read(data: bytes) -> Module | None:
    if not data.startswith(_OPENING):
        return None
    reader = _Reader(data, _HEADER_BYTES)
    name_count, constant_count = reader.number(), reader.number()
    names = [reader.name() for _ in range(name_count)]
    constants = [reader.constant() for _ in range(constant_count)]
    return Module(data[:_HEADER_BYTES], names, constants, reader.function())


def _fields(values: dict[str, int], first: str, later: str) -> bytes:
    left, data = dict(values), bytearray()
    while not data or any(left.values()):
        byte = 0
        for bit, name in enumerate(later if data else first):
            byte |= (left[name] & 1) << bit
            left[name] >>= 1
        data.append(byte | (128 if any(left.values()) else 0))
    return bytes(data)


def _encoded(each: Instruction) -> bytes:
    """A jump's offset is left as one zero."""
    base, span = op.SHORT_FORMS.get(each.code, (0, range(0)))
    if each.operand in span:
        return bytes([base + each.operand])
    has_operand = each.code >> 4 in (op.NAME_KIND, op.JUMP_KIND, *op.NUMBER_KINDS)
    return bytes([each.code]) + number(each.operand, each.code == op.LOAD_INT) * has_operand + each.extra


def assembled(code: list[Instruction]) -> bytes:
    """Every jump starts short, and grows if it must."""
    parts = {each: _encoded(each) for each in code}
    jumps = [(each, each.target) for each in code if each.target]
    while True:
        before = sum(map(len, parts.values()))
        starts = dict(zip(code, accumulate(map(len, parts.values()), initial=0), strict=False))
        for each, target in jumps:
            width = len(parts[each]) - len(each.extra)
            offset = starts[target] - starts[each] - width
            signed = each.code <= op.JUMP_IF_FALSE
            far = offset + 0x4000 * signed
            short = width == 2 and 0 <= offset + 0x40 * signed < 128
            operand = [offset + 0x40 * signed] if short else [far & 127 | 128, far >> 7]
            parts[each] = bytes([each.code, *operand]) + each.extra
        if sum(map(len, parts.values())) == before:
            return b"".join(parts.values())


def _function(function: Function) -> bytes:
    info = b"".join(map(number, function.names))
    sizes = _fields({"I": len(info), "C": len(function.cells)}, _FIRST_SIZE_BITS, _FIRST_SIZE_BITS)
    data = _fields(function.signature, _FIRST_BITS, _LATER_BITS) + sizes + info + function.cells
    data += assembled(function.code)
    children = (
        [number(len(function.children)), *map(_function, function.children)] if function.children else []
    )
    return number(len(data) << 3 | bool(children) << 2) + data + b"".join(children)


def write(module: Module) -> bytes:
    counts = number(len(module.names)) + number(len(module.constants))
    return b"".join([module.header, counts, *module.names, *module.constants, _function(module.top)])
