"""How a pack's cells differ: from the log's own voltages, beside the gauge's figure for each."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..analysis.pack import HIGH, LEAKING, LOW, RESISTIVE, SMALL, PackDiagnosis
from ..sentences import RANKINGS, balancing_text, pack_sentences, paragraph, percent_text, quantity_text
from .charts import BLUE, GREY, RED, dots, panel
from .page import Section, Table
from .study import Study

_MOST_UNFOLDED = 16
_WORST_SHOWN = 6
_MOST_LABELLED = 6
_CHARTS = {
    "relative_capacity": ("Capacity", "% from the median", {SMALL}),
    "imbalance_ah": ("Charge at the top", "% of rated", {LOW, HIGH, LEAKING}),
    "resistance_ohm": ("Resistance", "mΩ", {RESISTIVE}),
    "leak_ah_a_month": ("Leak", "% of rated a month", {LEAKING}),
}


def pack_section(study: Study, pack: PackDiagnosis) -> Section:
    rated_ah = study.profile.rated_ah
    sentences = [*pack_sentences(pack, rated_ah), f"balancing {balancing_text(pack, rated_ah)}"]
    if known := sum(cell.capacity_ah is not None for cell in study.outcome.cells):
        sentences.append(f"{known} of the {len(pack.cells)} cells have a figure from the gauge")
    lead = paragraph(*sentences)
    headings = [
        "Cell",
        ">Capacity",
        ">Charge",
        ">Resistance",
        ">Leak a month",
        ">Voltage",
        ">Gauge, Ah",
    ]
    table = Table(headings, [], None if len(pack.cells) <= _MOST_UNFOLDED else _WORST_SHOWN)
    for index in pack.worst_first():
        cell = pack.cells[index]
        table.rows.append(
            [
                f"Cell {index + 1}" + (f": {', '.join(cell.findings)}" if cell.findings else ""),
                *(quantity_text(cell, quantity, rated_ah) for quantity in RANKINGS),
                percent_text(cell.leak_ah_a_month, rated_ah),
                f"{round(1000 * cell.offset_v):+d} mV",
                study.summary.gauge_text(index),
            ]
        )
    charts = [
        panel(partial(_draw, pack, quantity, rated_ah), f"{title}, by cell", 2.6)
        for quantity, (title, _, _) in _CHARTS.items()
        if pack.ranked(quantity)
    ]
    notes = [
        "Worst first, and against the median cell. A small cell fills and empties first, and only replacing"
        " it helps. A low one lags by the same charge all the time, which balancing mends. A leaking one"
        " falls further behind each day. A busbar or a poor joint counts in a cell's resistance."
        " Each ± and bar is one sigma."
    ]
    return Section("The pack's cells", lead, charts, table, notes)


def _draw(pack: PackDiagnosis, quantity: str, rated_ah: float, figure: Figure) -> None:
    axes, indexes = figure.subplots(), pack.ranked(quantity)
    scale = {"relative_capacity": 100, "resistance_ohm": 1000}.get(quantity, 100 / rated_ah)
    values, sigmas = scale * np.array([getattr(pack.cells[index], quantity) for index in indexes]).T
    numbers = np.array(indexes) + 1
    title, unit, findings = _CHARTS[quantity]
    faulty = np.array([bool(findings.intersection(pack.cells[index].findings)) for index in indexes])
    axes.vlines(numbers, values - sigmas, values + sigmas, color=GREY, linewidth=1)
    axes.plot(numbers[~faulty], values[~faulty], **dots(len(numbers), BLUE))
    axes.plot(numbers[faulty], values[faulty], **dots(len(numbers), RED, 6))
    for number, value in list(zip(numbers[faulty], values[faulty], strict=True))[:_MOST_LABELLED]:
        axes.annotate(
            str(number), (number, value), (5, 0), textcoords="offset points", color=RED, va="center"
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=title, xlabel="cell", ylabel=unit)
