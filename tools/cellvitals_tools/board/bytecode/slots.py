"""Lets locals that are never needed together share a slot, since only the first 16 take one byte."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import count, pairwise

from . import opcodes as op
from .mpy import Function, Instruction

_LOCALS = (op.LOAD_LOCAL, op.STORE_LOCAL)


def needed_after(code: list[Instruction]) -> tuple[dict[Instruction, int], int]:
    """A bit for each local that may yet be read: after each instruction, and on entry."""
    places = {each: index for index, each in enumerate(code)}
    following = [[index + 1] * (each.code not in op.ENDS) for index, each in enumerate(code)]
    for index, each in enumerate(code):
        if each.target:
            # Anything in a `try` may jump to its handler.
            for inner in range(index, places[each.target] if each.code == op.SETUP_EXCEPT else index + 1):
                following[inner].append(places[each.target])
    before, after = [0] * (len(code) + 1), [0] * len(code)
    settled = False
    while not settled:
        settled = True
        for index in reversed(range(len(code))):
            needed = 0
            for other in following[index]:
                needed |= before[other]
            after[index], each = needed, code[index]
            if each.code == op.LOAD_LOCAL:
                needed |= 1 << each.operand
            elif each.code == op.STORE_LOCAL:
                needed &= ~(1 << each.operand)
            if needed != before[index]:
                before[index], settled = needed, False
    return dict(zip(code, after, strict=True)), before[0]


def _bits(mask: int) -> Iterator[int]:
    return (bit for bit in range(mask.bit_length()) if mask >> bit & 1)


def share_slots(function: Function) -> None:
    """A copy's two ends take one slot if they can, which leaves the copy with nothing to do."""
    code = function.code
    after, on_entry = needed_after(code)
    targets = {each.target for each in code}
    copies = {
        store: load.operand
        for load, store in pairwise(code)
        if (load.code, store.code) == _LOCALS and store not in targets
    }
    on_entry |= (1 << function.arguments) - 1
    meetings = [(local, on_entry) for local in _bits(on_entry)]
    meetings += [
        (each.operand, after[each] & ~(1 << copies.get(each, each.operand)))
        for each in code
        if each.code == op.STORE_LOCAL
    ]
    rivals: dict[int, set[int]] = defaultdict(set)
    for local, others in meetings:
        for other in _bits(others & ~(1 << local)):
            rivals[local].add(other)
            rivals[other].add(local)
    uses = Counter(each.operand for each in code if each.code in _LOCALS)
    slots = {local: local for local in range(function.arguments)}
    pairs = [(store.operand, source) for store, source in copies.items()]
    for local in (each for each, _ in uses.most_common() if each not in slots):
        taken = {slots.get(other) for other in rivals[local]}
        partners = [slots[other] for pair in pairs if local in pair for other in pair if other in slots]
        slots[local] = next(slot for choices in (partners, count()) for slot in choices if slot not in taken)
    for each in code:
        if each.code in _LOCALS:
            each.operand = slots[each.operand]
    function.signature["S"] -= max(slots, default=0) - max(slots.values(), default=0)
