"""The profile's open-circuit voltage table: a voltage for each 5 % of charge, then each step's doubt."""

from ..fixed import ONE, div, mul
from ..formats.words import LONG_WORD_BYTES, Words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..formats.profile import Profile

_STEPS = 20


class OcvTable:
    def __init__(self, profile: "Profile") -> None:
        self._words = Words(profile.blob, 0)
        self._start = profile.ocv_at
        self.known = profile.ocv_at > 0
        self.doubt = 0  # the uncertainty of the latest `soc_at`

    def _entry(self, index: int) -> int:
        self._words.at = self._start + LONG_WORD_BYTES * index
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
        return max(0, min(ONE, (low * ONE + div(voltage_uv - low_uv, rise_uv)) // _STEPS))

    def voltage_at(self, soc: int) -> int:
        low = max(0, min(soc * _STEPS // ONE, _STEPS - 1))
        low_uv = self._entry(low)
        return low_uv + mul(self._words.read() - low_uv, soc * _STEPS - low * ONE)
