"""Keeps a member that never changes in a local wherever that is shorter, and nowhere else."""

import ast
from collections import defaultdict
from collections.abc import Collection

from .flattening import LINK
from .syntax import assign, copied, every, is_generator, is_store, load, parameters, rewrite, stored, walk

_WORTH_A_LOCAL = 3  # uses: a local takes four bytes to fill, and saves two at each


def is_steady(node: ast.AST, names: Collection[str], steady: Collection[str]) -> bool:
    """Whether this is one of the names, or a chain of members from one that never changes."""
    while isinstance(node, ast.Attribute) and (node.attr in steady or node.attr.startswith(LINK)):
        node = node.value
    return isinstance(node, ast.Name) and node.id in names


def shorten_links(node: ast.AST) -> ast.AST:
    """Each group leads straight to every other. An argument that is a group has its link's name."""
    if not isinstance(node, ast.Attribute) or not node.attr.startswith(LINK) or is_store(node):
        return node
    start = node.value
    while isinstance(start, ast.Attribute) and _link_of(start) and _link_of(start.value):
        start = start.value
    return start if _link_of(start) == node.attr else ast.Attribute(start, node.attr, node.ctx)


def _link_of(node: ast.expr) -> str:
    name: str = getattr(node, "id", None) or getattr(node, "attr", "")
    return name if name.startswith(LINK) else ""


def unhoist(function: ast.FunctionDef, steady: Collection[str]) -> None:
    """Write out each local that only stands for such a chain."""
    stores = stored(function)
    fixed = set(parameters(function)) - set(stores)
    aliases: dict[str, ast.expr] = {}

    def change(node: ast.AST) -> ast.AST | list[ast.stmt]:
        if isinstance(node, ast.Name) and node.id in aliases:
            return copied(aliases[node.id])  # type: ignore[no-any-return]
        if isinstance(node, ast.Assign) and is_steady(node.value, fixed, steady):
            name = getattr(node.targets[0], "id", "")
            if len(node.targets) == 1 and stores.count(name) == 1 and name not in parameters(function):
                aliases[name] = node.value
                return []
        return shorten_links(node)

    rewrite(function, change)


def _blocks(statement: ast.stmt) -> list[list[ast.stmt]]:
    return [getattr(statement, field, []) for field in ("body", "orelse")]


def _place(
    block: list[ast.stmt], uses: set[ast.AST], within: dict[ast.stmt, set[ast.AST]]
) -> tuple[list[ast.stmt], int]:
    """The latest place that comes before every use, outside any `for` loop."""
    users = [index for index, each in enumerate(block) if uses & within.get(each, set())]
    if len(users) == 1 and isinstance(block[users[0]], ast.If | ast.While):
        for inner in _blocks(block[users[0]]):
            if uses <= set().union(*(within.get(each, ()) for each in inner)):
                return _place(inner, uses, within)
    return block, users[0]


def hoist(function: ast.FunctionDef, steady: Collection[str]) -> None:
    """Twice over: the groups, and then their members."""
    fixed = set(parameters(function)) - set(stored(function))
    for depth in range(2):
        uses: dict[str, list[ast.Attribute]] = defaultdict(list)
        for node in every(ast.Attribute, function):
            is_link = node.attr.startswith(LINK)
            if isinstance(node.value, ast.Name) and is_steady(node, fixed, steady) and (depth or is_link):
                uses[f"{node.value.id}_{node.attr}_"].append(node)
        within = {each: set(walk(each)) for each in every(ast.stmt, function)}
        # A solver's loops are sliced, so only there does size come before speed.
        looped = (
            set()
            if is_generator(function)
            else set(walk(*(s for n in every(ast.For, function) for s in n.body)))
        )
        hoisted: dict[ast.AST, str] = {}
        for name, nodes in uses.items():
            if len(nodes) >= _WORTH_A_LOCAL or looped.intersection(nodes):
                block, index = _place(function.body, set(nodes), within)
                block.insert(index, assign(name, copied(nodes[0])))
                hoisted |= dict.fromkeys(nodes, name)
                fixed.add(name)
        rewrite(function, lambda node, names=hoisted: load(names[node]) if node in names else node)  # type: ignore[misc]
