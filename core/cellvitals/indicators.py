"""What the three central methods have measured, by name. docs/indicators.md says what each name means."""

from .fixed import div, mul
from .ledger import FIRST_SEEN, OWN_PLACES, RELAXATION_ROW, ROW_LENGTH, TIME, Ledger

# The ledger's rows, place by place. A property for each would take four times the heap.
# fmt: off
NAMES = (
    "cv_age_s", "cv_error_ua", "cv_capacity_uah", "cv_resistance_uohm", "soh_q_permille", "soh_r_permille",
    "cv_capacity_spread_uah", "cv_resistance_spread_uohm",
    "relative_capacity_permille", "relative_resistance_permille", "",

    "decay_age_s", "decay_error_ua", "tau_fast_ms", "tau_slow_ms", "t_i2_ms", "fast_ua", "slow_ua", "",
    "relative_tau_fast_permille", "relative_tau_slow_permille", "relative_t_i2_permille",

    "relaxation_age_s", "relaxation_error_ms", "alpha_permille", "beta_ms", "predicted_ocv_uv",
    "rest_s", "", "",
    "relative_alpha_permille", "relative_beta_permille", "relative_ocv_permille",
)
# fmt: on


class Indicators:
    """Each of NAMES is an attribute: an int, or None while unknown. Reading one allocates nothing."""

    def __init__(self, ledger: Ledger, cell: int) -> None:
        self._ledger = ledger
        self._cell = cell

    def __getattr__(self, name: str) -> "int | None":
        if not name or name not in NAMES:
            raise AttributeError(name)
        at = NAMES.index(name)
        place = at % ROW_LENGTH
        if at >= RELAXATION_ROW * ROW_LENGTH:
            at += self._cell * ROW_LENGTH
        values = self._ledger.values
        value = values[at]
        if value < 0:
            return None
        if place < FIRST_SEEN:
            return self._ledger.now_s() - value if place == TIME else value
        latest = values[at - FIRST_SEEN + OWN_PLACES]
        return mul(div(latest, value), 1000) if min(latest, value) > 0 else None
