"""Profiles: loading, saving, the shipped ones, and the one that needs only a datasheet."""

import json
import re
from numbers import Real
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..errors import InputError
from ..output import atomic_write
from .portable import Profile
from .schema import FORMAT, VERSION, Cell, Conditions, Errors, Input, Method, Model

__all__ = [
    "Cell",
    "Conditions",
    "Errors",
    "Input",
    "Method",
    "Model",
    "Profile",
    "datasheet_profile",
    "load_profile",
    "make_profile",
    "save_profile",
    "shipped_names",
]

SHIPPED = Path(__file__).with_name("shipped")
_LARGEST_FILE = 4 << 20
_DATASHEET_BINS = 32
_FLAT_BELOW_V = 3.8  # iron phosphate and titanate


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.json"))


def make_profile(data: Any, origin: str) -> Profile:
    try:
        return Profile.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        cause = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{origin}: {place}: {cause}" if place else f"{origin}: {cause}") from error


def load_profile(name_or_path: str | Path) -> Profile:
    """A profile file, or a shipped profile by name."""
    from ..readers import read_text

    path = Path(name_or_path)
    if not path.is_file() and str(name_or_path) in shipped_names():
        path = SHIPPED / f"{name_or_path}.json"
    if not path.is_file():
        raise InputError(f"{name_or_path}: no such profile file; shipped are {', '.join(shipped_names())}")
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path}: too large to be a profile")
    if path.read_bytes().startswith(b"CVP"):
        raise InputError(f"{path}: this is a board's blob; give the JSON profile that it was built from")
    data = _parse(read_text(path), path)
    fields = {str(key).lower(): value for key, value in data.items()} if isinstance(data, dict) else {}
    if fields.get("format", FORMAT) != FORMAT or not fields:
        raise InputError(f"{path}: not a cellvitals profile")
    if isinstance(fields.get("version"), int) and fields["version"] > VERSION:
        raise InputError(f"{path}: profile version {fields['version']} is newer than this cellvitals reads")
    return make_profile(data, str(path))


def _parse(text: str, path: Path) -> Any:
    # Hand edits leave comments and trailing commas. Blanking them keeps an error's line and column.
    def blank(match: re.Match[str]) -> str:
        return match[0] if match[0].startswith('"') else re.sub(r"\S", " ", match[0])

    text = re.sub(r'"(?:\\.|[^"\\\n])*"|(?://|#)[^\n]*', blank, text)
    text = re.sub(r'"(?:\\.|[^"\\\n])*"|,(?=\s*[\]}])|\xa0', blank, text).replace("\xa0", " ")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno}, column {error.colno}: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: not a cellvitals profile") from error


def profile_text(profile: Profile) -> str:
    text = json.dumps(profile.model_dump(), indent=1, ensure_ascii=False)
    # A list of numbers reads better on one line.
    return re.sub(r"\[\n[-+\d.e,\s]+\]", lambda m: "[" + " ".join(m[0][1:-1].split()) + "]", text) + "\n"


def save_profile(profile: Profile, path: str | Path) -> None:
    with atomic_write(path) as file:
        file.write(profile_text(profile))


def datasheet_profile(
    rated_ah: float,
    full_v: float,
    empty_v: float,
    chemistry: str | float | None = None,
    discharge_c: float = 0.2,
    resistance_ohm: float | None = None,
) -> Profile:
    """A profile without ageing data: the gauge learns the cell from its use.

    `discharge_c` is the load at which the capacity is rated. A number in place of `chemistry` is taken for
    `resistance_ohm`, which used to come fourth.
    """
    if isinstance(chemistry, Real):
        chemistry, resistance_ohm = None, float(chemistry)
    chemistry = chemistry.lower() if isinstance(chemistry, str) else chemistry
    flat = chemistry == "lfp" if chemistry else full_v < _FLAT_BELOW_V
    limits = {"rated_ah": rated_ah, "full_v": full_v, "empty_v": empty_v}
    cell = {
        "chemistry": chemistry,
        "discharge_c": discharge_c,
        "flat_ocv": flat,
        "new_resistance_ohm": resistance_ohm,
    }
    width_v = 0.01 if flat else 0.02
    bins = {
        "first_v": round(max(0, full_v - (_DATASHEET_BINS + 1) * width_v), 6),
        "width_v": width_v,
        "bins": _DATASHEET_BINS,
        "usual_current_c": 0,
        "shift_v_per_c": 0,
        "plug_in_s": 900,
    }
    methods = {"own_incremental": {"settings": bins}, "own_decay": {"settings": {"horizon_s": 3040}}}
    return make_profile({"name": "datasheet", **limits, "cell": cell, "methods": methods}, "datasheet values")
