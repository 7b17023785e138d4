"""The papers' own procedures on whole float64 arrays, to measure the streaming methods against.

Nothing here shares code with the core. Times must rise. A fit that the data cannot support gives None.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar, nnls

from cellvitals_sim.samples import Floats

# Yang et al. (2022): the CV current as two exponentials. Time counts from the first sample.


class DecayFit(NamedTuple):
    fast_a: float
    tau_fast_s: float
    slow_a: float
    tau_slow_s: float
    rmse_a: float

    def current(self, t: Floats) -> Floats:
        """Equation 2, `t` seconds into CV."""
        return self.fast_a * np.exp(-t / self.tau_fast_s) + self.slow_a * np.exp(-t / self.tau_slow_s)


def full_sweep(
    t: Floats, i: Floats, step_s: float = 5.0, lag_s: float = 60.0, allowance_a: float = 0.03
) -> DecayFit | None:
    """Equations 2 to 9: the best of the candidates t_i,2, taken every `step_s` back from the end.

    Two departures. The slow time constant is L / ln(I(t−L) / I(t)), since equation 4's difference belongs
    half a lag earlier. And the fast current may dip `allowance_a` below zero, or noise rejects everything.
    """
    if step_s <= 0 or lag_s <= 0:
        raise ValueError("step_s and lag_s must be positive")
    if len(t) <= len(DecayFit._fields):
        return None
    t = t - t[0]
    fits = (peel(t, i, at_s, lag_s, allowance_a) for at_s in np.arange(t[-1], lag_s, -step_s))
    return min((fit for fit in fits if fit), key=lambda fit: fit.rmse_a, default=None)


def peel(t: Floats, i: Floats, at_s: float, lag_s: float, allowance_a: float) -> DecayFit | None:
    before_a, at_a = np.interp([at_s - lag_s, at_s], t, i)
    if not 0 < at_a < before_a:
        return None
    tau_slow_s = lag_s / np.log(before_a / at_a)
    log_slow = np.log(at_a) + at_s / tau_slow_s
    if i[0] <= 0 or log_slow >= np.log(i[0]):  # compared as logarithms, since a glitch would overflow exp
        return None
    fast_a = i - np.exp(log_slow - t / tau_slow_s)
    level_a = fast_a[0] / np.e  # at 36.8 %, equation 6 gives the time itself
    if fast_a.min() < -allowance_a or not fast_a.min() <= level_a < fast_a[0]:
        return None
    tau_fast_s = _crossing_times(t, fast_a, np.array([level_a]))[0]
    if tau_fast_s >= tau_slow_s:
        return None
    rmse_a = _rms(fast_a - fast_a[0] * np.exp(-t / tau_fast_s))
    return DecayFit(float(fast_a[0]), float(tau_fast_s), float(np.exp(log_slow)), float(tau_slow_s), rmse_a)


def least_squares_decay(t: Floats, i: Floats) -> DecayFit | None:
    """Equation 2 by least squares, with no negative amplitude, from the best few of a grid of starts."""
    if len(t) <= len(DecayFit._fields) or i.max() <= 0:
        return None
    t = t - t[0]
    unit_i = i / i.max()  # so that the solver's tolerances suit any size of cell

    def solve(log_taus: Floats) -> tuple[Floats, Floats]:
        basis = np.exp(-t[:, None] / np.exp(log_taus))
        amplitudes = nnls(basis, unit_i)[0]
        return amplitudes, basis @ amplitudes - unit_i

    grid = _log_tau_grid(t)
    starts = sorted(map(np.array, combinations(grid[1:-1], 2)), key=lambda start: _rms(solve(start)[1]))
    runs = (least_squares(lambda x: solve(x)[1], start, bounds=(grid[0], grid[-1])) for start in starts[:4])
    log_taus = np.sort(min(runs, key=lambda run: run.cost).x)
    (fast_a, slow_a), error_a = (part * i.max() for part in solve(log_taus))
    tau_fast_s, tau_slow_s = np.exp(log_taus).tolist()
    return DecayFit(float(fast_a), tau_fast_s, float(slow_a), tau_slow_s, _rms(error_a))


def cv_duration(t: Floats, i: Floats, cutoff_a: float | None = None) -> float | None:
    """T_CV: the time until the current first falls to `cutoff_a`, or by default until the last sample."""
    if len(t) < 2 or (cutoff_a is not None and not i.min() <= cutoff_a < i[0]):
        return None
    end_s = t[-1] if cutoff_a is None else _crossing_times(t, i, np.array([cutoff_a]))[0]
    return float(end_s - t[0])


def one_over_b(t: Floats, i: Floats, offset: bool = True) -> float | None:
    """1/B in seconds, from fitting I = A·exp(−Bt) + C, or the same without C.

    Yang cites this rival only as a simple exponential with time constant 1/B, so both forms are offered.
    """
    if len(t) <= 3 or i[-1] >= i[0]:
        return None
    t = t - t[0]

    def error_a(log_tau: float) -> float:
        basis = np.column_stack([np.exp(-t / np.exp(log_tau)), np.full(len(t), float(offset))])
        return _rms(basis @ np.linalg.lstsq(basis, i)[0] - i)

    grid = _log_tau_grid(t)
    best = 1 + int(np.argmin([error_a(log_tau) for log_tau in grid[1:-1]]))
    return float(np.exp(minimize_scalar(error_a, bounds=(grid[best - 1], grid[best + 1])).x))


# Fang et al. (2019): time coefficients of a rest. Time counts from the end of the load.
# The paper dates an interval's coefficient at its end. Here it is dated at its middle, where it belongs:
# otherwise β comes out low by α times half the interval, which is 17 % for ETI's 10 s.


def eti_coefficients(t: Floats, v: Floats, ocv_v: float, interval_s: float = 10.0) -> tuple[Floats, Floats]:
    """Equation 4 from each sample to the voltage `interval_s` later: times, and coefficients in seconds."""
    starts = t + interval_s <= t[-1]
    sign = np.sign(v[0] - ocv_v)
    from_v = sign * (v[starts] - ocv_v)
    to_v = sign * (np.interp(t[starts] + interval_s, t, v) - ocv_v)
    falls = (to_v > 0) & (to_v < from_v)
    return t[starts][falls] + interval_s / 2, interval_s / np.log(from_v[falls] / to_v[falls])


def evi_coefficients(t: Floats, v: Floats, ocv_v: float, interval_v: float = 0.0002) -> tuple[Floats, Floats]:
    """Equation 4 between first crossings of levels `interval_v` apart: times, and coefficients in seconds."""
    excess_v = np.sign(v[0] - ocv_v) * (v - ocv_v)
    # Half an interval off the first sample, so that no level sits on one of the sensor's own steps.
    levels_v = np.arange(excess_v[0] - interval_v / 2, max(excess_v.min(), 0.0), -interval_v)
    levels_v = levels_v[levels_v > max(excess_v.min(), 0.0)]  # rounding can let arange reach its stop
    times_s = _crossing_times(t, excess_v, levels_v)
    return (times_s[1:] + times_s[:-1]) / 2, np.diff(times_s) / -np.diff(np.log(levels_v))


def coefficient_line(
    t: Floats, tau_s: Floats, from_s: float = 10.0, to_s: float = 50.0
) -> tuple[float, float] | None:
    """Equation 5: α, and β in seconds."""
    inside = (t >= from_s) & (t <= to_s)
    if inside.sum() < 2:
        return None
    alpha, beta_s = np.polyfit(t[inside], tau_s[inside], 1)
    return float(alpha), float(beta_s)


def predict_relaxation(t: Floats, start_v: float, ocv_v: float, alpha: float, beta_s: float) -> Floats:
    """Equation 7: the voltage at each of `t`, given that it is `start_v` at the first."""
    exponents = np.diff(t) / (alpha * (t[1:] + t[:-1]) / 2 + beta_s)
    return ocv_v + (start_v - ocv_v) * np.exp(-np.concatenate([[0.0], np.cumsum(exponents)]))


# Rodríguez-Cea et al. (2025): the CV current of a resistance that grows with time.


class ForwardFit(NamedTuple):
    """I = icc_a · (1 + t / time_scale_s) ^ −exponent, which is all that one curve can fix of equation 9.

    time_scale_s is b·R / a, and exponent is 1 + 1 / (dSOC/dVoc · a · Q), with Q in ampere-seconds.
    """

    icc_a: float
    time_scale_s: float
    exponent: float
    rmse_a: float
    r_squared: float

    def current(self, t: Floats) -> Floats:
        return self.icc_a * np.exp(-self.exponent * np.log1p(t / self.time_scale_s))


def forward_current(
    t: Floats, icc_a: float, r_ohm: float, q_ah: float, a_ohm_per_s: float, b: float, dsoc_dv: float
) -> Floats:
    """Equation 9, `t` seconds into CV."""
    exponent = 1 + 1 / (dsoc_dv * a_ohm_per_s * q_ah * 3600)
    return icc_a * (1 + a_ohm_per_s * t / (b * r_ohm)) ** -exponent


def fit_forward(t: Floats, i: Floats, icc_a: float | None = None) -> ForwardFit | None:
    """Equation 9 by least squares, timed from the first sample. `icc_a` defaults to that sample's current."""
    if len(t) <= 3 or not i[0] > max(i[-1], 0):
        return None
    t = t - t[0]
    start_a = float(i[0] if icc_a is None else icc_a)

    # Fitting the first time constant and 1 / exponent keeps a pure exponential, the limit a → 0, in reach.
    def model(x: Floats) -> ForwardFit:
        return ForwardFit(start_a, float(np.exp(x[0]) / x[1]), float(1 / x[1]), np.nan, np.nan)

    def error(x: Floats) -> Floats:
        return (model(x).current(t) - i) / start_a

    grid = _log_tau_grid(t)
    start = min((np.array([log_tau, 0.3]) for log_tau in grid[1:-1]), key=lambda x: _rms(error(x)))
    fit = model(least_squares(error, start, bounds=([grid[0], 1e-6], [grid[-1], 1.0])).x)
    rmse_a = _rms(fit.current(t) - i)
    return fit._replace(rmse_a=rmse_a, r_squared=1 - rmse_a**2 / float(np.var(i)))


def _crossing_times(t: Floats, values: Floats, levels: Floats) -> Floats:
    """When `values` first falls to each level. All lie below its start and at or above its minimum."""
    after = np.searchsorted(-np.minimum.accumulate(values), -levels)
    share = (values[after - 1] - levels) / (values[after - 1] - values[after])
    return t[after - 1] + share * (t[after] - t[after - 1])


def _log_tau_grid(t: Floats) -> Floats:
    """From time constants too short to see in this record to those that look constant in it."""
    return np.linspace(np.log(t[-1] / 2000), np.log(t[-1] * 100), 16)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
