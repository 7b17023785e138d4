"""Keeps a member in a local wherever that is shorter, and nowhere else."""

import ast
from collections import defaultdict
from collections.abc import Collection

from .effects import LOCAL, Effects
from .kinds import CAST
from .plan import LINK
from .syntax import (
    assign,
    blocks_of,
    copied,
    is_generator,
    is_store,
    load,
    local_names,
    parameters,
    rewrite,
    root_of,
    stored,
    walk,
)

_WORTH_A_LOCAL = 2  # uses: a local takes four bytes to fill, and saves two and some time at each
_WORTH_A_LASTING_LOCAL = 4  # a generator's stays on the heap

Key = tuple[str, str]  # a local, and a member of what it holds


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


def substitute(root: ast.AST, values: dict[str, ast.expr]) -> None:
    """Put these in place of the names. One that is assigned to must be given a name."""

    def change(node: ast.AST) -> ast.AST:
        if not isinstance(node, ast.Name) or node.id not in values:
            return shorten_links(node)
        value: ast.expr = copied(values[node.id])
        return ast.Name(value.id, node.ctx) if isinstance(value, ast.Name) else value

    rewrite(root, change)


def unhoist(function: ast.FunctionDef, steady: Collection[str]) -> None:
    """Write out each local that only stands for such a chain, and reach every group by the function's own."""
    stores = stored(function)
    fixed = set(parameters(function)) - set(stores)
    aliases: dict[str, ast.expr] = {}
    own = next((name for name in parameters(function) if name.startswith(LINK)), None)

    def change(node: ast.AST) -> ast.AST | list[ast.stmt]:
        if isinstance(node, ast.Name) and node.id in aliases:
            return copied(aliases[node.id])  # type: ignore[no-any-return]
        if isinstance(node, ast.Assign) and is_steady(node.value, fixed, steady):
            name = getattr(node.targets[0], "id", "")
            if (
                len(node.targets) == 1
                and stores.count(name) == 1
                and name not in parameters(function)
                and CAST not in name
            ):
                aliases[name] = node.value
                return []
        if (
            own
            and isinstance(node, ast.Attribute)
            and _link_of(node)
            and not is_store(node)
            and root_of(node)
        ):
            node.value = load(own)
        return shorten_links(node)

    rewrite(function, change)


def _tested_names(function: ast.FunctionDef) -> set[str]:
    """Any of these may be None."""
    nodes = walk(function)
    tests = [getattr(node, field, None) for node in nodes for field in ("test", "operand")]
    tests += [node.left for node in nodes if isinstance(node, ast.Compare)]
    tests += [each for node in nodes if isinstance(node, ast.BoolOp) for each in node.values]
    return {each.id for each in tests if isinstance(each, ast.Name)}


class _Hoister:
    """Finds each run of statements in which a member is read often, and nothing can change it."""

    def __init__(self, function: ast.FunctionDef, effects: Effects, links: bool) -> None:
        self._function = function
        self._effects = effects
        self._links = links
        self._worth = _WORTH_A_LASTING_LOCAL if is_generator(function) else _WORTH_A_LOCAL
        self._doubtful = _tested_names(function)
        self._locals = local_names(function)
        self._reads: dict[ast.stmt, dict[Key, list[ast.Attribute]]] = {}
        self._changes: dict[ast.stmt, set[str]] = {}
        self._looped: set[ast.AST] = set()
        self._hoisted: dict[ast.AST, str] = {}
        for statement in function.body:
            self._survey(statement, looped=False)
        if is_generator(function):  # a solver is sliced, so there size comes before speed
            self._looped.clear()

    def _survey(self, statement: ast.stmt, looped: bool) -> None:
        inner = [each for block in blocks_of(statement) for each in block]
        own = walk(*(each for each in ast.iter_child_nodes(statement) if each not in inner))
        reads: dict[Key, list[ast.Attribute]] = defaultdict(list)
        for node in own:
            if isinstance(node, ast.Attribute) and not is_store(node) and self._may_hoist(node):
                reads[getattr(node.value, "id", ""), node.attr].append(node)
        self._looped.update(own if looped else ())
        changes = self._effects.changed_by(own)
        for each in inner:
            self._survey(each, looped or isinstance(statement, ast.For))
            changes |= self._changes[each]
            for key, nodes in self._reads[each].items():
                reads[key] += nodes
        self._reads[statement], self._changes[statement] = reads, changes

    def _may_hoist(self, node: ast.Attribute) -> bool:
        name = getattr(node.value, "id", "")
        wanted = node.attr in self._effects.members and node.attr.startswith(LINK) == self._links
        return wanted and name in self._locals and name not in self._doubtful

    def _spoils(self, statement: ast.stmt, key: Key) -> bool:
        changes = self._changes.get(statement, set())
        return LOCAL + key[0] in changes or self._effects.spoils(changes, key[1])

    def _search(self, block: list[ast.stmt], key: Key) -> None:
        run: list[ast.stmt] = []
        for statement in (*block, None):
            if statement and not self._spoils(statement, key):
                run += [statement] if key in self._reads.get(statement, ()) else []
                continue
            self._place(block, run, key)
            run = []
            for inner in blocks_of(statement) if statement and key in self._reads[statement] else ():
                self._search(inner, key)

    def _place(self, block: list[ast.stmt], run: list[ast.stmt], key: Key) -> None:
        """As late as it can be, but outside any `for` loop."""
        nodes = [node for each in run for node in self._reads[each][key]]
        in_a_loop = any(isinstance(each, ast.For) for each in walk(*run) if self._looped.intersection(nodes))
        if len(nodes) < self._worth and not in_a_loop:
            return
        if len(run) == 1 and isinstance(run[0], ast.If | ast.While):
            for inner in blocks_of(run[0]):
                if sum(len(self._reads.get(each, {}).get(key, ())) for each in inner) == len(nodes):
                    self._search(inner, key)
                    return
        name = f"{key[0]}_{key[1]}_{len(self._hoisted)}_"
        block.insert(block.index(run[0]), assign(name, copied(nodes[0])))
        self._hoisted |= dict.fromkeys(nodes, name)

    def hoist(self) -> None:
        body = self._function.body
        for key in dict.fromkeys(key for statement in body for key in self._reads[statement]):
            self._search(body, key)
        rewrite(self._function, lambda node: load(self._hoisted[node]) if node in self._hoisted else node)


def hoist(function: ast.FunctionDef, effects: Effects) -> None:
    """The groups first, and then their members."""
    for links in (True, False):
        _Hoister(function, effects, links).hoist()
