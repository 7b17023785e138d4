"""What an owner knows of a battery, and the blank gauge that it gives."""

import inspect
from typing import Any, NamedTuple

from ..api import datasheet_profile


class Datasheet(NamedTuple):
    rated_ah: float
    full_v: float
    empty_v: float
    discharge_c: float | None = None  # the load at which capacity is rated
    chemistry: str | None = None  # an owner knows LFP, but seldom which 4.2 V chemistry a cell has

    def blob(self) -> bytes:
        """The profile for a gauge. Options that the product lacks are left out."""
        known = inspect.signature(datasheet_profile).parameters
        given: dict[str, Any] = {name: value for name, value in self._asdict().items() if value is not None}
        return datasheet_profile(**{name: given[name] for name in given if name in known}).to_bytes()
