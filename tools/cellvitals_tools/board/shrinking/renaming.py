"""Replaces the names that are not public with ones that cost a board no RAM.

Globals, and the members of each kind of object, all draw on one list, the most used first. So few names serve
for all, and the commonest take one byte in the code.
"""

import ast
import builtins
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain
from keyword import iskeyword

from .names import in_order, made_up
from .respelling import spelt_paths
from .syntax import defined_by, every, functions_in, global_uses, local_names

ARGUMENT = "argument_"  # with a number: a name that no caller spells
_OFTEN = 4  # a name that must stay, and is used this much, serves for others too


def _members_named_in(owner: ast.ClassDef) -> Iterator[tuple[ast.AST, str]]:
    """Each node that names a member in the class's own body, with the field that holds the name."""
    for member in owner.body:
        if isinstance(member, ast.FunctionDef):
            yield member, "name"
            yield from (
                (each.value, "id") for each in member.decorator_list if isinstance(each, ast.Attribute)
            )
        elif isinstance(member, ast.Assign):
            yield from ((target, "id") for target in member.targets)


class Renamer:
    """`weights` counts the members' uses where size matters."""

    def __init__(self, files: dict[str, list[ast.stmt]], main: str, kept_members: set[str]) -> None:
        self._files = files
        self._main = main
        self._kept_members = kept_members
        self._everything = [statement for body in files.values() for statement in body]
        self._weights = Counter(node.attr for node in every(ast.Attribute, *files[main]))
        often = [
            name for name, uses in self._weights.most_common() if uses >= _OFTEN and name in kept_members
        ]
        self._built_in = {
            use.id for each in self._everything for use in global_uses(each) if hasattr(builtins, use.id)
        }
        self._names = in_order([name for name in often if not name.startswith("__")], self._built_in)

    def _free(self, taken: Collection[str | None]) -> Iterator[str]:
        return (name for name in chain(self._names, made_up()) if name not in taken and not iskeyword(name))

    def rename_members(self, owners: list[set[str]]) -> None:
        """Members that never meet on one object share a name."""
        named: list[tuple[ast.AST, str]] = [
            (node, "attr") for node in every(ast.Attribute, *self._everything)
        ]
        named += [
            each for owner in every(ast.ClassDef, *self._everything) for each in _members_named_in(owner)
        ]
        paths = spelt_paths(self._everything)
        used = {getattr(*each) for each in named}.union(*paths.values())
        short = {name: name for name in self._kept_members}
        for name in sorted(
            used.intersection(chain(*owners)) - short.keys(), key=lambda n: (-self._weights[n], n)
        ):
            short[name] = next(
                self._free({short.get(other) for each in owners if name in each for other in each})
            )
        for node, field in named:
            setattr(node, field, short.get(getattr(node, field), getattr(node, field)))
        for node, path in paths.items():
            node.value = ".".join(short.get(name, name) for name in path)

    def rename_locals(self, shown: Collection[str]) -> None:
        """Out of the globals' way. The arguments of `shown` functions, and any that a call spells, stay."""
        keywords = {node.arg for node in every(ast.keyword, *self._everything)}
        for function in functions_in(self._everything):
            arguments = [each.arg for each in every(ast.arg, function)]
            stay = {
                *keywords,
                *(arguments if function.name in shown and function.name != "__getattr__" else ()),
            }
            names = [name for name in (*arguments, *sorted(local_names(function))) if name not in stay]
            new = {name: f"{ARGUMENT}{number}" for number, name in enumerate(dict.fromkeys(names))}
            for name in every(ast.Name, *function.body):
                name.id = new.get(name.id, name.id)
            for argument in every(ast.arg, function):
                argument.arg = new.get(argument.arg, argument.arg)

    def rename_globals(self, public: set[str], late: set[str], submodules: set[str]) -> None:
        """A file's own names need differ only from those that it takes from others."""
        uses = {path: [u for each in body for u in global_uses(each)] for path, body in self._files.items()}
        defined = {path: _globals_of(body) for path, body in self._files.items()}
        # A submodule becomes an attribute of the package, and so one of its globals.
        barred = (
            self._built_in | submodules | {each.arg for each in every(ast.arg, *self._everything)} | public
        )
        shared = {name: name for name in public}
        for path in (self._main, *(each for each in self._files if each != self._main)):
            weights = Counter(use.id for use in uses[path])
            own = (defined[path] | late) - shared.keys()
            taken = barred | {shared[name] for name in (defined[path] | late) & shared.keys()}
            short = shared | dict(
                zip(sorted(own, key=lambda n: (-weights[n], n)), self._free(taken), strict=False)
            )
            if path == self._main:
                shared = short
            _apply(self._files[path], uses[path], short)


def _globals_of(body: list[ast.stmt]) -> set[str]:
    declared = {name for node in every(ast.Global, *body) for name in node.names}
    return declared.union(*map(defined_by, body))


def _apply(body: list[ast.stmt], uses: list[ast.Name], short: dict[str, str]) -> None:
    for use in uses:
        use.id = short.get(use.id, use.id)
    for statement in body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            statement.name = short[statement.name]
    for declared in every(ast.Global, *body):
        declared.names = [short[name] for name in declared.names]
    for alias in every(ast.alias, *body):
        if alias.asname:
            alias.asname = short.get(alias.asname, alias.asname)
        else:
            alias.name = short.get(alias.name, alias.name)
