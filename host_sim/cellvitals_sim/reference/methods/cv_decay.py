"""Yang et al.: two exponentials fitted to the slot means of the CV current."""

import numpy as np

from cellvitals import codes

from ...catalogue import Setting
from ...samples import Floats
from ..blocks import KNEE
from ..method import CV_GROUP, ReferenceMethod
from ..scene import Curve
from ..trace import Event, Measurement

SOURCE = "cv_decay"
GROUP = CV_GROUP
SETTINGS = {"horizon_s": Setting(1000, 480, 24544)}
_OF_TWO_PARTS = ("tau_fast_h", "tau_slow_h", "tau_mean_h", "fast_c", "slow_c", "end_share")
STAGES = tuple(f"ln_stage_{stage + 1}_tau_h" for stage in range(4))
FEATURES = (*_OF_TWO_PARTS, "conductance", "ln_knee_slope", *STAGES)

_FEWEST_SLOTS = 8
_CANDIDATES = 3
_STEPS = 4
_TAU_RANGE = (1 / 200, 8.0)  # in curve lengths
_DAMPING = 16 / 2**20


def _columns(time: Floats, tau: Floats) -> tuple[Floats, Floats]:
    """Each part's weighted slot charges, and their derivatives by ln tau."""
    scaled = time[:, None] / tau
    weight = 0.5 / np.sqrt(np.diff(time))[:, None]
    return -np.diff(np.exp(-scaled), axis=0) * weight, -np.diff(scaled * np.exp(-scaled), axis=0) * weight


def _sweep(time: Floats, measured: Floats) -> tuple[Floats, Floats] | None:
    """The time constants and amplitudes of the best t_i,2."""
    middle, width = (time[1:] + time[:-1]) / 2, np.diff(time)
    current = measured / np.sqrt(width)
    fits: list[tuple[float, np.ndarray, np.ndarray]] = []
    for slot in range(len(middle) - _CANDIDATES, len(middle)):
        fall = max(np.log(current[slot - 1] / current[slot]), 1e-6)
        slow = np.clip((middle[slot] - middle[slot - 1]) / fall, *_TAU_RANGE)
        shape = _columns(time, np.array([slow]))[0][:, 0]
        fast = (measured - shape * measured[slot] / max(shape[slot], 1e-6)) / np.sqrt(width)
        if fast[0] <= 0:
            continue
        level = fast[0] / np.e
        below = int(np.argmax(fast <= level))
        crossing = np.interp(level, fast[[below, below - 1]], middle[[below, below - 1]])
        tau = np.array([max(_TAU_RANGE[0], min(slow / 2, crossing - middle[0])), slow])
        columns = _columns(time, tau)[0]
        amplitude = np.linalg.lstsq(columns, measured)[0]
        if amplitude.min() > 0:
            fits.append((float(np.sum((measured - columns @ amplitude) ** 2)), tau, amplitude))
    return min(fits, key=lambda fit: fit[0])[1:] if fits else None


def fit_decay(edge_s: Floats, edge_charge: Floats) -> Measurement:
    """The features of the two parts. `end_share` is NaN if the steps did not settle."""
    if len(edge_s) <= _FEWEST_SLOTS:
        return Measurement(reason=codes.TOO_SHORT)
    time, total = edge_s / edge_s[-1], edge_charge[-1]
    measured = 0.5 * np.diff(edge_charge) / total / np.sqrt(np.diff(time))
    best = _sweep(time, measured) if measured.min() > 0 else None
    if best is None:
        return Measurement(reason=codes.NO_FIT)
    tau, amplitude = best
    for _ in range(_STEPS):
        design = np.hstack(_columns(time, tau))
        normal = design.T @ design + np.diag([1e-12, 1e-12, _DAMPING, _DAMPING])
        step = np.linalg.solve(normal, design.T @ (measured - design[:, :2] @ amplitude))
        step[2:] /= np.maximum(amplitude, 1e-3)
        longest = np.abs(step[2:]).max()
        step *= 0.5 / max(0.5, longest)
        amplitude = amplitude + step[:2]
        tau = np.clip(tau * (2 + step[2:]) / (2 - step[2:]), *_TAU_RANGE)
        if longest < 0.04:
            break
    else:
        amplitude = np.linalg.lstsq(_columns(time, tau)[0], measured)[0]
    if amplitude.min() <= 0:
        return Measurement(reason=codes.NO_FIT)
    tau_h = tau * edge_s[-1] / 3600
    current = amplitude * total / tau_h
    end_share = 1 - 1 / amplitude.sum() if longest <= 0.25 else np.nan
    return Measurement(np.r_[tau_h, current @ tau_h / current.sum(), current, end_share])


def charge_down_to(level: float, edge_s: Floats, edge_charge: Floats) -> float:
    """What has been taken when the current first falls to the level; NaN if it never does."""
    current = np.diff(edge_charge) / np.diff(edge_s) * 3600
    below = 1 + np.flatnonzero(current[1:] <= level)
    if not len(below):
        return np.nan
    either_side = [below[0], below[0] - 1]
    return float(
        np.interp(level, current[either_side], (edge_charge[1:] + edge_charge[:-1])[either_side] / 2)
    )


class Reference(ReferenceMethod):
    def measure(self, event: Event, capacity: float | None) -> Measurement:
        curve: Curve = event.data
        slots = curve.slots(self.settings["horizon_s"])
        levels = KNEE * curve.cc_current * np.exp(-np.arange(len(STAGES) + 1) / 2)
        charges = np.array([0, *(charge_down_to(level, *slots) for level in levels[1:])])
        whole_tau_h = charges[2] / (levels[0] - levels[2])  # down to 1/e
        if len(slots[0]) <= _FEWEST_SLOTS or np.isnan(whole_tau_h):
            return Measurement(reason=codes.TOO_SHORT)
        parts = fit_decay(*slots)
        parted = np.full(len(_OF_TWO_PARTS), np.nan) if parts.reason else parts.features
        conductance = curve.conductance(1 / whole_tau_h)
        plain = np.r_[curve.knee_slope, -np.diff(charges) / np.diff(levels)]
        logarithms = np.log(np.where(plain > 0, plain, np.nan))
        return Measurement(np.r_[parted, conductance, logarithms], clue=conductance)
