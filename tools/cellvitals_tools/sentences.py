"""Findings in words, for the terminal and the report alike."""

from collections.abc import Iterator
from datetime import UTC, datetime
from statistics import median

from cellvitals_sim.replay import CellHealth

from .analysis.capacity_tests import CapacityTest
from .analysis.datasheet import Datasheet
from .analysis.pack import (
    HIGH,
    LEAKING,
    LOW,
    READS_LOW,
    SMALL,
    SMALL_OR_LOW,
    CellDiagnosis,
    Estimate,
    PackDiagnosis,
)
from .analysis.usage import Usage, is_date
from .summary import ampere_hours, count_of, duration_text, plus_minus

CANNOT_TELL = "cannot tell"
RANKINGS = {"relative_capacity": "Smallest", "imbalance_ah": "Lowest", "resistance_ohm": "Most resistive"}
_MOST_NAMED = 5
_MOST_RANKED = 3


def figure_text(value: float, digits: int = 3) -> str:
    """To so many digits, but never as a power of ten."""
    if abs(value) < 1e-3:
        return f"{value:.6f}".rstrip("0").rstrip(".")
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:#.{digits}g}".rstrip(".")


def paragraph(*phrases: str) -> str:
    return " ".join(f"{phrase[0].upper()}{phrase[1:]}." for phrase in phrases if phrase)


def moment_text(time_s: float, start_s: float) -> str:
    if is_date(start_s):
        return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M}"
    day, minute = divmod(int(time_s - start_s) // 60, 24 * 60)
    return f"day {day + 1}, {minute // 60:02}:{minute % 60:02}"


def day_text(time_s: float, start_s: float) -> str:
    return moment_text(time_s + 1, start_s)[:-6].rstrip(",")


def measured_text(test: CapacityTest, rated_ah: float) -> str:
    warmth = "" if test.temperature_c is None else f" and {test.temperature_c:.0f} °C"
    return (
        f"{ampere_hours(test.charge_ah, rated_ah)} Ah and {figure_text(test.energy_wh)} Wh in a"
        f" {'complete' if test.complete else 'partial'} {test.kind},"
        f" {test.start_v:.2f} to {test.end_v:.2f} V,"
        f" at {test.current_a:.3g} A ({test.c_rate:.2g}C){warmth}"
    )


def assumed_text(sheet: Datasheet) -> str:
    """What came from the log, and the flags that would replace it. Empty if nothing did."""
    family = {"lfp": "LFP", None: "NMC, NCA or LCO"}.get(sheet.chemistry)
    phrases = {
        "series": f"{sheet.series} cells in series",
        "chemistry": family,
        "full_v": f"full at {sheet.full_v:g} V",
        "empty_v": f"empty at {sheet.empty_v:g} V",
    }
    names = [name for name in phrases if name in sheet.assumed]
    flags = ", ".join(f"--{name.replace('_', '-')}" for name in names)
    return f"{'; '.join(str(phrases[name]) for name in names)} (set by {flags})" if names else ""


def soc_text(health: CellHealth) -> str:
    sigma = "" if health.soc_sigma is None else f" ± {max(1, 100 * health.soc_sigma):.0f}"
    return "" if health.soc is None else f"{100 * health.soc:.0f} %{sigma}"


def remaining_text(health: CellHealth, rated_ah: float) -> str:
    if health.remaining_ah is None or health.usable_ah is None:
        return ""
    remaining, usable = (ampere_hours(each, rated_ah) for each in (health.remaining_ah, health.usable_ah))
    lasts = (
        f", or {duration_text(health.time_to_empty_s)} at the recent load" if health.time_to_empty_s else ""
    )
    return f"{remaining} of {usable} usable Ah left{lasts}"


def charge_text(health: CellHealth, rated_ah: float) -> str:
    """Empty while the state of charge is unknown."""
    soc = soc_text(health)
    return soc and ": ".join(filter(None, [f"{soc} at the log's end", remaining_text(health, rated_ah)]))


def usage_text(usage: Usage) -> str:
    trips, charges = usage.trips, usage.charges
    drawn = f"{figure_text(trips.charge_ah)} Ah"
    return (
        f"{count_of(trips.count, 'trip')} ({duration_text(trips.duration_s)}, {drawn}) and"
        f" {count_of(charges.count, 'charge')} ({figure_text(charges.charge_ah)} Ah),"
        f" on {count_of(len(usage.days), 'day')}"
    )


def habit_sentences(usage: Usage) -> Iterator[str]:
    for noun, sessions in (("trip", usage.trips), ("charge", usage.charges)):
        if listed := sessions.listed:
            usual_s = median(each.end_s - each.start_s for each in listed)
            amounts_ah = [each.charge_ah for each in listed]
            yield (
                f"a typical {noun} is {figure_text(median(amounts_ah))} Ah in {duration_text(usual_s)},"
                f" and the largest {figure_text(max(amounts_ah))} Ah"
            )
    if returned_ah := usage.trips.regenerated_ah:
        share = 100 * returned_ah / (usage.trips.charge_ah + returned_ah)
        yield f"{share:.0f} % of what the trips drew came back within them, as from braking"


def percent_text(estimate: Estimate | None, whole: float = 1.0) -> str:
    if estimate is None:
        return CANNOT_TELL
    value, sigma = (100 * each / whole for each in estimate)
    return f"{round(value, 1) + 0.0:+.1f} % ± {sigma:.1f}"


def quantity_text(cell: CellDiagnosis, quantity: str, rated_ah: float) -> str:
    estimate = getattr(cell, quantity)
    if quantity == "resistance_ohm":
        return f"{figure_text(1000 * estimate.value)} mΩ" if estimate else CANNOT_TELL
    return percent_text(estimate, 1.0 if quantity == "relative_capacity" else rated_ah)


def _fault_text(cell: CellDiagnosis, finding: str, rated_ah: float) -> str:
    def size(estimate: Estimate | None, whole: float) -> str:
        return percent_text(estimate, whole)[1:]

    if finding == SMALL:
        return f"is small, by {size(cell.relative_capacity, 1)}"
    if finding == SMALL_OR_LOW:
        return "runs out first: it is small or low, and only a full cycle would tell which"
    if finding == READS_LOW:
        return f"reads {-1000 * cell.offset_v:.0f} mV low"
    if finding == LEAKING:
        return f"is leaking, by {size(cell.leak_ah_a_month, rated_ah)} a month"
    if finding in (LOW, HIGH):
        level = cell.imbalance_ah
        sure = level and abs(level.value) > 2 * level.sigma
        return f"is {finding} on charge" + (f", by {size(level, rated_ah)}" if sure else "")
    return f"has high resistance, {quantity_text(cell, 'resistance_ohm', rated_ah)}"


def pack_sentences(pack: PackDiagnosis, rated_ah: float) -> Iterator[str]:
    """The cells that stand out, worst first."""
    faulty = [index for index in pack.worst_first() if pack.cells[index].findings]
    for index in faulty[:_MOST_NAMED]:
        cell = pack.cells[index]
        faults = " and ".join(_fault_text(cell, finding, rated_ah) for finding in cell.findings)
        yield f"cell {index + 1} {faults}"
    if len(faulty) > _MOST_NAMED:
        yield f"{len(faulty) - _MOST_NAMED} more stand out"
    if not pack.ranked("relative_capacity"):
        yield "cannot tell the cells' capacities apart: that takes a deep cycle, and on LFP both its ends"
    elif not faulty:
        yield f"none of the {len(pack.cells)} cells stands out"


def balancing_text(pack: PackDiagnosis, rated_ah: float) -> str:
    gain = pack.balancing_gain_ah
    if gain is None:
        return "cannot tell what it would give back"
    amount = plus_minus(*gain, rated_ah)
    if gain.value > gain.sigma:
        return f"would give back {amount} Ah ({100 * gain.value / rated_ah:.1f} % of rated)"
    small = any(SMALL in cell.findings for cell in pack.cells)
    return f"would give back little ({amount} Ah){': the smallest cell sets the limit' * small}"


def ranking_text(pack: PackDiagnosis, quantity: str, rated_ah: float) -> str:
    worst = pack.ranked(quantity)[:_MOST_RANKED]
    named = [f"{index + 1} ({quantity_text(pack.cells[index], quantity, rated_ah)})" for index in worst]
    return f"cells {', '.join(named)}" if named else CANNOT_TELL
