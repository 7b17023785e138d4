"""Which source files go on a board. `python -m cellvitals_tools.board.sources` rewrites package.json."""

import json
from importlib import metadata
from pathlib import Path

from cellvitals_sim.output import atomic_write
from cellvitals_sim.runtimes import package_folder, package_sources

CORE = "cellvitals"
BOARD = "cellvitals_board"
_EXAMPLES = "examples"


def board_sources() -> dict[str, Path]:
    return {name: path for name, path in package_sources(BOARD).items() if path.parent.name != _EXAMPLES}


def example_main() -> Path:
    return package_folder(BOARD) / _EXAMPLES / "main.py"


def mip_index() -> str:
    """The text of mpy_port/package.json. Its paths are relative, so it works from any checkout."""
    urls = [[name, f"../core/{name}"] for name in package_sources(CORE)]
    urls += [[name, name] for name in board_sources()]
    rows = ",\n".join(f"    {json.dumps(url)}" for url in urls)
    return f'{{\n  "version": "{metadata.version(CORE)}",\n  "urls": [\n{rows}\n  ]\n}}\n'


if __name__ == "__main__":
    with atomic_write(package_folder(BOARD).parent / "package.json") as file:
        file.write(mip_index())
