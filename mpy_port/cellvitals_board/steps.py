"""Keeps a step in the current sharp, which a mean over the interval would smear.

Resistance and relaxation are read from the samples on either side of a step, so those must each be of one
level alone. The charge that this misplaces, a second's worth or so, is paid back over the next samples.
"""

from cellvitals.compat import const

MEAN = const(0)
LATEST = const(1)
PREVIOUS = const(2)

_STEP_SHIFT = const(5)  # a step is a change of about 6 %,
_NOISE_CODES = const(64)  # and of four counts of a 16-bit converter
_STEADY_SAMPLES = const(4)  # before it; a restless current is left as its mean
_SLOT_SHIFT = const(3)  # debts are in codes times 8 ms, to stay small ints
_SLOWEST_MS = const(2500)  # slower samples cannot time a step anyway
_MOST_OWED_SLOTS = const(500)  # four seconds of the largest current so far
_REPAYMENT_SHIFT = const(8)  # a repayment alters a sample by at most 0.4 %
_SHORT_CYCLES = const(4)  # a step seldom falls in the last of so many results


def _is_step(before: int, after: int) -> bool:
    return abs(after - before) > (abs(before) + abs(after) >> _STEP_SHIFT) + _NOISE_CODES


class Steps:
    """`choose` sets `code` to the sample's current, and says which voltage belongs with it."""

    def __init__(self) -> None:
        self.code = 0
        self._latest = self._level = self._peak = self._owed = 0
        self._smeared_ms = 0  # for how much longer the latest result may be the one that holds the step
        self._waited = False
        self._steady_samples = 0

    def see(self, code: int, changed: bool, elapsed_ms: int, cycle_ms: int) -> None:
        """Follow each look at the chip. A step smears one result, and the next is clean."""
        if not changed:
            self._smeared_ms = max(0, self._smeared_ms - elapsed_ms)
        elif self._smeared_ms or elapsed_ms > _SHORT_CYCLES * cycle_ms or not _is_step(self._latest, code):
            self._smeared_ms = 0
        elif self._waited:
            self._steady_samples = 0  # the current keeps moving, so there is no clean result to wait for
        else:
            self._smeared_ms = cycle_ms + cycle_ms // 8  # the chip's clock may be 10 % slow
        self._latest = code

    def choose(self, mean: int, elapsed_ms: int) -> int:
        latest = self._latest
        slots = elapsed_ms >> _SLOT_SHIFT
        stepped = _is_step(self._level, latest)
        self._peak = max(self._peak, abs(latest))
        choice = MEAN
        if stepped and self._steady_samples >= _STEADY_SAMPLES and slots and elapsed_ms <= _SLOWEST_MS:
            sharp = self.code if self._smeared_ms else latest
            owed = self._owed + (mean - sharp) * slots
            if abs(owed) <= self._peak * _MOST_OWED_SLOTS:
                choice = PREVIOUS if self._smeared_ms else LATEST
                self._owed = owed
                self.code = sharp
        self._waited = choice == PREVIOUS
        if choice == MEAN:
            self.code = mean + self._repayment(abs(mean) >> _REPAYMENT_SHIFT, slots)
        if not self._waited:
            self._level = latest
            # One mean that is off the level may be the start of a step. More of them are bursts.
            steadier = -1 if _is_step(mean, latest) else 1
            counted = max(0, min(self._steady_samples + steadier, _STEADY_SAMPLES + 1))
            self._steady_samples = 0 if stepped else counted
        return choice

    def _repayment(self, most: int, slots: int) -> int:
        paid = min(abs(self._owed) // slots, most) if slots else 0
        if self._owed < 0:
            paid = -paid
        self._owed -= paid * slots
        return paid
