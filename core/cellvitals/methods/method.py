"""What every method has in common. A method knows the records that it is given, and no other method."""

from ..fixed import div
from ..formats.profile import Profile, ProfileError
from ..least_squares import LeastSquares
from ..ledger import Ledger
from ..records import CURRENT_FEATURE, TEMPERATURE_FEATURE, Agenda, Block, CellState, Knee, Observer, Reading
from ..units import MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from ..cell.ocv import OcvTable

_MC_A_FEATURE = 100000
_installed: "dict[str, type[Method]]" = {}


class Inputs:
    """What the methods are given. They take turns at the Reading and the least-squares workspace."""

    def __init__(
        self,
        profile: Profile,
        ar: "Any",
        block: Block,
        states: "list[CellState]",
        agenda: Agenda,
        ocv: "OcvTable",
    ) -> None:
        self.profile = profile
        self.ar = ar
        self.block = block
        self.states = states
        self.agenda = agenda
        self.ocv = ocv
        self.reading = Reading(ar)
        self.squares = LeastSquares(ar)
        self.ledger = Ledger(block.cells)
        self.knee = Knee()
        self.curve: Any = None  # the CV curve, which the first method to need it makes


class Method(Observer):
    """An observer that turns events into readings.

    `solve` is a generator made once. It yields True after each slice of work on the Reading, and
    False when it has filled in the features, the figures or a reason for declining.
    """

    name = ""  # in a profile, and of its file
    label = ""  # in reports
    source = 0  # one of `sources`
    per_cell = True  # otherwise it reads only the current, which a series pack shares
    uncalibrated = False  # whether it runs though the profile does not name it, and so has no settings

    def __init__(self, inputs: Inputs, settings: "Sequence[int]") -> None:
        self.ar = inputs.ar
        self.block = inputs.block
        self.states = inputs.states
        self.agenda = inputs.agenda
        self.reading = inputs.reading
        self.squares = inputs.squares
        self.ledger = inputs.ledger
        self.current = self.temperature_mc = 0  # the conditions of the event
        self.solver = self.solve()

    def request(self) -> None:
        """Ask for `solve` to run over the coming samples."""
        if not (self.block.stuck or self.block.reversed):
            self.agenda.waiting |= 1 << self.source

    def pending(self) -> int:
        return self.agenda.waiting >> self.source & 1

    def wanted(self, cell: int) -> bool:
        """Whether the pending event concerns this cell."""
        return True

    def begin(self, cell: int) -> None:
        """Clear the Reading, and give it the event's conditions."""
        reading = self.reading
        reading.clear(cell)
        reading.source = self.source
        reading.per_cell = self.per_cell
        reading.quiet = self.uncalibrated
        reading.current = reading.features[CURRENT_FEATURE] = self.current
        reading.temperature_mc = self.temperature_mc
        if self.temperature_mc != MISSING:
            reading.features[TEMPERATURE_FEATURE] = div(self.temperature_mc, _MC_A_FEATURE)

    def on_counted(self, cell: int) -> None:
        """A count has just given the cell's capacity."""

    def solve(self) -> "Iterator[bool]":
        raise NotImplementedError

    def on_solved(self) -> None:
        """The event has been solved for every cell, so another may be requested."""

    def forget(self) -> None:
        """A cell has been swapped for another."""


def install(method: "Any") -> "Any":
    """Decorates a method's class, so that a profile can name it."""
    _installed[method.name] = method
    return method


def find_method(name: str) -> "type[Method]":
    """Other than the central three, a method is loaded only for a profile that names it."""
    if name not in _installed:
        try:
            __import__("cellvitals.methods." + name)
        except ImportError:
            pass
    if name not in _installed:
        raise ProfileError("profile needs a method that is not installed: " + name)
    return _installed[name]
