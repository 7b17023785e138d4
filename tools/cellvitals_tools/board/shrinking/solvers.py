"""Joins each generator that only one other runs into that one, and gives it the members that it alone uses.

The first looks for `while next(self.solver): yield`, where the solver is a loop that yields False at its end.
"""

import ast
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

from .hoisting import is_steady, substitute, unhoist
from .kinds import CAST
from .plan import LINK
from .syntax import (
    copied,
    every,
    is_generator,
    is_store,
    load,
    local_names,
    parameters,
    rewrite,
    stored,
)


def _is_yield(statement: ast.AST, value: bool) -> bool:
    yielded = getattr(statement, "value", None)
    return isinstance(yielded, ast.Yield) and getattr(yielded.value, "value", None) is value


def _solver_run_by(node: ast.AST) -> ast.Attribute | None:
    if not isinstance(node, ast.While) or node.orelse or len(node.body) > 1:
        return None
    call: Any = node.test
    runs = isinstance(call, ast.Call) and getattr(call.func, "id", "") == "next"
    yields = isinstance(getattr(node.body[0], "value", None), ast.Yield)
    return call.args[0] if runs and yields and isinstance(call.args[0], ast.Attribute) else None


def _names_a_column(statement: ast.stmt) -> bool:
    value = getattr(statement, "value", None)
    return isinstance(value, ast.Subscript) and isinstance(value.slice, ast.Constant)


def _one_round(solver: ast.FunctionDef, pause: ast.stmt) -> ast.While | None:
    """The solver's loop, left where it would yield False. None if it is not of that shape."""
    *opening, loop = copied(solver.body)
    if not (
        all(map(_names_a_column, opening)) and isinstance(loop, ast.While) and _is_yield(loop.body[-1], False)
    ):
        return None
    loop.body[:0] = opening
    loop.body.append(ast.Continue())
    blocks = [loop.body]
    for block in blocks:
        blocks += [inner for each in block if isinstance(each, ast.If) for inner in (each.body, each.orelse)]
        if len(block) > 1 and _is_yield(block[-2], False) and isinstance(block[-1], ast.Continue):
            block[-2:] = [ast.Break()]
    pauses = [each for each in every(ast.Expr, loop) if _is_yield(each, True)]
    if len(pauses) != len(every(ast.Yield, loop)) or every(ast.Return, loop):
        return None
    rewrite(loop, lambda node: copied(pause) if node in pauses else node)
    return loop


def _arguments(site: ast.Attribute, making: Any, steady: Collection[str]) -> list[ast.expr] | None:
    """`making` is the statement that keeps the generator. Its arguments must follow from its keeper."""
    keeper = making.targets[0].value
    if not isinstance(keeper, ast.Name) or not all(
        is_steady(each, [keeper.id], steady) for each in making.value.args
    ):
        return None
    given = ast.List(copied(making.value.args), ast.Load())
    substitute(given, {keeper.id: site.value})
    return given.elts


def _round_of(call: ast.Call, functions: dict[str, ast.FunctionDef], pause: ast.stmt) -> ast.While | None:
    """The function called is a solver, or else chooses among them."""
    callee = functions[ast.unparse(call.func)]
    if is_generator(callee):
        loop = _one_round(callee, pause)
    else:
        loop = ast.While(ast.Constant(True), copied(callee.body), [])
        rounds = {each: _round_of(each.value, functions, pause) for each in every(ast.Return, loop)}  # type: ignore[arg-type]
        if not all(rounds.values()):
            return None
        rewrite(loop, lambda node: [rounds[node], ast.Break()] if node in rounds else node)
    if not loop or set(parameters(callee)) & set(stored(callee)):
        return None
    values: dict[str, ast.expr] = {name: load(f"{callee.name}_{name}") for name in local_names(callee)}
    substitute(loop, values | dict(zip(parameters(callee), call.args, strict=True)))
    return loop


def _cannot_change(conditions: list[ast.expr], steady: Collection[str]) -> bool:
    members = (
        node.attr in steady or node.attr.startswith(LINK) for node in every(ast.Attribute, *conditions)
    )
    return all(members) and not every(ast.Call, *conditions) + every(ast.Subscript, *conditions)


def _callee_of(node: ast.AST) -> str:
    return getattr(getattr(getattr(node, "value", None), "func", None), "id", "")


def join_solvers(
    body: list[ast.stmt], steady: Collection[str], spelt: Collection[str], choosers: Collection[str]
) -> None:
    functions = {each.name: each for each in body if isinstance(each, ast.FunctionDef)}
    solvers = {name for name, each in functions.items() if is_generator(each)}
    solvers |= {
        name for name in choosers if solvers.issuperset(map(_callee_of, every(ast.Return, functions[name])))
    }
    makings: dict[str, Any] = {}
    for function in functions.values():
        for node in every(ast.Assign, function):
            if _callee_of(node) in solvers and isinstance(node.targets[0], ast.Attribute):
                unhoist(function, steady)
                makings[node.targets[0].attr] = node
    mentions = Counter(node.attr for node in every(ast.Attribute, *body))
    unfinished = set(solvers)

    def change(node: Any) -> Any:
        if (
            isinstance(node, ast.While)
            and isinstance(node.test, ast.BoolOp)
            and isinstance(node.test.op, ast.And)
        ):
            *conditions, last = node.test.values
            run = ast.While(last, node.body, node.orelse)
            if _solver_run_by(run) and _cannot_change(conditions, steady):
                return ast.If(
                    ast.BoolOp(ast.And(), conditions) if len(conditions) > 1 else conditions[0],
                    [change(run)],
                    [],
                )
        site = _solver_run_by(node)
        if not site or site.attr not in makings or mentions[site.attr] != 2 or site.attr in spelt:
            return node
        making = makings[site.attr]
        finish(_callee_of(making))
        given = _arguments(site, making, steady)
        loop = given is not None and _round_of(
            ast.Call(making.value.func, given, []), functions, node.body[0]
        )
        if loop:
            making.targets, making.value = [ast.Name("_", ast.Store())], ast.Constant(None)
        return loop or node

    def finish(name: str) -> None:
        """Those that it runs or chooses first."""
        if name in unfinished:
            unfinished.remove(name)
            for each in every(ast.Return, functions[name]):
                finish(_callee_of(each))
            unhoist(functions[name], steady)
            rewrite(functions[name], change)

    for name in sorted(solvers):
        finish(name)


def _is_its_own(site: ast.Attribute) -> bool:
    """Whether the object is the one that the solver was made for."""
    holder = getattr(site.value, "id", "")
    return holder == "self" or CAST in holder


def _make_locals(function: ast.FunctionDef, values: dict[str, str]) -> None:
    def change(node: ast.AST) -> ast.AST:
        return (
            ast.Name(f"{node.attr}_", node.ctx)
            if isinstance(node, ast.Attribute) and node.attr in values
            else node
        )

    rewrite(function, change)
    function.body[:0] = ast.parse("\n".join(f"{name}_ = {value}" for name, value in values.items())).body


def localise(
    main: list[ast.stmt], start_up: list[ast.stmt], barred: Collection[str], merged: Collection[str]
) -> set[str]:
    """Make a local of each member that starts as a constant and has one user, a generator. Return them."""
    starts: dict[str, set[str | None]] = defaultdict(set)
    constants = {target: node.value for node in every(ast.Assign, *start_up) for target in node.targets}
    for site in every(ast.Attribute, *start_up):
        value = constants.get(site)
        starts[site.attr].add(ast.unparse(value) if value and not every(ast.Name, value) else None)
    users: dict[str, set[ast.stmt]] = defaultdict(set)
    for statement in main:
        for site in every(ast.Attribute, statement):
            users[site.attr].add(statement)
    moved: set[str] = set()
    for function in (each for each in main if isinstance(each, ast.FunctionDef) and is_generator(each)):
        sites = [each for each in every(ast.Attribute, function) if users[each.attr] == {function}]
        own = {site.attr for site in sites if is_store(site) and site.attr not in barred}
        own -= {site.attr for site in sites if site.attr not in merged and not _is_its_own(site)}
        values = {
            name: value for name in sorted(own) for value in starts[name] if value and len(starts[name]) == 1
        }
        _make_locals(function, values)
        moved |= values.keys()
    return moved
