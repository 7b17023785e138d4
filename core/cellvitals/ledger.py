"""The record of the three central methods' own quantities, in physical units. `indicators` names them."""

from array import array

from .units import MOST_COUNT, UNKNOWN

# A row holds one method's latest fit.
DIAGNOSIS_ROW = 0
DECAY_ROW = 1
RELAXATION_ROW = 2  # of the first cell: the other cells' follow
ROW_LENGTH = 11
# Places in every row. Each method names those from OWN_PLACES on.
TIME = 0
ERROR = 1
OWN_PLACES = 2
FIRST_SEEN = 8  # the first of a method's own quantities again, as they were when first seen


class Ledger:
    """A value is UNKNOWN, or not negative. Time is that of the samples, gaps included."""

    def __init__(self, cells: int) -> None:
        self.values = array("i", [UNKNOWN] * (ROW_LENGTH * (RELAXATION_ROW + cells)))
        self.seconds = self.elapsed_ms = 0  # the second is added to the first from time to time
        self.fresh = False  # whether a row has been written that nobody has been told of

    def now_s(self) -> int:
        self.seconds = min(self.seconds + self.elapsed_ms // 1000, MOST_COUNT)
        self.elapsed_ms %= 1000
        return self.seconds

    def open(self, row: int, error: int) -> int:
        """Date a row, and return where it starts."""
        at = row * ROW_LENGTH
        self.values[at + TIME] = self.now_s()
        self.values[at + ERROR] = error
        self.fresh = True
        return at

    def note_first(self, at: int) -> None:
        values = self.values
        for first in range(at + FIRST_SEEN, at + ROW_LENGTH):
            if values[first] <= 0:
                values[first] = values[first - FIRST_SEEN + OWN_PLACES]

    def forget(self, cell: int) -> None:
        """This is another cell than before, and so another string."""
        for at in range(len(self.values)):
            if at // ROW_LENGTH < RELAXATION_ROW or at // ROW_LENGTH == RELAXATION_ROW + cell:
                self.values[at] = UNKNOWN
