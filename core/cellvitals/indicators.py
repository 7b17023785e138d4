"""What the three central methods have measured, by name. docs/indicators.md says what each name means."""

from .fixed import div, mul
from .ledger import FIRST_SEEN, OWN_PLACES, RELAXATION_ROW, ROW_LENGTH, TIME, Ledger

# Each one's place in the ledger, row by row. A property for each would take four times the heap, and
# MicroPython interns a keyword, which `getattr` would otherwise allocate for.
# fmt: off
PLACES = dict(
    cv_age_s=0, cv_error_ua=1, cv_capacity_uah=2, cv_resistance_uohm=3, soh_q_permille=4, soh_r_permille=5,
    cv_capacity_spread_uah=6, cv_resistance_spread_uohm=7, relative_capacity_permille=8,
    relative_resistance_permille=9,

    decay_age_s=11, decay_error_ua=12, tau_fast_ms=13, tau_slow_ms=14, t_i2_ms=15, fast_ua=16, slow_ua=17,
    relative_tau_fast_permille=19, relative_tau_slow_permille=20, relative_t_i2_permille=21,

    relaxation_age_s=22, relaxation_error_ms=23, alpha_permille=24, beta_ms=25, predicted_ocv_uv=26,
    rest_s=27, relative_alpha_permille=30, relative_beta_permille=31, relative_ocv_permille=32,
)
# fmt: on


class Indicators:
    """Each of PLACES is an attribute: an int, or None while unknown. Reading one allocates nothing."""

    def __init__(self, ledger: Ledger, cell: int) -> None:
        self._ledger = ledger
        self._cell = cell

    def __getattr__(self, name: str) -> "int | None":
        if name not in PLACES:
            raise AttributeError(name)
        at = PLACES[name]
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
