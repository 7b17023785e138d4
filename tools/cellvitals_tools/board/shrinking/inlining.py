"""Writes a function into its callers where that is shorter. Each costs a board some 50 bytes, and a call.

So the source can give every step a name for nothing.
"""

import ast
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import count
from typing import Any

from .effects import Effects
from .hoisting import is_steady, substitute, unhoist
from .linking import source_name
from .syntax import (
    COMPREHENSIONS,
    HEADS,
    assign,
    copied,
    every,
    functions_in,
    gives_plain_arguments,
    global_uses,
    load,
    local_names,
    parameters,
    rewrite,
    stored,
    takes_plain_arguments,
    walk,
)

_FUNCTION_BYTES = 40
_CALL_BYTES = 4
# Where a gauge spends its time, speed comes first. These take in all their callees, whatever their size,
_HOT = ("Scan._misfit",)
# and none of these joins its caller: a generator keeps less in locals, and `update` needs a small frame.
_APART = (*_HOT, "Parts.feed_one")
_SCOPED = (ast.Yield, ast.YieldFrom, ast.Lambda, ast.Global, ast.ImportFrom, ast.Import, *COMPREHENSIONS)


def _bytes_in(body: list[ast.stmt]) -> int:
    """Roughly."""
    return sum(2 if isinstance(node, ast.Attribute | ast.Call | ast.stmt) else 1 for node in walk(*body))


def _can_be_inlined(function: ast.FunctionDef) -> bool:
    scoped = any(isinstance(node, _SCOPED) for node in walk(function))
    return takes_plain_arguments(function) and not scoped and source_name(function.name) not in _APART


def _is_small(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and node.value in (None, *range(48))


def _evaluated(node: ast.AST) -> Iterator[ast.AST]:
    """An expression's nodes in the order in which they are worked out, less any that may not be."""
    parts = [each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
    certain = {ast.BoolOp: 1, ast.IfExp: 1, ast.Compare: 2}.get(
        type(node), 0 if isinstance(node, _SCOPED) else len(parts)
    )
    for each in parts[:certain]:
        yield from _evaluated(each)
    yield node


def _with_one_exit(body: list[ast.stmt], result: str) -> list[ast.stmt] | None:
    """Each return becomes an assignment and a break. None if one lies in a loop that cannot be left so."""
    for index, statement in enumerate(body):
        loops = [node for node in walk(statement) if isinstance(node, ast.For | ast.While)]
        left = [loop for loop in loops if every(ast.Return, loop)]
        if left:
            rest = _with_one_exit(body[index + 1 :], result)
            if left != [statement] or left[0].orelse or every(ast.Break, statement) or rest is None:
                return None
            left[0].orelse = [ast.While(ast.Constant(True), rest, [])]
            body = [*body[: index + 1], ast.Break()]
            break
    module = ast.Module(body, [])
    rewrite(
        module,
        lambda node: (
            [assign(result, node.value or ast.Constant(None)), ast.Break()]
            if isinstance(node, ast.Return)
            else node
        ),
    )
    return module.body


def _substituted(callee: ast.FunctionDef, values: dict[str, ast.expr]) -> list[ast.stmt]:
    module = ast.Module(copied(callee.body), [])
    substitute(module, values)
    return module.body


class _Inliner:
    def __init__(self, body: list[ast.stmt], kept: Collection[str], effects: Effects) -> None:
        self._effects = effects
        self._steady = effects.steady
        self._functions = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
        self._kept = kept
        self._uses = Counter(use.id for statement in body for use in global_uses(statement))
        self._done: set[ast.FunctionDef] = set()
        self._is_shorter: dict[str, bool] = {}  # of each function that can be inlined
        self._numbers = count()

    def finish(self, function: ast.FunctionDef) -> None:
        """Its callees first, so that its size is known before its own callers ask."""
        if function in self._done:
            return
        self._done.add(function)
        for use in global_uses(function):
            if use.id in self._functions:
                self.finish(self._functions[use.id])
        unhoist(function, self._steady)
        self._locals = local_names(function)
        self._is_hot = source_name(function.name) in _HOT
        self._fixed = set(parameters(function)) - set(stored(function))
        rewrite(function, self._change)
        unhoist(function, self._steady)
        if self._functions.get(function.name) is function and _can_be_inlined(function):
            self._is_shorter[function.name] = self._is_worth_it(function)

    def _is_worth_it(self, function: ast.FunctionDef) -> bool:
        size = _bytes_in(function.body) - 2
        calls = self._uses[function.name]
        saved = calls * (_CALL_BYTES + len(parameters(function)))
        return calls * size <= saved + (0 if function.name in self._kept else size + _FUNCTION_BYTES)

    def _callee(self, node: ast.AST) -> ast.FunctionDef | None:
        if not isinstance(node, ast.Call) or not gives_plain_arguments(node):
            return None
        name = getattr(node.func, "id", "")
        if name not in self._is_shorter or not (self._is_shorter[name] or self._is_hot):
            return None
        callee = self._functions[name]
        return None if self._locals & {use.id for use in global_uses(callee)} else callee

    def _is_simple(self, node: ast.AST) -> bool:
        """Whether no callee can change it."""
        return isinstance(node, ast.Constant | ast.Name) or is_steady(node, self._locals, self._steady)

    def _as_expression(self, call: ast.Call, callee: ast.FunctionDef) -> ast.expr:
        if not isinstance(callee.body[0], ast.Return):
            return call
        values = dict(zip(parameters(callee), call.args, strict=True))
        reads = Counter(node.id for node in every(ast.Name, callee))
        for name, value in values.items():
            if not self._is_simple(value) and not (
                reads[name] < 2 and self._effects.commute(value, *callee.body)
            ):
                return call
        return getattr(_substituted(callee, values)[0], "value", None) or ast.Constant(None)

    def _as_statements(self, call: ast.Call, callee: ast.FunctionDef, result: str) -> list[ast.stmt] | None:
        values: dict[str, ast.expr] = {name: load(result + name) for name in local_names(callee)}
        copies: list[ast.stmt] = []
        for name, argument in zip(parameters(callee), call.args, strict=True):
            lasts = isinstance(argument, ast.Name) or is_steady(argument, self._fixed, self._steady)
            if (lasts or _is_small(argument)) and name not in stored(callee):
                values[name] = argument
            else:
                copies.append(assign(result + name, argument))
        body = _with_one_exit([*_substituted(callee, values), ast.Return(None)], result)
        if body is None:
            return None
        self._locals |= {result, *(result + name for name in values)}
        return [*copies, ast.While(ast.Constant(True), body, [])]

    def _change(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Call) and (callee := self._callee(node)):
            return self._as_expression(node, callee)
        if isinstance(node, ast.While) and not node.orelse and any(map(self._callee, walk(node.test))):
            leave = self._change(ast.If(ast.UnaryOp(ast.Not(), node.test), [ast.Break()], []))
            return ast.While(ast.Constant(True), [*leave, *node.body], [])
        if type(node) not in HEADS or not getattr(node, HEADS[type(node)]):
            return node
        return self._opened(node)

    def _opened(self, statement: Any) -> list[ast.stmt]:
        """The statement, after the bodies of the calls that can be moved ahead of it."""
        field = HEADS[type(statement)]
        head = getattr(statement, field)
        before: list[ast.AST] = [statement.target] if isinstance(statement, ast.AugAssign) else []
        for node in _evaluated(head):
            if isinstance(node, ast.Call) and (callee := self._callee(node)):
                own = set(walk(node))
                passed = [each for each in before if each not in own and not self._is_simple(each)]
                result = f"inlined_{next(self._numbers)}_"
                movable = all(self._effects.commute(each, node) for each in passed)
                if movable and (body := self._as_statements(node, callee, result)):
                    rewrite(statement, lambda each, old=node, new=result: load(new) if each is old else each)  # type: ignore[misc]
                    opened = [each for copy in body[:-1] for each in self._opened(copy)]
                    return [*opened, body[-1], *self._opened(statement)]
            before.append(node)
        return self._branched(statement, head)

    def _branched(self, statement: Any, head: ast.expr) -> list[ast.stmt]:
        """Turn a choice within an expression into statements, if a call could then be moved."""
        choice = head.operand if isinstance(head, ast.UnaryOp) else head
        if not isinstance(choice, ast.BoolOp | ast.IfExp) or not any(map(self._callee, walk(choice))):
            return [statement]
        result = f"inlined_{next(self._numbers)}_"
        self._locals.add(result)
        rewrite(statement, lambda each: load(result) if each is choice else each)
        if isinstance(choice, ast.IfExp):
            arms = [self._opened(assign(result, each)) for each in (choice.body, choice.orelse)]
            return [*self._opened(ast.If(choice.test, *arms)), statement]
        first, *others = choice.values
        rest = others[0] if len(others) == 1 else ast.BoolOp(choice.op, others)
        goes_on = load(result) if isinstance(choice.op, ast.And) else ast.UnaryOp(ast.Not(), load(result))
        return [
            *self._opened(assign(result, first)),
            ast.If(goes_on, self._opened(assign(result, rest)), []),
            statement,
        ]


def inline(body: list[ast.stmt], kept: Collection[str], effects: Effects) -> None:
    """`kept` functions stay in any case."""
    inliner = _Inliner(body, kept, effects)
    for function in functions_in(body):
        inliner.finish(function)
