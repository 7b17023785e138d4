"""What the terminal says: the answer first, then how it was reached."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from cellvitals import codes
from cellvitals_sim.profile import Profile
from cellvitals_sim.readings import FUSED, REASONS, Reading
from cellvitals_sim.replay import CellHealth, Outcome

ADVICE = {
    codes.ANY_CHARGE: "any charge of ten minutes or more, at a current like the calibration's",
    codes.FULL_CHARGE: "a full charge, followed by a discharge to empty",
    codes.FULL_DISCHARGE: "a discharge to empty, to complete the count from the last full charge",
    codes.USUAL_TEMPERATURE: "a charge nearer the cell's usual temperature",
    codes.GOOD_SAMPLES: "a working sensor: the last samples were stuck or out of range",
}


@dataclass
class Tally:
    """Counts of readings, kept in constant memory."""

    outcomes: Counter[tuple[str, int]] = field(default_factory=Counter)
    latest: dict[str, Reading] = field(default_factory=dict)

    def add(self, reading: Reading) -> None:
        if reading.source != FUSED:
            self.outcomes[reading.source, reading.reason] += 1
            if reading.accepted:
                self.latest[reading.source] = reading


def ampere_hours(value: float, rated_ah: float) -> str:
    """Without its unit: to about a two-thousandth of the rated capacity, whatever that is."""
    decimals = next((places for places in range(1, 9) if rated_ah * 10**places >= 1000), 9)
    return f"{value:.{decimals}f}"


def health_text(health: CellHealth, rated_ah: float) -> str:
    if health.capacity_ah is None or health.sigma_ah is None:
        return "unknown"
    share = f"{100 * health.capacity_ah / rated_ah:.1f} % ± {100 * health.sigma_ah / rated_ah:.1f}"
    capacity, sigma = (ampere_hours(value, rated_ah) for value in (health.capacity_ah, health.sigma_ah))
    return f"{share} (one sigma): {capacity} ± {sigma} Ah of {rated_ah:g} Ah rated"


def replay_lines(outcome: Outcome, tally: Tally, profile: Profile) -> Iterator[str]:
    health = outcome.cells[outcome.weakest or 0]
    weakest = (
        f", in cell {outcome.weakest + 1}, the weakest"
        if len(outcome.cells) > 1 and outcome.weakest is not None
        else ""
    )
    yield f"Health      {health_text(health, profile.rated_ah)}{weakest}"
    if health.waiting_for in ADVICE:
        yield f"{'Needs' if health.capacity_ah is None else 'Surer after':<11} {ADVICE[health.waiting_for]}"
    resistance = "unknown" if health.resistance_ohm is None else f"{1000 * health.resistance_ohm:.4g} mΩ"
    yield f"Resistance  {resistance}" + (
        "" if health.soh_r is None else f", SOH_R {100 * health.soh_r:.0f} %"
    )
    yield (
        f"Use         {outcome.cycles:.1f} equivalent full cycles, {outcome.throughput_ah:.4g} Ah of throughput,"
        f" {outcome.bad_samples} bad samples"
    )
    if outcome.counters_only:
        yield "State       was saved with another profile or cell count: only its lifetime counters were kept"
    if len(outcome.cells) > 1:
        yield ""
        for index, cell in enumerate(outcome.cells):
            yield f"Cell {index + 1:<6} {health_text(cell, profile.rated_ah)}"
    if tally.outcomes:
        yield ""
        yield f"{'Method':<13}{'Estimates':>9}  {'Latest, Ah':<18}Declined"
    for source in sorted({source for source, _ in tally.outcomes}):
        latest = tally.latest.get(source)
        figures = (latest.capacity_ah or 0, latest.sigma_ah or 0) if latest else ()
        shown = " ± ".join(ampere_hours(value, profile.rated_ah) for value in figures) or "-"
        declined = [
            f"{n} {REASONS[why]}" for (name, why), n in tally.outcomes.most_common() if name == source and why
        ]
        yield f"{source:<13}{tally.outcomes[source, codes.ACCEPTED]:>9}  {shown:<18}{'; '.join(declined)}".rstrip()


def profile_lines(profile: Profile, cells: int) -> Iterator[str]:
    """What calibration chose. Errors are cross-validated means, in points of rated capacity."""
    if cells:
        left_out = "whole cells" if cells > 1 else "stretches of the one cell's life, which flatters them"
        yield f"Errors are in points of rated capacity, leaving out {left_out}."
    yield f"{'Method':<16}{'Error':>6}  Choice"
    for name, method in profile.methods.items():
        error = "-" if method.error_points is None else f"{method.error_points:.1f}"
        yield f"{name:<16}{error:>6}  {'' if method.enabled else 'disabled: '}{method.note}"
