"""What the core offers on a board, and which of its files that takes."""

import ast
import posixpath
from collections.abc import Callable, Iterable
from pathlib import Path

import cellvitals

AS_WRITTEN = ()
ROOT = "cellvitals/__init__.py"
# The one declaration of what is public: these files keep their paths in a build, and these names in them.
# A class keeps every member without a leading underscore, and their arguments' names. The rest may not.
PUBLIC: dict[str, tuple[str, ...]] = {
    ROOT: ("Gauge", "ProfileError"),
    "cellvitals/alone.py": ("Alone", "Diagnosis", "Sweep", "TimeCoefficients"),
    "cellvitals/indicators.py": ("Indicators", "PLACES"),
    "cellvitals/health.py": ("Health",),
    "cellvitals/pack.py": ("Pack", "MOST_CELLS"),
    "cellvitals/probe.py": ("Probe", "Reading"),
    "cellvitals/state.py": ("StateCodec", "StateError", "VERSION", "length_of", "sequence_of"),
    "cellvitals/codes.py": AS_WRITTEN,
    "cellvitals/compat.py": AS_WRITTEN,
    "cellvitals/fixed.py": AS_WRITTEN,
}
_FOLDER = Path(cellvitals.__file__).parents[1]


def imported_file(
    path: str, node: ast.ImportFrom, name: str, exists: Callable[[str], bool]
) -> tuple[str, bool]:
    """The file from which a relative import takes `name`, and whether the name is that file itself."""
    stem = posixpath.normpath(posixpath.join(path, *[".."] * node.level, *(node.module or "").split(".")))
    for base, whole in ((f"{stem}/{name}", True), (stem, False)):
        for found in (f"{base}.py", f"{base}/__init__.py"):
            if exists(found):
                return found, whole
    raise ValueError(f"{path}: line {node.lineno}: no such module")


def method_files(methods: Iterable[str]) -> list[str]:
    return [f"cellvitals/methods/{name}.py" for name in methods]


def needed(methods: list[str]) -> list[str]:
    found: set[str] = set()
    waiting = [*PUBLIC, *method_files(methods)]
    while waiting:
        path = waiting.pop()
        if path in found:
            continue
        found.add(path)
        waiting.append(f"{posixpath.dirname(path)}/__init__.py")
        for node in ast.walk(ast.parse((_FOLDER / path).read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                waiting += [
                    imported_file(path, node, each.name, lambda name: (_FOLDER / name).is_file())[0]
                    for each in node.names
                ]
    return sorted(found)
