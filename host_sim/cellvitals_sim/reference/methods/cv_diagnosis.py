"""Rodríguez-Cea et al.: equation 11 on each sample, with a measured and with a solved resistance."""

import numpy as np
from scipy.optimize import brentq

from cellvitals import codes

from ...catalogue import NUMBER, Setting
from ...samples import Floats
from ..blocks import KNEE
from ..method import CV_GROUP, ReferenceMethod
from ..scene import Curve
from ..trace import Event, Measurement

SOURCE = "cv_diagnosis"
GROUP = CV_GROUP
SETTINGS = {
    "horizon_s": Setting(1000, 480, 2016),
    "a_over_b": Setting(NUMBER, 1e-4, 64),  # volts per C per hour
    "slope_times_a": Setting(NUMBER, 1e-3, 64),  # dSOC/dVoc times a
}
FEATURES = (
    "q_step",
    "q_step_spread",
    "q_solved",
    "q_solved_spread",
    "r_solved",
    "q_times_r",
    "r_step",
    "conductance",
    "early_conductance",
)

EARLY_S = 992
_FIRST_SLOT = 4
_RATES = (1 / 8, 128.0)  # a / (b R), per hour


def samples(curve: Curve, horizon_s: float) -> tuple[Floats, Floats] | None:
    """Each sample's time in hours and ln(Icc / I), or None if the curve is too short."""
    edge_s, charge = curve.slots(horizon_s)
    if edge_s[-1] < horizon_s:
        return None
    edge_h = edge_s[_FIRST_SLOT:] / 3600
    current = np.maximum(np.diff(charge[_FIRST_SLOT:]) / np.diff(edge_h), 1e-6)
    middle_h, decay = (edge_h[1:] + edge_h[:-1]) / 2, np.log(KNEE * curve.cc_current / current)
    # From the slot's mean to the value at its middle.
    return middle_h, decay + (decay * np.diff(edge_h) / middle_h) ** 2 / 24


def solve_rate(time_h: Floats, decay: Floats) -> float:
    """The a / (b R) at which the early and the late samples give the same capacity."""
    middle = len(time_h) // 2

    def mismatch(rate: float) -> float:
        stretch = np.log1p(rate * time_h)
        return float(
            stretch[:middle].sum() / stretch[middle:].sum() - decay[:middle].sum() / decay[middle:].sum()
        )

    if mismatch(_RATES[0]) >= 0 or mismatch(_RATES[1]) <= 0:
        return _RATES[0] if mismatch(_RATES[0]) >= 0 else _RATES[1]
    return float(brentq(mismatch, *_RATES))


class Reference(ReferenceMethod):
    def measure(self, event: Event, capacity: float | None) -> Measurement:
        curve: Curve = event.data
        features = np.full(len(FEATURES), np.nan)
        if self.settings["horizon_s"] > EARLY_S and (early := samples(curve, EARLY_S)):
            features[8] = curve.conductance(early[1][-1] / early[0][-1])
        found = samples(curve, self.settings["horizon_s"])
        if found is None:
            return Measurement(features, codes.TOO_SHORT if np.isnan(features[8]) else 0)
        time_h, decay = found
        features[7] = curve.conductance(decay[-1] / time_h[-1])
        solved = self.settings["a_over_b"] / solve_rate(time_h, decay)
        for at, resistance in ((0, curve.resistance), (2, solved)):
            if resistance:
                stretch = np.log1p(self.settings["a_over_b"] / resistance * time_h)
                single = stretch / (self.settings["slope_times_a"] * (decay - stretch))
                if ((single > 0) & (single < 8)).all():
                    features[at : at + 2] = single.mean(), single.std()
        features[4:7] = solved, features[2] * solved, curve.resistance or np.nan
        return Measurement(
            features, codes.NO_FIT if np.isnan(features[[0, 2, 7, 8]]).all() else 0, clue=features[7]
        )
