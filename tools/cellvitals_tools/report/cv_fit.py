"""One CV phase: the gauge's fit to its slot means, and the paper's sweep over every sample."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from cellvitals_sim import yardsticks
from cellvitals_sim.reference.methods.cv_decay import FEATURES, fit_decay
from cellvitals_sim.reference.scene import SLOT_EDGES_S, Curve
from cellvitals_sim.samples import Floats
from cellvitals_sim.yardsticks import DecayFit

from ..summary import count_of
from .charts import BLUE, GREEN, GREY, INK, MUTED, ORANGE, dots, panel
from .page import Section
from .study import Study

_TITLE = "A CV fit and its sweep"
_PAPERS_STEP_S = 5.0
_MOST_CANDIDATES = 400
_LAG_S = 60.0
_ALLOWANCE_C = 0.015
_MOST_POINTS = 1500


def cv_section(study: Study) -> Section:
    curves = study.scene.curves
    if not curves:
        return Section(
            _TITLE,
            f"The log has no constant-voltage phase at {study.profile.full_v:g} V that follows a charge"
            " at constant current, so there is nothing to fit.",
        )
    method = study.profile.enabled().get("cv_decay")
    horizon_s = method.settings["horizon_s"] if method else SLOT_EDGES_S[-1]
    # From mid-life outwards, so that the example is a usual one and not the best.
    ordered = [
        curves[i] for i in np.argsort(np.abs(np.arange(len(curves)) - len(curves) // 2), kind="stable")
    ]
    fits = ((curve, _slot_fit(study, curve, horizon_s)) for curve in ordered)
    curve, fit = next(((curve, fit) for curve, fit in fits if fit), (ordered[0], None))
    time_s, current_a = _samples(study, curve, horizon_s)
    trace = study.trace
    which = f"the one {study.when(trace.rows.time_s[trace.row[curve.first_block]])}"
    lead = f"The log has {count_of(len(curves), 'CV phase')}."
    if fit:
        lead += f" In {which}, the current decays with time constants of {_taus(fit)}."
    else:
        lead += f" None is both long and smooth enough for two exponentials. This is {which}."
    charts = [panel(partial(_draw_fit, study, curve, horizon_s, fit), "The CV current and its fit", 3.5)]
    notes = ["The gauge keeps only the slot means. It sweeps its last few slots, and refines the best fit."]
    if sweep := _sweep(time_s, current_a, study.profile.rated_ah):
        best = min(sweep.values(), key=lambda fit: fit.rmse_a)
        charts.append(panel(partial(_draw_sweep, sweep), "The error of each candidate in the sweep", 3.5))
        notes.append(
            "The sweep is Yang's, over every sample: each candidate time fixes the slow exponential, and what"
            f" is left fixes the fast one. Its best gives {_taus(best)}."
        )
    else:
        notes.append("Yang's sweep over every sample found no candidate that splits this curve in two.")
    if not method:
        notes.append("This profile does not use the fit: it has no model for cv_decay.")
    return Section(_TITLE, lead, charts, notes=notes)


def _taus(fit: DecayFit) -> str:
    return f"{fit.tau_fast_s:,.0f}\xa0s and {fit.tau_slow_s:,.0f}\xa0s"


def _slot_fit(study: Study, curve: Curve, horizon_s: float) -> DecayFit | None:
    measurement = fit_decay(*curve.slots(horizon_s))
    if measurement.reason or np.isnan(measurement.features).any():
        return None
    found, rated_ah = dict(zip(FEATURES, measurement.features, strict=False)), study.profile.rated_ah
    fast_a, slow_a = found["fast_c"] * rated_ah, found["slow_c"] * rated_ah
    return DecayFit(fast_a, 3600 * found["tau_fast_h"], slow_a, 3600 * found["tau_slow_h"], np.nan)


def _samples(study: Study, curve: Curve, horizon_s: float) -> tuple[Floats, Floats]:
    """Seconds since CV began, and amperes."""
    trace = study.trace
    first, last = trace.row[[curve.first_block, curve.end_block - 1]]
    rows = slice(max(0, first - int(curve.time_s[0])), last + 1)
    elapsed_s = np.cumsum(trace.rows.dt_s[rows])
    time_s = elapsed_s - elapsed_s[first - rows.start] + curve.time_s[0]
    seen = (time_s >= 0) & (time_s <= max(horizon_s, curve.time_s[0]))
    return time_s[seen], trace.rows.current[rows][seen] * trace.rated_ah


def _sweep(time_s: Floats, current_a: Floats, rated_ah: float) -> dict[float, DecayFit]:
    """Each candidate time that gives a fit."""
    time_s = time_s - time_s[0]
    times_s = np.arange(time_s[-1], _LAG_S, -max(_PAPERS_STEP_S, time_s[-1] / _MOST_CANDIDATES))
    fits = {at: yardsticks.peel(time_s, current_a, at, _LAG_S, _ALLOWANCE_C * rated_ah) for at in times_s}
    return {at_s: fit for at_s, fit in fits.items() if fit}


def _draw_fit(study: Study, curve: Curve, horizon_s: float, fit: DecayFit | None, figure: Figure) -> None:
    axes = figure.subplots()
    time_s, current_a = _samples(study, curve, horizon_s)
    every = np.s_[:: 1 + len(time_s) // _MOST_POINTS]
    axes.plot(time_s[every] / 60, current_a[every], color=GREY, linewidth=3.5, alpha=0.6, label="measured")
    edge_s, charge = curve.slots(horizon_s)
    means_a = 3600 * study.profile.rated_ah * np.diff(charge) / np.diff(edge_s)
    axes.plot((edge_s[1:] + edge_s[:-1]) / 120, means_a, label="slot means", zorder=4, **dots(1, INK))
    if fit:
        time_s = np.linspace(0, edge_s[-1], 120)
        axes.plot(time_s / 60, fit.current(time_s), color=ORANGE, label="the gauge's fit")
        for name, colour, part in (("fast", GREEN, {"slow_a": 0}), ("slow", BLUE, {"fast_a": 0})):
            part_a = fit._replace(**part).current(time_s)
            axes.plot(time_s / 60, part_a, "--", color=colour, linewidth=1.1, label=f"its {name} part")
    axes.set(title="Current in CV", xlabel="minutes into CV", ylabel="current, A", ylim=(0, None))
    axes.legend(loc="upper right")


def _draw_sweep(sweep: dict[float, DecayFit], figure: Figure) -> None:
    axes = figure.subplots()
    minutes, errors_ma = np.array([(at_s / 60, 1000 * fit.rmse_a) for at_s, fit in sweep.items()]).T
    best = errors_ma.argmin()
    axes.plot(minutes, errors_ma, label="candidates", **dots(len(minutes), MUTED))
    axes.plot(minutes[best], errors_ma[best], label="best", **dots(1, ORANGE, 8))
    axes.set(title="The sweep", xlabel="candidate time, minutes into CV", ylabel="rms error of the fit, mA")
    axes.set_ylim(0, None)
    axes.legend()
