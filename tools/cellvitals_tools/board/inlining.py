"""Writes a function that has one caller into that caller. Each costs a board about 100 bytes, and a call.

So the source can give every step a name for nothing. A step stays a function unless its call is a whole
statement, the value of an assignment or a return, or the test of an `if`.
"""

import ast
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import Any

_RESULT = "_inlined_result"
_SCOPED = (
    ast.Yield,
    ast.YieldFrom,
    ast.Lambda,
    ast.comprehension,
    ast.FunctionDef,
    ast.Global,
    ast.ImportFrom,
    ast.Import,
    ast.Try,
)


def _nodes(body: list[ast.stmt]) -> Iterator[ast.AST]:
    return (node for statement in body for node in ast.walk(statement))


def _stored(body: list[ast.stmt]) -> list[str]:
    stores = (node for node in _nodes(body) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))
    return list(dict.fromkeys(node.id for node in stores))


def _locals(function: ast.FunctionDef) -> list[str]:
    return list(dict.fromkeys([each.arg for each in function.args.args] + _stored(function.body)))


def _is_plain(function: ast.FunctionDef) -> bool:
    arguments = function.args
    if (
        function.decorator_list
        or arguments.defaults
        or arguments.vararg
        or arguments.kwarg
        or arguments.kwonlyargs
    ):
        return False
    nodes = list(_nodes(function.body))
    loops = [node for node in nodes if isinstance(node, ast.For | ast.While)]
    return not (
        any(
            isinstance(node, _SCOPED) or (isinstance(node, ast.Name) and node.id == "super") for node in nodes
        )
        or any(isinstance(node, ast.Return) for loop in loops for node in ast.walk(loop))
    )


class _Substitute(ast.NodeTransformer):
    """Gives a body its caller's names, and turns each return into an assignment and a break."""

    def __init__(self, names: dict[str, str], wanted: bool) -> None:
        self._names = names
        self._wanted = wanted

    def visit_Name(self, node: ast.Name) -> ast.Name:
        return ast.Name(self._names.get(node.id, node.id), node.ctx)

    def visit_Return(self, node: ast.Return) -> list[ast.stmt]:
        value = self.visit(node.value) if node.value else ast.Constant(None)
        if self._wanted:
            return [_assign(_RESULT, value), ast.Break()]
        return [ast.Expr(value), ast.Break()] if node.value else [ast.Break()]


def _assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value, lineno=0)


def _expanded(
    callee: ast.FunctionDef, arguments: list[ast.expr], spare: set[str], wanted: bool
) -> list[ast.stmt]:
    """The callee's body, which leaves its value in _RESULT. An argument in `spare` need not be copied."""
    names: dict[str, str] = {}
    copies = {}
    for parameter, argument in zip(callee.args.args, arguments, strict=True):
        if (
            isinstance(argument, ast.Name)
            and argument.id in spare
            and parameter.arg not in _stored(callee.body)
        ):
            names[parameter.arg] = argument.id
        else:
            copies[parameter.arg] = argument
    # One inlined body ends before the next begins, so they all share the same locals.
    names |= {
        name: f"_inlined_{n}" for n, name in enumerate(each for each in _locals(callee) if each not in names)
    }
    body = callee.body if isinstance(callee.body[-1], ast.Return) else [*callee.body, ast.Return(None)]
    leaves_early = sum(isinstance(node, ast.Return) for node in _nodes(body)) > 1
    body = _Substitute(names, wanted).visit(ast.Module(body, [])).body
    body = [ast.While(ast.Constant(True), body, [])] if leaves_early else body[:-1] or [ast.Pass()]
    return [_assign(names[name], argument) for name, argument in copies.items()] + body


class _Inliner(ast.NodeTransformer):
    def __init__(self, functions: dict[str, ast.FunctionDef], methods: dict[str, ast.FunctionDef]) -> None:
        self._functions = functions
        self._methods = methods
        self._locals: set[str] = set()
        self._visited: set[ast.FunctionDef] = set()
        self.inlined: set[ast.stmt] = set()

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.FunctionDef:
        if node not in self._visited:
            self._visited.add(node)
            outer, self._locals = self._locals, set(_locals(node))
            self.generic_visit(node)
            self._locals = outer
        return node

    def _before(self, holder: ast.AST, field: str, wanted: bool) -> list[ast.stmt]:
        """The body of the call in this field, if it can be inlined. Its result takes the call's place."""
        call = getattr(holder, field)
        if not self._locals or not isinstance(call, ast.Call) or call.keywords:
            return []
        if isinstance(call.func, ast.Attribute):
            callee, arguments = self._methods.get(call.func.attr), [call.func.value, *call.args]
        else:
            callee, arguments = self._functions.get(ast.unparse(call.func)), call.args
        if callee is None or any(isinstance(each, ast.Starred) for each in arguments):
            return []
        self.visit_FunctionDef(callee)
        spelled = {node.id for node in _nodes(callee.body) if isinstance(node, ast.Name)}
        if (spelled - set(_locals(callee))) & self._locals or any(
            node is call for node in _nodes(callee.body)
        ):
            return []
        self.inlined.add(callee)
        setattr(holder, field, ast.Name(_RESULT, ast.Load()))
        return _expanded(callee, arguments, self._locals, wanted)

    def visit_Expr(self, node: ast.Expr) -> list[ast.stmt]:
        return self._before(node, "value", wanted=False) or [node]

    def visit_Assign(self, node: ast.Assign | ast.Return) -> list[ast.stmt]:
        return [*self._before(node, "value", wanted=True), node]

    visit_Return = visit_Assign

    def visit_If(self, node: ast.If) -> list[ast.stmt]:
        self.generic_visit(node)
        if isinstance(node.test, ast.UnaryOp):
            return [*self._before(node.test, "operand", wanted=True), node]
        return [*self._before(node, "test", wanted=True), node]


def inline_steps(trees: list[ast.Module], kept: Collection[str]) -> None:
    """`kept` are the names that something else may call."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    names = Counter(
        getattr(node, "id", None) or getattr(node, "name", None)
        for node in nodes
        if isinstance(node, ast.Name | ast.alias)
    )
    attributes = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    members = Counter(
        node.name for owner in classes for node in owner.body if isinstance(node, ast.FunctionDef)
    )

    def steps(body: list[ast.stmt], uses: Mapping[Any, int]) -> dict[str, ast.FunctionDef]:
        functions = (node for node in body if isinstance(node, ast.FunctionDef) and node.name not in kept)
        return {node.name: node for node in functions if uses[node.name] == 1 and _is_plain(node)}

    for tree in trees:
        owners = [node for node in tree.body if isinstance(node, ast.ClassDef)]
        unique = [node for owner in owners for node in owner.body if members[getattr(node, "name", "")] == 1]
        inliner = _Inliner(steps(tree.body, names), steps(unique, attributes))
        inliner.visit(tree)
        holders: list[ast.Module | ast.ClassDef] = [tree, *owners]
        for holder in holders:
            holder.body = [node for node in holder.body if node not in inliner.inlined] or [ast.Pass()]
