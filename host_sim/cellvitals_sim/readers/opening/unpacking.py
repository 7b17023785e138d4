"""A file's bytes, unpacked on the way, whatever its extension says."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable
from typing import IO, Any

from ...errors import InputError
from ..limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES, RATIO_APPLIES_FROM_BYTES

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_PIECE_BYTES = 2**18


def check_size(name: str, unpacked: int, packed: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    if unpacked > limit:
        raise InputError(f"{name}: too large: the limit is {limit / 2**30:g} GiB unpacked")
    if unpacked > max(RATIO_APPLIES_FROM_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(
            f"{name}: unpacks to more than {MAX_PACKING_RATIO} times its size, which no log does"
        )


class Stream:
    """Reads a seekable file from its start, within the limits on size."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        self.name = name
        self.cut_short = False  # the packed data ended early, as when a logger loses power
        self.on_progress: Callable[[int], object] = lambda position: None
        self._file = file
        self._unpacked = 0
        file.seek(0)
        magic = file.read(8)
        file.seek(0)
        unpack = next((unpack for start, unpack in _UNPACKERS.items() if magic.startswith(start)), None)
        self._content: Any = unpack(file) if unpack else file

    def read(self, size: int) -> bytes:
        data = bytearray()
        try:
            # read1 hands over all that precedes a break in the packed data; read would lose it.
            while len(data) < size and not self.cut_short:
                piece = self._content.read1(min(_PIECE_BYTES, size - len(data)))
                if not piece:
                    break
                data += piece
        except EOFError:
            self.cut_short = True
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"{self.name}: damaged after {self._unpacked + len(data)} bytes: {error}"
            ) from error
        self._unpacked += len(data)
        check_size(self.name, self._unpacked, self._file.tell())
        self.on_progress(self._file.tell())
        return bytes(data)
