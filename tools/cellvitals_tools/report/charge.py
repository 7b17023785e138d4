"""What the cell model gives besides a capacity: the state of charge over time, and the cell's own curve."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from cellvitals_sim.samples import Floats

from ..sentences import soc_text
from ..summary import duration_text
from .charts import BLUE, GREY, banner, legend_below
from .page import Section
from .study import Study

_GAP_S = 1800.0  # a gauge that has samples is looked at more often than this
_LEAST_MOVE = 0.02
_MOST_VECTOR_LOOKS = 600


def charge_section(study: Study) -> Section | None:
    title, history = "State of charge", study.outcome.soc_history
    looks = np.array(history).reshape(-1, 3)
    time_s, soc, sigma = looks.T
    if not history or np.ptp(soc) < _LEAST_MOVE:
        return None
    lead = (
        f"It ranged from {100 * soc.min():.0f} to {100 * soc.max():.0f} %, with a typical sigma of"
        f" {100 * np.median(sigma):.1f} points, and ended at {soc_text(study.outcome.string)}."
    )
    notes = ["Charge is counted, and drawn towards what the voltage says wherever that is the surer."]
    if len(history) == history.maxlen:
        notes.append(f"The chart shows the last {duration_text(time_s[-1] - time_s[0])}.")
    if study.log.cells > 1:
        notes.append("A string is empty when its lowest cell is, and full when its highest is.")
    return Section(title, lead, [banner(partial(_draw_charge, study, looks), title, 3.0)], notes=notes)


def _draw_charge(study: Study, looks: Floats, figure: Figure) -> None:
    axes = figure.subplots()
    time_s, soc, sigma = looks.T
    time, crowded = study.elapsed(time_s), len(looks) > _MOST_VECTOR_LOOKS
    gaps = np.flatnonzero(np.diff(time_s) > _GAP_S) + 1
    if len(gaps):
        axes.plot(time, 100 * soc, color=GREY, linewidth=0.7, label="gaps in the log", rasterized=crowded)
    broken = (np.insert(column, gaps, np.nan) for column in (time, 100 * soc))
    axes.plot(*broken, color=BLUE, linewidth=1.1, label="gauge", rasterized=crowded)
    low, high = (100 * np.clip(soc + side * sigma, 0, 1) for side in (-2, 2))
    axes.fill_between(
        time, low, high, color=BLUE, alpha=0.2, linewidth=0, label="± 2 sigma", rasterized=crowded
    )
    axes.margins(x=0.015)
    axes.set(xlabel=f"{study.unit} into the log", ylabel="state of charge, %", ylim=(-3, 103))
    legend_below(figure)


def curve_section(study: Study) -> Section | None:
    title, curves = "The learnt voltage curve", study.outcome.curves
    if not curves or not curves[study.cell]:
        return None
    soc, voltage_v = np.array(curves[study.cell])[::-1].T
    high_v, half_v, low_v = np.interp([0.9, 0.5, 0.1], soc, voltage_v)
    whose = f"Cell {study.cell + 1}" if study.log.cells > 1 else "The cell"
    lead = f"{whose} rests at {high_v:.2f} V at 90 %, {half_v:.2f} V at 50 % and {low_v:.2f} V at 10 %."
    note = "It passes through the best swing so far. Beyond that swing's ends it follows the nearest family."
    return Section(title, lead, [banner(partial(_draw_curves, study), title, 3.0)], notes=[note])


def _draw_curves(study: Study, figure: Figure) -> None:
    axes, curves = figure.subplots(), study.outcome.curves
    others = [curve for cell, curve in enumerate(curves) if curve and cell != study.cell]
    for index, curve in enumerate(others):
        soc, voltage_v = np.array(curve).T
        axes.plot(100 * soc, voltage_v, color=GREY, linewidth=0.7, label=None if index else "other cells")
    soc, voltage_v = np.array(curves[study.cell]).T
    axes.plot(100 * soc, voltage_v, color=BLUE, label=f"cell {study.cell + 1}")
    limits_v = study.profile.empty_v - 0.05, study.profile.full_v + 0.05
    axes.set(xlabel="state of charge, %", ylabel="voltage at rest, V", xlim=(-1, 101), ylim=limits_v)
    if others:
        legend_below(figure)
