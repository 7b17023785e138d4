"""A fitted profile's trial over the first charge. Times are exposures, in cycles."""

from cellvitals import codes

from .trace import Answer

_TRIAL_CYCLES = 0.5
_BARRED_CYCLES = 2.0


class Trial:
    def __init__(self) -> None:
        self._ends = self._barred_until = 0.0

    def judge(
        self, outcome: Answer | int, exposure: float, blank: bool, cell: int
    ) -> tuple[Answer | int, bool]:
        """For a cell with no count: the outcome as it stands, and whether the figures must be forgotten."""
        on_trial, barred = exposure < self._ends, exposure < self._barred_until
        if outcome == codes.OUT_OF_RANGE and (on_trial or barred or blank):
            self._ends, self._barred_until = 0.0, exposure + _BARRED_CYCLES
            return outcome, on_trial
        if isinstance(outcome, Answer) and barred:
            return codes.OUT_OF_RANGE, False
        if isinstance(outcome, Answer) and blank and not cell:
            self._ends = exposure + _TRIAL_CYCLES
        return outcome, False
