"""The three central methods' own quantities, over the log's life."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from cellvitals_sim.samples import Floats

from ..summary import count_of
from .charts import colour_of, dots, panel
from .page import Section
from .study import Study

_TITLE = "Indicators over life"
_TELLING_REST_S = 120
_FEWEST_FITS = 2


class _Quantity(NamedTuple):
    source: str
    name: str
    title: str
    unit: str
    per_unit: float


_QUANTITIES = (
    _Quantity("cv_diagnosis", "cv_capacity_uah", "Q from single CV samples", "Ah", 1e6),
    _Quantity("cv_diagnosis", "cv_resistance_uohm", "R from single CV samples", "mΩ", 1e3),
    _Quantity("cv_decay", "tau_fast_ms", "Fast CV time constant", "s", 1e3),
    _Quantity("cv_decay", "tau_slow_ms", "Slow CV time constant", "s", 1e3),
    _Quantity("relaxation", "alpha_permille", "Relaxation's slope α", "s per s", 1e3),
    _Quantity("relaxation", "beta_ms", "Relaxation's intercept β", "s", 1e3),
)


def indicators_section(study: Study) -> Section:
    fits = [(fit, fit.named()) for fit in study.outcome.fits if fit.cell in (None, study.cell)]
    charts = []
    for quantity in _QUANTITIES:
        rows = [
            (fit.time_s, value)
            for fit, named in fits
            if (value := named.get(quantity.name)) is not None
            and (quantity.name != "alpha_permille" or (named["rest_s"] or 0) >= _TELLING_REST_S)
        ]
        if len(rows) >= _FEWEST_FITS:
            charts.append(panel(partial(_draw, study, quantity, np.array(rows)), quantity.title, 2.4))
    if not charts:
        cause = "The reference engine keeps none" if study.engine == "reference" else "The log gave too few"
        return Section(_TITLE, f"{cause}. They come from CV phases, and from rests after a load.")
    notes = [
        "These are the papers' own quantities. Temperature, current and state of charge move them as well as"
        " age, so read their trends, and take capacity from the gauge."
    ]
    return Section(
        _TITLE, f"The three central methods made {count_of(len(fits), 'fit')}.", charts, notes=notes
    )


def _draw(study: Study, quantity: _Quantity, rows: Floats, figure: Figure) -> None:
    axes = figure.subplots()
    values = rows[:, 1] / quantity.per_unit
    axes.plot(study.elapsed(rows[:, 0]), values, **dots(len(rows), colour_of(quantity.source)))
    axes.set(
        title=quantity.title,
        xlabel=f"{study.unit} into the log",
        ylabel=quantity.unit,
        ylim=(0, 1.1 * values.max()),
    )
