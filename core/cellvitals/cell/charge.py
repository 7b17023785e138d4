"""The state of charge: counted, and drawn towards what the voltage says where that is the surer.

The voltage's error is mostly the curve's, and repeats. So readings are never averaged to a smaller sigma:
the figure only ever becomes as sure as the best of them.
"""

from ..fixed import ONE, div, mul
from ..records import CellState, Frame, integers
from ..units import BLEED, MISSING, NEAR_FULL_UV, POINT, TICK_SHIFT, UNKNOWN, hours
from .circuit import Circuit
from .curve import COARSER, DEPTH_SHIFT, WHOLE, depth_at
from .kind import Kind
from .learnt import Learnt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..formats.profile import Profile

_PRESUMED_CAPACITY = 90 * POINT
_PRESUMED_SHARE = ONE // 6  # its sigma, over itself
_TAPERED = ONE * 3 // 10
_FULL_SIGMA = POINT // 2
_ABOVE_PLATEAU_UV = 3368000
_NEWS_CHARGE = 15 * POINT  # after this much charge, or this long, a voltage is a fresh reading
_NEWS_MS = 1800000
_EASE_MS_A_STEP = 2  # a correction is shown at a point in 20 s
_MOST_LEVER = 2 * ONE
_RATIO_ONE = 64
_GAIN_SHIFT = 8
_ALL = 1 << _GAIN_SHIFT


def _together(one: int, other: int) -> int:
    """The hypotenuse of two sigmas, within 6 %."""
    return one + other // 3 if one > other else other + one // 3


class Charge:
    """State of charge = `anchor` + `lever` / capacity, so a better capacity mends what was counted."""

    def __init__(
        self,
        profile: "Profile",
        kind: Kind,
        frame: Frame,
        circuit: Circuit,
        learnt: Learnt,
        states: "list[CellState]",
    ) -> None:
        cells = len(states)
        self._profile = profile
        self._flat = kind.flat
        self._frame = frame
        self._circuit = circuit
        self._learnt = learnt
        self._states = states
        self.anchor = integers(cells)
        self.sigma = integers(cells)  # of the anchor; 0 while unknown
        self.lever = integers(cells)  # the charge counted since, up to the middle of the latest frame
        self.per_charge = integers(cells)  # 1 / capacity, as last used
        self.unshown = integers(cells)  # of the latest corrections
        self.rested_uv = self.doubt_uv = 0  # of the cell that `follow` last took
        self.level = 0  # its state of charge
        self.below_full = MISSING  # the same, if its voltage showed it to be full or nearly so

    def follow(self, cell: int) -> None:
        frame = self._frame
        self.rested_uv = rested_uv = self._circuit.rested_uv(cell)
        self.doubt_uv = doubt_uv = self._circuit.doubt_uv(cell)
        learnt = self._learnt
        curve = learnt.curves[cell]
        least = depth_at(curve, rested_uv + doubt_uv >> TICK_SHIFT)
        most = depth_at(curve, rested_uv - doubt_uv >> TICK_SHIFT)
        depth = (least + most) >> 1
        seen = ONE - ((depth << DEPTH_SHIFT) // learnt.empty_depth[cell] << COARSER)
        # Families differ most half way down.
        bulge = depth * (WHOLE - depth) >> DEPTH_SHIFT - 2
        of_curve = bulge * learnt.curve_doubt[cell] >> DEPTH_SHIFT
        seen_sigma = POINT + (_together(most - least >> 1, of_curve) << COARSER)
        self.below_full = self._below_full(cell)
        if self.below_full != MISSING:
            seen = ONE - self.below_full
            seen_sigma = _FULL_SIGMA + self.below_full // 2
        if self.sigma[cell]:
            self._correct(cell, self._count(cell), seen, seen_sigma)
        else:
            self.anchor[cell] = self.level = seen
            self.sigma[cell] = seen_sigma
            self.per_charge[cell] = div(ONE, self._states[cell].capacity or _PRESUMED_CAPACITY)
        if frame.gap_ms:
            self.unshown[cell] = 0

    def _below_full(self, cell: int) -> int:
        frame = self._frame
        if self._flat:
            above = min(self.rested_uv - self.doubt_uv // 4, frame.mean_uv[cell]) > _ABOVE_PLATEAU_UV
            # Not the middle of the doubt, whose lower end may lie far out on the plateau.
            curve = self._learnt.curves[cell]
            return depth_at(curve, self.rested_uv >> TICK_SHIFT) << COARSER if above else MISSING
        off_uv = frame.mean_uv[cell] - self._profile.full_uv
        if -NEAR_FULL_UV < off_uv < NEAR_FULL_UV and -POINT < frame.current <= _TAPERED:
            # A CV that is cut short leaves about ten minutes of its last current to come.
            return max(0, frame.current - self._profile.taper) // 6
        return MISSING

    def _count(self, cell: int) -> int:
        """Add the Frame's charge, and return what is being shown at its middle."""
        frame = self._frame
        self.lever[cell] = lever = max(-_MOST_LEVER, min(_MOST_LEVER, self.lever[cell] + frame.moved))
        doubt = frame.doubt + (abs(frame.moved) >> 8)
        if frame.balancing >> cell & 1:
            doubt += mul(BLEED, hours(frame.elapsed_ms))
        self.sigma[cell] = min(self.sigma[cell] + doubt, ONE)
        return self.anchor[cell] + mul(lever, self.per_charge[cell]) - self._eased(cell, frame.elapsed_ms)

    def _correct(self, cell: int, shown: int, seen: int, seen_sigma: int) -> None:
        state = self._states[cell]
        self.per_charge[cell] = per_charge = div(ONE, state.capacity or _PRESUMED_CAPACITY)
        counted = mul(self.lever[cell], per_charge)
        miss = seen - self.anchor[cell] - counted
        sigma = self._sigma(cell, counted)
        discord = abs(miss) - 2 * seen_sigma
        if discord > 2 * sigma:  # the count has gone wrong, or the cell was used unseen
            self.sigma[cell] = sigma = min(discord, ONE)
        gain = self._gain(sigma, seen_sigma)
        kept = _ALL - gain
        self.anchor[cell] += (miss + counted >> 2) * gain >> _GAIN_SHIFT - 2
        self.lever[cell] = (self.lever[cell] >> 2) * kept >> _GAIN_SHIFT - 2 if gain else self.lever[cell]
        self.sigma[cell] += (seen_sigma - self.sigma[cell]) * gain >> _GAIN_SHIFT
        self.level = seen - ((miss >> 2) * kept >> _GAIN_SHIFT - 2)
        self.unshown[cell] = self.level - shown

    def _gain(self, sigma: int, seen_sigma: int) -> int:
        """In 256ths: by the fourth power of the sigmas' ratio, and by how much news the Frame brings."""
        frame = self._frame
        ratio = min(sigma * _RATIO_ONE // seen_sigma, 8 * _RATIO_ONE)
        square = ratio * ratio // _RATIO_ONE
        fourth = square * square
        news = abs(frame.moved) // (_NEWS_CHARGE >> _GAIN_SHIFT) + (frame.elapsed_ms + frame.gap_ms) // (
            _NEWS_MS >> _GAIN_SHIFT
        )
        gain = (fourth << 4) // (fourth + _RATIO_ONE * _RATIO_ONE >> 4) * min(news, _ALL) >> _GAIN_SHIFT
        return max(gain, _ALL - _ALL * _RATIO_ONE // square) if ratio > _RATIO_ONE else gain

    def _sigma(self, cell: int, counted: int) -> int:
        state = self._states[cell]
        share = div(state.sigma, state.capacity) if state.capacity else _PRESUMED_SHARE
        return _together(self.sigma[cell], min(mul(abs(counted), share), ONE))

    def _eased(self, cell: int, elapsed_ms: int) -> int:
        unshown = self.unshown[cell]
        left = max(0, abs(unshown) - elapsed_ms // _EASE_MS_A_STEP)
        return left if unshown > 0 else -left

    def describe(self, cell: int, charge: int, elapsed_ms: int) -> None:
        """Fill in the state of charge, with this much charge and time since the latest Frame ended."""
        state = self._states[cell]
        if not self.sigma[cell]:
            state.soc = UNKNOWN
            return
        counted = mul(self.lever[cell] + charge, self.per_charge[cell])
        unshown = self._eased(cell, elapsed_ms)
        state.soc = max(0, min(ONE, self.anchor[cell] + counted - unshown))
        state.soc_sigma = min(max(self._sigma(cell, counted), abs(unshown)), ONE // 2)

    def level_at(self, cell: int, rested_uv: int) -> int:
        """The state of charge at which the cell rests at this voltage. It is negative past empty."""
        learnt = self._learnt
        depth = depth_at(learnt.curves[cell], rested_uv >> TICK_SHIFT)
        return ONE - ((depth << DEPTH_SHIFT) // learnt.empty_depth[cell] << COARSER)

    def left_at(self, cell: int, voltage_uv: int, current: int, lagged: int) -> int:
        """The state of charge that is left when this load pulls the cell down to this voltage."""
        return self.level_at(cell, voltage_uv - self._circuit.drop_uv(cell, current, lagged))
