"""Times written as text: durations, times of day and dates."""

import re
from collections import Counter
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np
import pandas as pd
from dateutil import parser as date_parser

from ...samples import Floats
from .numerals import is_number

DAY_S = 86400.0
HOUR_S = 3600.0
DATE_ORDERS = ("mdy", "dmy")

_DURATION = re.compile(
    r"(?i)(?:(\d{1,5})(?: ?d(?:ays?)?,? ?|[-. ]))?(\d{1,7}): ?(\d\d?)(?:: ?(\d\d?))?(?::(\d{1,3}))?"
    r"(?:[.,](\d+))? ?(?:([ap])\.?m\.?)?"
)
_SPELLED_DURATION = re.compile(
    r"(?i)(?:PT?)?(?:(\d{1,5})dT? ?)?(?:(\d{1,7})h ?)?(?:(\d{1,7})m(?:in)? ?)?(?:(\d{1,9}(?:\.\d+)?)s)?"
)
_DAY = r"\d{1,4}[-/.年] ?\d\d?[-/.月] ?\d{1,4}日?|\d{8}(?=[T _]\d)"
_NAMED_DAY = r"(?:[a-z]{3,9},? )?(?:\d\d?[-. ]+[a-z]{3,9}[-., ]+|[a-z]{3,9}\.? +\d\d?,? +)\d{2,4}"
_DATE_TIME = re.compile(
    rf"(?i)({_DAY}|{_NAMED_DAY})(?:[T_, -]+(\d\d?)[:.-]?(\d\d)(?:[:.-]?(\d\d?)(?:[.,:](\d+))?)?"
    r"\s?(?:([ap])\.?m\.?)? ?(?:Z|[A-Z]{3,4})? ?(?:([+-])(\d\d):?(\d\d)?)?)?"
)
_EPOCH = pd.Timestamp(0, tz="UTC")


def form_of(cells: list[str]) -> str | None:
    """How most cells are written: "number", "duration", "date" or "date-time"."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    forms = Counter(map(_form, filled))
    if forms["date-time"]:  # spreadsheets drop the time at midnight
        forms["date-time"] += forms.pop("date", 0)
    form, count = max(((f, n) for f, n in forms.items() if f), key=lambda pair: pair[1], default=(None, 0))
    return form if 2 * count >= len(filled) else None


def _form(text: str) -> str | None:
    if found := _DATE_TIME.fullmatch(text):
        return "date-time" if found[2] else "date"
    if is_number(text):
        return "number"
    return None if np.isnan(parse_duration(text, 60.0)) else "duration"


def parse_duration(text: str, leading_s: float) -> float:
    """Seconds in "1d 02:03:04.5", "26:03:04" or "2:03 PM". In "12:34", the 12 counts `leading_s`."""
    found = _DURATION.fullmatch(text.strip())
    if not found:
        spelled = _SPELLED_DURATION.fullmatch(text.strip())
        if not spelled or not any(spelled.groups()):
            return np.nan
        return sum(float(n or 0) * s for n, s in zip(spelled.groups(), (DAY_S, HOUR_S, 60, 1), strict=True))
    days, first, second, third, fourth, fraction, half = found.groups()
    part = float(f"0.{fraction or 0}")
    if fourth and len(fourth) < 3:  # d:hh:mm:ss
        return int(first) * DAY_S + int(second) * HOUR_S + int(third) * 60 + int(fourth) + part
    if third is None and not half:
        return int(days or 0) * DAY_S + (int(first) + (int(second) + part) / 60) * leading_s
    seconds = _hour(first, half) * HOUR_S + int(second) * 60 + int(third or 0) + int(fourth or 0) / 1000
    return int(days or 0) * DAY_S + seconds + part


def parse_durations(cells: pd.Series, leading_s: float) -> Floats:
    return np.array([parse_duration(str(cell), leading_s) for cell in cells.tolist()], np.float64)


def parse_date_time(text: str, year_first: bool = False) -> tuple[float, float]:
    """Unix seconds read month first and day first; NaN where that reading is no date."""
    found = _DATE_TIME.fullmatch(text.strip())
    if not found:
        return np.nan, np.nan
    day, hour, minute, second, fraction, half, sign, zone_hours, zone_minutes = found.groups()
    seconds = 0.0
    if hour:
        seconds = _hour(hour, half) * HOUR_S + int(minute) * 60 + float(f"{second or 0}.{fraction or 0}")
    if sign:
        seconds -= int(sign + "1") * (int(zone_hours) * HOUR_S + int(zone_minutes or 0) * 60)
    month_first, day_first = _midnights(day, year_first)
    return month_first + seconds, day_first + seconds


def parse_date_times(cells: pd.Series, year_first: bool = False) -> Floats:
    """Shape (rows, 2): one column for each of DATE_ORDERS. A time without a zone is taken as UTC."""
    seconds = np.full((len(cells), 2), np.nan)
    if len(cells) and re.match(r"\s*\d{4}-\d\d-\d\d", str(cells.iloc[0])):
        stamps = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        stamps = stamps.where(stamps.dt.year.between(1900, 2200))
        seconds[:] = (stamps - _EPOCH).dt.total_seconds().to_numpy(np.float64)[:, None]
    left = np.isnan(seconds[:, 0])
    if left.any():
        seconds[left] = [parse_date_time(str(cell), year_first) for cell in cells[left].tolist()]
    return seconds


def stated_start(preamble: str) -> tuple[float, float]:
    """When a preamble says that the test began, in each of DATE_ORDERS."""
    for line in preamble.splitlines():
        named = re.search(r"(?i)\bstart|date of test", line)
        if named and (found := _DATE_TIME.search(line[:200], named.end())) and found[2]:
            return parse_date_time(found[0])
    return np.nan, np.nan


def _hour(hour: str, half: str | None) -> int:
    return int(hour) % 12 + 12 * (half in "pP") if half else int(hour)


@lru_cache(maxsize=4096)
def _midnights(day: str, year_first: bool) -> tuple[float, float]:
    numbers = re.findall(r"\d+", day)
    if len(numbers) < 3:  # a named month, or 20240131
        try:
            date = date_parser.parse(day, yearfirst=year_first, dayfirst=len(numbers) > 1 and not year_first)
        except (ValueError, OverflowError):
            return np.nan, np.nan
        return (_midnight(date.year, date.month, date.day),) * 2
    a, b, c = map(int, numbers)
    if year_first or len(numbers[0]) == 4:
        return (_midnight(a, b, c),) * 2
    # Nobody writes the month first with dots.
    return (np.nan if "." in day and b <= 12 else _midnight(c, a, b)), _midnight(c, b, a)


def _midnight(year: int, month: int, day: int) -> float:
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp()
    except ValueError:
        return np.nan
