"""The papers' single-sample equations, in ordinary SI floats. The gauge never imports this file.

Each is reduced to ratios before it enters `arithmetic`, which is `cellvitals.fixed` or
`cellvitals.floating`, so the size of the cell does not matter. Capacities are in ampere-hours.
None means that the sample has no solution, or that a ratio is beyond the arithmetic's 256.
The arguments and results are floats, so these functions allocate on a board.
"""

from . import fixed
from .fixed import LIMIT, ONE
from .methods.cv_diagnosis import capacity, stretch
from .methods.relaxation import remaining

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_LARGEST = LIMIT / ONE
_INFINITY = float("inf")
_HOUR_S = 3600
_LONGEST_STEP = 8  # in time coefficients: keeps the growth of one step within range
_STEEPEST_ALPHA = 30
_NEARLY_CONSTANT = 0.01  # a time coefficient that grows less than this leaves ln too few digits


def _number(ar: "Any", ratio: float) -> float:
    steps = max(-LIMIT, min(LIMIT, ratio * ONE))
    return round(steps) if ar is fixed else steps


def _positive(*values: float) -> bool:
    return all(0 < value < _INFINITY for value in values)


# Rodríguez-Cea et al. (2025). In CV the resistance is a t + b R, where R is its value at half charge
# and t counts from the end of the constant current `cc_a`. `soc_per_v` is dSOC/dVoc near full.


def _stretch(ar: "Any", growth: float) -> "float | None":
    return stretch(ar, _number(ar, growth), ONE) if 0 <= growth < _LARGEST - 1 else None


def _exponent(capacity_ah: float, a_ohm_per_s: float, soc_per_v: float) -> float:
    return 1 + 1 / (soc_per_v * a_ohm_per_s * capacity_ah * _HOUR_S)


def _decay(ar: "Any", cc_a: float, current_a: float) -> "float | None":
    return ar.ln(_number(ar, cc_a / current_a)) if 1 < cc_a / current_a < _LARGEST else None


def cv_current_a(
    time_s: float,
    cc_a: float,
    resistance_ohm: float,
    capacity_ah: float,
    a_ohm_per_s: float,
    b: float,
    soc_per_v: float,
    arithmetic: "Any" = fixed,
) -> "float | None":
    """Equation 9: the current `time_s` into CV."""
    if not _positive(cc_a, resistance_ohm, capacity_ah, a_ohm_per_s, b, soc_per_v):
        return None
    stretched = _stretch(arithmetic, a_ohm_per_s * time_s / (b * resistance_ohm))
    exponent = _exponent(capacity_ah, a_ohm_per_s, soc_per_v)
    if stretched is None or exponent >= _LARGEST:
        return None
    return cc_a * arithmetic.exp(-arithmetic.mul(_number(arithmetic, exponent), stretched)) / ONE


def cv_resistance_ohm(
    time_s: float,
    current_a: float,
    cc_a: float,
    capacity_ah: float,
    a_ohm_per_s: float,
    b: float,
    soc_per_v: float,
    arithmetic: "Any" = fixed,
) -> "float | None":
    """Equation 10, as the inverse of equation 9: R = a t / (b ((Icc / I)^(1/p) - 1)).

    The form that the paper prints gives a negative resistance.
    """
    if not _positive(time_s, current_a, cc_a, capacity_ah, a_ohm_per_s, b, soc_per_v):
        return None
    decay = _decay(arithmetic, cc_a, current_a)
    exponent = _exponent(capacity_ah, a_ohm_per_s, soc_per_v)
    if decay is None or exponent >= _LARGEST:
        return None
    growth = arithmetic.exp(arithmetic.div(decay, _number(arithmetic, exponent))) - ONE
    return a_ohm_per_s * time_s / b * ONE / growth if growth > 0 else None


def cv_capacity_ah(
    time_s: float,
    current_a: float,
    cc_a: float,
    resistance_ohm: float,
    a_ohm_per_s: float,
    b: float,
    soc_per_v: float,
    arithmetic: "Any" = fixed,
) -> "float | None":
    """Equation 11. None if the current has fallen no further than the growth of resistance explains."""
    if not _positive(time_s, current_a, cc_a, resistance_ohm, a_ohm_per_s, b, soc_per_v):
        return None
    decay = _decay(arithmetic, cc_a, current_a)
    stretched = _stretch(arithmetic, a_ohm_per_s * time_s / (b * resistance_ohm))
    if decay is None or stretched is None:
        return None
    charge = capacity(arithmetic, decay, stretched, ONE)  # in units of 1 / (a dSOC/dVoc)
    return charge / ONE / (soc_per_v * a_ohm_per_s * _HOUR_S) if 0 < charge < LIMIT else None


class RunningStatistics:
    """The mean and standard deviation of a charge's single-sample results, in constant memory."""

    def __init__(self, arithmetic: "Any" = fixed) -> None:
        self.count = 0
        self._ar = arithmetic
        # Values count from the first one, in units of the furthest from it, so no sum can saturate.
        self._first = self._unit = 0.0
        self._mean: float = 0
        self._variance: float = 0

    def add(self, value: "float | None") -> None:
        """Take one result; one without a solution is skipped."""
        if value is None or not abs(value) < _INFINITY:
            return
        ar = self._ar
        self.count += 1
        if self.count == 1:
            self._first = value
        distance = abs(value - self._first)
        if distance > self._unit:
            shrink = _number(ar, self._unit / distance)
            self._mean = ar.mul(self._mean, shrink)
            self._variance = ar.mul(ar.mul(self._variance, shrink), shrink)
            self._unit = distance
        if self._unit:
            # Welford's update, on the variance rather than the sum of squares.
            change = _number(ar, (value - self._first) / self._unit) - self._mean
            step = _number(ar, change / ONE / self.count)
            self._mean += step
            self._variance += _number(ar, (ar.mul(change, change - step) - self._variance) / ONE / self.count)

    @property
    def mean(self) -> "float | None":
        return self._first + self._unit * self._mean / ONE if self.count else None

    @property
    def spread(self) -> "float | None":
        return self._unit * self._ar.sqrt(self._variance) / ONE if self.count else None


def _share(ar: "Any", part: float, whole: float) -> "float | None":
    if not (_positive(part, whole) and part / whole < _LARGEST):
        return None
    return _number(ar, part / whole) / ONE


def soh_r_percent(resistance_ohm: float, new_ohm: float, arithmetic: "Any" = fixed) -> "float | None":
    """Equation 14: 100 when new, and 0 at twice the new resistance."""
    share = _share(arithmetic, resistance_ohm, new_ohm)
    return None if share is None else 100 * (2 - share)


def soh_q_percent(capacity_ah: float, new_ah: float, arithmetic: "Any" = fixed) -> "float | None":
    """Equation 15."""
    share = _share(arithmetic, capacity_ah, new_ah)
    return None if share is None else 100 * share


# Fang et al. (2019). At rest the time coefficient is alpha t + beta, with t from the end of the load.


def relaxation_v(
    time_s: float,
    start_s: float,
    start_v: float,
    ocv_v: float,
    alpha: float,
    beta_s: float,
    arithmetic: "Any" = fixed,
) -> "float | None":
    """Equation 7, integrated: the voltage at `time_s`, given `start_v` at the earlier `start_s`."""
    in_order = 0 <= start_s <= time_s < _INFINITY
    if not (in_order and 0 <= alpha <= _STEEPEST_ALPHA and _positive(start_v, ocv_v, beta_s)):
        return None
    ar = arithmetic
    left: float = ONE
    while start_s < time_s and left >= 1:
        tau_s = alpha * start_s + beta_s
        lengths = min((time_s - start_s) / tau_s, _LONGEST_STEP)
        if alpha * lengths < _NEARLY_CONSTANT:
            kept = ar.exp(-_number(ar, lengths / (1 + alpha * lengths / 2)))
        else:
            kept = remaining(ar, _number(ar, alpha), ONE, 0, _number(ar, lengths))
        left = ar.mul(left, kept)
        start_s = time_s if lengths < _LONGEST_STEP else start_s + lengths * tau_s
    return ocv_v + (start_v - ocv_v) * left / ONE


def _on_line(ar: "Any", value: float, slope: float, intercept_ah: float) -> "float | None":
    unit_ah = max(abs(slope * value), abs(intercept_ah))
    if not _positive(value, unit_ah, abs(slope) + 1):
        return None
    share = _number(ar, intercept_ah / unit_ah) + _number(ar, slope * value / unit_ah)
    return unit_ah * share / ONE if share > 0 else None


def alpha_capacity_ah(alpha: float, line: "tuple[float, float]", arithmetic: "Any" = fixed) -> "float | None":
    """`line` is the slope and intercept, in Ah, calibrated for this rest's SoC and direction."""
    return _on_line(arithmetic, alpha, *line)


def beta_capacity_ah(beta_s: float, line: "tuple[float, float]", arithmetic: "Any" = fixed) -> "float | None":
    """`line` is the slope, in Ah per second, and intercept, calibrated for this rest's SoC and direction."""
    return _on_line(arithmetic, beta_s, *line)


def averaged_capacity_ah(
    alpha: float,
    beta_s: float,
    alpha_line: "tuple[float, float]",
    beta_line: "tuple[float, float]",
    arithmetic: "Any" = fixed,
) -> "float | None":
    """The paper's parameter fusion: the mean of the two capacities."""
    by_alpha = alpha_capacity_ah(alpha, alpha_line, arithmetic)
    by_beta = beta_capacity_ah(beta_s, beta_line, arithmetic)
    return None if by_alpha is None or by_beta is None else (by_alpha + by_beta) / 2
