"""Makes the parts and their records, hands each event on, and runs the solves a slice at a time.

sample -> sensing -> Block -> cell -> CellState -> methods -> Reading -> models -> fusion

The only way back is `state_of`, which gives a CellState the fused capacity.
"""

from .cell.model import CellModel
from .codes import DISCHARGE, OUT_OF_RANGE, TEMPERATURE
from .estimation.fusion import Fusion
from .estimation.models import Models
from .formats.profile import Profile
from .methods.counted import Counted
from .methods.method import Inputs, Method, find_method
from .records import Agenda, Block, CellState, Observer
from .sensing.gaps import charge_resumes, unseen_cycles
from .sensing.phases import Phases
from .sensing.sampler import BLOCK_DUE, CONTINUES, FOLLOWS_GAP, SET_ASIDE, TURNS, Sampler
from .sensing.totals import TALLY, Totals
from .sources import COUNTED
from .units import BLOCK_MS, MOST_COUNT, STEP_BLOCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from .records import Reading

_TALLIES_A_REVISION = 8  # a quarter of a cycle


class Parts:
    """`feed` and `follow` return whether the sample was light enough to leave time for `next(worker)`."""

    def __init__(self, blob: bytes, cells: int, ar: "Any") -> None:
        self.profile = profile = Profile(blob)
        self.block = block = Block(cells)
        self.states = states = [CellState() for _ in range(cells)]
        self.agenda = agenda = Agenda()
        self.totals = Totals(profile.rated_uah)
        self.sampler = Sampler(profile, block, self.totals)
        self.phases = Phases(block, profile.full_uv)
        self.cell = CellModel(profile, block, states, agenda)

        inputs = Inputs(profile, ar, block, states, agenda, self.cell.ocv)
        named = [find_method(entry.name)(inputs, entry.settings) for entry in profile.methods]
        self.counted = Counted(inputs)
        # A count follows the other methods, so that it teaches them their offsets on the same charge.
        self.methods: list[Method] = named + [self.counted]
        self.fitted = not all(method.needs_count for method in named)  # so a figure can come before a count
        self.curve = inputs.curve
        self.reading = reading = inputs.reading

        self.models = Models(profile.blob, ar, reading)
        sources = [(method.source, entry.group) for method, entry in zip(named, profile.methods)]
        self.fusion = Fusion(profile, ar, cells, sources, reading)

        observers: list[Observer] = [self.cell, self.curve] if self.curve else [self.cell]
        observers.extend(named)
        self._observers = observers
        self._watchers = [
            [each for each in observers if each.phases >> at & 1] for at in range(DISCHARGE + 1)
        ]
        self.on_reading: Callable[[Reading], None] | None = None  # accepted or declined
        self.on_fused: Callable[[Reading], None] | None = None
        self.too_cold_or_hot = False  # whether the latest events were declined as that
        self.revision = 0
        self._taken = 0  # in this charge
        self._one_uv = [0]
        self._fuser = self._fuse()
        self.worker = self._work()

    def state_of(self, cell: int) -> CellState:
        """The cell's state, brought up to date."""
        state = self.states[cell]
        self.fusion.report(cell, state)
        self.cell.describe(cell)
        return state

    def named(self, path: str) -> "Any":
        """The method of this name, or the part at this path of attributes. None if the gauge has neither."""
        for method in self.methods:
            if method.name == path:
                return method
        part: Any = self
        for name in path.split("."):
            part = getattr(part, name, None)
        return part

    # Samples.

    def follow(self, outcome: int, dt_ms: int, current_ua: int, voltage_uv: int) -> bool:
        """Finish with a single cell's sample, for which `sampler.add_usual` had this outcome."""
        if outcome == BLOCK_DUE:
            self._end_block()
            return False
        self._one_uv[0] = voltage_uv
        light = self.feed(dt_ms, current_ua, self._one_uv, 0)
        self.sampler.allow_usual(not self.agenda.watcher and type(voltage_uv) is int)
        return light

    def feed(self, dt_ms: int, current_ua: int, voltages_uv: "Sequence[int]", balancing: int) -> bool:
        sampler = self.sampler
        outcome = sampler.screen(dt_ms, current_ua, voltages_uv)
        if outcome == SET_ASIDE:
            return True
        if outcome == FOLLOWS_GAP:
            self._wake()
            return False
        if outcome == TURNS:
            self._turn()
        due = sampler.add(balancing)
        watcher = self.agenda.watcher
        if watcher:
            watcher.on_sample(sampler.sample.dt_ms)
        if not due:
            return outcome == CONTINUES and not watcher
        self._end_block()
        return sampler.sample.dt_ms >= BLOCK_MS // 2  # with samples so slow, most end a block

    def close(self) -> None:
        """The samples stop here."""
        # A rest's block stays open, so that a log which carries on from saved state loses nothing.
        if self.block.direction and self.sampler.fold():
            self._flow()
        for observer in self._observers:
            observer.on_close()

    def _turn(self) -> None:
        if self.sampler.end_run():
            self._flow()
        for observer in self._observers:
            observer.on_turn(self.sampler.sample.direction)
        self.sampler.start_run()

    def _wake(self) -> None:
        block = self.block
        sample = self.sampler.sample
        if self.sampler.end_run():
            self._flow()
        self.close()
        self.fusion.expose(unseen_cycles(block, sample))
        block.balancing = self._taken = 0
        for observer in self._observers:
            observer.on_wake(sample)
        block.resumed = charge_resumes(block, sample)
        self.phases.forget_over_gap()
        self.sampler.start_after_gap()

    def _end_block(self) -> None:
        block = self.block
        self.sampler.end_block()
        self._flow()
        self.phases.classify()
        if block.stuck:
            self.totals.set_aside(max(1, block.span_ms // 1000))
            self.close()
            self.phases.forget()
        else:
            opening = block.began or block.run_blocks == STEP_BLOCK
            for observer in self._observers if opening else self._watchers[block.phase]:
                observer.on_block()
            block.resumed = False
        block.charge = block.elapsed_ms = block.balancing = 0

    def _flow(self) -> None:
        """Hand on the charge that has just been folded into the Block."""
        block = self.block
        self.cell.on_flow()
        if block.direction and not block.stuck:
            totals = self.totals
            size = block.flowed if block.flowed > 0 else -block.flowed
            self._taken = self._taken + size if block.direction > 0 and self._taken < MOST_COUNT else 0
            totals.moved += size
            while totals.moved >= TALLY:
                totals.tally()
                self.fusion.expose(TALLY // 2)
                if not totals.tallies % _TALLIES_A_REVISION:
                    self._revise()

    def _revise(self) -> None:
        self.revision = (self.revision + 1) % MOST_COUNT

    # Solves. Each generator is made once, and yields after every slice.

    def _work(self) -> "Iterator[None]":
        reading = self.reading
        while True:
            for index in range(len(self.methods)):
                method = self.methods[index]
                if not method.pending():
                    continue
                for cell in range(self.block.cells if method.per_cell else 1):
                    if not method.wanted(cell):
                        continue
                    method.begin(cell)
                    reading.method = index
                    yield
                    if not reading.reason:
                        self.state_of(cell)
                        yield
                        while next(method.solver):
                            yield
                    if not reading.reason and not reading.sigma:  # it gave features, and no figures
                        yield
                        self.models.choose(self.profile.methods[index].models_at)
                        while next(self.models.solver):
                            yield
                        self._check_against_charge()
                    self._announce()
                    while not reading.reason and next(self._fuser):
                        yield
                self.agenda.waiting &= ~(1 << method.source)
            yield

    def _check_against_charge(self) -> None:
        """A cell holds at least what it has just been seen to take in."""
        reading = self.reading
        if not reading.reason and reading.capacity + 2 * reading.sigma < self._taken:
            reading.reason = OUT_OF_RANGE

    def _announce(self) -> None:
        reason = self.reading.reason
        if not reason or reason == TEMPERATURE:
            self.too_cold_or_hot = reason == TEMPERATURE
        if self.on_reading:
            self.on_reading(self.reading)

    def _fuse(self) -> "Iterator[bool]":
        """Take the Reading in, for its own cell or for all."""
        reading = self.reading
        fusion = self.fusion
        while True:
            first = reading.cell
            for cell in range(first, first + 1 if reading.per_cell else self.block.cells):
                reading.cell = cell
                yield True
                while next(fusion.solver):
                    yield True
                if reading.source == COUNTED and fusion.believed:
                    yield True
                    self.state_of(cell)
                    for method in self.methods:
                        yield True
                        method.learn(cell)
                fusion.rank()
                self._revise()
                if self.on_fused:
                    self.on_fused(reading)
            yield False
