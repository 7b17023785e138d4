"""Says some things in another way, for which MicroPython's compiler writes less."""

import ast
from itertools import count
from typing import Any

from .hoisting import substitute
from .syntax import assign, copied, every, load, rewrite, stored, walk

_FEWEST_PROPERTIES = 3
_FALLBACK = "__getattr__"


def unchain(function: ast.FunctionDef) -> None:
    """`a < x < b` takes five bytes more than `a < x and x < b`."""
    numbers = count()

    def change(node: ast.AST) -> ast.AST:
        if not isinstance(node, ast.Compare) or len(node.ops) == 1:
            return node
        pairs: list[ast.expr] = []
        left = node.left
        for operator, right in zip(node.ops, node.comparators, strict=True):
            again = copied(right)
            if right is not node.comparators[-1] and not isinstance(right, ast.Name | ast.Constant):
                again = load(f"compared_{next(numbers)}_")
                right = ast.NamedExpr(ast.Name(again.id, ast.Store()), right)
            pairs.append(ast.Compare(left, [operator], [right]))
            left = again
        return ast.BoolOp(ast.And(), pairs)

    rewrite(function, change)


def count_by_hand(function: ast.FunctionDef) -> None:
    """A loop up to a local is shorter as a `while`, if nothing reads its index afterwards."""
    nodes = walk(function)
    loops = [node for node in nodes if isinstance(node, ast.For)]
    inside = {name for loop in loops for name in every(ast.Name, loop) if name.id in stored(loop.target)}
    read_outside = {node.id for node in nodes if isinstance(node, ast.Name) and node not in inside}

    def change(node: Any) -> Any:
        if not isinstance(node, ast.For) or getattr(getattr(node.iter, "func", None), "id", "") != "range":
            return node
        *start, end = node.iter.args  # type: ignore[attr-defined]
        index = ast.unparse(node.target)
        changed = stored(*node.body)
        if (
            len(start) > 1
            or index in (*read_outside, *changed)
            or not isinstance(end, ast.Name)
            or end.id in changed
        ):
            return node
        if start and not isinstance(start[0], ast.Constant):
            return node
        test = ast.parse(f"({index} := {index} + 1) < {end.id}", mode="eval").body
        before = ast.parse(f"{ast.unparse(start[0]) if start else 0} - 1", mode="eval").body
        return [assign(index, before), ast.While(test, node.body, node.orelse)]

    rewrite(function, change)


def pool_properties(body: list[ast.stmt]) -> None:
    """One `__getattr__` answers for a class's read-only properties, at a sixth of their heap."""
    having: set[str] = set()
    classes = [each for each in body if isinstance(each, ast.ClassDef)]
    names = [each.name for owner in classes for each in owner.body if isinstance(each, ast.FunctionDef)]
    for owner in classes:
        methods = [each for each in owner.body if isinstance(each, ast.FunctionDef)]
        chosen = [each for each in methods if each.decorator_list and names.count(each.name) == 1]
        base = next((name for name in map(ast.unparse, owner.bases) if name in having), None)
        if len(chosen) < _FEWEST_PROPERTIES or any(each.name == _FALLBACK for each in methods):
            continue
        otherwise = f"return {base}.{_FALLBACK}(self, asked_)" if base else "raise AttributeError(asked_)"
        fallback: Any = ast.parse(f"def {_FALLBACK}(self, asked_): {otherwise}").body[0]
        for each in reversed(chosen):
            test = ast.Compare(load("asked_"), [ast.Eq()], [ast.Constant(each.name)])
            substitute(each, {name: load(f"{each.name}_{name}") for name in stored(each)})
            fallback.body.insert(0, ast.If(test, [*each.body, ast.Return(None)], []))
        owner.body = [*(each for each in owner.body if each not in chosen), fallback]
        having.add(owner.name)
