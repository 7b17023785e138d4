"""Tell a file's kind from its first bytes, and open it as tables."""

import io
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from tqdm import tqdm

from ...errors import InputError
from ..layout.header import Judge
from ..limits import HEADER_WITHIN_BYTES, MAX_IN_MEMORY_BYTES, MAX_UNPACKED_BYTES
from ..options import ReadOptions
from ..table import Table
from .json_document import open_json_document
from .matlab import open_matlab
from .parquet import ParquetTable
from .text_files import open_text
from .unpacking import Stream, check_size
from .workbook import open_workbook

_JSON_START = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe)?[\s\0]*(?:\[[\s\0]*)?\{")
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook; save it as .xlsx or CSV",
    b"ULog\x01": "PX4's binary format; convert it with `ulog2csv -m battery_status`",
    b"\xa3\x95\x80": "ArduPilot's binary format; convert it to a .log, or its BAT messages to CSV",
    b"H Product:Blackbox": "Betaflight's binary format; convert it with `blackbox_decode`",
    b"NEWARE": "Neware's binary format; export it as CSV or xlsx",
    b"BIO-LOGIC MODULAR": "BioLogic's binary format; export it as text",
    b"%PDF": "a PDF document, not a log",
}


def open_tables(path: str | Path, options: ReadOptions, judge: Judge) -> Iterator[Table]:
    """One table, or several from a workbook. Each must be read before the next is asked for."""
    name = str(path)
    with ExitStack() as stack:
        try:
            file: IO[bytes] = stack.enter_context(open(path, "rb"))
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: cannot read: {getattr(error, 'strerror', error)}") from error
        if not file.seekable():
            file = _copied(name, file, stack)
        size = file.seek(0, io.SEEK_END)
        check_size(name, size, size)
        bar = stack.enter_context(
            tqdm(desc=f"reading {Path(name).name}", total=size, unit="B", unit_scale=True, **_QUIET_BAR)
        )
        yield from _tables(name, file, options, judge, stack, bar)


# Shown only on a terminal, and only once reading has taken a while.
_QUIET_BAR = {"delay": 2, "disable": None, "leave": False}


def _tables(
    name: str, file: IO[bytes], options: ReadOptions, judge: Judge, stack: ExitStack, bar: tqdm | None = None
) -> Iterator[Table]:
    magic = Stream(name, file).read(32)
    for start, advice in _UNREAD_FORMATS.items():
        if magic.startswith(start):
            raise InputError(f"{name}: {advice}")
    if magic.startswith(b"MATLAB "):
        size = file.seek(0, io.SEEK_END)
        check_size(name, size, size, MAX_IN_MEMORY_BYTES)
        yield open_matlab(Stream(name, file), judge)
    elif magic.startswith(b"PAR1"):
        yield ParquetTable(name, file)
    elif magic.startswith(b"PK\x03\x04"):
        yield from _archive(name, file, options, judge, stack, nested=bar is None)
    elif _JSON_START.match(magic) and (table := open_json_document(Stream(name, file))):
        yield table
    else:
        stream = Stream(name, file)
        if bar is not None:
            stream.on_progress = lambda position: bar.update(position - bar.n)
        yield open_text(stream, options, judge)


def _archive(
    name: str, file: IO[bytes], options: ReadOptions, judge: Judge, stack: ExitStack, nested: bool
) -> Iterator[Table]:
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
        check_size(name, sum(m.file_size for m in members), sum(m.compress_size for m in members))
        is_workbook = "[Content_Types].xml" in archive.namelist()
        if not is_workbook and (len(members) != 1 or nested):
            raise InputError(
                f"{name}: an archive of {len(members)} files, not an .xlsx or one log; unpack it"
            )
        if not is_workbook:
            file = _copied(name, archive.open(members[0]), stack)
    except InputError:
        raise
    except Exception as error:  # zipfile raises many kinds on damage or encryption
        raise InputError(f"{name}: a damaged archive or workbook: {error}") from error
    if is_workbook:
        yield from open_workbook(name, file, options, judge)
    else:
        yield from _tables(name, file, options, judge, stack)


def _copied(name: str, source: IO[bytes], stack: ExitStack) -> IO[bytes]:
    """A pipe or an archive's member, as a file that can be read twice."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while piece := source.read(HEADER_WITHIN_BYTES):
        copy.write(piece)
        check_size(name, copy.tell(), MAX_UNPACKED_BYTES)
    return copy
