"""Moves a value to the one place that reads it, where the source gave it a name for the reader's sake."""

import ast
from collections import Counter

from .effects import LOCAL, Effects
from .syntax import HEADS, blocks_of, every, is_store, parameters, rewrite, walk


def _once_run(statement: ast.stmt) -> list[ast.AST]:
    """The parts of a statement that run at most once, before it has changed anything itself."""
    head = getattr(statement, HEADS.get(type(statement), ""), None)
    targets = (
        [statement.target] if isinstance(statement, ast.AugAssign) else getattr(statement, "targets", [])[:1]
    )
    return [head, *targets] if head else []


def _move(value: ast.expr, read: ast.Name, later: list[ast.stmt], effects: Effects) -> bool:
    inputs = {LOCAL + name.id for name in every(ast.Name, value)}
    for statement in later:
        nodes = walk(statement)
        if read in nodes:
            heads = _once_run(statement)
            if read in walk(*heads):
                # Those that take the value run after it.
                calls = [call for call in every(ast.Call, *heads) if read not in walk(call)]
                if not effects.commute(value, *calls):
                    return False
                rewrite(statement, lambda node: value if node is read else node)
                return True
            if isinstance(statement, ast.If) and effects.commute(value, statement.test):
                return any(_move(value, read, block, effects) for block in (statement.body, statement.orelse))
            return False
        if inputs & effects.changed_by(nodes) or not effects.commute(value, statement):
            return False
    return False


def _straightened(node: ast.AST) -> ast.AST | list[ast.stmt]:
    """An inlined body that is left only at its end needs no loop around it."""
    if not isinstance(node, ast.While) or getattr(node.test, "value", None) is not True or node.orelse:
        return node
    ends = [index for index, each in enumerate(node.body) if isinstance(each, ast.Break)]
    body = node.body[: ends[0]] if ends else []
    inner = {
        each for loop in walk(*body) if isinstance(loop, ast.For | ast.While) for each in walk(*loop.body)
    }
    leaves = any(isinstance(each, ast.Break | ast.Continue) and each not in inner for each in walk(*body))
    return body if ends and not leaves else node


def drop_temporaries(function: ast.FunctionDef, effects: Effects) -> None:
    rewrite(function, _straightened)
    names = every(ast.Name, function)
    counts = Counter((name.id, is_store(name)) for name in names)
    reads = {
        name.id: name
        for name in names
        if not is_store(name)
        and counts[name.id, False] == counts[name.id, True] == 1
        and name.id not in parameters(function)
    }
    for block in [inner for holder in walk(function) for inner in blocks_of(holder)]:
        for index, each in reversed(list(enumerate(block))):
            if isinstance(each, ast.Assign) and len(each.targets) == 1:
                read = reads.get(getattr(each.targets[0], "id", ""))
                if read and _move(each.value, read, block[index + 1 :], effects):
                    del block[index]
