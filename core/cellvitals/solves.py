"""Runs the methods' solves, their models and the fusion, a slice at a time."""

from .codes import OUT_OF_RANGE, TEMPERATURE
from .estimation.fusion import Fusion
from .estimation.models import Models
from .figures import Figures
from .formats.profile import method_entries
from .methods.method import Inputs, Method
from .records import OTHER_CELL, Reading
from .sensing.totals import Totals
from .sources import SWING
from .units import UNKNOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from .estimation.tutor import Tutor


class Solves:
    """`worker` is a generator, made once, that yields after every slice."""

    def __init__(
        self, inputs: Inputs, methods: "list[Method]", fusion: Fusion, figures: Figures, totals: Totals
    ) -> None:
        self._models_at = [entry.models_at for entry in method_entries(inputs.profile.blob)]
        self._cells = inputs.block.cells
        self._agenda = inputs.agenda
        self._reading = inputs.reading
        self._ledger = inputs.ledger
        self._methods = methods
        self._models = Models(inputs.profile.blob, inputs.ar, inputs.reading, inputs.squares)
        self._fusion = fusion
        self._figures = figures
        self._totals = totals
        self.on_reading: Callable[[Reading], None] | None = None  # accepted or declined
        self.on_fused: Callable[[Reading], None] | None = None
        self.on_indicators: Callable[[Reading], None] | None = None
        self.tutor: Tutor | None = None  # where the profile has no models
        self.too_cold_or_hot = False  # whether the latest events were declined as that
        self._fuser = self._fuse()
        self.worker = self._work()

    def _work(self) -> "Iterator[None]":
        reading = self._reading
        while True:
            for index in range(len(self._methods)):
                method = self._methods[index]
                if not method.pending():
                    continue
                for cell in range(self._cells if method.per_cell else 1):
                    if not method.wanted(cell):
                        continue
                    method.begin(cell)
                    reading.method = index
                    yield
                    if not reading.reason:
                        self._figures.state_of(cell)
                        yield
                        while next(method.solver):
                            yield
                    if self._ledger.fresh:
                        self._announce_indicators()
                    if self.tutor and reading.quiet and reading.clue > 0:
                        yield
                        self.tutor.consider()
                        self._check_against_charge()
                        yield
                    if reading.quiet:
                        continue
                    failed = False
                    if not reading.reason and not reading.sigma:  # it gave features, and no figures
                        yield
                        self._models.choose(self._models_at[index])
                        while next(self._models.solver):
                            yield
                        self._check_against_charge()
                        belief = self._fusion.beliefs[cell]
                        failed = self._fusion.trial.judge(reading, belief, self._totals.taken)
                    self._announce()
                    if method.uncalibrated:  # a vote is fused as a swing is: it has no offset of its own
                        reading.source = SWING
                    if failed:
                        reading.cell = 0
                        reading.per_cell = False
                    if failed or not reading.reason:
                        while next(self._fuser):
                            yield
                self._agenda.waiting &= ~(1 << method.source)
                method.on_solved()
            yield

    def _check_against_charge(self) -> None:
        """A cell holds at least what it has just been seen to take in."""
        reading = self._reading
        if not reading.reason and reading.capacity + 2 * reading.sigma < self._totals.taken:
            reading.reason = OUT_OF_RANGE

    def _announce_indicators(self) -> None:
        self._ledger.fresh = False
        self._totals.revise()
        if self.on_indicators:
            self.on_indicators(self._reading)

    def _announce(self) -> None:
        reading = self._reading
        if not reading.reason or reading.reason == TEMPERATURE:
            self.too_cold_or_hot = reading.reason == TEMPERATURE
        if reading.afresh == OTHER_CELL:
            self._ledger.forget(reading.cell)
            for method in self._methods:
                method.forget()
        if reading.afresh:
            self._fusion.beliefs[reading.cell].forget()
            self._fusion.rank()
            self._figures.state_of(reading.cell)
        if reading.source == SWING:  # even a declined one may have taught the cell's curve
            self._totals.revise()
        if self.tutor:
            self.tutor.note()
        if self.on_reading:
            self.on_reading(reading)

    def _fuse(self) -> "Iterator[bool]":
        """Take the Reading in, for its own cell or for all. A declined one has failed the profile's trial."""
        reading = self._reading
        figures = self._figures
        while True:
            first = reading.cell
            for cell in range(first, first + 1 if reading.per_cell else self._cells):
                reading.cell = cell
                yield True
                figures.state_of(cell)
                figures.fusing = cell
                yield True
                if reading.reason:
                    self._fusion.discredit(cell)
                while not reading.reason and next(self._fusion.solver):
                    yield True
                yield True
                figures.fusing = UNKNOWN
                figures.state_of(cell)
                self._fusion.rank()
                self._totals.revise()
                for index in range(len(self._models_at) if self._fusion.counted else 0):
                    self._methods[index].on_counted(cell)
                if self.on_fused and self._fusion.beliefs[cell].repeats:
                    self.on_fused(reading)
            yield False
