"""From a column's label to its unit and the roles it could play."""

import re
import unicodedata
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from .. import vocabulary
from . import units
from .units import Unit

TIME_ROLES = ("test_time", "time", "step_time", "clock")
# Ranks after those of the vocabulary's own patterns. Lower is better.
BATTERY_KEYWORD_RANK, KEYWORD_RANK, UNIT_ONLY_RANK = 10, 11, 12

_QUANTITIES = {
    **dict.fromkeys(TIME_ROLES, "time"),
    **dict.fromkeys(("current", "charge_current", "discharge_current"), "current"),
    **dict.fromkeys(("temperature", "ambient"), "temperature"),
    "voltage": "voltage",
    "capacity": "capacity",
    "power": "power",
    "soc": "other",
}
_NAMES = {role: [re.compile(name) for name in names] for role, names in vocabulary.NAMES.items()}
_BRACKETS = re.compile(r"[(\[{<]([^(\[{<]*?)[)\]}>]")
_CLOCK_FORMAT = re.compile(r"(?i)[dhy]*[ .-]?(?:h+|m+|min):[hmins:.0f]+")
_INDEX = re.compile(r"(?<=\w)\[(\d+)\]")  # an array's, as in "cells[1]"
_WORD = re.compile(r"[^\W\d_]+|\d+")
_LONGEST_LABEL = 200


class Name(NamedTuple):
    stem: str  # lower case, without unit or punctuation
    unit: Unit | None
    ranks: dict[str, int]  # by role
    cell: tuple[str, int] | None  # a pack's cell: what its siblings share, and its number


@lru_cache(maxsize=16384)
def understand(label: str) -> Name:
    label = unicodedata.normalize("NFKC", label[:_LONGEST_LABEL]).strip()
    text, unit = _split_unit(_INDEX.sub(r" \1 ", label).strip())
    words = [_respelt(word) for word in _words(text)]
    stem = "".join(words)
    if unit is None and stem not in ("ns", "md"):  # BioLogic's step number, Maccor's mode
        unit = units.parse(stem)  # the label is a unit: "mAmps", "Volts", "Amp-hr"
    ranks = {
        role: rank
        for role, patterns in _NAMES.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if pattern.fullmatch(stem) and (unit is None or unit.quantity == _QUANTITIES.get(role))
    }
    if stem in ("test", "step") and unit and unit.quantity == "time":  # "Test (Sec)"
        ranks = {f"{stem}_time": 0}
    if (
        text.strip() == "T" and unit is None
    ):  # a capital is the temperature, unless nothing else tells the time
        ranks = {"time": KEYWORD_RANK, "temperature": KEYWORD_RANK}
    cell = _cell(words) if unit is None or unit.quantity == "voltage" else None
    if stem in ("capacity", "charge", "remaining", "battery") and "%" in label:
        ranks = {"soc": 0}
    if not ranks and not cell:
        ranks = _loose_ranks(words, unit)
    return Name(stem, unit, ranks, cell)


def squash(label: str) -> str:
    """A form in which labels that differ only in case, spacing or punctuation are equal."""
    return "".join(_words(unicodedata.normalize("NFKC", label)))


def _words(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return _WORD.findall("".join(plain).casefold())


def _respelt(word: str) -> str:
    """Mends a slip such as "Volatge"."""
    alike = [right for right in vocabulary.OFTEN_MISSPELT if word[0] == right[0] and word[-1] == right[-1]]
    return next(iter(get_close_matches(word, alike, 1, 0.85)), word) if len(word) < 13 else word


def _split_unit(label: str) -> tuple[str, Unit | None]:
    for found in reversed(list(_BRACKETS.finditer(label))):
        rest, inside = f"{label[: found.start()]} {label[found.end() :]}", found[1].strip()
        if _CLOCK_FORMAT.fullmatch(inside) or inside in ("", "-", "#", "1"):
            return rest, None
        if inside and not inside.strip("?\ufffd°"):  # all that an export left of "℃"
            return rest, units.named("C")
        if rest.strip() and (unit := units.parse(inside)):
            bare, again = _split_unit(rest.strip())  # "voltage_v" over a row of units says it twice
            return bare if again == unit or "(" in rest or "[" in rest else rest, unit
    if label.endswith("/ 1"):  # the Battery Data Format's mark for no unit
        return label[:-3], None
    # Longest tail first, so that "mA/cm2" and "mA.h" are seen whole.
    for cut in re.finditer(r"[/,_\s.-]+(?:in\s+)?|(?<=[a-z]{3})(?=[A-Z])", label):
        head, tail = label[: cut.start()], label[cut.end() :]
        # In "Cell 1 V" the digit numbers the cell; it does not multiply the unit.
        is_step = re.fullmatch(r"(?i)10+m[av]", tail) and "cell" not in head.casefold()
        if head and (is_step or not tail[:1].isdigit()) and (unit := units.parse(tail)):
            if units.parse(label) or (tail.casefold() in ("min", "d", "as") and "temp" in head.casefold()):
                break
            return head, unit
    glued = re.fullmatch(r"(?i)(current|voltage|time|capacity)([mu]?(?:a|v|s|ah))", label)
    return (glued[1], units.parse(glued[2])) if glued else (label, None)


def _has(pattern: str, words: list[str]) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _cell(words: list[str]) -> tuple[str, int] | None:
    if _has(vocabulary.DECOY_WORDS, words):
        return None
    for start in range(len(words)):
        tail = "".join(words[start:])
        if start and "cell" not in tail:  # "Aux Voltage 1" is not a cell of a pack
            break
        for pattern in vocabulary.CELL_VOLTAGE:
            if found := re.fullmatch(pattern, tail):
                family = "".join(words[:start]) + tail[: found.start(1)] + "#" + tail[found.end(1) :]
                return family, int(found[1])
    return None


def _loose_ranks(words: list[str], unit: Unit | None) -> dict[str, int]:
    if _has(vocabulary.DECOY_WORDS, words):
        return {}
    roles = [role for role, keyword in vocabulary.KEYWORDS.items() if _has(keyword, words)]
    if "power" in roles and not (unit and unit.quantity == "power"):
        # "Power Current" and "Power On Time" are neither a power nor the battery's.
        roles = ["power"] if roles == ["power"] and unit is None else []
        unit = None
    if _has(vocabulary.TIME_DECOY_WORDS, words) and ("time" in roles or (unit and unit.quantity == "time")):
        return {}
    if "voltage" in roles and _has("shunt|aux", words[-2:]):
        return {}
    if unit:
        roles = [role for role in roles if role == unit.quantity]
        if not roles and unit.quantity in vocabulary.KEYWORDS:
            return {unit.quantity: UNIT_ONLY_RANK}
    rank = BATTERY_KEYWORD_RANK if _has(vocabulary.BATTERY_WORDS, words) else KEYWORD_RANK
    return {roles[-1]: rank} if roles else {}
