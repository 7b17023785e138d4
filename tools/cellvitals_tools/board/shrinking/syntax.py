"""Small questions and changes that several passes have for a syntax tree."""

import ast
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

Node = TypeVar("Node", bound=ast.AST)
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
# The field that a statement works out first, and once.
HEADS = {ast.If: "test", ast.For: "iter"} | dict.fromkeys(
    (ast.Expr, ast.Assign, ast.AugAssign, ast.Return), "value"
)
_BARREN = (ast.Name, ast.Constant, ast.arg, ast.alias, ast.Global, ast.Pass, ast.Break, ast.Continue)
_NO_NODES = ("ctx", "op", "ops", "attr", "name", "arg", "module", "level", "is_async", "type_comment")
_BRANCHES = {
    kind: () if kind in _BARREN else tuple(field for field in kind._fields if field not in _NO_NODES)
    for kind in vars(ast).values()
    if isinstance(kind, type) and issubclass(kind, ast.AST)
}


def walk(*roots: ast.AST) -> list[ast.AST]:
    """As `ast.walk`, without contexts and operators, and several times as fast."""
    found = list(roots)
    for node in found:
        for field in _BRANCHES[type(node)]:
            child = getattr(node, field, None)
            if type(child) is list:
                found += filter(None, child)
            elif child:
                found.append(child)
    return found


def every(kind: type[Node], *roots: ast.AST) -> list[Node]:
    return [node for node in walk(*roots) if isinstance(node, kind)]


def copied(node: Any) -> Any:
    if type(node) is list:
        return [copied(each) for each in node]
    if node is None:
        return None
    twin = ast.AST.__new__(type(node))
    vars(twin).update(vars(node))
    for field in _BRANCHES[type(node)]:
        setattr(twin, field, copied(getattr(node, field, None)))
    return twin


def rewrite(node: ast.AST, change: Callable[[Any], Any]) -> None:
    """Replace each node below this one, from the leaves up. A statement may become a list of them."""
    for field in _BRANCHES[type(node)]:
        child = getattr(node, field, None)
        if child and type(child) is list:
            items: list[Any] = []
            for each in child:
                if each is not None:
                    rewrite(each, change)
                    each = change(each)
                items += each if type(each) is list else [each]
            child[:] = items or [ast.Pass()]
        elif child:
            rewrite(child, change)
            setattr(node, field, change(child))


def blocks_of(node: ast.AST) -> list[list[ast.stmt]]:
    found = (getattr(node, field, None) for field in ("body", "orelse"))
    return [block for block in found if block and isinstance(block, list)]


def load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def assign(name: str, value: ast.expr) -> ast.Assign:
    return ast.Assign([ast.Name(name, ast.Store())], value, lineno=0)


def is_store(node: ast.Name | ast.Attribute | ast.Subscript) -> bool:
    return not isinstance(node.ctx, ast.Load)


def stored(*roots: ast.AST) -> list[str]:
    """Once for each store."""
    return [node.id for node in every(ast.Name, *roots) if is_store(node)]


def parameters(function: ast.FunctionDef) -> list[str]:
    return [each.arg for each in function.args.args]


def _bound(nodes: list[ast.AST]) -> set[str]:
    names = {node.id for node in nodes if type(node) is ast.Name and type(node.ctx) is not ast.Load}
    names |= {node.arg for node in nodes if type(node) is ast.arg}
    return names - {name for node in nodes if type(node) is ast.Global for name in node.names}


def local_names(function: ast.FunctionDef) -> set[str]:
    return _bound(walk(function))


def takes_plain_arguments(function: ast.FunctionDef) -> bool:
    given = function.args
    return not (function.decorator_list or given.defaults or given.vararg or given.kwarg or given.kwonlyargs)


def gives_plain_arguments(call: ast.Call) -> bool:
    return not call.keywords and not any(isinstance(each, ast.Starred) for each in call.args)


def is_generator(function: ast.FunctionDef) -> bool:
    return any(isinstance(node, ast.Yield | ast.YieldFrom) for node in walk(function))


def root_of(node: ast.expr) -> ast.Name | None:
    """The name at which a chain of attributes starts, if that is all that the expression is."""
    while isinstance(node, ast.Attribute):
        node = node.value
    return node if isinstance(node, ast.Name) else None


def defined_by(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return [alias.asname or alias.name for alias in statement.names]
    return stored(statement)


def functions_in(body: Iterable[ast.stmt]) -> Iterator[ast.FunctionDef]:
    """Those at the top level, and the classes' methods."""
    for statement in body:
        if isinstance(statement, ast.FunctionDef):
            yield statement
        elif isinstance(statement, ast.ClassDef):
            yield from functions_in(statement.body)


def global_uses(statement: ast.stmt) -> list[ast.Name]:
    """The names in a top-level statement that mean a global or a built-in."""
    if isinstance(statement, ast.FunctionDef):
        nodes = walk(*statement.body)
        hidden = _bound(nodes + walk(statement.args))
        inner = [node for node in nodes if type(node) is ast.Name and node.id not in hidden]
        return every(ast.Name, statement.args, *statement.decorator_list) + inner
    if isinstance(statement, ast.ClassDef):
        members = {name for member in statement.body for name in defined_by(member)}
        own = {
            node
            for member in statement.body
            for node in every(ast.Name, *getattr(member, "decorator_list", [member]))
            if node.id in members
        }
        inner = [node for member in statement.body for node in global_uses(member) if node not in own]
        return every(ast.Name, *statement.bases, *statement.decorator_list) + inner
    return every(ast.Name, statement)
