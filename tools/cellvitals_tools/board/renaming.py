"""Replaces the names that are not public with ones that cost a board no RAM."""

import ast
from array import array
from collections.abc import Callable, Collection, Iterator
from itertools import chain, count, product
from keyword import iskeyword
from string import ascii_letters
from types import GeneratorType

# Every MicroPython holds these strings in flash.
_NAMES_IN_ROM = """
    abs all any args bool bytes callable chr classmethod dict dir divmod end endswith eval exec find format
    from_bytes get getattr globals hasattr hash id int isalpha isdigit isinstance islower isspace issubclass
    isupper items iter join key keys len list little locals lower lstrip main map next object open ord
    popitem pow print range read readinto readline replace repr rfind rindex round rsplit rstrip send sep set
    setattr setdefault sorted split start startswith staticmethod step stop str strip sum super throw
    to_bytes tuple type upper value values write zip
""".split()  # noqa: SIM905
# A member of one of these may be meant wherever its name is used.
_BUILT_IN_TYPES = (array, bytearray, dict, int, set, str, Exception, GeneratorType)


def free_names(taken: Collection[str | None]) -> Iterator[str]:
    letters = ("".join(word) for length in count(1) for word in product(ascii_letters, repeat=length))
    return (name for name in chain(_NAMES_IN_ROM, letters) if name not in taken and not iskeyword(name))


def _members_named_in(owner: ast.ClassDef) -> Iterator[tuple[ast.AST, str]]:
    """Each node that names a member in the class's own body, with the field that holds the name."""
    for member in owner.body:
        if isinstance(member, ast.FunctionDef):
            yield member, "name"
        elif isinstance(member, ast.Assign):
            yield from ((target, "id") for target in member.targets)


class RenameGlobals(ast.NodeTransformer):
    """Renames a module's globals. A local of the same name is renamed with them, and so still hides them."""

    def __init__(
        self, names: dict[str, str], late_import: Callable[[ast.ImportFrom], list[ast.stmt]]
    ) -> None:
        self._names = names
        self._late_import = late_import

    def visit_Name(self, node: ast.Name) -> ast.Name:
        return ast.Name(self._names.get(node.id, node.id), node.ctx)

    def visit_Global(self, node: ast.Global) -> ast.Global:
        return ast.Global([self._names.get(name, name) for name in node.names])

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt | list[ast.stmt]:
        return self._late_import(node) if node.level else node

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.Lambda) -> ast.AST:
        # Arguments keep their names here, since a caller may spell them.
        arguments = {each.arg for each in ast.walk(node.args) if isinstance(each, ast.arg)}
        inner = RenameGlobals(
            {old: new for old, new in self._names.items() if old not in arguments}, self._late_import
        )
        node.args = self.visit(node.args)
        if isinstance(node, ast.Lambda):
            node.body = inner.visit(node.body)
            return node
        node.name = self._names.get(node.name, node.name)
        node.decorator_list = [self.visit(each) for each in node.decorator_list]
        node.body = inner.visit(ast.Module(node.body, [])).body
        return node

    visit_Lambda = visit_FunctionDef

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.ClassDef:
        members = [getattr(*each) for each in _members_named_in(node)]
        self.generic_visit(node)
        for (member, field), name in zip(_members_named_in(node), members, strict=True):
            setattr(member, field, name)
        node.name = self._names.get(node.name, node.name)
        return node


def _lineages(classes: list[ast.ClassDef]) -> dict[str, list[ast.ClassDef]]:
    """Each class, with those that it extends."""
    by_name = {owner.name: owner for owner in classes}

    def lineage(name: str) -> list[ast.ClassDef]:
        if name not in by_name:
            return []
        return [by_name[name], *(each for base in by_name[name].bases for each in lineage(ast.unparse(base)))]

    return {name: lineage(name) for name in by_name}


def _members(lineage: list[ast.ClassDef]) -> set[str]:
    names = {getattr(*each) for owner in lineage for each in _members_named_in(owner)}
    attributes = (node for owner in lineage for node in ast.walk(owner) if isinstance(node, ast.Attribute))
    return names | {node.attr for node in attributes if ast.unparse(node.value) == "self"}


def _shared_names(owners: list[set[str]], kept: set[str]) -> dict[str, str]:
    """Members that never meet on one object share a name."""
    short: dict[str, str] = {}
    for name in sorted(set().union(*owners) - kept):
        taken = {short.get(other) for names in owners if name in names for other in names}
        short[name] = next(free_names(taken | kept))
    return short


def _shorten_arguments(function: ast.FunctionDef, names: list[str], keywords: set[str | None]) -> None:
    """Of a function's locals, only its arguments keep a name in RAM."""
    arguments = [each.arg for each in function.args.args if each.arg != "self" and each.arg not in keywords]
    short = dict(zip(arguments, names, strict=False))
    for node in chain(function.args.args, *map(ast.walk, function.body)):
        if isinstance(node, ast.Name):
            node.id = short.get(node.id, node.id)
        elif isinstance(node, ast.arg) and node.arg in short:
            node.arg = short[node.arg]


class Members:
    """Which of the classes' members keep their names, and what the rest become.

    A member that any string spells, alone or between dots, keeps its name: `getattr` may be given it.
    """

    def __init__(self, trees: list[ast.Module], public: set[str], as_written: list[ast.Module]) -> None:
        self._trees = trees
        self._public = public
        nodes = self._nodes()
        lineages = _lineages([node for node in nodes if isinstance(node, ast.ClassDef)])
        self._shown = [owner for name, lineage in lineages.items() if name in public for owner in lineage]
        self._interface = {name for name in _members(self._shown) if not name.startswith("_")}
        owners = [_members(lineage) for lineage in lineages.values()]
        members = set().union(*owners)
        strings = (
            node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)
        )
        self.kept = self._interface | {name for string in strings for name in string.split(".")}
        self.kept |= members & {name for each in _BUILT_IN_TYPES for name in dir(each)}
        self.kept |= {name for name in members if name.startswith("__")}
        self.kept |= {
            node.name for tree in as_written for node in tree.body if isinstance(node, ast.FunctionDef)
        }
        self._short = _shared_names(owners, self.kept)

    def _nodes(self) -> list[ast.AST]:
        return [node for tree in self._trees for node in ast.walk(tree)]

    def drop_unused(self) -> None:
        nodes = self._nodes()
        wanted = self.kept | {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        for owner in nodes:
            if isinstance(owner, ast.ClassDef):
                called = [
                    node
                    for node in owner.body
                    if not isinstance(node, ast.FunctionDef) or node.name in wanted
                ]
                owner.body = called or [ast.Pass()]

    def shorten(self, argument_names: list[str]) -> None:
        nodes = self._nodes()
        keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
        for holder in nodes:
            if isinstance(holder, ast.Module | ast.ClassDef):
                spelt_outside = self._interface | {"__init__"} if holder in self._shown else self._public
                for function in holder.body:
                    if isinstance(function, ast.FunctionDef) and function.name not in spelt_outside:
                        _shorten_arguments(function, argument_names, keywords)
        named: list[tuple[ast.AST, str]] = [
            (node, "attr") for node in nodes if isinstance(node, ast.Attribute)
        ]
        named += [
            each for node in nodes if isinstance(node, ast.ClassDef) for each in _members_named_in(node)
        ]
        for node, field in named:
            setattr(node, field, self._short.get(getattr(node, field), getattr(node, field)))
