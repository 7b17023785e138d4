"""Lines at the end of a file that have the shape of data, but are not."""

import re

_TOTALS = re.compile(r"(?i)\s*(?:grand |sub)?(?:totals?|sum|summe|gesamt|average|avg|mean|min|max|合计):?\s*")
_ROWS_TO_SHOW_A_LENGTH = 10


def is_totals_row(fields: list[str]) -> bool:
    return bool(_TOTALS.fullmatch(next((field for field in fields if field.strip()), "")))


def is_cut_off(rows: list[list[str]]) -> bool:
    """Whether the last row, which has no line end, stops in the middle of its last number.

    Many whole files lack the last line end too, so this takes evidence from the rows above.
    """
    last = rows[-1][-1].strip()
    above = [row[-1].strip() for row in rows[:-1] if len(row) == len(rows[-1]) and row[-1][-1:].isdigit()]
    if not last or not above:
        return False
    if last[-1] in ".,-+eE":
        return True
    places = {_decimal_places(value) for value in above}
    padded = any(value.endswith("0") for value in above)  # so the writer does not trim zeros
    if len(above) > 2 and len(places) == 1 and padded and _decimal_places(last) < min(places):
        return True
    if last == "0" or len(above) < _ROWS_TO_SHOW_A_LENGTH or len(last) >= min(map(len, above)):
        return False
    whole_numbers = places == {0}
    return above[-1].startswith(last) or (whole_numbers and len(last) < min(map(len, above)) - 1)


def _decimal_places(value: str) -> int:
    found = re.search(r"[.,](\d*)", value)
    return len(found[1]) if found else 0
