"""Shrinks the core for a board's heap, where every module, constant and name costs RAM.

The modules that every gauge needs become one, constants become literals, and names that are not
public are replaced by ones that cost nothing. What the code does is unchanged: the self-test holds it
to that.
"""

import ast
import posixpath
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, count, islice, product
from keyword import iskeyword
from string import ascii_letters
from typing import Any

from cellvitals import fixed

_PACKAGE = "cellvitals"
_ROOT = f"{_PACKAGE}/__init__.py"
_UNTOUCHED = {f"{_PACKAGE}/{name}.py" for name in ("codes", "compat", "fixed")}
_OPTIONAL = {f"{_PACKAGE}/{name}.py" for name in ("pack", "state")}
_PUBLIC_CLASSES = ("Gauge", "Health", "Pack", "StateCodec")
_PUBLIC_NAMES = {*_PUBLIC_CLASSES, "ProfileError", "StateError", "sequence_of", "self"}
_NAME_LISTS = ("saved", "_LIFETIME")  # tuples of attribute names
_EXPORT = "METHOD = "
_MOST_ARGUMENTS = 8
# Every MicroPython holds these strings in flash, so as attribute names they cost no RAM at all.
_NAMES_IN_ROM = """
    abs all any args bool bytes callable chr classmethod dict dir divmod end endswith eval exec find format
    from_bytes get getattr globals hasattr hash id int isalpha isdigit isinstance islower isspace issubclass
    isupper items iter join key keys len list little locals lower lstrip main map next object open ord
    popitem pow print range read readinto readline replace repr rfind rindex round rsplit rstrip send sep set
    setattr setdefault sorted split start startswith staticmethod step stop str strip sum super throw
    to_bytes tuple type upper value values write zip
""".split()  # noqa: SIM905
_DEFINITIONS = ast.ClassDef | ast.FunctionDef
_DOORS = ("monitor", "reading", "limits")  # what the board's code calls the core's inner objects


def _free_names(taken: Collection[str | None]) -> Iterator[str]:
    letters = ("".join(word) for length in count(1) for word in product(ascii_letters, repeat=length))
    return (name for name in chain(_NAMES_IN_ROM, letters) if name not in taken and not iskeyword(name))


def _imported(path: str, node: ast.ImportFrom, sources: dict[str, str]) -> str:
    """The file that a relative import reads."""
    folder = posixpath.normpath(posixpath.join(path, *[".."] * node.level))
    stem = f"{folder}/{(node.module or node.names[0].name).replace('.', '/')}"
    return f"{stem}.py" if f"{stem}.py" in sources else f"{stem}/__init__.py"


class _Simplify(ast.NodeTransformer):
    """Drops what only a type checker or a reader needs, and turns constants into literals."""

    def __init__(self, constants: dict[str, Any]) -> None:
        self.constants = constants

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Constant(self.constants[node.id]) if node.id in self.constants else node

    def visit_Assign(self, node: ast.Assign) -> ast.stmt | None:
        value = node.value = self.visit(node.value)
        if isinstance(value, ast.Call) and ast.unparse(value.func) == "const":
            self.constants[ast.unparse(node.targets[0])] = eval(ast.unparse(value.args[0]), {})
            return None
        node.targets = [self.visit(target) for target in node.targets]
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt | None:
        return self.visit(ast.Assign([node.target], node.value, lineno=0)) if node.value else None

    def visit_If(self, node: ast.If) -> ast.AST | None:
        return None if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.arg:
        return ast.arg(node.arg)


class _Rename(ast.NodeTransformer):
    def __init__(self, attributes: dict[str, str], names: dict[str, str], arguments: list[str]) -> None:
        self.attributes, self.names, self.arguments = attributes, names, arguments

    def visit_Name(self, node: ast.Name) -> ast.Name:
        return ast.Name(self.names.get(node.id, node.id), node.ctx)

    def visit_arg(self, node: ast.arg) -> ast.arg:
        return ast.arg(self.names.get(node.arg, node.arg))

    def visit_alias(self, node: ast.alias) -> ast.alias:
        return ast.alias(self.names.get(node.name, node.name))

    def visit_Attribute(self, node: ast.Attribute) -> ast.Attribute:
        return ast.Attribute(self.visit(node.value), self.attributes.get(node.attr, node.attr), node.ctx)

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        if ast.unparse(node.targets[0]) in _NAME_LISTS:
            listed = ast.literal_eval(node.value)
            node.value = ast.Constant(tuple(self.attributes.get(name, name) for name in listed))  # type: ignore[arg-type]
        return self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.ClassDef:
        for member in node.body:
            if isinstance(member, ast.FunctionDef):
                name = member.name
                self._function(
                    member, keep_arguments=node.name in _PUBLIC_CLASSES and name not in self.attributes
                )
                member.name = self.attributes.get(name, name)
            elif isinstance(member, ast.Assign):
                _Rename(self.attributes, self.attributes, []).visit(member)
        node.name = self.names.get(node.name, node.name)
        node.bases = [self.visit(base) for base in node.bases]
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.FunctionDef:
        self._function(node, keep_arguments=False)
        node.name = self.names.get(node.name, node.name)
        return node

    def _function(self, node: ast.FunctionDef, keep_arguments: bool) -> None:
        # Of a function's locals, only its arguments keep a name in RAM.
        arguments = [] if keep_arguments else [each.arg for each in node.args.args if each.arg != "self"]
        stored = [n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
        own = {name: name for name in stored + [each.arg for each in node.args.args]}
        node.returns = None
        renamed = dict(zip(arguments, self.arguments, strict=False))
        _Rename(self.attributes, self.names | own | renamed, []).generic_visit(node)


def _bind_methods(joined: list[ast.stmt], methods: dict[str, str]) -> None:
    """The methods now lie in this very module, so `find_method` has nothing to import."""
    finder = next(node for node in joined if isinstance(node, ast.FunctionDef) and node.name == "find_method")
    tests = "".join(f"if name == {name!r}: return {owner}\n" for name, owner in methods.items())
    finder.body[:-1] = ast.parse(tests).body


def _drop_unused_methods(trees: Collection[ast.Module], kept: set[str]) -> None:
    wanted = kept | {
        node.attr for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Attribute)
    }
    for owner in (node for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)):
        owner.body = [
            node for node in owner.body if not isinstance(node, ast.FunctionDef) or node.name in wanted
        ]


def _class_attributes(classes: list[ast.ClassDef]) -> dict[str, set[str]]:
    """Each class's attributes, inherited ones too. Bases come before the classes that extend them."""
    found: dict[str, set[str]] = {}
    for owner in classes:
        names = {node.name for node in owner.body if isinstance(node, ast.FunctionDef)}
        names |= {ast.unparse(node.targets[0]) for node in owner.body if isinstance(node, ast.Assign)}
        attributes = [node for node in ast.walk(owner) if isinstance(node, ast.Attribute)]
        names |= {node.attr for node in attributes if ast.unparse(node.value) == "self"}
        found[owner.name] = names.union(*(found.get(ast.unparse(base), ()) for base in owner.bases))
    return found


def _shorten_attributes(owners: dict[str, set[str]], kept: set[str]) -> dict[str, str]:
    """Attributes that never meet on one object share a name."""
    short: dict[str, str] = {}
    for name in sorted(set().union(*owners.values()) - kept):
        taken = {short.get(other) for names in owners.values() if name in names for other in names}
        short[name] = next(_free_names(taken | kept))
    return short


def _reached_in_core(node: ast.Attribute) -> list[str]:
    steps = ast.unparse(node).split(".")
    return steps if any(door in steps for door in _DOORS) else []


def shrink(sources: dict[str, str], users: Iterable[str]) -> dict[str, str]:
    """`sources` are the core's files by path. Whatever the `users`' sources refer to keeps its name."""
    used = [node for source in users for node in ast.walk(ast.parse(source))]
    imports = [
        n for n in used if isinstance(n, ast.ImportFrom) and (n.module or "").startswith(f"{_PACKAGE}.")
    ]
    constants: dict[str, dict[str, Any]] = {}
    methods: dict[str, str] = {}
    joined: list[ast.stmt] = []
    trees = {_ROOT: ast.Module(joined, [])}

    def link(path: str) -> dict[str, Any]:
        if path in constants:
            return constants[path]
        known = constants[path] = {}
        tree = ast.parse(sources[path])
        body: list[ast.stmt] = []
        for node in tree.body:
            if isinstance(node, ast.ImportFrom) and node.level:
                target = _imported(path, node, sources)
                known |= {
                    each.name: link(target)[each.name] for each in node.names if each.name in link(target)
                }
                node.names = [each for each in node.names if each.name not in (*known, "const")]
                if path not in _OPTIONAL and target in _UNTOUCHED:
                    node.level = 1
                elif target not in _OPTIONAL | _UNTOUCHED:
                    node.module, node.names = None, node.names if path in _OPTIONAL else []
                body += [node] if node.names else []
            elif simple := _Simplify(known).visit(node):
                body.append(simple)
        if body and ast.unparse(body[-1]).startswith(_EXPORT):
            methods[posixpath.basename(path).removesuffix(".py")] = ast.unparse(body.pop()).removeprefix(
                _EXPORT
            )
        if path in _OPTIONAL:
            trees[path] = ast.Module(body, [])
        elif path not in _UNTOUCHED:
            joined.extend(body)
        return known

    for path in sources:
        link(path)
    _bind_methods(joined, methods)

    definitions = [node for tree in trees.values() for node in tree.body if isinstance(node, _DEFINITIONS)]
    defined = [node.name for node in definitions]
    if len(set(defined)) < len(defined):
        raise ValueError("two of the core's modules define the same name, so they cannot be joined")
    owners = _class_attributes([node for node in definitions if isinstance(node, ast.ClassDef)])
    kept = _PUBLIC_NAMES | {each.name for node in imports for each in node.names}
    kept |= {name for owner in _PUBLIC_CLASSES for name in owners.get(owner, ()) if not name.startswith("_")}
    kept |= {name for node in used if isinstance(node, ast.Attribute) for name in _reached_in_core(node)}
    kept |= {*dir(list), *dir(fixed)}
    _drop_unused_methods(trees.values(), kept)
    spelled = {node.id for tree in trees.values() for node in ast.walk(tree) if isinstance(node, ast.Name)}
    free = _free_names(spelled | kept)
    arguments = list(islice(free, _MOST_ARGUMENTS))
    names = dict(zip((name for name in defined if name not in kept), free, strict=False))
    rename = _Rename(_shorten_attributes(owners, kept), names, arguments)
    # The compiler folds `const` by its spelling, so nothing need import it.
    shrunk = {
        path: sources[path].replace("from .compat import const", "") for path in _UNTOUCHED & set(sources)
    }
    shrunk |= {
        path: ast.unparse(ast.fix_missing_locations(rename.visit(tree))) for path, tree in trees.items()
    }
    for node in imports:
        path = f"{(node.module or '').replace('.', '/')}.py"
        if path not in _OPTIONAL | _UNTOUCHED:
            shrunk[path] = (
                shrunk.get(path, "") + f"from . import {', '.join(each.name for each in node.names)}\n"
            )
    return shrunk
