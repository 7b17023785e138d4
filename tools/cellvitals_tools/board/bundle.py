"""Lay out everything that a board needs in one folder."""

import shutil
import tempfile
from pathlib import Path

from cellvitals_sim.errors import InputError
from cellvitals_sim.output import atomic_write
from cellvitals_sim.profile import Profile
from cellvitals_sim.runtimes import compile_mpy, package_folder

from .sources import BOARD, CORE, board_sources, example_main
from .viper import viper_source

MAIN = "main.py"
PROFILE = "profile.bin"
KERNELS = f"{CORE}/fixed.py"
OWN_FOLDERS = (f"lib/{CORE}", f"lib/{BOARD}")


def build(profile: Profile, folder: Path, arch: str | None = None) -> list[Path]:
    """Write the folder and return its files. A main.py that is there already is the user's, and stays."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: cannot build here: it is not a folder")
    for own in OWN_FOLDERS:
        for source in (folder / own).rglob("*.py"):
            raise InputError(f"{source}: a board would import this in place of the build; move it away")
    blob = profile.to_bytes()
    sources = {name: package_folder(CORE).parent / name for name in profile.core_modules()}
    with tempfile.TemporaryDirectory() as scratch:
        # Compiled aside, so that a failure leaves an earlier build whole.
        lib = Path(scratch) / "lib"
        if arch:
            kernels = Path(scratch) / "kernels.py"
            kernels.write_text(viper_source(sources[KERNELS].read_text(encoding="utf-8")), encoding="utf-8")
            sources[KERNELS] = kernels
        compiled = compile_mpy(sources | board_sources(), lib, arch)
        for own in OWN_FOLDERS:
            for stale in (folder / own).rglob("*.mpy"):
                stale.unlink()
        shutil.copytree(lib, folder / "lib", dirs_exist_ok=True)
    with atomic_write(folder / PROFILE, "wb") as file:
        file.write(blob)
    if not (folder / MAIN).exists():
        shutil.copyfile(example_main(), folder / MAIN)
    return [*sorted(folder / path.relative_to(scratch) for path in compiled), folder / PROFILE, folder / MAIN]
