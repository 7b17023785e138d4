"""Lay out everything that a board needs in one folder."""

import shutil
import tempfile
from functools import cache
from pathlib import Path

from cellvitals_sim.errors import InputError
from cellvitals_sim.output import atomic_write
from cellvitals_sim.profile import Profile
from cellvitals_sim.profile.modules import ROOT, method_files
from cellvitals_sim.runtimes import compile_mpy, package_folder

from .bytecode import tightened
from .shrink import shrink
from .sources import BOARD, CORE, board_sources, example_main
from .viper import viper_source

MAIN = "main.py"
PROFILE = "profile.bin"
KERNELS = f"{CORE}/fixed.py"
OWN_FOLDERS = (f"lib/{CORE}", f"lib/{BOARD}")


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _shrunk(sources: tuple[tuple[str, str], ...], joined: tuple[str, ...]) -> dict[str, str]:
    shrunk = shrink(dict(sources), joined)
    try:
        _compiled({ROOT: shrunk[ROOT]}, None)
    except InputError as error:
        if "bytecode overflow" not in str(error):  # a jump reaches only 16 KB
            raise
        return shrink(dict(sources), joined, one_solver=False)
    return shrunk


def _compiled(texts: dict[str, str], arch: str | None) -> dict[Path, bytes]:
    """By their paths under `lib`."""
    with tempfile.TemporaryDirectory() as scratch:
        paths = {}
        for index, (name, text) in enumerate(texts.items()):
            paths[name] = Path(scratch) / f"{index}.py"
            paths[name].write_text(viper_source(text) if arch and name == KERNELS else text, encoding="utf-8")
        compiled = compile_mpy(paths, scratch, arch, line_numbers=False)
        return {path.relative_to(scratch): tightened(path.read_bytes()) for path in compiled}


def build(profile: Profile, folder: Path, arch: str | None = None) -> list[Path]:
    """Write the folder and return its files. A main.py that is there already is the user's, and stays."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: cannot build here: it is not a folder")
    for own in OWN_FOLDERS:
        for source in (folder / own).rglob("*.py"):
            raise InputError(f"{source}: a board would import this in place of the build; move it away")
    blob = profile.to_bytes()
    sources = tuple((name, _text(package_folder(CORE).parent / name)) for name in profile.core_modules())
    core = _compiled(_shrunk(sources, tuple(method_files(profile.enabled()))), arch)
    with tempfile.TemporaryDirectory() as scratch:
        # Compiled aside, so that a failure leaves an earlier build whole.
        lib = Path(scratch) / "lib"
        compiled = compile_mpy(board_sources(), lib, arch) + [lib / name for name in core]
        (lib / CORE).mkdir()
        for name, data in core.items():
            (lib / name).write_bytes(data)
        for own in OWN_FOLDERS:
            for stale in (folder / own).rglob("*.mpy"):
                stale.unlink()
        shutil.copytree(lib, folder / "lib", dirs_exist_ok=True)
    with atomic_write(folder / PROFILE, "wb") as file:
        file.write(blob)
    if not (folder / MAIN).exists():
        shutil.copyfile(example_main(), folder / MAIN)
    return [*sorted(folder / path.relative_to(scratch) for path in compiled), folder / PROFILE, folder / MAIN]
