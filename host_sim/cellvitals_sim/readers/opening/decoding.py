"""From bytes to text."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path

from charset_normalizer import from_bytes

from ...errors import InputError
from ..layout.delimited import GLUE
from ..limits import HEADER_WITHIN_BYTES, MAX_LINE_CHARS, MAX_TEXT_FILE_BYTES
from ..table import Remarks
from .unpacking import Stream

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_CODE_PAGES = ["cp1252", "gb18030", "cp932", "cp1251"]
_TERMINAL_CODE = re.compile(r"\x1b\[[\d;?]*[A-Za-z]")


def likely_encodings(head: bytes) -> list[str]:
    """One encoding where the bytes prove it; otherwise the common code pages, commonest first."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return [encoding]
    even, odd = head[0:4096:2], head[1:4096:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 8:
            return [encoding]
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return [_CODE_PAGES[0], "utf-8", *_CODE_PAGES[1:]]  # UTF-8 with a few damaged bytes stays possible
    return ["utf-8"]


def decode_lines(remarks: Remarks, head: bytes, stream: Stream | None, encoding: str) -> Iterator[str]:
    """Text in pieces that end with a line, all but perhaps the last."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
    data, rest, line = head, "", 1
    while data:
        following = stream.read(HEADER_WITHIN_BYTES) if stream else b""
        try:
            text = rest + decoder.decode(data, final=not following)
        except UnicodeError as error:
            raise InputError(f"{remarks.file}: not {encoding} text; check --encoding") from error
        # Flash cards pad a file with zeros, and old DOS programs end it with Ctrl-Z.
        text = text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "").replace(GLUE, " ")
        text = _TERMINAL_CODE.sub("", text) if "\x1b" in text else text
        for start in range(0, len(text) - MAX_LINE_CHARS // 2, MAX_LINE_CHARS // 2):
            end = text.find("\n", start)
            if (end if end >= 0 else len(text)) - text.rfind("\n", 0, start) - 1 > MAX_LINE_CHARS:
                at = line + text.count("\n", 0, start)
                raise InputError(f"{remarks.file}, line {at}: longer than {MAX_LINE_CHARS} characters")
        cut = text.rfind("\n") + 1 if following else len(text)
        yield text[:cut]
        data, rest, line = following, text[cut:], line + text.count("\n")
    if stream and stream.cut_short:
        remarks.note("layout: the packed file ends early; the rows before the break were read")


def read_text(path: str | Path) -> str:
    """A small hand-edited file, in whatever encoding the editor chose, with "\\n" line ends."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_TEXT_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from error
    if len(data) > MAX_TEXT_FILE_BYTES:
        raise InputError(f"{path}: too large: the limit for this file is {MAX_TEXT_FILE_BYTES >> 20} MiB")
    encodings = likely_encodings(data)
    if len(encodings) > 1:
        # A few accents are too little to guess from, so the Western code page stays unless it reads badly.
        plausible = from_bytes(data, cp_isolation=_CODE_PAGES)
        if (best := plausible.best()) and not any("cp1252" in m.could_be_from_charset for m in plausible):
            encodings = [best.encoding]
    text = data.decode(encodings[0], "replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: not a text file")
    return text.rstrip("\0").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
