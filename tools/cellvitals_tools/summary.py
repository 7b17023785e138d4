"""Words and figures that the commands share, and printing them."""

import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from cellvitals import codes
from cellvitals_sim.profile import Profile
from cellvitals_sim.readers import Log
from cellvitals_sim.readers.meaning.voltages import CELLS_LEFT_OUT
from cellvitals_sim.readings import FUSED, Reading
from cellvitals_sim.replay import CellHealth, Outcome

PHASE_NAMES = {
    codes.REST: "rest",
    codes.CONSTANT_CURRENT: "CC",
    codes.CONSTANT_VOLTAGE: "CV",
    codes.DISCHARGE: "discharge",
}
ADVICE = {
    codes.ANY_CHARGE: "any charge of ten minutes or more, at a current like the calibration's",
    codes.FULL_CHARGE: "a full charge, followed by a deep discharge",
    codes.FULL_DISCHARGE: "a discharge to empty, to complete the count from the last full charge",
    codes.USUAL_TEMPERATURE: "a discharge or charge nearer the cell's usual temperature",
    codes.GOOD_SAMPLES: "a working sensor: the last samples were stuck or out of range",
    codes.DEEPER_SWING: "a deeper discharge, or a charge from lower down: the longer the swing, the better",
    codes.UNBROKEN_SAMPLES: "a discharge or charge that is logged throughout: charge flowed in the gaps",
    codes.CURRENT_IN_RANGE: "a smaller shunt or a wider range: the current went beyond the sensor's",
    codes.SHUNT_THE_RIGHT_WAY: (
        "the other --sign, or the shunt's leads swapped: the voltage falls as the current rises"
    ),
}
_IN_ASCII = str.maketrans({"±": "+/-", "Ω": "Ohm", "×": "x", "–": "-", "°": "deg "})


@dataclass
class Tally:
    """Counts of readings, kept in constant memory."""

    outcomes: Counter[tuple[str, int]] = field(default_factory=Counter)
    latest: dict[str, Reading] = field(default_factory=dict)

    @classmethod
    def of(cls, readings: Iterable[Reading]) -> "Tally":
        tally = cls()
        for reading in readings:
            tally.add(reading)
        return tally

    @property
    def sources(self) -> list[str]:
        return sorted({source for source, _ in self.outcomes})

    def add(self, reading: Reading) -> None:
        if reading.source != FUSED:
            self.outcomes[reading.source, reading.reason] += 1
            if reading.accepted:
                self.latest[reading.source] = reading


def show(*lines: str) -> None:
    """Print at once. A character that the terminal lacks must not cost the result."""
    encoding = sys.stdout.encoding or "utf-8"
    text = "\n".join(lines)
    if not encoding.lower().startswith("utf"):
        text = text.translate(_IN_ASCII)
    print(text.encode(encoding, errors="replace").decode(encoding), flush=True)


def show_json(facts: dict[str, Any]) -> None:
    show(json.dumps(_rounded(facts), indent=2))


def _rounded(value: Any) -> Any:
    """Thirteen digits keep every reading, and drop the residue of converting units."""
    if isinstance(value, dict):
        return {key: _rounded(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_rounded(entry) for entry in value]
    return float(f"{value:.13g}") if isinstance(value, float) else value


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def time_unit(duration_s: float) -> tuple[str, float]:
    """The largest unit of which there are at least two, and its length in seconds."""
    units = (("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0))
    return next((unit for unit in units if duration_s >= 2 * unit[1]), ("seconds", 1.0))


def duration_text(duration_s: float) -> str:
    unit, unit_s = time_unit(duration_s)
    amount = duration_s / unit_s
    return f"{amount:.{0 if amount >= 9.95 and unit_s <= 60 else 1}f} {unit}"


def resistance_text(resistance_ohm: float | None) -> str:
    if resistance_ohm is None:
        return "unknown"
    return f"{1000 * resistance_ohm:.4g} mΩ" if resistance_ohm < 1 else f"{resistance_ohm:.4g} Ω"


def ampere_hours(value: float, rated_ah: float) -> str:
    """Without its unit: to about a two-thousandth of the rated capacity, whatever that is."""
    decimals = next((places for places in range(1, 9) if rated_ah * 10**places >= 1000), 9)
    return f"{value:.{decimals}f}"


def plus_minus(value_ah: float, sigma_ah: float, rated_ah: float) -> str:
    return f"{ampere_hours(value_ah, rated_ah)} ± {ampere_hours(sigma_ah, rated_ah)}"


def percent_of_rated(value_ah: float, sigma_ah: float, rated_ah: float) -> str:
    return f"{100 * value_ah / rated_ah:.1f} % ± {100 * sigma_ah / rated_ah:.1f}"


def health_text(health: CellHealth, rated_ah: float) -> str:
    if health.capacity_ah is None or health.sigma_ah is None:
        return "unknown"
    figures = health.capacity_ah, health.sigma_ah, rated_ah
    return f"{percent_of_rated(*figures)} (one sigma): {plus_minus(*figures)} Ah of {rated_ah:g} Ah rated"


def warnings(log: Log, outcome: Outcome | None = None) -> Iterator[str]:
    """What the figures leave out."""
    if log.rows_set_aside:
        rows = count_of(log.rows_set_aside, "row")
        yield f"{log.name}: {rows} set aside; `cellvitals inspect` says which and why."
    for note in log.assumptions:
        yield f"{log.name}: {note}. `cellvitals inspect --help` lists the flags that change it."
    if any(CELLS_LEFT_OUT in note for note in log.notes):
        yield f"{log.name}: some cell columns never read a voltage, so the figures cover only the others."
    if outcome and outcome.counters_only:
        yield (
            "The state was saved with another profile or cell count: its lifetime counters were kept, "
            "and whatever else still holds."
        )


def left_out_text(cells: int) -> str:
    """What cross-validation left out."""
    return "whole cells" if cells > 1 else "stretches of the one cell's life, which flatters the errors"


def profile_lines(profile: Profile, cells: int) -> Iterator[str]:
    """What calibration chose. Errors are cross-validated means, in points of rated capacity."""
    yield f"Errors are in points of rated capacity, leaving out {left_out_text(cells)}."
    yield f"{'Method':<16}{'Error':>6}  Choice"
    for name, method in profile.methods.items():
        error = "-" if method.error_points is None else f"{method.error_points:.1f}"
        yield f"{name:<16}{error:>6}  {'' if method.enabled else 'disabled: '}{method.note}"
