"""Output files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from .errors import InputError


@contextmanager
def atomic_write(path: str | Path, mode: str = "w") -> Iterator[IO[Any]]:
    """Write beside `path`, and move into place only if the block ends without an error."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: cannot write: it is a folder")
    # A pipe or /dev/stdout cannot be replaced, so it is written in place.
    in_place = target.exists() and not target.is_file()
    target = target if in_place else target.resolve()
    scratch = target if in_place else target.with_name(f".{target.name}.{os.getpid()}.part")
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    try:
        file = scratch.open(mode, **text)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error
    try:
        with file:
            yield file
        if not in_place:
            scratch.replace(target)
    except OSError as error:
        error.filename = error.filename or str(path)  # a full disk names no file
        raise
    finally:
        if not in_place:
            scratch.unlink(missing_ok=True)
