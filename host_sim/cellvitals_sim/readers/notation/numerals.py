"""Numbers as people and spreadsheets write them: decimal commas, grouped digits, a unit beside."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...samples import Floats
from . import units
from .units import Unit

_NUMBER = re.compile(r"([+-]?) ?([.,]?\d(?:[\d.,' ’]{0,40}\d)?[.,]?)([eE][+-]?\d+)? ?([^\d:/]{0,16})")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+") for mark in ".,"}
_OTHER_MARK = {".": ",", ",": "."}


def _match(text: str) -> re.Match[str] | None:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = text.strip(" \t'\"=")
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # an accountant's negative
        text = "-" + (text[:-1] if text.endswith("-") else text[1:-1])
    found = _NUMBER.fullmatch(text)
    return found if found and (not found[4] or units.parse(found[4])) else None


def is_number(text: str) -> bool:
    return _match(text) is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells prove, if any: "1,234" proves nothing, "1,23" and "0,234" do."""
    votes: Counter[str] = Counter()
    for found in filter(None, map(_match, cells)):
        digits = found[2]
        mark = next((c for c in reversed(digits) if c in ".,"), None)
        if mark and (found[3] or not _GROUPED[mark].fullmatch(digits)) and digits.count(mark) == 1:
            votes[mark] += 1
    return votes.most_common(1)[0][0] if votes else None


def unit_beside(cells: Iterable[str]) -> Unit | None:
    """The unit most often typed beside the numbers."""
    suffixes = Counter(found[4] for found in map(_match, cells) if found and found[4])
    return units.parse(suffixes.most_common(1)[0][0]) if suffixes else None


def parse_number(text: str, decimal: str | None, unit: Unit | None = None) -> float:
    """The value in `unit`, or NaN. With no known decimal mark, either one is taken as such."""
    found = _match(text)
    if not found:
        return np.nan
    sign, digits, exponent, suffix = found.groups()
    digits = re.sub(r"[' ’](?=\d{3}(?!\d))", "", digits)
    if "." in digits and "," in digits:
        decimal = "." if digits.rfind(".") > digits.rfind(",") else ","
    if decimal and _GROUPED[_OTHER_MARK[decimal]].fullmatch(digits.partition(decimal)[0]):
        digits = digits.replace(_OTHER_MARK[decimal], "")
    try:
        value = float(sign + digits.replace(",", ".") + (exponent or ""))
    except ValueError:
        return np.nan
    own = units.parse(suffix) if suffix else None
    if own is None or unit is None:
        return value
    if own.quantity != unit.quantity:
        return np.nan
    return value if own == unit else (value * own.scale + own.offset - unit.offset) / unit.scale


def parse_numbers(cells: pd.Series, decimal: str | None, unit: Unit | None = None) -> Floats:
    """A column as floats, with NaN for whatever is not a finite number."""
    if cells.dtype.kind in "fiub":
        values = cells.to_numpy(np.float64, na_value=np.nan)
    else:
        values = np.full(len(cells), np.nan)
        if decimal != ",":
            values[:] = pd.to_numeric(cells, errors="coerce").to_numpy(np.float64, na_value=np.nan)
        left = np.isnan(values) & cells.notna().to_numpy()
        codes, distinct = pd.factorize(cells[left])
        values[left] = np.array([parse_number(str(text), decimal, unit) for text in distinct])[codes]
    return np.where(np.isfinite(values), values, np.nan)
