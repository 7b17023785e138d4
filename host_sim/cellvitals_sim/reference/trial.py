"""A fitted profile's trial, which lasts until a count. Times are exposures, in cycles."""

from .trace import Answer

_FIRST_CHARGE_CYCLES = 0.5
_CYCLES_TO_FORGIVE = 2.0
_MOST_FORGIVEN = 7.0
_LONGEST_BAR = 40.0
_FADE_OF_LARGEST = 1 / 256  # in a cycle


class Trial:
    def __init__(self) -> None:
        self._first_charge_ends = self._barred_until = self._forgiven_at = 0.0
        self._largest_gone_at = 0.0

    def is_barred(self, exposure: float) -> bool:
        return exposure < self._barred_until

    def largest(self, exposure: float) -> float:
        """The most that the cell has lately taken in one charge."""
        return max(0, self._largest_gone_at - exposure) * _FADE_OF_LARGEST

    def contradicts(self, outcome: Answer | int, exposure: float, taken: float) -> bool:
        """Whether the cell has taken more than the answer allows. That earns the longest bar."""
        self._largest_gone_at = max(self._largest_gone_at, exposure + taken / _FADE_OF_LARGEST)
        if not isinstance(outcome, Answer):
            return False
        too_small = outcome.capacity + 2 * outcome.sigma < max(taken, self.largest(exposure) - outcome.sigma)
        if too_small:
            self._forgiven_at = exposure + _LONGEST_BAR
        return too_small

    def note_strange(self, exposure: float, blank: bool, adds_up: bool) -> None:
        """A reading was out of range. `blank` says that its cell has no figure."""
        strange = max(0, self._forgiven_at - exposure)
        if adds_up or not strange:
            strange = min(strange + _CYCLES_TO_FORGIVE, _LONGEST_BAR)
        self._forgiven_at = exposure + strange
        if blank or strange > _MOST_FORGIVEN or exposure < max(self._first_charge_ends, self._barred_until):
            self._barred_until = self._forgiven_at

    def note_first_answer(self, exposure: float) -> None:
        if not self.is_barred(exposure):
            self._first_charge_ends = exposure + _FIRST_CHARGE_CYCLES
