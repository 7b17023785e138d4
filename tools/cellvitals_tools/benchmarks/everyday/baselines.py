"""Two plain gauges to set beside ours. Both read the state of charge off a fixed table of voltages.

They are given the table that ours starts from. Neither has a sigma.
"""

import math

import numpy as np

from cellvitals.cell.curve import KNOTS, WHOLE, knot_depth
from cellvitals.cell.kind import Kind
from cellvitals.formats.profile import Profile
from cellvitals.units import TICK_SHIFT
from cellvitals_sim.samples import Floats

from ..datasheets import Datasheet
from ..rows import HOUR_S
from .shown import Shown

_GAP_S = 60
_AT_REST_C = 0.05
_SHORTEST_SPAN = 0.25
_NEAR = 0.02
_SMALLEST_STEP_C = 0.2
_FORGETTING = 0.9
_VARIANCE_RATIO = 0.01  # of the count's error to the table's


class Counting:
    """Counts charge, and looks the table up at rest or at the end of a taper: the usual firmware.

    Capacity is the charge between two such points that lie a quarter apart.
    """

    def __init__(self, sheet: Datasheet) -> None:
        self._rated_ah = sheet.rated_ah
        self._table_v = np.array(Kind(Profile(sheet.blob())).usual, float)[::-1] * (1 << TICK_SHIFT) / 1e6
        self._table_soc = 1 - np.array([knot_depth(knot) for knot in range(KNOTS)])[::-1] / WHOLE
        self.capacity = self.soc = math.nan
        self._marked_soc = math.nan
        self._charge = 0.0  # since the mark
        self._last = (-math.inf, 0.0, 0.0)

    def _looked_up(self, volts: float) -> float:
        return float(np.interp(volts, self._table_v, self._table_soc))

    def feed(self, rows: Floats) -> Shown:
        for time_s, current_a, volts in rows[:, :3].tolist():
            rate, step_s = current_a / self._rated_ah, time_s - self._last[0]
            if math.isfinite(rate + volts) and abs(rate) < 20 and volts > self._table_v[0] / 2:
                if step_s <= _GAP_S:
                    self._charge += rate * step_s / HOUR_S
                    self.soc += rate * step_s / HOUR_S / (self.capacity if self.capacity > 0 else 1)
                self._take(rate, volts, step_s)
                self._last = time_s, rate, volts
        return Shown(100 * self.capacity, math.nan, 100 * float(np.clip(self.soc, 0, 1)), math.nan)

    def _take(self, rate: float, volts: float, step_s: float) -> None:
        if abs(rate) < _AT_REST_C or math.isnan(self.soc):
            self.soc = self._looked_up(volts)
        # A rest on the way is passed over, so that the two points lie far apart.
        on_the_way = abs(self._charge) > _NEAR and abs(self.soc - self._marked_soc) < _SHORTEST_SPAN
        if abs(rate) < _AT_REST_C and not on_the_way:
            self._mark(self.soc)

    def _mark(self, soc: float) -> None:
        span = soc - self._marked_soc
        if abs(span) >= _SHORTEST_SPAN and span * self._charge > 0:
            self._learn(span, self._charge)
        self._marked_soc, self._charge = soc, 0.0

    def _learn(self, span: float, charge: float) -> None:
        self.capacity = charge / span


class TotalLeastSquares(Counting):
    """Plett's recursive total least squares (J. Power Sources 196, 2011), with fading memory.

    It needs no rest: at each turn of the charge, the table is read at the voltage less one resistance's drop.
    """

    def __init__(self, sheet: Datasheet) -> None:
        super().__init__(sheet)
        self._volts_per_c = 0.0
        self._sums = np.zeros(3)  # of span², span · charge and charge²

    def _take(self, rate: float, volts: float, step_s: float) -> None:
        _, last_rate, last_volts = self._last
        if step_s <= _GAP_S and abs(rate - last_rate) > _SMALLEST_STEP_C:
            measured = (volts - last_volts) / (rate - last_rate)
            self._volts_per_c += (measured - self._volts_per_c) / (8 if self._volts_per_c else 1)
        turned = rate * self._charge < 0 and abs(rate) > _AT_REST_C and abs(self._charge) > _SHORTEST_SPAN / 2
        if not self._volts_per_c:
            self._marked_soc, self._charge = math.nan, 0.0
        if turned:
            self._mark(self._looked_up(last_volts - self._volts_per_c * last_rate))
            self.soc = self._marked_soc
        elif (
            math.isnan(self._marked_soc) or abs(self._charge) < _NEAR
        ):  # early on, the resistance is still new
            self.soc = self._marked_soc = self._looked_up(volts - self._volts_per_c * rate)
            self._marked_soc -= self._charge

    def _learn(self, span: float, charge: float) -> None:
        self._sums = _FORGETTING * self._sums + [span * span, span * charge, charge * charge]
        spans, both, charges = self._sums
        lean = charges / _VARIANCE_RATIO - spans
        root = math.hypot(lean, 2 * both / math.sqrt(_VARIANCE_RATIO))
        self.capacity = (lean + root) * _VARIANCE_RATIO / (2 * both)
