"""Yang et al., Table II: the fit and the cost of three solvers on the simulated cases of Table I."""

import platform
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from cellvitals import Gauge, fixed
from cellvitals_sim import yardsticks
from cellvitals_sim.samples import Floats, Samples
from cellvitals_sim.yardsticks import DecayFit

from ..tables import Table, figure
from .synthetic import FULL_V, NO_FIT, TABLE_I, WHOLE_CURVE, core_decay, method_of, profile_of, table_i_run

_SEEDS = range(15)


def _papers_least_squares(time_s: Floats, current_a: Floats) -> tuple[float, int]:
    """Four unknowns from the paper's starting point: the RMSE, and how many exponentials that took."""
    calls = 0

    def error(x: Floats) -> Floats:
        nonlocal calls
        calls += 1
        return DecayFit(x[0], x[1], x[2], x[3], 0).current(time_s) - current_a

    start = np.array([current_a[0] / 2, 100, current_a[0] / 2, 1000])
    fit = least_squares(error, start, bounds=(1e-6, np.inf), x_scale=start)
    return float(np.sqrt(np.mean(fit.fun**2))), 2 * calls * len(time_s)


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.process_time()
    return work(*arguments), 1000 * (time.process_time() - started)


def _core_cost(log: Samples, rated_ah: float) -> tuple[int, float]:
    """The exponentials and logarithms in one solve, and its milliseconds."""
    calls = 0

    def counted(function: Callable[[int], int]) -> Callable[[int], int]:
        def call(x: int) -> int:
            nonlocal calls
            calls += 1
            return function(x)

        return call

    arithmetic = SimpleNamespace(**{**vars(fixed), "exp": counted(fixed.exp), "ln": counted(fixed.ln)})
    gauge = Gauge(profile_of("cv_decay", method_of(WHOLE_CURVE), rated_ah).to_bytes(), arithmetic)
    for current_a, voltage_v in zip(log.current_a, log.voltage_v[:, 0], strict=True):
        gauge.update(1000, round(current_a * 1e6), round(voltage_v * 1e6), None)
    calls = 0
    milliseconds = _timed(gauge.finish)[1]
    return calls, milliseconds


def cost_table() -> Table:
    runtime = f"CPython {platform.python_version()}, {platform.machine()}"
    columns = [f"Case {case}: {what}" for case in (1, 2) for what in ("RMSE, mA", "ms", "exp and ln")]
    table = Table("yang-simulated", f"Table I's cases, simulated: medians ({runtime})", ["Fit", *columns])
    table.add("*Paper: least squares*", "5.1", "47.6", "", "5.0", "56.9", "")
    table.add("*Paper: its sweep*", "5.1", "14.4", "", "5.8", "24.4", "")
    medians = []
    for case, step_s in zip(TABLE_I, (1, 5), strict=True):
        runs = []
        for seed in _SEEDS:
            log, t, i = table_i_run(case, seed)
            (rmse_a, exponentials), ms = _timed(_papers_least_squares, t, i)
            swept, sweep_ms = _timed(yardsticks.full_sweep, t, i, step_s)
            calls, core_ms = _core_cost(log, case.rated_ah)
            core = core_decay(log, t, i, case.rated_ah, FULL_V) or NO_FIT
            sweep_a = (swept or NO_FIT).rmse_a
            runs.append(
                [[rmse_a, ms, exponentials], [sweep_a, sweep_ms, np.nan], [core.rmse_a, core_ms, calls]]
            )
        medians.append(np.median(runs, axis=0))
    labels = "Least squares, SciPy", "The paper's sweep, numpy", "`cv_decay`, fixed point in plain Python"
    for label, cases in zip(labels, np.swapaxes(medians, 0, 1), strict=True):
        table.add(label, *(x for a, ms, n in cases for x in (1000 * a, figure(ms, 1), figure(n, 0))))
    return table
