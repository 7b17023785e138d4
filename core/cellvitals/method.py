"""What every method has in common. A method knows the monitor, and nothing of the other methods."""

from .compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from .monitor import Monitor

MISSING = const(-(1 << 28))  # a feature that this event did not give


class Observer:
    """Hooks that the monitor calls as samples arrive. They use plain integers, and must be quick."""

    saved: "tuple[str, ...]" = ()  # the attributes that saved state keeps
    phases = 0  # a bit for each phase of which it wants every block, and not just the first two

    def __init__(self, monitor: "Monitor") -> None:
        self.monitor = monitor

    def block(self) -> None:
        """A block has ended."""

    def edge(self, direction: int) -> None:
        """The current is about to take a new direction; the monitor still shows the old run."""

    def close(self) -> None:
        """The samples stop here, at a gap or the end of a log."""

    def wake(self, gap_ms: int, current: int, voltages_uv: "Sequence[int]") -> None:
        """The first sample after a gap; the monitor still shows the last one before it."""

    if TYPE_CHECKING:

        def sample(self, dt_ms: int) -> None:
            """A sample has come, and this observer is the one that the monitor is `watching` for."""


class Method(Observer):
    """An observer that turns events into readings.

    `solve` is a generator made once. It yields True after each slice of work on
    `monitor.reading`, and False when it has filled in the features or a reason for declining.
    """

    source = ""
    doubt = 0  # to add to the models' sigma for this event
    per_cell = True  # otherwise it reads only the current, which a series pack shares

    def __init__(self, monitor: "Monitor") -> None:
        super().__init__(monitor)
        self.pending = False
        self.current = self.temperature_mc = 0  # the conditions of the event
        self.models_at = self.group = 0
        self.slot = -2  # its place among the fusion's offsets, which follow two other states
        self.solver = self.solve()

    def request(self) -> None:
        """Ask for `solve` to run over the coming samples."""
        if not self.monitor.stuck:
            self.pending = self.monitor.pending = True

    def wanted(self, cell: int) -> bool:
        """Whether the pending event concerns this cell."""
        return True

    def learn(self, cell: int) -> None:
        """The fusion has accepted a count of this cell."""

    if TYPE_CHECKING:

        def solve(self) -> "Iterator[bool]": ...
