"""Joins the core's modules, and gives every top-level name one that is short and unique among them all.

What the package imports as it loads becomes one file. A file that is imported later, by the user or
inside a function, stays apart, with the modules that it alone imports.
"""

import ast
import posixpath
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

from cellvitals_sim.profile.modules import AS_WRITTEN, ROOT, imported_file

from .folding import Folder
from .renaming import RenameGlobals, free_names

_MOST_ARGUMENTS = 12
_WHOLE = ""  # in place of a name: the module itself

Symbol = tuple[str, str]  # the file that defines it, and its name there


@dataclass
class _Module:
    body: list[ast.stmt] = field(default_factory=list)
    constants: dict[str, int] = field(default_factory=dict)
    symbols: dict[str, Symbol] = field(default_factory=dict)  # by the name that this module uses
    loads: list[str] = field(default_factory=list)  # the files that it needs as it loads


def _defined_by(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        yield node.name
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    else:
        for child in ast.iter_child_nodes(node):
            yield from _defined_by(child)


class Linker:
    def __init__(
        self, sources: dict[str, str], joined: Iterable[str], public: Mapping[str, tuple[str, ...]]
    ) -> None:
        self._sources = sources
        self._public = {path: names for path, names in public.items() if names != AS_WRITTEN}
        self._as_written = set(public) - set(self._public)
        self._modules: dict[str, _Module] = {}  # each after those that it loads
        self._loading: list[str] = []
        self._late: set[str] = set()  # the files that a function imports
        for path in sources:
            self._load(path)
        self._homes = self._find_homes([ROOT, *joined])
        self.public_names = {name for names in self._public.values() for name in names}
        spelled = {
            name
            for source in sources.values()
            for node in ast.walk(ast.parse(source))
            if (name := getattr(node, "id", None) or getattr(node, "arg", None))
        }
        # A submodule becomes an attribute of the package, and so one of its globals.
        self._free = free_names(spelled | {posixpath.basename(path).removesuffix(".py") for path in sources})
        self.argument_names = list(islice(self._free, _MOST_ARGUMENTS))
        self._short = {
            symbol: name
            for path, names in self._public.items()
            for name, symbol in self._modules[path].symbols.items()
            if name in names
        }

    def _load(self, path: str) -> _Module:
        if path in self._loading:
            raise ValueError(f"import cycle: {' -> '.join([*self._loading, path])}")
        if path not in self._modules:
            self._loading.append(path)
            module = _Module()
            folder = Folder(module.constants)
            for node in ast.parse(self._sources[path]).body:
                if isinstance(node, ast.ImportFrom) and node.level:
                    module.loads += [symbol[0] for symbol in self._import(path, module, node)]
                elif statement := folder.statement(node):
                    module.body.append(statement)
                    module.symbols |= {name: (path, name) for name in _defined_by(statement)}
            self._modules[self._loading.pop()] = module
            for inner in (each for statement in module.body for each in ast.walk(statement)):
                if isinstance(inner, ast.ImportFrom) and inner.level:
                    symbols = self._import(path, module, inner)
                    if len(symbols) < len(inner.names):
                        raise ValueError(f"{path}: line {inner.lineno}: import constants at the top")
                    self._late |= {symbol[0] for symbol in symbols}
        return self._modules[path]

    def _import(self, path: str, module: _Module, node: ast.ImportFrom) -> list[Symbol]:
        """Note what the statement gives the module, and return all of it that is no constant."""
        symbols = []
        for alias in node.names:
            source, whole = imported_file(path, node, alias.name, self._sources.__contains__)
            name = alias.asname or alias.name
            if whole and source not in self._as_written:
                raise ValueError(
                    f"{path}: line {node.lineno}: import names from {alias.name}, not the module"
                )
            other = self._load(source)
            if not whole and alias.name in other.constants:
                module.constants[name] = other.constants[alias.name]
            elif alias.name != "const":
                module.symbols[name] = (source, _WHOLE) if whole else other.symbols[alias.name]
                symbols.append(module.symbols[name])
        return symbols

    def _reach(self, starts: Iterable[str], barred: Iterable[str]) -> set[str]:
        found: set[str] = set()
        waiting, barred = list(starts), {*barred, *self._as_written}
        while waiting:
            if (path := waiting.pop()) not in found:
                found.add(path)
                waiting += [other for other in self._modules[path].loads if other not in barred]
        return found

    def _find_homes(self, roots: list[str]) -> dict[str, str]:
        """The file of the build in which each module lies."""
        homes = dict.fromkeys(self._reach(roots, ()), ROOT)
        entries = {*self._public, *self._late} - set(homes) - self._as_written
        reaches = {entry: self._reach([entry], {*homes, *entries}) for entry in entries}
        for path in self._modules:
            users = [entry for entry, reach in reaches.items() if path in reach]
            if users:
                folder, _, rest = (users[0] if len(users) == 1 else path).partition("/")
                homes[path] = f"{folder}/{rest.replace('/', '_')}"
        return homes

    def _name(self, symbol: Symbol) -> str:
        if symbol not in self._short:
            self._short[symbol] = next(self._free)
        return self._short[symbol]

    def _fetch(self, symbol: Symbol) -> ast.ImportFrom:
        path, name = symbol
        home = self._homes.get(path, path)
        stem = None if home == ROOT else posixpath.basename(home).removesuffix(".py")
        if path not in self._as_written:
            return ast.ImportFrom(stem, [ast.alias(self._name(symbol))], 1)
        return ast.ImportFrom(stem if name else None, [ast.alias(name or stem or "", self._name(symbol))], 1)

    def link(self) -> dict[str, ast.Module]:
        trees = {path: ast.Module([], []) for path in (*self._homes.values(), *self._public)}
        fetched: set[tuple[str, Symbol]] = set()
        for path, module in self._modules.items():
            if path not in self._homes:
                continue
            home = self._homes[path]
            for symbol in module.symbols.values():
                elsewhere = symbol[0] in module.loads and self._homes.get(symbol[0]) != home
                if elsewhere and (home, symbol) not in fetched:
                    fetched.add((home, symbol))
                    trees[home].body.append(self._fetch(symbol))
            trees[home].body += self._renamed(module, home)
        for path, names in self._public.items():
            module = self._modules[path]
            for name in names:
                if name in module.constants:
                    trees[path].body += ast.parse(f"{name} = {module.constants[name]}").body
                elif self._homes[path] != path:
                    trees[path].body.append(self._fetch(module.symbols[name]))
        return trees

    def _renamed(self, module: _Module, home: str) -> list[ast.stmt]:
        def late_import(node: ast.ImportFrom) -> list[ast.stmt]:
            symbols = [module.symbols[alias.asname or alias.name] for alias in node.names]
            return [self._fetch(each) for each in symbols if self._homes.get(each[0]) != home] or [ast.Pass()]

        rename = RenameGlobals(
            {name: self._name(symbol) for name, symbol in module.symbols.items()}, late_import
        )
        return [rename.visit(statement) for statement in module.body]
