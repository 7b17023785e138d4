"""Incremental-capacity curves from across the log."""

from functools import partial

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from cellvitals_sim.profile import Method
from cellvitals_sim.reference.methods.incremental import Reference
from cellvitals_sim.reference.trace import Event
from cellvitals_sim.samples import Floats

from ..summary import count_of
from .charts import BLUE, GREEN, GREY, ORANGE, RED, banner, legend_below
from .page import Section
from .study import Study

_TITLE = "Incremental capacity over life"
_MOST_CURVES = 9
_FEWEST_BINS = 3
_WIDTH_V, _FLAT_WIDTH_V = 0.02, 0.01
_PLUG_IN_S = 900
_LIKE_CURRENT = 0.2
_AGE_COLOURS = LinearSegmentedColormap.from_list("age", [BLUE, GREEN, ORANGE, RED])


def incremental_section(study: Study) -> Section:
    profile = study.profile
    width_v = _FLAT_WIDTH_V if profile.cell.flat_ocv else _WIDTH_V
    bins = int((profile.full_v - profile.empty_v) / width_v) - 1
    whole = {"first_v": profile.full_v - (bins + 1) * width_v, "width_v": width_v, "bins": bins}
    unshifted = {"usual_current_c": 0, "shift_v_per_c": 0, "plug_in_s": _PLUG_IN_S}
    method = Reference(study.scene, Method(settings=whole | unshifted))
    measured = [
        (event, np.diff(event.data.charge_at(method.edges_v)) * profile.rated_ah / width_v)
        for event in method.events()
        if event.cell == study.cell
    ]
    measured = [(event, curve) for event, curve in measured if np.isfinite(curve).sum() >= _FEWEST_BINS]
    if not measured:
        rise_mv = 1000 * _FEWEST_BINS * width_v
        return Section(_TITLE, f"The log has no steady charge that raises the voltage by {rise_mv:g} mV.")
    # Current shifts a curve as ageing does, so only charges at a like current are set side by side.
    usual = np.percentile([event.current for event, _ in measured], 50, method="lower")
    alike = [pair for pair in measured if abs(pair[0].current - usual) <= _LIKE_CURRENT * usual]
    groups = np.array_split(np.arange(len(alike)), min(_MOST_CURVES, len(alike)))
    shown = [max((alike[i] for i in group), key=lambda pair: np.isfinite(pair[1]).sum()) for group in groups]
    lead = (
        f"The log has {count_of(len(measured), 'steady charge')}. The chart shows {len(shown)} at about"
        f" {usual * profile.rated_ah:.3g} A."
    )
    note = "The area under a curve is charge. As a cell ages, its peaks shrink and move to higher voltages."
    chart = banner(partial(_draw, study, method.edges_v[1:] - width_v / 2, shown), _TITLE, 3.5)
    return Section(_TITLE, lead, [chart], notes=[note])


def _draw(study: Study, middles_v: Floats, shown: list[tuple[Event, Floats]], figure: Figure) -> None:
    axes = figure.subplots()
    ages = study.elapsed(study.trace.rows.time_s[[event.row for event, _ in shown]])
    scale = ScalarMappable(Normalize(ages[0], ages[-1]), _AGE_COLOURS)
    for (_, curve), colour in zip(shown, scale.to_rgba(ages), strict=True):
        axes.plot(middles_v, curve, color=colour, linewidth=1.4)
    axes.set(xlabel="voltage, V", ylabel="dQ/dV, Ah/V", ylim=(0, None), xlim=axes.get_xlim())
    if len(shown) > 1:
        figure.colorbar(scale, ax=axes, label=f"{study.unit} into the log", aspect=30, pad=0.02)
    if method := study.profile.enabled().get("incremental"):
        edges_v = Reference(study.scene, method).edges_v
        axes.axvspan(*edges_v[[0, -1]], color=GREY, alpha=0.14, linewidth=0, label="the gauge's bins")
        legend_below(figure)
