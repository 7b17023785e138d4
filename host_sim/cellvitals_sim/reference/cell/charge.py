"""One cell's state of charge: counted, and drawn towards what the voltage says where that is the surer."""

import math

from ...profile import Profile
from ..trace import Answer
from .circuit import Circuit
from .curves import Kind
from .frames import Frame
from .learnt import Learnt

BLEED = 1 / 30  # the most that a balancer draws
GAIN_ERROR = 1 / 256  # of the shunt
_PRESUMED = Answer(0.9, 0.15)
_EASED_A_SECOND = 500 / 2**20
_SHARES = 256  # a gauge's corrections come in whole shares


def _together(one: float, other: float) -> float:
    return max(one, other) + min(one, other) / 3


class Charge:
    """State of charge = anchor + charge counted since / capacity. `figure` is the fusion's, as last given."""

    def __init__(self, profile: Profile, kind: Kind, cell: int, circuit: Circuit, learnt: Learnt) -> None:
        self._profile, self._kind, self._cell = profile, kind, cell
        self._circuit, self._learnt = circuit, learnt
        self.figure: Answer | None = None
        self.rested_v = self.level = 0.0
        self.below_full = math.nan  # unless the latest frame showed it to be full or nearly so
        self._anchor = self._sigma = self._counted = self._unshown = 0.0
        self._capacity = _PRESUMED.capacity

    def shown(self, charge: float, elapsed_s: float) -> float:
        """With this much charge and time since the latest frame. A correction is shown gradually."""
        unshown = math.copysign(max(0, abs(self._unshown) - elapsed_s * _EASED_A_SECOND), self._unshown)
        return self._anchor + (self._counted + charge) / self._capacity - unshown

    def follow(self, frame: Frame, hysteresis_v: float) -> None:
        seen, seen_sigma = self._read_voltage(frame, hysteresis_v)
        if not self._sigma:
            self._anchor, self.level, self._sigma = seen, seen, seen_sigma
            return
        self._counted = max(-2, min(2, self._counted + frame.moved))
        bled = (frame.balancing >> self._cell & 1) * BLEED * frame.elapsed_s / 3600
        self._sigma = min(self._sigma + frame.doubt + abs(frame.moved) * GAIN_ERROR + bled, 1)
        shown = self.shown(0, frame.elapsed_s)

        figure = self.figure or _PRESUMED
        self._capacity = figure.capacity
        counted = self._counted / figure.capacity
        miss = seen - self._anchor - counted
        sigma = _together(self._sigma, min(abs(counted) * figure.sigma / figure.capacity, 1))
        if abs(miss) > 2 * (sigma + seen_sigma):
            self._sigma = sigma = min(abs(miss) - 2 * seen_sigma, 1)
        gain = _gain(sigma / seen_sigma, frame)
        self._anchor += gain * (seen - self._anchor)
        self._counted *= 1 - gain
        self._sigma += gain * (seen_sigma - self._sigma)
        self.level = seen - (1 - gain) * miss
        self._unshown = 0.0 if frame.gap_s else self.level - shown

    def _read_voltage(self, frame: Frame, hysteresis_v: float) -> tuple[float, float]:
        """The state of charge that it shows, and the sigma of that."""
        circuit, learnt = self._circuit, self._learnt
        voltage_v = float(frame.voltage_v[self._cell])
        self.rested_v = voltage_v - circuit.drop_v(frame.current, frame.lagged) - hysteresis_v
        load = max(abs(frame.current), abs(frame.lagged))
        doubt_v = 0.005 + 1.5 * self._kind.hysteresis_v + circuit.sigma * load
        least, most = (learnt.curve.depth_at(self.rested_v + side * doubt_v) for side in (1, -1))
        depth = (least + most) / 2
        self.below_full = math.nan
        if self._kind.flat:
            if min(self.rested_v - doubt_v / 4, voltage_v) > 3.368:
                self.below_full = learnt.curve.depth_at(self.rested_v)
        elif abs(voltage_v - self._profile.full_v) < 0.03 and -0.01 < frame.current <= 0.3:
            self.below_full = max(0, frame.current - self._profile.cell.taper_c) / 6
        if not math.isnan(self.below_full):
            return 1 - self.below_full, 0.005 + self.below_full / 2
        of_curve = 4 * depth * (1 - depth) * learnt.depth_doubt
        return 1 - depth / learnt.empty_depth, 0.01 + _together((most - least) / 2, of_curve)


def _gain(ratio: float, frame: Frame) -> float:
    """By the ratio of the count's sigma to the voltage's, and by how much news the frame brings."""
    square = int(int(64 * min(ratio, 8)) ** 2 / 64) / 64  # in a gauge's steps, as the gain is steep in it
    news = int(abs(frame.moved) / 0.15 * _SHARES) + int((frame.elapsed_s + frame.gap_s) / 1800 * _SHARES)
    shares = int(int(_SHARES * square**2 / (1 + square**2)) * min(news / _SHARES, 1))
    return max(shares, _SHARES - int(_SHARES / square) if square > 1 else 0) / _SHARES
