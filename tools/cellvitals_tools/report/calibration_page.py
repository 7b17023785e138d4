"""The page of `calibrate --report`."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cellvitals_sim.profile import Profile
from cellvitals_sim.readers import Log
from cellvitals_sim.readings import COUNTED, SWING
from cellvitals_sim.replay import Replay

from ..calibration import KnownCell
from ..summary import ampere_hours, count_of, duration_text, left_out_text, resistance_text
from .charts import INK, colour_of, dots, panel
from .page import Page, Section, Table, Tile
from .replay_page import study_sections
from .study import References, Study

_MOST_CELLS_IN_FULL = 3


def write_calibration_report(
    profile: Profile, logs: list[Log], cells: list[KnownCell], path: str | Path
) -> None:
    studies = [_study(profile, log, cell) for log, cell in zip(logs, cells, strict=True)]
    # Spread over the cells in order of their last capacity, from the best to the most worn.
    by_health = np.argsort([-cell.capacity[-1] for cell in cells], kind="stable")
    picks = np.linspace(0, len(cells) - 1, min(len(cells), _MOST_CELLS_IN_FULL)).astype(int)
    in_full = [studies[index] for index in sorted(by_health[picks])]
    enabled = profile.enabled()
    errors = {
        name: method.error_points for name, method in enabled.items() if method.error_points is not None
    }
    detail = "The gauge will rely on counted charge alone."
    if errors:
        best = min(errors, key=errors.__getitem__)
        detail = (
            f"The best is {best}, off by {errors[best]:.1f} points of rated capacity on average when leaving"
            f" out {left_out_text(len(cells))}."
        )
    capacities = np.concatenate([cell.capacity for cell in cells])
    tiles = [
        Tile("Cells", str(len(cells)), count_of(len(capacities), "reference")),
        Tile("Health covered", f"{100 * capacities.min():.0f}–{100 * capacities.max():.0f} %", "of rated"),
        Tile("New resistance", resistance_text(profile.cell.new_resistance_ohm), "for SOH_R"),
        Tile("On a board", f"{len(profile.to_bytes()):,} bytes", "the profile's blob"),
    ]
    caution = (
        "The charts show the cells that the profile was fitted to. They are not unseen cells, so they flatter"
        " it. Only the first table's errors are cross-validated."
    )
    Page(
        "Calibration",
        profile.name or "A new profile",
        f"{profile.rated_ah:g} Ah rated · {profile.empty_v:g} to {profile.full_v:g} V",
        f"{len(enabled)} of {len(profile.methods)} methods calibrated",
        detail,
        tiles,
        [caution],
        [_choices_section(profile, len(cells)), _fit_section(studies), _cells_section(studies, len(in_full))],
        [(study.log.name, study_sections(study)) for study in in_full],
        profile.credit,
    ).write(path)


def _study(profile: Profile, log: Log, cell: KnownCell) -> Study:
    replay = Replay(log.chunks(), log.cells, profile, "reference")
    references = References(cell.reference_s, cell.capacity * profile.rated_ah)
    return Study(log, profile, "reference", list(replay), replay.outcome, references)


def _choices_section(profile: Profile, cells: int) -> Section:
    table = Table(["Method", ">Error, points", "Choice", "Calibrated for"], [])
    for name, method in profile.methods.items():
        (cold, hot), (slow, fast) = method.conditions.temperature_c, method.conditions.current_c
        ranges = f"{cold:.0f} to {hot:.0f} °C", f"{slow:.2f} to {fast:.2f}C"
        table.rows.append(
            [
                name,
                "–" if method.error_points is None else f"{method.error_points:.1f}",
                method.note if method.enabled else f"Disabled: {method.note}",
                ", ".join(text.replace(" ", "\xa0") for text in ranges) if method.enabled else "–",
            ]
        )
    lead = f"The mean error of a single estimate, cross-validated by leaving out {left_out_text(cells)}."
    return Section("What was chosen", lead, table=table)


def _fit_section(studies: list[Study]) -> Section:
    title = "Estimates against references"
    charts = []
    for source in sorted({source for study in studies for source in study.tally.latest} - {COUNTED, SWING}):
        pairs = [study.against_references(source) for study in studies]
        known_ah = np.concatenate([known for _, known in pairs])
        estimates_ah = np.concatenate([series.capacity_ah for series, _ in pairs])
        if len(known_ah):
            draw = partial(_draw_fit, source, np.array([known_ah, estimates_ah]))
            charts.append(panel(draw, f"Estimates by {source} against the references", 2.9))
    if not charts:
        return Section(title, "No calibrated method gave an estimate on these cells.")
    return Section(title, "Every estimate on every calibration cell. A perfect one lies on the line.", charts)


def _draw_fit(source: str, pairs_ah: np.ndarray, figure: Figure) -> None:
    axes = figure.subplots()
    ends_ah = pairs_ah.min(), pairs_ah.max()
    axes.plot(ends_ah, ends_ah, color=INK, linewidth=0.9)
    axes.plot(*pairs_ah, alpha=0.75, **dots(pairs_ah.shape[1], colour_of(source), 4.5))
    axes.set(title=source, xlabel="reference, Ah", ylabel="estimate, Ah")


def _cells_section(studies: list[Study], in_full: int) -> Section:
    headings = [
        "Log",
        ">Length",
        ">References",
        ">First, Ah",
        ">Last, Ah",
        ">Gauge's error",
        ">Rows set aside",
    ]
    table = Table(headings, [])
    for study in studies:
        known_ah = study.references.capacity_ah if study.references else np.empty(0)
        ends = [ampere_hours(ah, study.profile.rated_ah) for ah in (*known_ah[:1], *known_ah[-1:])] or [
            "–"
        ] * 2
        accuracy = study.accuracy()
        error = f"{accuracy.mean_error_points:.1f} points" if accuracy else "–"
        length, aside = duration_text(study.end_s - study.start_s), f"{study.log.rows_set_aside:,}"
        table.rows.append([study.log.name, length, f"{len(known_ah):,}", *ends, error, aside])
    which = "Each is" if in_full == len(studies) else f"{in_full}, from the best to the most worn, are"
    lead = f"The profile was fitted to {count_of(len(studies), 'cell')}. {which} shown in full below."
    note = "The gauge's error is that of the fused figure, which also counts the log's full discharges."
    return Section("The calibration cells", lead, table=table, notes=[note])
