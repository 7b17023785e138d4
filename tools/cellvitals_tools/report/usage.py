"""Driving, and other use that has no tidy cycles: trips, charges and days."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..analysis.intervals import DAY_S, HOUR_S
from ..analysis.usage import LONGEST_STOP_S, Day, Session, Usage
from ..sentences import day_text, figure_text, habit_sentences, moment_text, paragraph, usage_text
from ..summary import duration_text
from .charts import BLUE, GREEN, INK, banner, legend_below
from .page import Section, Table
from .phases import outline_chart, two_axes
from .study import Study

_SHOWN_ROWS = 6
_MOST_ROWS = 200


def usage_sections(study: Study, usage: Usage) -> list[Section]:
    lead = paragraph(usage_text(usage), *habit_sentences(usage))
    # The median by charge drawn, of the days that were both driven and charged.
    days = sorted(
        [day for day in usage.days if day.trips and day.charges] or usage.days, key=lambda day: day.out_ah
    )
    charts = [
        banner(partial(_draw_days, study, usage), "Charge drawn and put back each day", 2.6),
        outline_chart(study),
        banner(partial(_draw_day, study, usage, days[len(days) // 2]), "One day's voltage and current"),
    ]
    note = f"A stop of {duration_text(LONGEST_STOP_S)} ends a trip. Use during a gap is not counted."
    return [
        Section("Trips, charges and days", lead, charts, notes=[note]),
        *filter(
            None,
            [_listing(study, "trip", usage.trips.listed), _listing(study, "charge", usage.charges.listed)],
        ),
    ]


def _listing(study: Study, noun: str, sessions: list[Session]) -> Section | None:
    if not sessions:
        return None
    table = Table(["Began", ">Length", ">Ah", ">Mean, A", ">From, V", ">To, V", ">°C"], [], _SHOWN_ROWS)
    for each in sorted(sessions, key=lambda each: -each.charge_ah)[:_MOST_ROWS]:
        duration_s = max(each.end_s - each.start_s, 1.0)
        table.rows.append(
            [
                moment_text(each.start_s, study.start_s),
                duration_text(duration_s),
                figure_text(each.charge_ah),
                figure_text(each.charge_ah * HOUR_S / duration_s),
                f"{each.start_v:.3f}",
                f"{each.end_v:.3f}",
                "–" if each.temperature_c is None else f"{each.temperature_c:.0f}",
            ]
        )
    share = max(each.charge_ah for each in sessions) / study.profile.rated_ah
    return Section(f"The deepest {noun}s", f"The deepest is {share:.0%} of the rated capacity.", table=table)


def _draw_days(study: Study, usage: Usage, figure: Figure) -> None:
    axes, days = figure.subplots(), usage.days
    numbers = np.array([round((day.start_s - days[0].start_s) / DAY_S) + 1 for day in days])
    crowded = len(days) > 100
    axes.bar(numbers, [day.in_ah for day in days], color=GREEN, label="in", rasterized=crowded)
    axes.bar(numbers, [-day.out_ah for day in days], color=BLUE, label="out", rasterized=crowded)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.margins(x=0.01)
    axes.set(title="Each day", xlabel="day", ylabel="charge, Ah")
    legend_below(figure)


def _draw_day(study: Study, usage: Usage, day: Day, figure: Figure) -> None:
    rows = study.rows_between(day.start_s, day.start_s + DAY_S)
    hours = (rows.time_s - day.start_s) / HOUR_S
    gaps = np.flatnonzero(np.diff(rows.time_s) > LONGEST_STOP_S) + 1
    both = two_axes(figure)
    for axes, values in zip(both, (rows.voltage_v.mean(axis=1), rows.current_a), strict=True):
        line = np.insert(hours, gaps, np.nan), np.insert(values, gaps, np.nan)
        axes.plot(*line, color=INK, linewidth=0.6, rasterized=True)
        axes.set_xlim(axes.get_xlim())
        for name, sessions, colour in (("trip", usage.trips, BLUE), ("charge", usage.charges, GREEN)):
            that_day = [each for each in sessions.listed if each.end_s > day.start_s > each.start_s - DAY_S]
            for number, each in enumerate(that_day):
                label = None if number or axes is both[1] else name
                edges = (each.start_s - day.start_s) / HOUR_S, (each.end_s - day.start_s) / HOUR_S
                axes.axvspan(*edges, color=colour, alpha=0.2, linewidth=0, label=label)
    both[0].set_title(f"A typical day: {day_text(day.start_s, study.start_s)}")
    both[1].set_xlabel("hours")
    if both[0].get_legend_handles_labels()[0]:
        legend_below(figure)
