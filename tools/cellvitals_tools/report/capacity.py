"""Capacity over life: the fused figure, and each method's own estimates."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellvitals import codes
from cellvitals_sim.output import atomic_write
from cellvitals_sim.readings import COUNTED, FUSED, SWING

from ..summary import ampere_hours, count_of
from .charts import BLUE, GREY, INK, banner, colour_of, dots, drawn, legend_below, panel
from .page import Section, Table
from .study import Series, Study

_MOST_VECTOR_STEPS = 600
WHAT_IT_READS = {
    SWING: "any deep discharge or charge, against the voltage curve",
    COUNTED: "charge counted between two known states",
    "cv_decay": "how the CV current decays",
    "cv_diagnosis": "the whole CV phase",
    "cv_early": "the first minutes of CV",
    "incremental": "charge taken per volt in CC",
    "relaxation": "the voltage's recovery in a rest",
}


def capacity_section(study: Study) -> Section:
    title, fused = "Capacity over life", study.fused
    if not len(fused.time_s):
        lead = "The gauge made no estimate of its own. The sections below show what the log held."
        return Section(title, lead)
    first, last = (ampere_hours(value, study.profile.rated_ah) for value in fused.capacity_ah[[0, -1]])
    lead = f"The gauge first answered {study.when(fused.time_s[0])}, with {first} Ah, and ended at {last} Ah."
    notes = ["Each figure uses only the samples before it. It and its band are drawn level until the next."]
    if study.references and (accuracy := study.accuracy()):
        compared = count_of(accuracy.compared, "estimate" if study.references.simulated else "reference")
        lead += (
            f" Over {compared} it was off by {accuracy.mean_error_points:.1f} points of rated capacity on"
            f" average, and within its band {accuracy.within_two_sigma:.0%} of the time."
        )
        if not study.references.simulated and study.tally.outcomes[COUNTED, codes.ACCEPTED]:
            notes.append(
                "The gauge counts this log's full discharges too, so expect more error from partial"
                " charges alone. The next section has each method's own error."
            )
    if study.log.cells > 1:
        notes.append(f"The charts follow cell {study.cell + 1}, the weakest.")
    return Section(title, lead, [banner(partial(_draw_fused, study), title)], notes=notes)


def write_capacity_picture(study: Study, path: str | Path, title: str) -> None:
    def draw(figure: Figure) -> None:
        _draw_fused(study, figure)
        figure.axes[0].set_title(title)

    with drawn(draw, 8.4, 3.7) as figure, atomic_write(path, "wb") as file:
        figure.savefig(file, format="png", dpi=120)


def _draw_fused(study: Study, figure: Figure) -> None:
    axes, rated_ah = figure.subplots(), study.profile.rated_ah
    fused = study.fused
    # Only the last figure of each moment was ever shown, and it stands until the next.
    shown = np.diff(fused.time_s, append=np.inf) > 0
    time = study.elapsed(np.r_[fused.time_s[shown], study.end_s])
    capacity, sigma = (np.r_[column[shown], column[-1]] for column in fused[1:])
    low, high = capacity - 2 * sigma, capacity + 2 * sigma
    crowded = len(time) > _MOST_VECTOR_STEPS
    axes.step(time, capacity, where="post", color=BLUE, label="gauge", zorder=3, rasterized=crowded)
    band: dict[str, Any] = {"color": BLUE, "alpha": 0.16, "linewidth": 0, "rasterized": crowded}
    axes.fill_between(time, low, high, step="post", label="± 2 sigma", **band)
    axes.errorbar(time[-1], capacity[-1], 2 * sigma[-1], color=BLUE, marker="o", markersize=5, zorder=4)
    _draw_references(study, axes, INK)
    if study.log.cells > 1:
        others = [r for r in study.readings if r.source == FUSED and r.cell != study.cell]
        times = study.elapsed(np.array([reading.time_s for reading in others]))
        style = dots(len(others), GREY)
        axes.plot(times, np.array([reading.capacity_ah for reading in others]), label="other cells", **style)
    _label(study, axes)
    share = axes.secondary_yaxis(
        "right",
        functions=(lambda ah: 100 * np.asarray(ah) / rated_ah, lambda p: np.asarray(p) * rated_ah / 100),
    )
    share.set_ylabel("% of rated")
    legend_below(figure)


def _draw_references(study: Study, axes: Axes, colour: str) -> None:
    if known := study.references:
        line = {"color": colour, "linewidth": 1.1, "linestyle": (0, (4, 2))}
        style = line if known.simulated else dots(len(known.time_s), colour, 3.6)
        axes.plot(study.elapsed(known.time_s), known.capacity_ah, label=known.label, zorder=3.5, **style)


def _label(study: Study, axes: Axes) -> None:
    axes.update_datalim([(0, 0), ((study.end_s - study.start_s) / study.unit_s, 0)], updatey=False)
    axes.margins(x=0.015)
    axes.set(xlabel=f"{study.unit} into the log", ylabel="capacity, Ah")


def methods_section(study: Study) -> Section:
    title, rated_ah = "Each method's estimates", study.profile.rated_ah
    found = {source: study.series(source) for source in sorted(study.tally.latest)}
    found = {source: series for source, series in found.items() if len(series.time_s)}
    if not found:
        return Section(title, "No method gave an estimate.")
    # One scale for all, so that their scatter can be compared.
    everything = Series(*map(np.concatenate, zip(*found.values(), strict=True)))
    margin_ah = max(float(np.median(everything.sigma_ah)) * 2, 0.02 * rated_ah)
    values_ah = np.r_[everything.capacity_ah, study.references.capacity_ah if study.references else []]
    limits_ah = values_ah.min() - margin_ah, values_ah.max() + margin_ah

    def draw(source: str, figure: Figure) -> None:
        axes, series, colour = figure.subplots(), found[source], colour_of(source)
        time, style = study.elapsed(series.time_s), dots(len(series.time_s), colour)
        low, high = series.capacity_ah - series.sigma_ah, series.capacity_ah + series.sigma_ah
        axes.vlines(time, low, high, color=colour, alpha=0.35, linewidth=1.2, rasterized=len(time) > 60)
        axes.plot(time, series.capacity_ah, zorder=4, **style)
        if known := study.references:
            marker = "_" if len(known.time_s) == 1 else ""
            axes.plot(study.elapsed(known.time_s), known.capacity_ah, color=INK, linewidth=0.9, marker=marker)
        _label(study, axes)
        axes.set(title=source, ylim=limits_ah)

    table = Table(["Method", "Reads", ">Estimates", ">Latest, Ah"], [])
    table.headings += [">Mean error, points", ">Within 2 sigma"] if study.references else []
    for source, series in found.items():
        latest = " ± ".join(ampere_hours(column[-1], rated_ah) for column in series[1:])
        row: list[str | float] = [source, WHAT_IT_READS.get(source, ""), f"{len(series.time_s):,}", latest]
        if accuracy := study.accuracy(source):
            row += [f"{accuracy.mean_error_points:.1f}", f"{accuracy.within_two_sigma:.0%}"]
        table.rows.append(row + ["–"] * (len(table.headings) - len(row)))
    lead = f"The figure is fused from {count_of(len(everything.time_s), 'estimate')}."
    note = "Bars are one sigma either way."
    note += f" The black line is the {study.references.label}." if study.references else ""
    if study.references and not study.references.simulated and COUNTED in found:
        note += " A count may be of the very discharge that gave a reference."
    charts = [panel(partial(draw, source), f"Estimates by {source}", 2.4) for source in found]
    return Section(title, lead, charts, table, [note])
