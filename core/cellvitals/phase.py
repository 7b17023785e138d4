"""Rest, constant current, constant voltage or discharge, told from block means alone."""

from .compat import const
from .fixed import div, mul
from .tracker import Tracker

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .profile import Profile

_ONE = const(1 << 20)
_REST = const(0)
_CC = const(1)
_CV = const(2)
_DISCHARGE = const(3)
_ENTER_CV_UV = const(30000)  # below full: covers a charger 15 mV off and a sensor's own error
_LEAVE_CV_UV = const(50000)
_WEAKEST_CC = const(_ONE // 10)  # a current below this at full voltage is a CV tail
_PAUSE_MS = const(300000)  # a charger may rest this long between CC and CV
_LONGEST_MS = const(1 << 28)
_STUCK_CHARGE = const(_ONE * 15 // 100)  # no cell takes this much without its voltage moving
_AGAINST_UV = const(200000)
_NEVER_UV = const(1 << 28)
_OFFSET_BLOCKS = const(16)  # the memory of the offset's running mean


class PhaseTracker(Tracker):
    """CV begins where the current falls through 90 % of its CC value near full voltage.

    That instant is sharp and owes nothing to the CV level, which differs between chargers.
    """

    def __init__(self, profile: "Profile", cells: int) -> None:
        super().__init__(profile, cells)
        self.full_uv = profile.full_uv
        self.phase = _REST
        self.phase_ms = self.voltage_uv = 0  # at the end of the latest block; the cells' mean in it
        self.cc_current = 0  # of the CC that this CV follows, or 0
        self.began = self.stuck = False
        self._charge_current = self._frozen = self._frozen_uv = self._frozen_current = 0
        self._steady_current = self._furthest_uv = 0

    def forget_phase(self) -> None:
        self.phase = _REST
        self.phase_ms = self.cc_current = self._charge_current = 0

    def classify(self) -> None:
        """Set `phase`, `phase_ms`, `began` and `stuck` from the block that has just ended."""
        current = self.current
        self.voltage_uv = voltage_uv = self.mean_uv[0] if self.cells == 1 else sum(self.mean_uv) // self.cells
        phase = _DISCHARGE if self.direction else _REST
        phase_ms = self.span_ms
        if self.direction > 0:
            phase = self._charging(current, self.full_uv - voltage_uv)
            if phase == _CV != self.phase and self._charge_current > current:
                # The crossing lies between the middles of this block and the last.
                past = div(self.cc_current * 9 // 10 - current, self._charge_current - current)
                phase_ms = phase_ms // 2 + mul(phase_ms, max(0, min(past, _ONE)))
            self._charge_current = current
        self.began = phase != self.phase or not self.phase_ms
        if self.began:
            self.phase_ms = phase_ms
        elif self.phase_ms < _LONGEST_MS:
            self.phase_ms += self.elapsed_ms
        if self.direction <= 0:
            self._charge_current = 0
            if phase or self.phase == _CV or self.phase_ms > _PAUSE_MS:
                self.cc_current = 0
            # Near full, a charger's last trickle would pass for an offset.
            if not phase and self.run_blocks > 2 and voltage_uv < self.full_uv - _LEAVE_CV_UV:
                self.offset += (current + _OFFSET_BLOCKS // 2) // _OFFSET_BLOCKS
        self.phase = phase
        if voltage_uv != self._frozen_uv or current * self.direction < self._frozen_current:
            self._frozen = 0
            self._frozen_uv = voltage_uv
            self._frozen_current = current * self.direction * 4 // 5  # a held voltage tapers
        elif phase and not self.stuck:
            self._frozen += self.charge * self.direction
        # A frozen current shows when the voltage goes against it, and stays stuck until it changes.
        voltage_uv *= self.direction
        if current != self._steady_current or voltage_uv > self._furthest_uv:
            self._steady_current = current
            self._furthest_uv = voltage_uv
        elif voltage_uv < self._furthest_uv - _AGAINST_UV:
            self._furthest_uv = _NEVER_UV
        self.stuck = self._frozen > _STUCK_CHARGE or self._furthest_uv == _NEVER_UV

    def _charging(self, current: int, below_full_uv: int) -> int:
        cc_current = self.cc_current
        if self.phase == _CV:
            if below_full_uv <= _LEAVE_CV_UV and (current <= cc_current * 11 // 10 or current <= _WEAKEST_CC):
                return _CV
        elif below_full_uv <= _ENTER_CV_UV:
            if current < max(cc_current * 9 // 10, _WEAKEST_CC):
                return _CV
            if cc_current:
                return _CC
        self.cc_current = current
        return _CC
