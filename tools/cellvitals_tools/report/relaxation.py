"""One rest: the voltage's recovery, and the line through its time coefficients."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from cellvitals_sim.profile import Method
from cellvitals_sim.reference.methods.relaxation import Reference, Rest, coefficients
from cellvitals_sim.reference.trace import Event

from ..summary import count_of
from .charts import INK, PURPLE, dots, panel
from .page import Section
from .study import Study

_TITLE = "A relaxation and its line"
_USUAL_INTERVAL_V = 0.0005
_FEWEST_CROSSINGS = 5


def relaxation_section(study: Study) -> Section:
    calibrated = study.profile.enabled().get("relaxation")
    method = Reference(
        study.scene, calibrated or Method.model_validate({"settings": {"interval_v": _USUAL_INTERVAL_V}})
    )
    interval_v = method.settings["interval_v"]
    events = [event for event in method.events() if event.cell == study.cell]
    if not events:
        return Section(_TITLE, "The log has no rest of 20 s or more straight after a load of 0.2C or more.")
    # From mid-life outwards, so that the example is a usual one and not the best.
    ordered = [
        events[i] for i in np.argsort(np.abs(np.arange(len(events)) - len(events) // 2), kind="stable")
    ]
    lines = ((event, method.line(event, _capacity_at(study, event))) for event in ordered)
    event, line = next(((e, line) for e, line in lines if line[0] > 0 and line[1] > 0), (ordered[0], None))
    rest: Rest = event.data
    which = (
        f"the one after a {event.current:.1f}C {'charge' if rest.sign > 0 else 'discharge'},"
        f" {study.when(study.trace.rows.time_s[event.row])}"
    )
    lead = f"The log has {count_of(len(events), 'rest')} after a load."
    charts = [panel(partial(_draw_recovery, rest, interval_v), "The voltage early in a rest")]
    if line:
        lead += f" In {which}, the time coefficient follows τ = {line[0]:.2f} t + {line[1]:.0f} s."
        charts.append(panel(partial(_draw_line, rest, interval_v, line), "Time coefficients and their line"))
        source = "the voltage after 30 minutes of this rest" if rest.final_v else "the profile's table"
        notes = [f"Each interval between two dots gives one τ. The open-circuit voltage comes from {source}."]
    else:
        lead += (
            f" None measures the line τ = αt + β: {_why_no_line(study, events, interval_v)}. This is {which}."
        )
        notes = ["The first step and the recovery by 20 s need no open-circuit voltage."]
    logged_s = study.trace.rows.time_s[max(0, event.row - len(rest.time_s)) : event.row]
    if len(np.unique(logged_s)) < len(logged_s) / 2:
        notes.append("The log's rows are seconds apart here, so the curve between them is filled in.")
    if not calibrated:
        notes.append("This profile does not use rests for estimates: it has no model for relaxation.")
    return Section(_TITLE, lead, charts, notes=notes)


def _capacity_at(study: Study, event: Event) -> float | None:
    fused = study.fused
    held = np.searchsorted(fused.time_s, study.trace.rows.time_s[event.row]) - 1
    return float(fused.capacity_ah[held]) / study.profile.rated_ah if held >= 0 else None


def _why_no_line(study: Study, events: list[Event], interval_v: float) -> str:
    moving = [e.data for e in events if len(e.data.crossings(interval_v)[0]) >= _FEWEST_CROSSINGS]
    if not moving:
        return f"from 10 s on, the voltage passes too few intervals of {1000 * interval_v:g} mV"
    if any(rest.final_v for rest in moving):
        return "the time coefficients do not rise along a line, as happens when samples are far apart"
    table = (
        "the profile's table gave none that fits"
        if study.profile.cell.ocv_v
        else "the profile has no table of it"
    )
    return f"it needs the open-circuit voltage, but no rest that moves enough lasts 30 minutes, and {table}"


def _draw_recovery(rest: Rest, interval_v: float, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(rest.time_s, rest.voltage_v, color=INK, label="as replayed")
    crossed_s, interval_v = rest.crossings(interval_v)
    if len(crossed_s) > 1:
        levels_v = rest.voltage_v[rest.at(10)] - rest.sign * interval_v * np.arange(len(crossed_s))
        axes.plot(crossed_s, levels_v, label=f"every {1000 * interval_v:g} mV", **dots(1, PURPLE, 5.5))
    axes.set(title="Voltage in the rest", xlabel="seconds of rest", ylabel="voltage, V")
    axes.legend(loc="upper right" if rest.sign > 0 else "lower right")


def _draw_line(rest: Rest, interval_v: float, line: tuple[float, float, float], figure: Figure) -> None:
    axes = figure.subplots()
    alpha, beta_s, over_v = line
    time_s, tau_s = coefficients(*rest.crossings(interval_v), over_v)
    ends_s = np.array([0, rest.time_s[-1]])
    axes.plot(time_s, tau_s, label="each interval's τ", zorder=3, **dots(1, PURPLE, 5.5))
    axes.plot(ends_s, alpha * ends_s + beta_s, color=INK, linewidth=1.2, label="τ = αt + β")
    axes.set(title="Time coefficients", xlabel="seconds of rest", ylabel="τ, s", ylim=(0, None))
    axes.legend(loc="lower right")
