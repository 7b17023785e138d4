"""Turns a version 1 blob into version 2. Its words are copied as they are, so no value moves."""

from ..sources import CV_DECAY, CV_DIAGNOSIS, CV_EARLY, INCREMENTAL, OWN_DECAY, OWN_INCREMENTAL, RELAXATION
from .framing import VALUE_BYTES, get_short, identity, put, seal, sealed, section
from .tags import (
    COUNTING_WORDS,
    FUSION_WORDS,
    LIMITS_WORDS,
    METHOD_WORDS,
    OCV_WORDS,
    PROFILE_END_AT,
    PROFILE_MAGIC,
    PROFILE_SECTIONS_AT,
    RESISTANCE_WORDS,
    VERSION_1_SUMMARY,
)
from .words import Words

_WORDS_AT = 6
_BINS_SETTING = 2  # of the two incremental methods
# Every method of version 1: its source, and how many settings it had.
_METHODS = {
    "incremental": (INCREMENTAL, 6),
    "cv_diagnosis": (CV_DIAGNOSIS, 3),
    "cv_early": (CV_EARLY, 5),
    "cv_decay": (CV_DECAY, 1),
    "relaxation": (RELAXATION, 1),
    "own_incremental": (OWN_INCREMENTAL, 6),
    "own_decay": (OWN_DECAY, 1),
}


def _take(words: Words, count: int) -> bytes:
    start = words.at
    for _ in range(count):
        words.read()
    return bytes(words.blob[start : words.at])


def _take_run(words: Words) -> bytes:
    """With its length."""
    start = words.at
    words.at = words.run_end()
    return bytes(words.blob[start : words.at])


def _method(words: Words) -> "tuple[bytes, bytes]":
    """The method's section, and its two bytes of the summary."""
    name = _take_run(words)
    known = _METHODS.get(Words(name, 0).text())
    if known is None:
        raise ValueError
    source, count = known
    settings = _take(words, count)
    group = _take(words, 1)
    length = bytes((len(settings) << 4 & 255, len(settings) >> 4))  # as a short word
    bins = Words(settings, 0).read_to(len(settings))[_BINS_SETTING] if source == OWN_INCREMENTAL else 0
    return section(METHOD_WORDS, name + group + length + settings + _take_run(words)), bytes((source, bins))


def upgraded_profile(blob: bytes) -> bytes:
    """ValueError or IndexError if the blob is corrupt."""
    end = get_short(blob, PROFILE_END_AT)
    if not seal(blob, end):
        raise ValueError
    summary = bytearray(VALUE_BYTES)
    put(summary, 0, identity(blob, end))
    words = Words(blob, _WORDS_AT)
    body = section(LIMITS_WORDS, _take(words, 3)) + section(COUNTING_WORDS, _take(words, 4))
    table_end = words.run_end()
    body += section(OCV_WORDS, blob[words.at : table_end])
    words.at = table_end
    body += section(RESISTANCE_WORDS, _take(words, 3))
    for _ in range(words.read()):
        method, summarised = _method(words)
        body += method
        summary.extend(summarised)
    body += section(FUSION_WORDS, _take(words, 3)) + section(VERSION_1_SUMMARY, summary)
    head = bytearray(PROFILE_MAGIC + bytes((2, 0, 0, 0, 0)))
    put(head, PROFILE_END_AT, PROFILE_SECTIONS_AT + len(body))
    return bytes(sealed(bytes(head) + body))
