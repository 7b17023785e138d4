"""The one figure that leads: a measurement where the log holds one, and otherwise the gauge's."""

from typing import NamedTuple

from cellvitals_sim.replay import CellHealth, Outcome

from .analysis.capacity_tests import CapacityTest
from .battery import Battery

MEASURED, GAUGE = "measured", "gauge"
_LEAST_WORTH_SAYING = 0.5  # of the rating: a lower bound below this tells nobody anything
_LITTLE_MORE = 1.25
_PLAINLY_WHOLE = 0.9  # of the rating: so much is a whole discharge, whatever the limits really are


class Answer(NamedTuple):
    """With no capacity, `at_least_ah` may still bound it. `test` is the best that the log holds."""

    capacity_ah: float | None = None
    sigma_ah: float | None = None
    source: str | None = None
    at_least_ah: float | None = None
    test: CapacityTest | None = None


def choose_answer(battery: Battery, outcome: Outcome) -> Answer:
    findings, rated_ah = battery.findings, battery.profile.rated_ah
    gauge, test = outcome.cells[outcome.weakest or 0], findings.best_test
    # A figure that rests on a doubtful chemistry or series count could be far out.
    doubtful = bool(battery.datasheet and battery.datasheet.doubt)
    at_least_ah = None
    if test and findings.is_fresh(test):
        trusted = not doubtful or test.at_least_ah >= _PLAINLY_WHOLE * rated_ah
        # A gauge that has seen little but this very charge has only read it a second time.
        alone = 0 < outcome.throughput_ah < _LITTLE_MORE * test.charge_ah
        leads = doubtful or alone or test.kind == "discharge" or not _is_surer(gauge, test)
        if test.capacity_ah and trusted and leads:
            return Answer(test.capacity_ah, test.sigma_ah, MEASURED, test=test)
        at_least_ah = test.at_least_ah
    if gauge.capacity_ah and gauge.sigma_ah and not doubtful:
        refuted = at_least_ah and gauge.capacity_ah + 3 * gauge.sigma_ah < at_least_ah
        if not refuted:
            return Answer(gauge.capacity_ah, gauge.sigma_ah, GAUGE, test=test)
    if at_least_ah and at_least_ah >= _LEAST_WORTH_SAYING * rated_ah:
        return Answer(source=MEASURED, at_least_ah=at_least_ah, test=test)
    return Answer(test=test)


def _is_surer(gauge: CellHealth, charge: CapacityTest) -> bool:
    """A charge's start is only roughly empty, so a gauge that agrees with it may well know better."""
    if not (gauge.capacity_ah and gauge.sigma_ah and charge.capacity_ah and charge.sigma_ah):
        return False
    return (
        gauge.sigma_ah < charge.sigma_ah and abs(gauge.capacity_ah - charge.capacity_ah) < 2 * charge.sigma_ah
    )
