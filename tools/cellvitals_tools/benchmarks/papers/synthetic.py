"""Logs made from the papers' own equations, and a way to read the core's features from any log."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from cellvitals import codes
from cellvitals_sim.catalogue import method as method_module
from cellvitals_sim.profile import Method, Profile
from cellvitals_sim.readings import Reading
from cellvitals_sim.reference.blocks import KNEE
from cellvitals_sim.replay import Replay
from cellvitals_sim.samples import Floats, Samples
from cellvitals_sim.yardsticks import DecayFit, forward_current

FULL_V = 4.2
WHOLE_CURVE = {"horizon_s": method_module("cv_decay").SETTINGS["horizon_s"].highest}
NO_FIT = DecayFit(*[np.nan] * 5)
_LEAD_IN_S = 120
_NCR18650B = 3.99e-5, 2.21, 0.966  # a, b and dSOC/dVoc


class Case(NamedTuple):
    """A row of Yang's Table I, with the rating of the cell that it imitates."""

    rated_ah: float
    length_s: int
    truth: DecayFit


TABLE_I = (
    Case(2.5, 1000, DecayFit(0.55, 80, 0.7, 500, 0.0)),
    Case(4.8, 2000, DecayFit(1.0, 500, 1.4, 2000, 0.0)),
)
TABLE_I_NOISE_A = 0.005


def log_of(time_s: Floats, current_a: Floats, voltage_v: Floats) -> Samples:
    rows = len(time_s)
    return Samples(time_s, current_a, voltage_v[:, None], np.full(rows, np.nan), np.zeros(rows, np.int64))


def method_of(settings: dict[str, float]) -> Method:
    """Without models, a method declines every event and still reports its features."""
    return Method.model_validate({"settings": settings})


def profile_of(name: str, method: Method, rated_ah: float, full_v: float = FULL_V) -> Profile:
    return Profile.model_validate(
        {"rated_ah": rated_ah, "full_v": full_v, "empty_v": full_v - 1.6, "methods": {name: method}}
    )


def readings_of(log: Samples, profile: Profile, engine: str = "fixed") -> list[Reading]:
    """What the profile's own methods report, accepted or not."""
    return [reading for reading in Replay([log], 1, profile, engine) if reading.source in profile.methods]


def decay_log(truth: DecayFit, length_s: int, noise_a: float = 0.0, seed: int = 0) -> Samples:
    """A charge whose CV is `truth` from time 0.

    The gauge times CV from where the current has fallen to 90 %, so the curve is carried back to that CC.
    """
    cc_a = (truth.fast_a + truth.slow_a) / KNEE
    leaves_s = brentq(lambda t: truth.current(t) - cc_a, -truth.tau_slow_s, 0)
    time_s = np.arange(round(leaves_s) - _LEAD_IN_S, length_s + 1.0)
    noise = np.random.default_rng(seed).normal(0, noise_a, len(time_s))
    voltage_v = FULL_V + 0.0005 * np.minimum(time_s - leaves_s, 0)
    return log_of(time_s, truth.current(np.maximum(time_s, leaves_s)) + noise, voltage_v)


def core_decay(
    log: Samples, time_s: Floats, current_a: Floats, rated_ah: float, full_v: float, engine: str = "fixed"
) -> DecayFit | None:
    """The core's two exponentials for the log's last CV, with their RMSE on the given samples of it."""
    run = Replay([log], 1, profile_of("cv_decay", method_of(WHOLE_CURVE), rated_ah, full_v), engine)
    readings = [reading for reading in run if reading.source == "cv_decay"]
    if not readings or readings[-1].reason == codes.TOO_SHORT:
        return None
    if "tau_fast_h" in (found := readings[-1].features):
        fast_a, slow_a = found["fast_c"] * rated_ah, found["slow_c"] * rated_ah
        fit = DecayFit(fast_a, found["tau_fast_h"] * 3600, slow_a, found["tau_slow_h"] * 3600, 0.0)
    else:  # one exponential, which only the indicators give
        single = [each.named() for each in run.outcome.fits if each.source == "cv_decay"][-1]
        tau_s = (single["tau_slow_ms"] or np.nan) / 1000
        fit = DecayFit(0.0, tau_s, (single["slow_ua"] or 0) / 1e6, tau_s, 0.0)
    return fit._replace(rmse_a=float(np.sqrt(np.mean((fit.current(time_s) - current_a) ** 2))))


def table_i_run(case: Case, seed: int) -> tuple[Samples, Floats, Floats]:
    """The noisy log, and the times and currents of the part that the paper simulates."""
    log = decay_log(case.truth, case.length_s, TABLE_I_NOISE_A, seed)
    return log, log.time_s[log.time_s >= 0], log.current_a[log.time_s >= 0]


def equation_9_log(ohm: float, ah: float, size: float = 1.0) -> Samples:
    """Pulses through `ohm`, a climb to full, and Rodríguez-Cea's CV. `size` scales the cell."""
    time_s = np.arange(-4000, 1200.0)
    charging = (time_s > -340) | ((time_s // 40 % 2 == 1) & (time_s < -400))
    current_a = forward_current(np.maximum(time_s, 0), 3.2, ohm, ah, *_NCR18650B)
    current_a = np.where(time_s > -400, 1, np.where(time_s // 80 % 2, 1, -1)) * charging * current_a
    voltage_v = np.interp(time_s, [-300, 0], [3.8, 4.2 - 3.2 * ohm]) + ohm * current_a
    return log_of(time_s, current_a * size, np.where(time_s > 0, 4.2, voltage_v))


def rest_log(alpha: float, beta_s: float, over_v: float, ocv_v: float, step_v: float) -> Samples:
    """Three minutes at 2.5 A, then a long rest by Fang's law. A negative `over_v` makes it a discharge."""
    time_s = np.arange(-180, 1901.0)
    loaded = time_s <= 0
    excess = np.where(
        loaded, 1.5 + time_s / 360, (1 + alpha * np.maximum(time_s, 0) / beta_s) ** (-1 / alpha)
    )
    return log_of(
        time_s, 2.5 * np.sign(over_v) * loaded, np.round((ocv_v + over_v * excess) / step_v) * step_v
    )


def core_line(log: Samples, engine: str = "fixed") -> tuple[float, float]:
    """The core's alpha, and beta in seconds, for the last rest of a 2.5 Ah cell; NaN if it finds none."""
    profile = profile_of("relaxation", method_of({"interval_v": 0.0002}), 2.5)
    features = readings_of(log, profile, engine)[-1].features
    return features.get("alpha", np.nan), 60 * features.get("beta_min", np.nan)
