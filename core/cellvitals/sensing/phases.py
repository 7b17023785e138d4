"""Rest, constant current, constant voltage or discharge, told from block means alone."""

from ..codes import CONSTANT_CURRENT, CONSTANT_VOLTAGE, DISCHARGE, REST
from ..fixed import ONE, div, mul
from ..records import Block
from ..units import HUGE, NEAR_FULL_UV, WEAKEST_CC, cv_start

_LEAVE_CV_UV = 50000  # below full
_PAUSE_MS = 300000  # a charger may rest this long between CC and CV
_STUCK_CHARGE = ONE * 15 // 100  # no cell takes this much without its voltage moving
_AGAINST_UV = 200000
_NEVER_UV = HUGE


class Phases:
    """CV begins where the current falls through 90 % of its CC value near full voltage.

    That instant is sharp and owes nothing to the CV level, which differs between chargers.
    """

    def __init__(self, block: Block, full_uv: int) -> None:
        self._block = block
        self._full_uv = full_uv
        self.charge_current = 0  # of the previous block
        self._frozen = self._frozen_uv = self._frozen_current = 0
        self._steady_current = self._furthest_uv = 0

    def forget(self) -> None:
        block = self._block
        block.phase = REST
        block.phase_ms = block.cc_current = self.charge_current = 0

    def forget_over_gap(self) -> None:
        self.forget()
        self._steady_current = self._furthest_uv = 0

    def classify(self) -> None:
        """Give the block that has just ended its phase, and say whether the sensor is stuck."""
        block = self._block
        block.voltage_uv = block.mean_uv[0] if block.cells == 1 else sum(block.mean_uv) // block.cells
        charging = block.direction > 0
        phase = self._charging_phase() if charging else DISCHARGE if block.direction else REST
        block.began = phase != block.phase or not block.phase_ms
        if block.began:
            block.phase_ms = self._cv_ms() if phase == CONSTANT_VOLTAGE != block.phase else block.span_ms
        elif block.phase_ms < HUGE:
            block.phase_ms += block.elapsed_ms
        self.charge_current = block.current if charging else 0
        if not charging and (phase != REST or block.phase == CONSTANT_VOLTAGE or block.phase_ms > _PAUSE_MS):
            block.cc_current = 0
        block.phase = phase
        block.stuck = self._stuck()

    def _charging_phase(self) -> int:
        block = self._block
        current = block.current
        cc_current = block.cc_current
        below_full_uv = self._full_uv - block.voltage_uv
        if block.phase == CONSTANT_VOLTAGE:
            if below_full_uv <= _LEAVE_CV_UV and (current <= cc_current * 11 // 10 or current <= WEAKEST_CC):
                return CONSTANT_VOLTAGE
        elif below_full_uv <= NEAR_FULL_UV:
            if current < max(cv_start(cc_current), WEAKEST_CC):
                return CONSTANT_VOLTAGE
            if cc_current:
                return CONSTANT_CURRENT
        block.cc_current = current
        return CONSTANT_CURRENT

    def _cv_ms(self) -> int:
        """How long ago CV began: between the middles of this block and the last."""
        block = self._block
        if self.charge_current <= block.current:
            return block.span_ms
        past = div(cv_start(block.cc_current) - block.current, self.charge_current - block.current)
        return block.span_ms // 2 + mul(block.span_ms, max(0, min(past, ONE)))

    def _stuck(self) -> bool:
        block = self._block
        current = block.current
        direction = block.direction
        voltage_uv = block.voltage_uv
        # A frozen voltage shows when charge flows and leaves it where it was.
        if voltage_uv != self._frozen_uv or current * direction < self._frozen_current:
            self._frozen = 0
            self._frozen_uv = voltage_uv
            self._frozen_current = current * direction * 4 // 5  # a held voltage tapers
        elif direction and not block.stuck:
            self._frozen += block.charge * direction
        # A frozen current shows when the voltage goes against it, and stays stuck until it changes.
        voltage_uv *= direction
        if current != self._steady_current or voltage_uv > self._furthest_uv:
            self._steady_current = current
            self._furthest_uv = voltage_uv
        elif voltage_uv < self._furthest_uv - _AGAINST_UV:
            self._furthest_uv = _NEVER_UV
        return self._frozen > _STUCK_CHARGE or self._furthest_uv == _NEVER_UV
