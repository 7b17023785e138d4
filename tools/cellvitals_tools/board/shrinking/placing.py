"""Decides which file holds each definition.

The package's own file holds what a running gauge needs. Any other takes from it what it can, and has its own
copy of the rest. A file that a function imports is let go at once, so it is garbage when that returns. The
constructors are made such a file.
"""

import ast
from collections import Counter
from collections.abc import Collection, Iterable

from .kinds import RECORD
from .linking import Program
from .syntax import (
    assign,
    blocks_of,
    defined_by,
    every,
    functions_in,
    global_uses,
    is_generator,
    is_store,
    load,
    rewrite,
    walk,
)

START_UP = "startup"
_USUAL_BUILT_INS = ("abs", "max", "min", "next")
_SHED = "shed_"
# Emptied as well, since the collector takes any stale word on the stack for a pointer.
_LET_GO = """
def let_go_(stem):
    import sys
    del sys.modules[__name__ + "." + stem]
    globals().pop(stem).__dict__.clear()
"""


def _needs(statement: ast.stmt) -> set[str]:
    imported = {alias.name for node in every(ast.ImportFrom, statement) for alias in node.names}
    return {use.id for use in global_uses(statement)} - imported


def reach(body: list[ast.stmt], roots: Iterable[str], barred: Collection[str] = ()) -> list[ast.stmt]:
    """The statements that these names need, in their order."""
    definitions: dict[str, list[ast.stmt]] = {}
    for statement in body:
        for name in defined_by(statement):
            definitions.setdefault(name, []).append(statement)
    found = set()
    waiting = list(roots)
    while waiting:
        name = waiting.pop()
        for statement in definitions.pop(name, ()) if name not in barred else ():
            found.add(statement)
            waiting += _needs(statement)
    return [statement for statement in body if statement in found]


def names_in(body: list[ast.stmt]) -> set[str]:
    return {name for statement in body for name in defined_by(statement)}


def defer(program: Program, starter: str, optional: set[str]) -> None:
    """Have `starter` imported where it is called, and every such import let go but an `optional` class's."""
    for holder in walk(*functions_in(program.body)):
        for block in blocks_of(holder):
            for index, node in enumerate(block):
                if isinstance(node, ast.Assign) and starter in _needs(node):
                    program.late[START_UP] = {starter}
                    block.insert(index, node := ast.ImportFrom(START_UP, [ast.alias(starter)], 1))
                if isinstance(node, ast.ImportFrom) and node.level and node.names[0].name not in optional:
                    let_go = ast.parse(f"let_go_({node.module!r})").body
                    block[index + 1 :] = [ast.Try(block[index + 1 :], [], [], let_go)]
                    break
    program.body += ast.parse(_LET_GO).body


def lasting_names(program: Program, roots: dict[str, set[str]], kept: set[str]) -> set[str]:
    """What must be the package's own: whatever start-up leaves alive, and `kept` classes that files share."""
    reaches = {stem: reach(program.body, names) for stem, names in roots.items()}
    files = Counter(name for body in reaches.values() for name in kept & names_in(body))
    start_up = reaches.get(START_UP, [])
    used_up = {getattr(loop.iter, "func", None) for loop in every(ast.For, *start_up)}
    held = {use.id for statement in start_up for use in global_uses(statement) if use not in used_up}
    generators = {each.name for each in start_up if isinstance(each, ast.FunctionDef) and is_generator(each)}
    lasting = {RECORD, *(name for name in files if files[name] > 1), *held & (kept | generators)}
    return lasting | ({"let_go_"} if program.late else set())


def with_imports(body: list[ast.stmt], roots: set[str], shared: set[str]) -> list[ast.stmt]:
    taken = sorted(shared & roots.union(*map(_needs, body)))
    return [*(ast.ImportFrom(None, [ast.alias(name)], 1) for name in taken), *body]


def with_built_ins(body: list[ast.stmt]) -> list[ast.stmt]:
    """A built-in is found only once a search of the globals has failed, so the usual ones join them."""
    uses = [use for statement in body for use in global_uses(statement) if use.id in _USUAL_BUILT_INS]
    copies = [assign(f"{name}_here_", load(name)) for name in sorted({use.id for use in uses})]
    for use in uses:
        use.id += "_here_"
    return [*copies, *body]


def shed_members(start_up: list[ast.stmt], members: set[str], merged: set[str]) -> None:
    """Keep these members, which nothing else names, in tables that go with the file."""
    read = {site.attr for site in every(ast.Attribute, *start_up) if not is_store(site)} & members

    def change(node: ast.AST) -> ast.AST:
        if not isinstance(node, ast.Attribute) or node.attr not in members:
            return node
        if node.attr not in read:
            return ast.Name("_", node.ctx)
        return ast.Subscript(
            load(_SHED + node.attr), ast.Constant(0) if node.attr in merged else node.value, node.ctx
        )

    for function in functions_in(start_up):
        rewrite(function, change)
    start_up[:0] = [assign(_SHED + name, ast.Dict([], [])) for name in sorted(read)]
