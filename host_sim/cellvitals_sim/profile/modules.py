"""Which of the core's files a set of methods needs, read from their imports."""

import ast
from pathlib import Path

import cellvitals

_ROOT = Path(cellvitals.__file__).parent
_ALWAYS = ["__init__.py", "codes.py", "pack.py", "state.py"]


def needed(methods: list[str]) -> list[str]:
    found: set[Path] = set()
    waiting = [_ROOT / name for name in _ALWAYS] + [_ROOT / "methods" / f"{name}.py" for name in methods]
    while waiting:
        path = waiting.pop()
        if path in found:
            continue
        found.add(path)
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.ImportFrom) and node.level:
                folder = path.parents[node.level - 1]
                names = [node.module] if node.module else [alias.name for alias in node.names]
                stems = [folder / name.replace(".", "/") for name in names]
                waiting += [
                    stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py") for stem in stems
                ]
    return sorted(path.relative_to(_ROOT.parent).as_posix() for path in found)
