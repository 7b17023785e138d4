"""What an owner knows of a battery, and the blank gauge that it gives."""

from typing import Any, NamedTuple

from ..api import datasheet_profile


class Datasheet(NamedTuple):
    rated_ah: float
    full_v: float
    empty_v: float
    discharge_c: float | None = None  # the load at which capacity is rated
    chemistry: str | None = None  # an owner knows LFP, but seldom which 4.2 V chemistry a cell has

    def blob(self) -> bytes:
        given: dict[str, Any] = {name: value for name, value in self._asdict().items() if value is not None}
        return datasheet_profile(**given).to_bytes()
