"""The page of `replay --report` and `demo --report`."""

from pathlib import Path

from ..analysis.usage import is_date
from ..answer import GAUGE, MEASURED
from ..sentences import (
    assumed_text,
    figure_text,
    moment_text,
    pack_sentences,
    paragraph,
    remaining_text,
    soc_text,
)
from ..summary import (
    ampere_hours,
    count_of,
    duration_text,
    percent_of_rated,
    plus_minus,
    resistance_text,
    warnings,
)
from .agreement import agreement_section
from .capacity import capacity_section, methods_section
from .charge import charge_section, curve_section
from .cv_fit import cv_section
from .declined import declined_section
from .incremental import incremental_section
from .indicators import indicators_section
from .measured import measured_section
from .pack import pack_section
from .page import Page, Section, Tile
from .phases import outline_chart, phases_section
from .relaxation import relaxation_section
from .study import Study
from .usage import usage_sections

_MOST_TRACED_CELLS = 24  # the reference holds every cell's every second
_MOST_CELLS_IN_HEADER = 2


def study_sections(study: Study) -> list[Section]:
    """What the gauge saw, in laboratory cycles."""
    if not study.trace.phases:
        return [capacity_section(study), phases_section(study)]
    trace_sections = [phases_section, cv_section, relaxation_section, incremental_section]
    makers = [
        capacity_section,
        methods_section,
        indicators_section,
        *trace_sections,
        declined_section,
        agreement_section,
    ]
    sections = {make: make(study) for make in makers}
    if study.cut_at_s is not None:
        for make in [*trace_sections, agreement_section]:
            sections[make].lead += f" (To save memory, this section stops {study.when(study.cut_at_s)}.)"
    return list(sections.values())


def _sections(study: Study) -> list[Section]:
    """What bears on the answer comes first. Without a profile, a section with nothing to show is left out."""
    summary = study.summary
    usage, pack = summary.battery.findings.usage, summary.battery.findings.pack
    traced = study.log.cells <= _MOST_TRACED_CELLS
    if traced and not usage.is_driving:
        capacity, *details = study_sections(study)
    else:
        capacity = capacity_section(study)
        use = (
            usage_sections(study, usage)
            if usage.is_driving
            else [Section("The raw trace", "", [outline_chart(study)])]
        )
        details = [*use, methods_section(study), indicators_section(study), declined_section(study)]
        details += [agreement_section(study)] if traced and study.trace.phases else []
    cells, measured = pack_section(study, pack) if pack else None, measured_section(study)
    gauged = capacity if summary.answer.source == GAUGE or summary.shows_gauge else None
    leading = [measured, cells, gauged] if summary.answer.source == MEASURED else [gauged, cells, measured]
    everyday = [] if summary.doubt else [charge_section(study), curve_section(study)]
    sections = [section for section in [*leading, *everyday, *details] if section]
    brief = summary.battery.datasheet or usage.is_driving
    return [section for section in sections if section.charts or section.table or not brief]


def write_replay_report(study: Study, path: str | Path) -> None:
    sheet = study.summary.battery.datasheet
    cautions = list(warnings(study.log, study.outcome))
    if sheet and sheet.assumed:
        cautions.insert(0, paragraph(f"assumed from the log: {assumed_text(sheet)}", sheet.doubt or ""))
    if study.references and study.references.simulated:
        cautions.insert(0, "These data are simulated. Expect larger errors on real cells.")
    if study.resumed:
        cautions.append("The gauge carried on from a saved state. The charts show only this log.")
    page = Page(
        "Replay",
        study.log.name,
        _subtitle(study),
        *_headline(study),
        _tiles(study),
        cautions,
        _sections(study),
    )
    page.credit = study.profile.credit
    page.write(path)


def _headline(study: Study) -> tuple[str, str]:
    """The answer, and the sentences under it."""
    summary, rated_ah, cells = study.summary, study.profile.rated_ah, study.log.cells
    answer, pack = summary.answer, summary.battery.findings.pack
    of_rated = f"of {rated_ah:g} Ah rated"
    if answer.capacity_ah and answer.sigma_ah:
        figures = answer.capacity_ah, answer.sigma_ah, rated_ah
        if answer.source == GAUGE or not answer.test:
            where = f", in cell {study.cell + 1}, the weakest of {cells}" if cells > 1 else ""
        else:
            where = f", measured in a complete {answer.test.kind}"
        headline = f"Health {percent_of_rated(*figures)}"
        detail = [f"{plus_minus(*figures)} Ah {of_rated}{where}", "the ± is one sigma"]
    elif answer.at_least_ah:
        headline = f"Health at least {100 * answer.at_least_ah / rated_ah:.1f}\xa0%"
        detail = [f"{ampere_hours(answer.at_least_ah, rated_ah)} Ah or more {of_rated}"]
    else:
        headline, detail = "Health unknown", ["the log does not show enough to give a figure"]
    if summary.advice:
        detail.append(f"it {'would be surer after' if answer.capacity_ah else 'needs'} {summary.advice}")
    if pack and any(cell.findings for cell in pack.cells):
        detail += list(pack_sentences(pack, rated_ah))[:_MOST_CELLS_IN_HEADER]
    return headline, paragraph(*detail)


def _subtitle(study: Study) -> str:
    length = f"{count_of(study.log.summary.rows, 'row')} over {duration_text(study.end_s - study.start_s)}"
    if is_date(study.start_s):
        length += f", from {moment_text(study.start_s, study.start_s)}"
    named = study.profile.name and not study.summary.battery.datasheet
    profile = f" · profile {study.profile.name}" if named else ""
    return f"{length}{profile} · {study.engine} engine"


def _tiles(study: Study) -> list[Tile]:
    outcome, health = study.outcome, study.summary.gauge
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
    usage, test = study.summary.battery.findings.usage, study.summary.shown_test
    if usage.is_driving:
        tiles[0] = Tile("Trips", f"{usage.trips.count:,}", f"and {count_of(usage.charges.count, 'charge')}")
    elif test and study.summary.answer.source != GAUGE:
        tiles[0] = Tile("Energy", f"{figure_text(test.energy_wh)} Wh", f"measured at {test.c_rate:.2g}C")
    if soc := soc_text(study.summary.string):
        tiles.insert(
            0, Tile("Charge at the end", soc, remaining_text(study.summary.string, study.profile.rated_ah))
        )
    if study.references and (accuracy := study.accuracy()):
        error = f"{accuracy.mean_error_points:.1f} points"
        tiles.insert(0, Tile("Mean error", error, f"against the {study.references.label}"))
    return tiles
