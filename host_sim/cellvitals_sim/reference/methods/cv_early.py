"""Wei et al.: regional charge durations and a two-RC circuit from the start of CV."""

import numpy as np

from cellvitals import codes

from ...catalogue import NUMBER, Setting
from ...samples import Floats
from ..blocks import KNEE
from ..method import CV_GROUP, ReferenceMethod
from ..scene import Curve
from ..trace import Event, Measurement

SLICES = 13
SOURCE = "cv_early"
GROUP = CV_GROUP
SETTINGS = {
    "horizon_s": Setting(1000, 480, 24544),
    "slice": Setting(NUMBER, 0.001, 0.1),
    "ocv_slope_v": Setting(NUMBER, 0.01, 16),  # per rated capacity: where the iteration starts
    "tau_fast_s": Setting(1000, 10, 3600),
    "tau_slow_s": Setting(1000, 10, 3600),
}
FEATURES = ("r0", "cp1", "knee_slope", *(f"slice_{index + 1}_h" for index in range(SLICES)))

_ROUNDS = 3


def durations_h(curve: Curve, slice_charge: float, horizon_s: float) -> Floats:
    seen = slice(0, np.searchsorted(curve.time_s, horizon_s) + 1)
    levels = slice_charge * np.arange(SLICES + 1)
    charge = np.maximum.accumulate(np.r_[0, curve.charge[seen]])
    return np.diff(np.interp(levels, charge, np.r_[0, curve.time_s[seen]], right=np.nan)) / 3600


def _lag(fall: Floats, lengths: Floats) -> Floats:
    """The slot means of a first-order lag on a stepwise input; `lengths` are in time constants."""
    ends = np.cumsum(lengths)
    age = np.maximum(ends[:, None] - (ends - lengths), 0)
    at_ends = -np.expm1(-age) @ np.diff(fall, prepend=0)
    return fall - np.diff(at_ends, prepend=0) / lengths


class Reference(ReferenceMethod):
    def measure(self, event: Event, capacity: float | None) -> Measurement:
        curve: Curve = event.data
        durations = durations_h(curve, self.settings["slice"], self.settings["horizon_s"])
        return Measurement(
            np.r_[self._circuit(curve), curve.knee_slope, durations],
            codes.TOO_SHORT * int(np.isnan(durations[0])),
        )

    def _circuit(self, curve: Curve) -> tuple[float, float]:
        edge_s, edge_charge = curve.slots(self.settings["horizon_s"])
        if not curve.resistance or len(edge_s) <= 9:
            return np.nan, np.nan
        fall = KNEE * curve.cc_current - 3600 * np.diff(edge_charge) / np.diff(edge_s)
        taus_s = self.settings["tau_fast_s"], self.settings["tau_slow_s"]
        branches = np.column_stack([_lag(fall, np.diff(edge_s) / tau_s) for tau_s in taus_s])
        charge = (edge_charge[1:] + edge_charge[:-1]) / 2
        slope = self.settings["ocv_slope_v"]
        for _ in range(_ROUNDS):
            polarisation = np.linalg.lstsq(branches, slope * charge - curve.resistance * fall)[0]
            slope = float((curve.resistance * fall + branches @ polarisation) @ charge / (charge @ charge))
        return curve.resistance, taus_s[0] / 3600 / polarisation[0] if polarisation[0] > 0.001 else np.nan
