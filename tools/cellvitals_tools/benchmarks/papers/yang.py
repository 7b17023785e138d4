"""Yang et al.: the sweep's fit on real curves (Table III), and the rival features (Tables V and VI)."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from cellvitals_sim import yardsticks
from cellvitals_sim.samples import Floats
from cellvitals_sim.yardsticks import DecayFit

from ...calibration import families
from ..tables import Table, figure
from .data import CELLS, LIMITS, CvCharge, cv_charges, standardised
from .synthetic import NO_FIT, core_decay
from .yang_cost import cost_table

_FOUND_SHARE = 0.8
_FEATURES = ("τ1, core", "τ2, core", "Mean τ, core", "τ1, least squares", "τ2, least squares", "T_CV", "1/B")


@cache
def _fits(data: Path, group: str, name: str) -> list[tuple[CvCharge, DecayFit, DecayFit]]:
    """Each curve, with the core's fit and the least-squares one."""
    return [
        (
            charge,
            core_decay(charge.log, charge.time_s, charge.current_a, *LIMITS[group][:2]) or NO_FIT,
            yardsticks.least_squares_decay(charge.time_s, charge.current_a) or NO_FIT,
        )
        for charge in cv_charges(data, group, name)
    ]


def _real_fits(data: Path) -> Table:
    header = ["Set", "Curves", "Least squares, mA", "The paper's sweep, % above", "`cv_decay`, % above"]
    header += ["Its worst curve, % above", "Declined"]
    table = Table("yang-fits", "Mean fit RMSE on real curves", header)
    table.add("*Paper: LFP*", "3", "12.9", "1.55", "", "", "")
    table.add("*Paper: NCA*", "3", "10.4", "12.5", "", "", "")
    for group, names in CELLS.items():
        fits = [fit for name in names for fit in _fits(data, group, name)]
        core, best = np.transpose([(ours.rmse_a, theirs.rmse_a) for _, ours, theirs in fits])
        swept = np.array([(yardsticks.full_sweep(c.time_s, c.current_a) or NO_FIT).rmse_a for c, *_ in fits])

        def above(rmse_a: Floats, best: Floats = best) -> float:
            known = np.isfinite(rmse_a)
            return 100 * (rmse_a[known].sum() / best[known].sum() - 1) if known.any() else np.nan

        found = np.isfinite(swept).sum()
        table.add(
            f"`{group}`",
            str(len(fits)),
            figure(1000 * best.mean(), 1),
            figure(above(swept), 1) + (f" ({found} of {len(fits)})" if found < len(fits) else ""),
            figure(above(core), 1),
            figure(100 * (np.nanmax(core / best) - 1), 1),
            str(np.isnan(core).sum()),
        )
    return table


def _mean_tau_s(fit: DecayFit) -> float:
    return (fit.fast_a * fit.tau_fast_s + fit.slow_a * fit.tau_slow_s) / (fit.fast_a + fit.slow_a)


def _features(data: Path, group: str, name: str) -> tuple[Floats, Floats]:
    """A column for each feature, divided by its value when the cell was new; and the capacities."""
    fits = _fits(data, group, name)
    values = np.array(
        [
            [
                *(core.tau_fast_s, core.tau_slow_s, _mean_tau_s(core), best.tau_fast_s, best.tau_slow_s),
                yardsticks.cv_duration(charge.time_s, charge.current_a),
                yardsticks.one_over_b(charge.time_s, charge.current_a),
            ]
            for charge, core, best in fits
        ],
        dtype=float,
    )
    new = values[0]  # a feature that the new cell did not give is of no use
    return values / new, np.array([charge.capacity_ah for charge, *_ in fits]) / LIMITS[group][0]


def _rmse_points(train: Floats, known: Floats, test: Floats, truth: Floats) -> float:
    """By a line or a quadratic joined to a line, whichever better estimates held-out training curves."""
    seen, asked = np.isfinite(train), np.isfinite(test)
    if min(seen.mean(), asked.mean()) < _FOUND_SHARE:
        return np.nan
    x, y = standardised(train[seen, None], train), known[seen]
    odd = np.arange(len(y)) % 2 == 1
    family = min(
        (families.linear, families.bent),
        key=lambda f: sum(
            np.sum((f(x[half], y[half]).predict(x[~half]) - y[~half]) ** 2) for half in (odd, ~odd)
        ),
    )
    guess = family(x, y).predict(standardised(test[asked, None], train))
    return 100 * float(np.sqrt(np.mean((guess - truth[asked]) ** 2)))


def _rivals(data: Path) -> Table:
    caption = "Capacity from each feature, divided by the cell's first values: RMSE in points"
    table = Table("yang-features", caption, ["Cell", *_FEATURES, "Constant guess"])
    table.add("*Paper: LFP, mean*", 0.97, "", "", 0.91, "", 1.36, 1.10, "")
    table.add("*Paper: NCA, mean*", "", 1.33, "", "", 1.36, 1.86, 2.90, "")
    rows = []
    for group, names in CELLS.items():
        train, known = _features(data, group, names[0])
        for name in names:
            test, truth = _features(data, group, name)
            row = [_rmse_points(a, known, b, truth) for a, b in zip(train.T, test.T, strict=True)]
            rows.append([*row, 100 * float(np.sqrt(np.mean((known.mean() - truth) ** 2)))])
            table.add(name + " (training)" * (name == names[0]), *rows[-1])
    complete = [row for row in rows if np.isfinite(row).all()]
    table.add("Median of the complete rows", *np.median(complete, axis=0))
    return table


def tables(data: Path) -> Iterator[Table]:
    yield cost_table()
    yield _real_fits(data)
    yield _rivals(data)
