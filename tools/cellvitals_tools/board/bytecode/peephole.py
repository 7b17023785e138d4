"""Replaces short runs of instructions with shorter ones."""

from collections import defaultdict

from . import opcodes as op
from .mpy import Function, Instruction
from .slots import needed_after

_PUSHES = (*op.CONSTANTS, op.LOAD_LOCAL, op.DUPLICATE)
_TWO_WAY = (op.JUMP, *op.BRANCHES)
_MOST_HOPS = 8  # a loop of jumps has no end


def _become(each: Instruction, code: int, target: Instruction | None = None, operand: int = 0) -> None:
    each.code, each.target, each.operand = code, target, operand


def _opposite(branch: int) -> int:
    return op.JUMP_IF_TRUE + op.JUMP_IF_FALSE - branch


def _is_true(constant: Instruction) -> bool:
    return constant.code == op.LOAD_TRUE or bool(constant.operand)


def _compact(function: Function) -> None:
    """Drop what has been removed, and what nothing reaches."""
    code = function.code
    places = {each: index for index, each in enumerate(code)}
    reached = set()
    waiting = [0]
    while waiting:
        for each in code[waiting.pop() :]:
            if each in reached:
                break
            reached.add(each)
            while each.target and each.target.code == op.NOTHING:
                each.target = code[places[each.target] + 1]
            waiting += [places[each.target]] if each.target else []
            if each.code in op.ENDS:
                break
    function.code = [each for each in code if each in reached and each.code != op.NOTHING]


class _Sweep:
    """One look at every instruction. What a rule has touched is left until the next."""

    def __init__(self, code: list[Instruction]) -> None:
        self._code = code
        self._next = dict(zip(code, [*code[1:], Instruction(op.NOTHING)], strict=True))
        self._previous = dict(zip(code, [Instruction(op.NOTHING), *code], strict=False))
        self._sources: dict[Instruction | None, list[Instruction]] = defaultdict(list)
        for each in code:
            self._sources[each.target].append(each)
        self._touched: set[Instruction] = set()

    def _run_from(self, first: Instruction, length: int) -> list[Instruction]:
        """As many instructions as nothing jumps into, padded to the length."""
        run = [first]
        while len(run) < length:
            each = self._next.get(run[-1])
            run.append(Instruction(op.NOTHING) if not each or self._sources[each] else each)
        return run

    def _claim(self, *instructions: Instruction) -> bool:
        if self._touched.intersection(instructions):
            return False
        self._touched.update(instructions)
        return True

    def shorten_jumps(self) -> bool:
        for each in self._code:
            if each.code in _TWO_WAY and each.target:
                self._shorten_jump(each, each.target)
        return bool(self._touched)

    def _shorten_jump(self, each: Instruction, target: Instruction) -> None:
        before, after = self._previous[each], self._next[each]
        alone = not self._sources[each]
        end = target
        for _ in range(_MOST_HOPS):
            end = end.target if end.code == op.JUMP and end.target else end
        if end is not target and end.code != op.JUMP and self._claim(each, end):
            each.target = end
        elif target is after and self._claim(each):
            _become(each, op.NOTHING if each.code == op.JUMP else op.POP)
        elif each.code == op.JUMP:
            self._shorten_plain_jump(each, target)
        elif after.code == op.JUMP and target is self._next[after] and not self._sources[after]:
            if self._claim(each, after):
                _become(each, _opposite(each.code), after.target)
                _become(after, op.NOTHING)
        elif alone and before.code in op.CONSTANTS and self._claim(before, each):
            taken = _is_true(before) == (each.code == op.JUMP_IF_TRUE)
            _become(before, op.NOTHING)
            _become(each, *((op.JUMP, target) if taken else (op.NOTHING, None)))
        elif alone and before.code == op.NOT and self._claim(before, each):
            _become(before, op.NOTHING)
            each.code = _opposite(each.code)
        elif alone and before.code == op.LOAD_LOCAL:
            self._skip_test(each, before, each.code == op.JUMP_IF_TRUE)

    def _shorten_plain_jump(self, each: Instruction, target: Instruction) -> None:
        before = self._previous[each]
        ways_in = [
            target,
            *(other for other in self._sources[target] if other.code == op.JUMP and not self._sources[other]),
        ]
        twins = [self._previous[other] for other in ways_in if other is not each]
        twin = next(
            (
                one
                for one in twins
                if (one.code, one.operand, one.target) == (before.code, before.operand, before.target)
            ),
            None,
        )
        if target.code == op.RETURN and self._claim(each):
            _become(each, op.RETURN)
        elif self._sources[each]:
            return
        elif (
            before.code in op.CONSTANTS
            and target.code in op.BRANCHES
            and self._claim(before, each, target, self._next[target])
        ):
            taken = _is_true(before) == (target.code == op.JUMP_IF_TRUE)
            each.target = target.target if taken else self._next[target]
            _become(before, op.NOTHING)
        elif (
            before.code == op.STORE_LOCAL
            and not self._sources[before]
            and self._previous[before].code in op.CONSTANTS
            and self._skip_test(each, before, _is_true(self._previous[before]))
        ):
            return
        elif twin:
            # Both ways in end alike, so one ending serves.
            shareable = before.code not in (op.NOTHING, op.END_FINALLY, *op.ENDS) and not before.extra
            if shareable and before is not twin and self._claim(before, each, twin, self._next[twin], target):
                _become(before, op.JUMP, twin)

    def _skip_test(self, jump: Instruction, known: Instruction, truth: bool) -> bool:
        """Jump past a test of a local whose truth is known."""
        load = jump.target
        if not load or (load.code, load.operand) != (op.LOAD_LOCAL, known.operand):
            return False
        branch = self._next[load]
        if branch.code not in op.BRANCHES or not self._claim(jump, known, load, branch, self._next[branch]):
            return False
        jump.target = branch.target if truth == (branch.code == op.JUMP_IF_TRUE) else self._next[branch]
        return True

    def shorten_locals(self) -> bool:
        needed, _ = needed_after(self._code)
        for each in self._code:
            if each.code not in (*_PUSHES, op.STORE_LOCAL):
                continue
            first, second, third = self._run_from(each, 3)
            last_read = {
                one
                for one in (first, second, third)
                if one.code == op.LOAD_LOCAL and not needed[one] >> one.operand & 1
            }
            stores = first.code == op.STORE_LOCAL
            copies = (first.code, second.code) == (op.LOAD_LOCAL, op.STORE_LOCAL)
            if stores and not needed[first] >> first.operand & 1 and self._claim(first):
                _become(first, op.POP)
            elif first.code in _PUSHES and second.code == op.POP:
                self._remove(first, second)
            elif (first.code, second.code, third.code) == (op.DUPLICATE, op.STORE_LOCAL, op.POP):
                if self._claim(second):
                    self._remove(first, third)
            elif first.operand == second.operand and (copies or (stores and second in last_read)):
                self._remove(first, second)
            elif first in last_read and self._sources[first]:
                self._pass_on_the_stack(first)
        return bool(self._touched)

    def _remove(self, *instructions: Instruction) -> None:
        if self._claim(*instructions):
            for each in instructions:
                _become(each, op.NOTHING)

    def _pass_on_the_stack(self, load: Instruction) -> None:
        """If every way in has just stored the value, none need."""
        jumps = self._sources[load]
        stores = [self._previous[each] for each in jumps]
        stores += [self._previous[load]] * (self._previous[load].code not in op.ENDS)
        if all(each.code == op.JUMP and not self._sources[each] for each in jumps) and all(
            (each.code, each.operand) == (op.STORE_LOCAL, load.operand) for each in stores
        ):
            self._remove(load, *stores)


def reuse_stores(function: Function) -> None:
    """A member that is read as soon as it is stored is still to hand, for one more word of stack."""
    targets = {each.target for each in function.code}
    pattern = [op.LOAD_LOCAL, op.STORE_ATTR, op.LOAD_LOCAL, op.LOAD_ATTR]
    reused = False
    for run in zip(*(function.code[start:] for start in range(len(pattern))), strict=False):
        holder, store, again, load = run
        alike = (holder.operand, store.operand) == (again.operand, load.operand)
        if [each.code for each in run] == pattern and alike and not targets.intersection(run[1:]):
            _become(holder, op.DUPLICATE)
            _become(store, op.LOAD_LOCAL, operand=again.operand)
            _become(again, op.STORE_ATTR, operand=load.operand)
            _become(load, op.NOTHING)
            reused = True
    function.signature["S"] += reused
    _compact(function)


def simplify(function: Function) -> None:
    changed = True
    while changed:
        while _Sweep(function.code).shorten_jumps():
            _compact(function)
        changed = _Sweep(function.code).shorten_locals()
        _compact(function)
