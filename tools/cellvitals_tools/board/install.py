"""Copy a built folder to a board, and verify each file."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from cellvitals_sim.errors import InputError

from . import ARCHITECTURES
from .bundle import MAIN, OWN_FOLDERS
from .link import Board

_PART = ".part"
_FOLDER_FLAG = 0x4000
# sys.implementation._mpy holds bytes 1 and 2 of the header that the firmware expects of a .mpy file.
_VERSION_MASK = 0xFF
_NATIVE_VERSION_MASK = 0x300
_ARCH_SHIFT = 10
_ARCH_MASK = 0xF
_THUMB = ("armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp")  # each runs the code of those before it


def _expected_header(board: Board) -> int:
    return int(board.evaluate("getattr(sys.implementation, '_mpy', 0)"))


def _arch_of(header: int) -> str | None:
    number = header >> _ARCH_SHIFT & _ARCH_MASK
    return ARCHITECTURES[number - 1] if 0 < number <= len(ARCHITECTURES) else None


def board_arch(board: Board) -> str | None:
    """None if the firmware loads no machine code."""
    return _arch_of(_expected_header(board))


def check_loadable(board: Board, folder: Path) -> None:
    """Refuse .mpy files that the firmware would not load, before anything on the board is changed."""
    expected = _expected_header(board)
    own = _arch_of(expected)
    runnable = _THUMB[: _THUMB.index(own) + 1] if own in _THUMB else (own,)
    for path in folder.rglob("*.mpy"):
        header = int.from_bytes(path.read_bytes()[1:3], "little")
        arch = _arch_of(header)
        if (header ^ expected) & _VERSION_MASK:
            cause = f"version {header & _VERSION_MASK} .mpy files; install MicroPython 1.24 or later"
        elif arch and arch not in runnable:
            cause = f"{arch} code; " + (f"use --arch {own}" if own else "leave out --arch")
        elif arch and (header ^ expected) & _NATIVE_VERSION_MASK:
            cause = "this mpy-cross's machine code; leave out --arch"
        else:
            continue
        raise InputError(f"{board.port}: the firmware does not load {cause}")


def existing_main(board: Board) -> bytes | None:
    return bytes(board.transport.fs_readfile(MAIN)) if board.transport.fs_exists(MAIN) else None


def install(board: Board, folder: Path, replace_main: bool = False) -> Iterator[tuple[str, str]]:
    """Yield each path with what became of it. Saved state is never touched."""
    names = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    # A left-over .py, as from mip, would be imported in place of its .mpy. Removing first also makes room.
    for own in OWN_FOLDERS:
        for name in _files_under(board, own):
            if name not in names:
                board.run(f"os.remove({name!r})")
                yield name, "removed"
    for parent in sorted({str(parent) for name in names for parent in PurePosixPath(name).parents} - {"."}):
        if not board.transport.fs_exists(parent):
            board.run(f"os.mkdir({parent!r})")
    for name in names:
        data = (folder / name).read_bytes()
        exists = board.transport.fs_exists(name)
        if exists and _holds(board, name, data):
            yield name, "unchanged"
        elif exists and name == MAIN and not replace_main:
            yield name, "kept"
        else:
            _copy(board, name, data)
            yield name, "copied"


def _files_under(board: Board, folder: str) -> list[str]:
    if not board.transport.fs_isdir(folder):
        return []
    files = []
    for name, mode in board.evaluate(f"[entry[:2] for entry in os.ilistdir({folder!r})]"):
        path = f"{folder}/{name}"
        files += _files_under(board, path) if mode & _FOLDER_FLAG else [path]
    return files


def _holds(board: Board, name: str, data: bytes) -> bool:
    return bool(board.transport.fs_hashfile(name, "sha256") == hashlib.sha256(data).digest())


def _copy(board: Board, name: str, data: bytes) -> None:
    """The old file stays in place until the new one is whole and verified."""
    part = name + _PART
    try:
        board.transport.fs_writefile(part, data)
    except OSError as error:
        if error.strerror != part:  # mpremote puts the path there when the error is the board's own
            raise
        raise InputError(f"{board.port}: cannot write {name}: {os.strerror(error.errno or 0)}") from error
    if not _holds(board, part, data):
        board.run(f"os.remove({part!r})")
        raise InputError(f"{board.port}: {name} was damaged on its way to the board; deploy again")
    board.run(f"os.rename({part!r}, {name!r})")
