"""What the profile says of the cell's kind: the families of curve that it may belong to."""

from ..chemistries import LCO, LFP, NCA, NMC
from ..fixed import ONE
from ..units import TICK_SHIFT
from .curve import (
    COARSER,
    DEPTH_SHIFT,
    KNOTS,
    WHOLE,
    blank_curve,
    depth_at,
    knot_depth,
    make_falling,
    ticks_at,
)
from .families import LCO_MV, LFP_MV, LOADED_LFP_MV, NCA_MV, NMC_MV, SILICON_MV
from .ocv import OcvTable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Sequence

    from ..formats.profile import Profile

_TAPER_UV = 15000  # a cell rests this far below the voltage that it was charged to
_HIGH_VOLTAGE_UV = 4220000  # cells rich in nickel are not charged beyond this
_UNLIKELY = 6 * ONE  # as twice the logarithm of the odds against: 20 to 1
_LESS_LIKELY = 4 * ONE
_USUAL_RANGE = (3000000 >> TICK_SHIFT, 4200000 >> TICK_SHIFT)
_PHOSPHATE_HYSTERESIS_UV = 12000


def _in_ticks(millivolts: "Sequence[int]") -> "array[int]":
    curve = blank_curve()
    for knot in range(KNOTS):
        curve[knot] = millivolts[knot] * 1000 >> TICK_SHIFT
    make_falling(curve)
    return curve


def _charged_to(curve: "array[int]", full_uv: int) -> "array[int]":
    """The part of the curve below this voltage, or the curve continued up to it."""
    ticks = full_uv - _TAPER_UV >> TICK_SHIFT
    top = depth_at(curve, ticks)
    while ticks_at(curve, top) < ticks:
        top -= WHOLE >> 8
    shifted = blank_curve()
    for knot in range(KNOTS):
        shifted[knot] = ticks_at(curve, top + ((WHOLE - top) * knot_depth(knot) >> DEPTH_SHIFT))
    make_falling(shifted)
    return shifted


def _stretched(curve: "array[int]", profile: "Profile") -> "array[int]":
    low, high = _USUAL_RANGE
    empty = profile.empty_uv >> TICK_SHIFT
    span = (profile.full_uv >> TICK_SHIFT) - empty
    for knot in range(KNOTS):
        curve[knot] = max(0, empty + (curve[knot] - low) * span // (high - low))
    make_falling(curve)
    return curve


class Kind:
    """`curves` are the families', and `odds` say how unlikely each is. `usual` serves until one is learnt.

    A cell of no known family, such as titanate or sodium, is `strange`: only what is counted holds for it.
    """

    def __init__(self, profile: "Profile") -> None:
        full_uv = profile.full_uv
        chemistry = profile.chemistry
        self.flat = chemistry == LFP or (not chemistry and 3350000 <= full_uv < 3800000)
        oxide = 3800000 <= full_uv <= 4550000 and (chemistry or profile.empty_uv >= 2300000)
        self.strange = not (self.flat or oxide)
        self.named = bool(chemistry)
        self.hysteresis_uv = _PHOSPHATE_HYSTERESIS_UV if self.flat else 0
        if self.flat:
            self.curves = [_in_ticks(LFP_MV), _in_ticks(LOADED_LFP_MV)]
            self.odds = [0, 0]
            shares = [3, 1]
        elif self.strange:
            self.curves = [_stretched(_in_ticks(NMC_MV), profile)]
            self.odds = [0]
            shares = [1]
        else:
            between = [(2 * little + rich) // 3 for little, rich in zip(NMC_MV, NCA_MV)]  # such as NMC 622
            tables = (LCO_MV, NMC_MV, between, SILICON_MV, NCA_MV)
            self.curves = [_charged_to(_in_ticks(table), full_uv) for table in tables]
            nickel = _LESS_LIKELY if full_uv > _HIGH_VOLTAGE_UV else 0
            self.odds = [0, 0, 0, nickel, nickel]
            if chemistry:
                nmc = chemistry == NMC
                fits = (chemistry == LCO, nmc, nmc, chemistry != LCO, chemistry == NCA)
                self.odds = [0 if fit else _UNLIKELY for fit in fits]
            shares = [0 if odds else share for odds, share in zip(self.odds, (1, 1, 1, 4, 10))]
        self.usual = blank_curve()
        for knot in range(KNOTS):
            total = sum([share * curve[knot] for share, curve in zip(shares, self.curves)])
            self.usual[knot] = total // sum(shares)
        table = OcvTable(profile)
        if table.known and not self.flat:  # calibration has seen this very type
            self.named = True
            for knot in range(KNOTS - 1):
                self.usual[knot] = table.voltage_at(ONE - (knot_depth(knot) << COARSER)) >> TICK_SHIFT
            self.usual[KNOTS - 1] = profile.empty_uv >> TICK_SHIFT
        make_falling(self.usual)
