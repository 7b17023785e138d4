"""The discharge or charge that was measured, and any others like it."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from ..analysis.capacity_tests import CapacityTest
from ..analysis.intervals import HOUR_S
from ..sentences import figure_text, measured_text, moment_text, paragraph
from ..summary import ampere_hours, count_of
from .charts import BLUE, GREY, MUTED, banner, legend_below
from .page import Section, Table
from .study import Study

_TITLE = "What was measured"
_MOST_LISTED = 8


def measured_section(study: Study) -> Section | None:
    test, rated_ah = study.summary.shown_test, study.profile.rated_ah
    if test is None:
        return None
    lead = paragraph(measured_text(test, rated_ah), *test.remarks)
    notes = ["This is the log's own current, added up. Its sensor is taken to be good to 1 %."]
    complete = list(study.summary.battery.findings.tests.complete)
    table = None
    if len(complete) > 1:
        table = Table(["Began", "Kind", ">Ah", ">Wh", ">Rate", ">°C"], [])
        for each in complete[-_MOST_LISTED:]:
            warmth = "–" if each.temperature_c is None else f"{each.temperature_c:.0f}"
            amounts = ampere_hours(each.charge_ah, rated_ah), figure_text(each.energy_wh)
            table.rows.append(
                [moment_text(each.start_s, study.start_s), each.kind, *amounts, f"{each.c_rate:.2g}C", warmth]
            )
        notes.append(
            f"The table has the latest {count_of(len(table.rows), 'run')} from one limit to the other."
        )
    return Section(
        _TITLE, lead, [banner(partial(_draw, study, test), "Voltage against charge", 3.2)], table, notes
    )


def _draw(study: Study, test: CapacityTest, figure: Figure) -> None:
    rows = study.rows_between(test.start_s, test.end_s)
    passed_ah = np.abs(np.cumsum(rows.current_a * np.diff(rows.time_s, prepend=test.start_s))) / HOUR_S
    passed_ah *= test.charge_ah / max(passed_ah[-1], 1e-12)  # the rows may have been thinned
    axes = figure.subplots()
    if study.log.cells > 1:
        first = int((rows.voltage_v[-1] * (1 if test.kind == "charge" else -1)).argmax())
        others = axes.plot(
            passed_ah, np.delete(rows.voltage_v, first, axis=1), color=GREY, linewidth=0.9, rasterized=True
        )
        others[0].set_label("other cells")
        axes.plot(passed_ah, rows.voltage_v[:, first], color=BLUE, label=f"cell {first + 1}, which ended it")
    else:
        axes.plot(passed_ah, rows.voltage_v[:, 0], color=BLUE, label="a cell's voltage")
    axes.axvline(
        study.profile.rated_ah, color=MUTED, linewidth=1, linestyle=(0, (4, 2)), label="rated capacity"
    )
    axes.set(xlabel=f"{test.kind}d, Ah", ylabel="voltage, V", xlim=(0, None))
    legend_below(figure)
