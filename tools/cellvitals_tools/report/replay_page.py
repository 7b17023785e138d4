"""The page of `replay --report` and `demo --report`."""

from datetime import UTC, datetime
from pathlib import Path

from cellvitals_sim.replay import CellHealth

from ..summary import ADVICE, ampere_hours, count_of, duration_text, resistance_text, warnings
from .agreement import agreement_section
from .capacity import capacity_section, methods_section
from .cv_fit import cv_section
from .declined import declined_section
from .incremental import incremental_section
from .page import Page, Section, Table, Tile
from .phases import phases_section
from .relaxation import relaxation_section
from .study import Study

_UNIX_TIMES_S = (9e8, 5e9)  # no test runs for 28 years, so such a time is a date


def study_sections(study: Study) -> list[Section]:
    if not study.trace.phases:
        return [capacity_section(study), phases_section(study)]
    trace_sections = [phases_section, cv_section, relaxation_section, incremental_section]
    makers = [capacity_section, methods_section, *trace_sections, declined_section, agreement_section]
    sections = {make: make(study) for make in makers}
    if study.cut_at_s is not None:
        for make in [*trace_sections, agreement_section]:
            sections[make].lead += f" (To save memory, this section stops {study.when(study.cut_at_s)}.)"
    return list(sections.values())


def write_replay_report(study: Study, path: str | Path) -> None:
    outcome, profile, log = study.outcome, study.profile, study.log
    health = outcome.cells[study.cell]
    percent, ampere_hours_text = _figures(health, profile.rated_ah)
    if health.capacity_ah is None:
        answer, detail = "Health unknown", "The gauge has not yet seen enough to give a figure."
    else:
        where = f", in cell {study.cell + 1}, the weakest of {log.cells}" if log.cells > 1 else ""
        answer = f"Health {percent}"
        detail = f"{ampere_hours_text} Ah of {profile.rated_ah:g} Ah rated{where}. The ± is one sigma."
    if health.waiting_for in ADVICE:
        verb = "needs" if health.capacity_ah is None else "would be surer after"
        detail += f" It {verb} {ADVICE[health.waiting_for]}."
    cautions = list(warnings(log, outcome))
    if study.references and study.references.simulated:
        cautions.insert(0, "These data are simulated. Expect larger errors on real cells.")
    if study.resumed:
        cautions.append("The gauge carried on from a saved state. The charts show only this log.")
    sections = study_sections(study)
    if log.cells > 1 and outcome.weakest is not None:
        sections.insert(1, _cells_section(study))
    page = Page("Replay", log.name, _subtitle(study), answer, detail, _tiles(study), cautions, sections)
    page.credit = profile.credit
    page.write(path)


def _figures(health: CellHealth, rated_ah: float) -> tuple[str, str]:
    """As a share of rated capacity, and in ampere-hours."""
    if health.capacity_ah is None or health.sigma_ah is None:
        return "unknown", "unknown"
    return (
        f"{100 * health.capacity_ah / rated_ah:.1f} % ± {100 * health.sigma_ah / rated_ah:.1f}",
        f"{ampere_hours(health.capacity_ah, rated_ah)} ± {ampere_hours(health.sigma_ah, rated_ah)}",
    )


def _subtitle(study: Study) -> str:
    length = f"{count_of(study.log.summary.rows, 'row')} over {duration_text(study.end_s - study.start_s)}"
    if _UNIX_TIMES_S[0] < study.start_s < _UNIX_TIMES_S[1]:
        length += f", from {datetime.fromtimestamp(study.start_s, UTC):%Y-%m-%d %H:%M}"
    profile = f" · profile {study.profile.name}" if study.profile.name else ""
    return f"{length}{profile} · {study.engine} engine"


def _tiles(study: Study) -> list[Tile]:
    outcome, health = study.outcome, study.outcome.cells[study.cell]
    outcomes = study.tally.outcomes
    declined = sum(count for (_, reason), count in outcomes.items() if reason)
    tiles = [
        Tile("Estimates", f"{outcomes.total() - declined:,}", f"{count_of(declined, 'event')} declined"),
        Tile(
            "Resistance",
            resistance_text(health.resistance_ohm),
            "" if health.soh_r is None else f"SOH_R {100 * health.soh_r:.0f} %",
        ),
        Tile("Use", f"{outcome.cycles:.1f} cycles", f"{outcome.throughput_ah:.4g} Ah of throughput"),
    ]
    if study.references and (accuracy := study.accuracy()):
        error = f"{accuracy.mean_error_points:.1f} points"
        tiles.insert(0, Tile("Mean error", error, f"against the {study.references.label}"))
    return tiles


def _cells_section(study: Study) -> Section:
    cells, rated_ah = study.outcome.cells, study.profile.rated_ah
    table = Table(["Cell", ">Health", ">Capacity, Ah", ">Resistance"], [])
    for number, cell in enumerate(cells, start=1):
        table.rows.append([str(number), *_figures(cell, rated_ah), resistance_text(cell.resistance_ohm)])
    known = sum(cell.capacity_ah is not None for cell in cells)
    return Section("The pack's cells", f"{known} of the {len(cells)} cells have a figure.", table=table)
