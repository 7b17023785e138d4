"""The profile's open-circuit voltage table: a voltage for each 5 % of charge, then each step's doubt."""

from .compat import const
from .fixed import div, mul

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .profile import Profile

_ONE = const(1 << 20)
_STEPS = const(20)


class OcvTable:
    def __init__(self, profile: "Profile") -> None:
        self._words = profile
        end = profile.run_end()
        self._start = profile.at
        self.known = end > profile.at
        profile.at = end
        self.doubt = 0  # the uncertainty of the latest `soc_at`

    def _entry(self, index: int) -> int:
        self._words.at = self._start + 3 * index  # the table is all long words
        return self._words.read()

    def soc_at(self, voltage_uv: int) -> int:
        low = 0
        high = _STEPS
        while high - low > 1:
            middle = (low + high) >> 1
            if self._entry(middle) <= voltage_uv:
                low = middle
            else:
                high = middle
        low_uv = self._entry(low)
        rise_uv = self._words.read() - low_uv
        self.doubt = self._entry(_STEPS + 1 + low)
        return max(0, min(_ONE, (low * _ONE + div(voltage_uv - low_uv, rise_uv)) // _STEPS))

    def voltage_at(self, soc: int) -> int:
        low = max(0, min(soc * _STEPS // _ONE, _STEPS - 1))
        low_uv = self._entry(low)
        return low_uv + mul(self._words.read() - low_uv, soc * _STEPS - low * _ONE)
