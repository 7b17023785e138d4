"""What `replay` says, as lines or as JSON: the answer first, then how it was reached."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from cellvitals import codes
from cellvitals_sim.readings import REASONS
from cellvitals_sim.replay import CellHealth, Outcome

from .analysis.capacity_tests import CapacityTest
from .analysis.pack import CellDiagnosis, Estimate, PackDiagnosis
from .analysis.usage import Sessions
from .answer import GAUGE, Answer, choose_answer
from .battery import Battery
from .sentences import (
    RANKINGS,
    assumed_text,
    balancing_text,
    charge_text,
    measured_text,
    pack_sentences,
    quantity_text,
    ranking_text,
    usage_text,
)
from .summary import (
    ADVICE,
    Tally,
    ampere_hours,
    count_of,
    duration_text,
    health_text,
    plus_minus,
    resistance_text,
)

_MOST_CELLS_LISTED = 16
_WORST_CELLS_LISTED = 6
_CHARGE_FACTS = ("soc", "soc_sigma", "usable_ah", "remaining_ah", "time_to_empty_s")


def _labelled(label: str, *texts: str) -> Iterator[str]:
    return (f"{'' if number else label:<11} {text}" for number, text in enumerate(filter(None, texts)))


@dataclass
class ReplaySummary:
    battery: Battery
    outcome: Outcome
    tally: Tally

    @cached_property
    def answer(self) -> Answer:
        return choose_answer(self.battery, self.outcome)

    @property
    def gauge(self) -> CellHealth:
        return self.outcome.cells[self.outcome.weakest or 0]

    @property
    def string(self) -> CellHealth:
        """The charge at the log's end. Like the gauge's capacity, it is withheld while in doubt."""
        if self.doubt:
            return CellHealth()
        string, answer = self.outcome.string, self.answer
        # Ampere-hours that rest on another capacity than the one shown would only confuse.
        shown_ah, gauged_ah = answer.capacity_ah, string.capacity_ah
        agrees = shown_ah and gauged_ah and abs(gauged_ah - shown_ah) <= 2 * (answer.sigma_ah or 0)
        return string if agrees else CellHealth(soc=string.soc, soc_sigma=string.soc_sigma)

    @property
    def doubt(self) -> str | None:
        return self.battery.datasheet.doubt if self.battery.datasheet else None

    @property
    def advice(self) -> str | None:
        """What would give a figure or narrow it. A measurement leaves nothing to wait for."""
        test, findings = self.answer.test, self.battery.findings
        whole = (
            test
            and test.complete
            and findings.is_fresh(test)
            and self.gauge.waiting_for == codes.DEEPER_SWING
        )
        measured = self.answer.capacity_ah and (self.answer.source != GAUGE or whole)
        return None if measured or self.doubt else ADVICE.get(self.gauge.waiting_for or codes.NOTHING)

    @property
    def shown_test(self) -> CapacityTest | None:
        """Beside the gauge's figure, one more partial cycle is no news."""
        test = self.answer.test
        return test if test and (test.complete or self.answer.source != GAUGE) else None

    @property
    def shows_gauge(self) -> bool:
        """Beside another answer: to whoever is trying out a profile, or has the log of a whole life."""
        several = len(self.battery.findings.tests.complete) > 2
        return not self.battery.datasheet or (several and not self.doubt)

    def gauge_text(self, cell: int) -> str:
        """In ampere-hours, without the unit."""
        health = self.outcome.cells[cell]
        if not (health.capacity_ah and health.sigma_ah) or self.doubt:
            return "unknown"
        return plus_minus(health.capacity_ah, health.sigma_ah, self.battery.profile.rated_ah)

    def lines(self) -> Iterator[str]:
        battery, outcome, gauge = self.battery, self.outcome, self.gauge
        yield from self._answer_lines()
        if battery.datasheet:
            yield from _labelled("Assumed", assumed_text(battery.datasheet), self.doubt or "")
        soh_r = "" if gauge.soh_r is None else f", SOH_R {100 * gauge.soh_r:.0f} %"
        yield from _labelled("Charge", charge_text(self.string, battery.profile.rated_ah))
        sparse = None if gauge.resistance_ohm else battery.log.if_sparse
        why = f": rows {sparse.interval_s:.0f} s apart do not show a step" if sparse else ""
        yield f"Resistance  {resistance_text(gauge.resistance_ohm)}{soh_r}{why}"
        usage = battery.findings.usage
        yield from _labelled(
            "Use",
            f"{outcome.cycles:.1f} equivalent full cycles, {outcome.throughput_ah:.4g} Ah of throughput,"
            f" {count_of(outcome.bad_samples, 'bad sample')}",
            usage_text(usage) if usage.is_driving else "",
        )
        if battery.findings.pack:
            yield from self._pack_lines(battery.findings.pack)
        if not battery.datasheet:
            yield from self._method_lines()

    def _answer_lines(self) -> Iterator[str]:
        answer, rated_ah, findings = self.answer, self.battery.profile.rated_ah, self.battery.findings
        by_gauge = health_text(self.gauge, rated_ah)
        if len(self.outcome.cells) > 1 and self.outcome.weakest is not None:
            by_gauge += f", in cell {self.outcome.weakest + 1}, the weakest"
        if answer.source == GAUGE:
            health = by_gauge
        elif answer.at_least_ah:
            amount = f"{ampere_hours(answer.at_least_ah, rated_ah)} Ah or more of {rated_ah:g} Ah rated"
            health = f"at least {100 * answer.at_least_ah / rated_ah:.1f} %: {amount}"
        else:
            health = health_text(CellHealth(answer.capacity_ah, answer.sigma_ah), rated_ah)
        yield f"Health      {health}"
        if test := self.shown_test:
            age = (
                ""
                if findings.is_fresh(test)
                else f"{duration_text(findings.end_s - test.end_s)} before the log's end"
            )
            yield from _labelled(
                "Measured", measured_text(test, rated_ah), "; ".join(filter(None, [age, *test.remarks]))
            )
        if answer.source != GAUGE and self.gauge.capacity_ah and self.shows_gauge:
            yield f"Gauge       {by_gauge}"
        yield from _labelled("Needs" if answer.capacity_ah is None else "Surer after", self.advice or "")

    def _pack_lines(self, pack: PackDiagnosis) -> Iterator[str]:
        rated_ah = self.battery.profile.rated_ah
        yield ""
        yield from _labelled("Cells", *pack_sentences(pack, rated_ah))
        yield f"Balancing   {balancing_text(pack, rated_ah)}"
        for quantity, label in RANKINGS.items():
            if pack.ranked(quantity):
                yield f"{label.split()[-1].capitalize():<11} {ranking_text(pack, quantity, rated_ah)}"
        if not any(map(pack.ranked, RANKINGS)) and self.outcome.weakest is None:
            offsets = [
                (round(1000 * cell.offset_v), number) for number, cell in enumerate(pack.cells, start=1)
            ]
            ends = (
                f"{offset_mv:+d} mV in cell {number}" for offset_mv, number in (min(offsets), max(offsets))
            )
            yield f"Voltages    from {' to '.join(ends)}, against the median"
            return
        listed = pack.worst_first()
        listed = listed if len(listed) <= _MOST_CELLS_LISTED else listed[:_WORST_CELLS_LISTED]
        yield ""
        yield (
            "Against the median cell, worst first" + (len(listed) < len(pack.cells)) * "; --json has them all"
        )
        yield f"{'':<9}{'Capacity':>15}{'Charge':>15}{'Voltage':>10}{'Resistance':>13}   Gauge, Ah"
        for index in listed:
            cell, by_gauge = pack.cells[index], self.gauge_text(index)
            capacity, charge, resistance = (quantity_text(cell, quantity, rated_ah) for quantity in RANKINGS)
            offset = f"{round(1000 * cell.offset_v):+d} mV"
            yield f"Cell {index + 1:<4}{capacity:>15}{charge:>15}{offset:>10}{resistance:>13}   {by_gauge}"

    def _method_lines(self) -> Iterator[str]:
        tally, rated_ah = self.tally, self.battery.profile.rated_ah
        if tally.outcomes:
            yield ""
            yield f"{'Method':<13}{'Estimates':>9}  {'Latest, Ah':<18}Declined"
        for source in tally.sources:
            latest = tally.latest.get(source)
            shown = plus_minus(latest.capacity_ah or 0, latest.sigma_ah or 0, rated_ah) if latest else "-"
            declined = "; ".join(f"{count} {reason}" for reason, count in self._declined(source).items())
            yield f"{source:<13}{tally.outcomes[source, codes.ACCEPTED]:>9}  {shown:<17} {declined}".rstrip()

    def _declined(self, source: str) -> dict[str, int]:
        return {
            REASONS[why]: n for (name, why), n in self.tally.outcomes.most_common() if name == source and why
        }

    def facts(self) -> dict[str, Any]:
        """The keys are listed in docs/desktop.md."""
        answer, outcome = self.answer, self.outcome
        log, profile, findings, sheet = (
            getattr(self.battery, name) for name in ("log", "profile", "findings", "datasheet")
        )
        pack, usage = findings.pack, findings.usage
        diagnoses = pack.cells if pack else [None] * len(outcome.cells)
        return {
            "health_percent": answer.capacity_ah and 100 * answer.capacity_ah / profile.rated_ah,
            "capacity_ah": answer.capacity_ah,
            "sigma_ah": answer.sigma_ah,
            "at_least_ah": answer.at_least_ah,
            "source": answer.source,
            "measured": answer.test and _test_facts(answer.test),
            "needs": self.advice,
            "rated_ah": profile.rated_ah,
            "full_v": profile.full_v,
            "empty_v": profile.empty_v,
            "chemistry": profile.cell.chemistry,
            "series": log.cells * log.series_cells,
            "assumed": sheet.assumed if sheet else [],
            "doubt": self.doubt,
            **{name: getattr(self.string, name) for name in _CHARGE_FACTS},
            "resistance_ohm": self.gauge.resistance_ohm,
            "cycles": outcome.cycles,
            "throughput_ah": outcome.throughput_ah,
            "bad_samples": outcome.bad_samples,
            "trips": _totals(usage.trips),
            "charges": _totals(usage.charges),
            "pack": pack and _pack_facts(pack),
            "cells": [
                {"cell": number, "gauge": asdict(gauge), **(_cell_facts(cell) if cell else {})}
                for number, (gauge, cell) in enumerate(zip(outcome.cells, diagnoses, strict=True), start=1)
            ],
            "capacity_tests": [_test_facts(test) for test in findings.tests.complete],
            "methods": {
                source: {
                    "estimates": self.tally.outcomes[source, codes.ACCEPTED],
                    "declined": self._declined(source),
                }
                for source in self.tally.sources
            },
        }


def _totals(sessions: Sessions) -> dict[str, Any]:
    return {name: value for name, value in vars(sessions).items() if name != "listed"}


def _test_facts(test: CapacityTest) -> dict[str, Any]:
    return {name: value for name, value in asdict(test).items() if name != "drawn_before_ah"}


def _cell_facts(cell: CellDiagnosis) -> dict[str, Any]:
    facts = {name: value for name, value in vars(cell).items() if name != "severity"}
    return {name: value._asdict() if isinstance(value, Estimate) else value for name, value in facts.items()}


def _pack_facts(pack: PackDiagnosis) -> dict[str, Any]:
    gain = pack.balancing_gain_ah
    rankings = dict(zip(("by_capacity", "by_imbalance", "by_resistance"), RANKINGS, strict=True))
    return {
        "stand_out": [index + 1 for index in pack.worst_first() if pack.cells[index].findings],
        **{key: [index + 1 for index in pack.ranked(quantity)] for key, quantity in rankings.items()},
        "balancing_gain_ah": gain and gain._asdict(),
    }
