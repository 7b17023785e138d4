"""Columns that say in words whether the cell is charging or discharging."""

import re

import numpy as np
import pandas as pd

from ...samples import Floats
from .. import vocabulary

CHARGE, DISCHARGE = 1.0, -1.0
_NUMBERED = {"1": CHARGE, "true": CHARGE, "0": DISCHARGE, "false": DISCHARGE, "-1": DISCHARGE, "2": DISCHARGE}


def names_states(label: str, sample: list[str]) -> bool:
    words = {_plain(cell) for cell in sample}
    return bool(_legend(label)) or any(_direction(w) or re.search(vocabulary.REST_STATES, w) for w in words)


def parse_states(label: str, cells: pd.Series, numbered: bool) -> Floats:
    """CHARGE, DISCHARGE or 0 for each row. Vendors disagree on bare numbers, hence `numbered`."""
    legend = _legend(label) or (_NUMBERED if numbered else {})
    codes, distinct = pd.factorize(cells)
    words = [_plain(str(value)).removesuffix(".0") for value in distinct]
    return np.array([legend.get(word) or _direction(word) for word in words] + [0.0])[codes]


def _plain(text: str) -> str:
    return text.casefold().replace("_", " ").strip()


def _direction(word: str) -> float:
    if re.search(vocabulary.DISCHARGE_STATES, word):
        return DISCHARGE
    return CHARGE if re.search(vocabulary.CHARGE_STATES, word) and not word.startswith("not") else 0.0


def _legend(label: str) -> dict[str, float]:
    """The codes that a label explains, as in "Charging (1) Discharging (2)" or plain "Charging"."""
    if flag := re.fullmatch(r"(?:is ?)?(dis)?charging", _plain(label)):
        on = DISCHARGE if flag[1] else CHARGE
        return {"1": on, "true": on, "0": -on, "false": -on}
    pairs = re.findall(r"([^\W\d]+) ?\((-?\d)\)", label[:200])
    legend = {code: _direction(_plain(word)) for word, code in pairs}
    return legend if {CHARGE, DISCHARGE} <= set(legend.values()) else {}
