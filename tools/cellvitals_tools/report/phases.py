"""The raw trace: all of it in outline, and one cycle coloured by phase."""

from functools import partial

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cellvitals import codes
from cellvitals_sim.reference.blocks import STUCK
from cellvitals_sim.reference.trace import Trace
from cellvitals_sim.samples import Floats, Ints

from ..summary import PHASE_NAMES, count_of, duration_text, time_unit
from .charts import BLUE, GREEN, GREY, INK, ORANGE, RED, banner, legend_below
from .page import Section
from .study import Study

_NAMES = {**PHASE_NAMES, STUCK: "stuck sensor"}
_COLOURS = {
    codes.REST: GREY,
    codes.CONSTANT_CURRENT: GREEN,
    codes.CONSTANT_VOLTAGE: ORANGE,
    codes.DISCHARGE: BLUE,
    STUCK: RED,
}
_COLUMNS = 700
_MOST_PHASES = 16
_SHORT_GAP_S = 600.0
_LONG_GAP_S = 2 * 3600.0


def phases_section(study: Study) -> Section:
    title, trace = "Phases on the raw trace", study.trace
    outline = [outline_chart(study)]
    bad = f" It has {count_of(study.outcome.bad_samples, 'bad sample')}." if study.outcome.bad_samples else ""
    if not trace.phases:
        return Section(
            title, f"The log has no run of usable samples long enough to be a phase.{bad}", outline
        )
    span_s = trace.spans.span_s[trace.block]
    spent = [
        f"{duration_text(span_s[trace.kind == kind].sum())} of {name}"
        for kind, name in _NAMES.items()
        if (trace.kind == kind).any()
    ]
    lead = f"The log holds {', '.join(spent[:-1])}{' and ' * (len(spent) > 1)}{spent[-1]}.{bad}"
    shown = _phases_to_show(trace)
    close_up = banner(partial(_draw_close_up, study, shown), "Voltage and current, coloured by phase")
    notes = ["CC is charging at constant current, and CV at constant voltage. Gaps in the log are white."]
    if study.log.cells > 1:
        notes.append(f"The voltage is cell {study.cell + 1}'s.")
    if len(shown) == len(trace.phases) and not bad:
        outline = []
    return Section(title, lead, [*outline, close_up], notes=notes)


def outline_chart(study: Study) -> Markup:
    return banner(partial(_draw_outline, study), "Voltage and current over the whole log", 2.7)


def _phases_to_show(trace: Trace) -> range:
    """From just before the charge with the middle CV phase, up to the next charge but no long gap."""
    phases = trace.phases
    charging = [phase.kind in (codes.CONSTANT_CURRENT, codes.CONSTANT_VOLTAGE) for phase in phases]
    starts_s, ends_s = (
        trace.rows.time_s[trace.row[blocks]] for blocks in np.array([(p.first, p.end - 1) for p in phases]).T
    )
    gap_after = np.r_[starts_s[1:] - ends_s[:-1] > _LONG_GAP_S, True]
    if len(phases) <= _MOST_PHASES and not gap_after[:-1].any():
        return range(len(phases))
    holds = [index for index, phase in enumerate(phases) if phase.kind == codes.CONSTANT_VOLTAGE]
    anchors = holds or np.flatnonzero(charging).tolist() or [0]
    first = last = anchors[len(anchors) // 2]
    while first and not gap_after[first - 1] and last - first < _MOST_PHASES // 2:
        if phases[first - 1].kind == codes.DISCHARGE or starts_s[first] - ends_s[first - 1] > _SHORT_GAP_S:
            break
        first -= 1
    discharged = False
    while not gap_after[last] and last - first < _MOST_PHASES and not (discharged and charging[last + 1]):
        last += 1
        discharged |= phases[last].kind == codes.DISCHARGE
    return range(first, last + 1)


def two_axes(figure: Figure) -> tuple[Axes, Axes]:
    upper, lower = figure.subplots(2, sharex=True)
    upper.set_ylabel("voltage, V")
    lower.set_ylabel("current, A")
    figure.align_ylabels()
    return upper, lower


def _draw_outline(study: Study, figure: Figure) -> None:
    """The lowest and highest reading in each column of the chart, bad samples included."""
    lowest, highest = np.full((2, 2, _COLUMNS), np.nan)
    length_s = max(study.end_s - study.start_s, 1e-3)
    for chunk in study.log.chunks():
        column = ((chunk.time_s - study.start_s) / length_s * (_COLUMNS - 1)).astype(int)
        for index, values in enumerate((chunk.voltage_v[:, study.cell], chunk.current_a)):
            np.fmin.at(lowest[index], column, values)
            np.fmax.at(highest[index], column, values)
    time = np.linspace(0, length_s / study.unit_s, _COLUMNS)
    both = two_axes(figure)
    dot_size = 4 if study.log.summary.rows < _COLUMNS else 1
    for axes, low, high in zip(both, lowest, highest, strict=True):
        axes.fill_between(time, low, high, color="#7d93ab", linewidth=0.7, rasterized=True)
        axes.plot(
            np.r_[time, time], np.r_[low, high], ".", color="#7d93ab", markersize=dot_size, rasterized=True
        )
        axes.margins(x=0.005)
    both[0].set_title("The whole log")
    both[1].set_xlabel(f"{study.unit} into the log")


def _extremes(values: Floats) -> Ints:
    """The rows that keep a line's shape: the lowest and highest in each column."""
    width = -(-len(values) // _COLUMNS)
    columns = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    first = width * np.arange(len(columns))
    return np.unique(np.r_[first + columns.argmin(axis=1), first + columns.argmax(axis=1)])


def _draw_close_up(study: Study, shown: range, figure: Figure) -> None:
    trace = study.trace
    rows, phases = trace.rows, trace.phases[shown.start : shown.stop]
    # A phase runs from just after the span before its first block.
    after = np.r_[0, trace.spans.last + 1]
    bounds = [(after[trace.block[p.first]], trace.row[p.end - 1]) for p in phases]
    bounds = [(first + rows.wake[first], last) for first, last in bounds]
    window = slice(bounds[0][0], bounds[-1][1] + 1)
    start_s = rows.time_s[window.start]
    # A tick carries the time of the next logged row, so its own is found from the intervals.
    elapsed_s = np.cumsum(rows.dt_s[window]) - rows.dt_s[window.start]
    unit, unit_s = time_unit(elapsed_s[-1])
    time = elapsed_s / unit_s
    both = two_axes(figure)
    traces = rows.voltage_v[window, study.cell], rows.current[window] * trace.rated_ah
    for axes, values in zip(both, traces, strict=True):
        kept = _extremes(values)
        woken = np.flatnonzero(np.diff(np.cumsum(rows.wake[window])[kept])) + 1
        line = (np.insert(column[kept], woken, np.nan) for column in (time, values))
        axes.plot(*line, color=INK, linewidth=1.2)
        axes.margins(x=0, y=0.08)
        unnamed = dict(_NAMES) if axes is both[0] else {}
        for phase, (first, last) in zip(phases, bounds, strict=True):
            edges = time[first - window.start], time[last - window.start]
            name = unnamed.pop(phase.kind, None)
            axes.axvspan(*edges, color=_COLOURS[phase.kind], alpha=0.22, linewidth=0, label=name)
    both[0].set_title("By phase" if len(shown) == len(trace.phases) else f"From {study.when(start_s)}")
    both[1].set_xlabel(unit)
    legend_below(figure)
