"""Lay out everything that a board needs in one folder."""

import shutil
import tempfile
from pathlib import Path

from cellvitals_sim.errors import InputError
from cellvitals_sim.output import atomic_write
from cellvitals_sim.profile import Profile
from cellvitals_sim.profile.modules import method_files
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


def build(profile: Profile, folder: Path, arch: str | None = None) -> list[Path]:
    """Write the folder and return its files. A main.py that is there already is the user's, and stays."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: cannot build here: it is not a folder")
    for own in OWN_FOLDERS:
        for source in (folder / own).rglob("*.py"):
            raise InputError(f"{source}: a board would import this in place of the build; move it away")
    blob = profile.to_bytes()
    board = board_sources()
    core = shrink(
        {name: _text(package_folder(CORE).parent / name) for name in profile.core_modules()},
        method_files(profile.enabled()),
    )
    if arch:
        core[KERNELS] = viper_source(core[KERNELS])
    with tempfile.TemporaryDirectory() as scratch:
        # Compiled aside, so that a failure leaves an earlier build whole.
        lib = Path(scratch) / "lib"
        sources = {name: Path(scratch) / f"{index}.py" for index, name in enumerate(core)}
        for name, path in sources.items():
            path.write_text(core[name], encoding="utf-8")
        compiled = compile_mpy(sources, lib, arch, line_numbers=False)
        for path in compiled:
            path.write_bytes(tightened(path.read_bytes()))
        compiled += compile_mpy(board, lib, arch)
        for own in OWN_FOLDERS:
            for stale in (folder / own).rglob("*.mpy"):
                stale.unlink()
        shutil.copytree(lib, folder / "lib", dirs_exist_ok=True)
    with atomic_write(folder / PROFILE, "wb") as file:
        file.write(blob)
    if not (folder / MAIN).exists():
        shutil.copyfile(example_main(), folder / MAIN)
    return [*sorted(folder / path.relative_to(scratch) for path in compiled), folder / PROFILE, folder / MAIN]
