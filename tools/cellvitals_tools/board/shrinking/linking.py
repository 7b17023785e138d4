"""Joins the core's modules into one program, in which every top-level name is unique."""

import ast
import posixpath
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cellvitals_sim.profile.modules import AS_WRITTEN, imported_file

from .folding import Folder
from .syntax import defined_by, every, global_uses, rewrite


@dataclass
class Program:
    body: list[ast.stmt] = field(default_factory=list)
    exports: dict[str, list[str]] = field(default_factory=dict)  # the names that each public file gives
    late: dict[str, set[str]] = field(default_factory=dict)  # and each that a function imports, by its stem

    @property
    def public(self) -> set[str]:
        return {name for names in self.exports.values() for name in names}


@dataclass
class _Module:
    constants: dict[str, int] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)  # the program's, by the one that this module uses


def stem_of(path: str) -> str:
    return path.partition("/")[2].removesuffix(".py").replace("/", "_")


def source_name(unique: str) -> str:
    """Such as `Scan`, or `Scan.load` for what was a method."""
    return re.sub(r"_\d+_", ".", unique).removesuffix(".")


class _Linker:
    def __init__(self, sources: Mapping[str, str], public: Mapping[str, tuple[str, ...]]) -> None:
        self.program = Program()
        self._sources = sources
        self._as_written = {path for path, names in public.items() if names == AS_WRITTEN}
        self._public = {name for names in public.values() for name in names}
        self.modules: dict[str, _Module] = {}
        self._loading: list[str] = []
        self._fetched: dict[str, str] = {}
        self._count = 0

    def _unique(self, name: str) -> str:
        self._count += 1
        return name if name in self._public else f"{name}_{self._count}_"

    def _fetch(self, opening: str, name: str) -> str:
        """The program's name for something that lies outside it."""
        text = f"{opening} {name}"
        if text not in self._fetched:
            self._fetched[text] = self._unique(name)
            self.program.body += ast.parse(f"{text} as {self._fetched[text]}").body
        return self._fetched[text]

    def load(self, path: str) -> _Module:
        if path in self._loading:
            raise ValueError(f"import cycle: {' -> '.join([*self._loading, path])}")
        if path in self.modules:
            return self.modules[path]
        self._loading.append(path)
        module = _Module()
        folder = Folder(module.constants)
        body = []
        for node in ast.parse(self._sources[path]).body:
            if isinstance(node, ast.Import | ast.ImportFrom):
                if path not in self._as_written:
                    self._import(path, module, node)
            elif (statement := folder.statement(node)) and path not in self._as_written:
                body.append(statement)
                module.names |= {name: self._unique(name) for name in defined_by(statement)}
        self.modules[self._loading.pop()] = module
        self.program.body += body
        for statement in body:
            if every(ast.ImportFrom, statement):
                rewrite(statement, lambda node: self._import_late(path, module, node))
            for use in global_uses(statement):
                use.id = module.names.get(use.id, use.id)
            for shared in every(ast.Global, statement):
                shared.names = [module.names[name] for name in shared.names]
            if isinstance(statement, ast.FunctionDef | ast.ClassDef):
                statement.name = module.names[statement.name]
        return module

    def _import(self, path: str, module: _Module, node: ast.Import | ast.ImportFrom) -> None:
        for alias in node.names:
            name = alias.asname or alias.name
            if isinstance(node, ast.Import) or not node.level:
                opening = "import" if isinstance(node, ast.Import) else f"from {node.module} import"
                module.names[name] = self._fetch(opening, alias.name)
                continue
            source, whole = imported_file(path, node, alias.name, self._sources.__contains__)
            if whole and source not in self._as_written:
                raise ValueError(f"{path}: line {node.lineno}: import names from {name}, not the module")
            other = self.load(source)
            if not whole and alias.name in other.constants:
                module.constants[name] = other.constants[alias.name]
            elif source not in self._as_written:
                module.names[name] = other.names[alias.name]
            elif alias.name != "const":
                stem = "" if whole else posixpath.basename(source).removesuffix(".py")
                module.names[name] = self._fetch(f"from .{stem} import", alias.name)

    def _import_late(self, path: str, module: _Module, node: ast.AST) -> ast.AST:
        if not isinstance(node, ast.ImportFrom) or not node.level:
            return node
        self._import(path, module, node)
        if any((alias.asname or alias.name) not in module.names for alias in node.names):
            raise ValueError(f"{path}: line {node.lineno}: import constants at the top")
        names = [module.names[alias.asname or alias.name] for alias in node.names]
        stem = stem_of(imported_file(path, node, node.names[0].name, self._sources.__contains__)[0])
        self.program.late.setdefault(stem, set()).update(names)
        return ast.ImportFrom(stem, [ast.alias(name) for name in names], 1)


def link(sources: Mapping[str, str], paths: Iterable[str], public: Mapping[str, tuple[str, ...]]) -> Program:
    """These files, and all that they import."""
    linker = _Linker(sources, public)
    program = linker.program
    for path in paths:
        linker.load(path)
    for path, module in linker.modules.items():
        if public.get(path):
            program.exports[path] = list(public[path])
            for name in sorted(module.constants.keys() & public[path]):
                program.body += ast.parse(f"{name} = {module.constants[name]}").body
    return program
