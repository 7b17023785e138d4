"""Joins each generator that only one other runs into that one, and gives it the members that it alone uses.

The first looks for `while next(self.solver): yield`, where the solver is a loop that yields False at its end.
"""

import ast
from collections import Counter, defaultdict
from collections.abc import Collection
from typing import Any

from .hoisting import is_steady, shorten_links, substitute, unhoist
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
    walk,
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


def _join(run: ast.While, making: Any, solver: ast.FunctionDef, steady: Collection[str]) -> ast.While | None:
    """`making` is the statement that keeps the generator. Its arguments must follow from its keeper."""
    keeper, site = making.targets[0].value, _solver_run_by(run)
    loop = _one_round(solver, run.body[0])
    given = making.value.args
    if not (
        site
        and loop
        and isinstance(keeper, ast.Name)
        and all(is_steady(each, [keeper.id], steady) for each in given)
    ):
        return None
    if set(parameters(solver)) & set(stored(solver)):
        return None
    holder = ast.List(copied(given), ast.Load())
    rewrite(holder, lambda node: copied(site.value) if isinstance(node, ast.Name) else shorten_links(node))
    values: dict[str, ast.expr] = {name: load(f"{solver.name}_{name}") for name in local_names(solver)}
    substitute(loop, values | dict(zip(parameters(solver), holder.elts, strict=True)))
    return loop


def join_solvers(body: list[ast.stmt], steady: Collection[str], spelt: Collection[str]) -> None:
    generators = {
        each.name: each for each in body if isinstance(each, ast.FunctionDef) and is_generator(each)
    }
    for each in body:
        if isinstance(each, ast.FunctionDef) and any(use.id in generators for use in every(ast.Name, each)):
            unhoist(each, steady)
    nodes = walk(*body)
    mentions = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
    makings = {
        node.targets[0].attr: node
        for node in nodes
        if isinstance(node, ast.Assign)
        and isinstance(node.targets[0], ast.Attribute)
        and getattr(getattr(node.value, "func", None), "id", "") in generators
    }
    done: set[ast.FunctionDef] = set()

    def change(node: ast.AST) -> ast.AST:
        site = _solver_run_by(node)
        if not (
            site
            and isinstance(node, ast.While)
            and site.attr in makings
            and mentions[site.attr] == 2
            and site.attr not in spelt
        ):
            return node
        making: Any = makings[site.attr]
        solver = generators[making.value.func.id]
        finish(solver)
        loop = _join(node, making, solver, steady)
        if loop:
            making.targets, making.value = [ast.Name("_", ast.Store())], ast.Constant(None)
        return loop or node

    def finish(generator: ast.FunctionDef) -> None:
        if generator not in done:
            done.add(generator)
            unhoist(generator, steady)
            rewrite(generator, change)

    for generator in generators.values():
        finish(generator)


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
        own -= {site.attr for site in sites if site.attr not in merged and ast.unparse(site.value) != "self"}
        values = {
            name: value for name in sorted(own) for value in starts[name] if value and len(starts[name]) == 1
        }
        _make_locals(function, values)
        moved |= values.keys()
    return moved
