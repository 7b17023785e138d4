"""The methods that exist, found by their reference files."""

import pkgutil
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from cellvitals.fixed import ONE

NUMBER = ONE
# These run on every profile, in this order. Where it does not name them, they have these settings.
CENTRAL: dict[str, dict[str, float]] = {
    "cv_diagnosis": {"horizon_s": 992, "a_over_b": 1, "slope_times_a": 1},
    "cv_decay": {"horizon_s": 24544},
    "relaxation": {"interval_v": 0.0002},
}


class Setting(NamedTuple):
    """`scale` turns the profile's value into the blob's integer."""

    scale: float
    lowest: float
    highest: float


@cache
def names() -> list[str]:
    return [found.name for found in pkgutil.iter_modules([str(Path(__file__).parent / "reference/methods")])]


def method(name: str) -> ModuleType:
    """The reference file: its SOURCE, GROUP, SETTINGS in blob order, FEATURES and class `Reference`."""
    return import_module(f"{__package__}.reference.methods.{name}")


def checked_settings(name: str, settings: dict[str, float]) -> dict[str, float]:
    expected: dict[str, Setting] = method(name).SETTINGS
    settings = {key.strip().lower(): value for key, value in settings.items()}
    if set(settings) != set(expected):
        raise ValueError(f"methods.{name}.settings must be exactly: {', '.join(expected)}")
    for key, (_, lowest, highest) in expected.items():
        if not lowest <= settings[key] <= highest:
            raise ValueError(f"methods.{name}.settings.{key} must lie between {lowest:g} and {highest:g}")
    return {key: settings[key] for key in expected}
