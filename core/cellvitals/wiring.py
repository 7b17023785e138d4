"""Makes the parts and their records, and hands each event on.

sample -> sensing -> Block, Frame -> cell -> CellState -> methods -> Reading -> models -> fusion

The only way back is `figures`, which gives a CellState the fused capacity.
"""

from .cell.knee import KneeWatcher
from .cell.model import CellModel
from .codes import DISCHARGE
from .estimation.fusion import Fusion
from .figures import Figures
from .fixed import ONE
from .formats.profile import Profile, method_entries
from .indicators import Indicators
from .methods.counted import Counted
from .methods.cv_decay import CvDecay
from .methods.cv_diagnosis import CvDiagnosis
from .methods.method import Inputs, Method, find_method
from .methods.relaxation import Relaxation
from .methods.swing import SwingMethod
from .records import Agenda, Arithmetic, Block, CellState, Climate, Frame, Observer
from .sensing.calendar import Calendar
from .sensing.frames import Framer
from .sensing.gaps import charge_resumes, unseen_cycles
from .sensing.phases import Phases
from .sensing.sampler import CONTINUES, FOLLOWS_GAP, SET_ASIDE, TURNS, Sampler
from .sensing.totals import TALLY, Totals
from .solves import Solves
from .sources import FRAME
from .units import BLOCK_MS, BRIDGE_MS, MOST_COUNT, STEP_BLOCK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_CENTRAL = (CvDiagnosis, CvDecay, Relaxation)
_FRAME_WAITS = 1 << FRAME
_MS_A_SLICE = 2000  # when samples come slowly
_CELLS_A_STEP = 8  # a larger pack takes more steps of a frame at a time, or the next would overtake it


class Parts:
    """`feed` and `feed_one` return how many slices of `work` the sample has left time for."""

    def __init__(self, blob: bytes, cells: int, arithmetic: "Any") -> None:
        ar = Arithmetic(arithmetic)
        self.profile = profile = Profile(blob)
        self.block = block = Block(cells)
        self.frame = frame = Frame(cells)
        self.states = states = [CellState() for _ in range(cells)]
        self.agenda = agenda = Agenda()
        self.climate = Climate(profile.home_mc)
        self.totals = Totals(profile.rated_uah)
        self.sampler = Sampler(profile, block, self.totals)
        self.phases = Phases(block, profile.full_uv)
        self.framer = Framer(block, frame)
        self.calendar = Calendar(frame)
        self.cell = cell = CellModel(profile, ar, block, frame, states, agenda, self.climate)

        inputs = Inputs(profile, ar, block, states, agenda, cell.ocv)
        entries = method_entries(profile.blob)
        named = [find_method(entry.name)(inputs, entry.settings) for entry in entries]
        self.counted = Counted(inputs, self.climate)
        # A count follows the profile's methods, so that it teaches them their offsets on the same charge.
        self.methods: list[Method] = named + [self.counted, SwingMethod(inputs, cell.swing, cell.fit)]
        # The central three run whatever the profile, for their indicators.
        unnamed = [kind(inputs, ()) for kind in _CENTRAL if kind not in [type(each) for each in named]]
        self.methods.extend(unnamed)
        self.curve = inputs.curve
        self.ledger = inputs.ledger
        self.indicators = [Indicators(inputs.ledger, index) for index in range(cells)]

        sources = [(method.source, entry.group) for method, entry in zip(named, entries)]
        self.fusion = Fusion(profile, ar, cells, sources, inputs.reading)
        self.figures = Figures(self.fusion, cell, self.framer, frame, states)
        self.solves = Solves(inputs, self.methods, self.fusion, self.figures, self.totals)
        if cells == 1 and not profile.fitted:
            from .estimation.tutor import Tutor  # no other gauge spends heap on it

            self.solves.tutor = Tutor(ar, inputs.reading, states[0])

        knee = KneeWatcher(cell.kind, block, cell.circuit, cell.learnt, inputs.knee)
        observers: list[Observer] = [knee, self.curve]
        observers.extend(named + unnamed)
        self._observers = observers
        self._watchers = [
            [each for each in observers if each.phases >> at & 1] for at in range(DISCHARGE + 1)
        ]
        self._one_uv = [0]
        self._unseen_cycles = 0  # of a gap: told with the next frame, as a wake has enough to do
        self._steps_a_slice = 1 + cells // _CELLS_A_STEP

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

    def feed_one(self, dt_ms: int, current_ua: int, voltage_uv: int) -> int:
        """A single cell's sample, which `sampler.add_usual` would not take."""
        self.sampler.settle()
        self._one_uv[0] = voltage_uv
        slices = self.feed(dt_ms, current_ua, self._one_uv, 0)
        self.sampler.allow_usual(not self.agenda.watcher and type(voltage_uv) is int)
        return slices

    def feed(self, dt_ms: int, current_ua: int, voltages_uv: "Sequence[int]", balancing: int) -> int:
        sampler = self.sampler
        outcome = sampler.screen(dt_ms, current_ua, voltages_uv)
        if outcome == SET_ASIDE:
            return 1
        if outcome == FOLLOWS_GAP:
            self._wake()
            return 0
        if outcome == TURNS:
            self._turn()
        due = sampler.add(balancing)
        dt_ms = sampler.sample.dt_ms
        watcher = self.agenda.watcher
        if watcher:
            watcher.on_sample(dt_ms)
        if due:
            self.end_block()
        if dt_ms >= BLOCK_MS // 2:  # with samples so slow, most end a block
            return dt_ms // _MS_A_SLICE
        light = outcome == CONTINUES or self.framer.gap_ms > 0  # or a turn with nothing to hand on
        return light and not due and (not watcher or self.cell.counter.unmarked > 0)

    def close(self, for_long: bool) -> None:
        """The samples stop here."""
        self.sampler.settle()
        # A rest's block and frame stay open, so that a log which carries on from saved state loses nothing.
        if self.block.direction:
            if self.sampler.fold():
                self._flow()
            self._end_frame()
        self._announce_close()
        if for_long:
            self.frame.last = True
            self.agenda.waiting |= _FRAME_WAITS

    def _announce_close(self) -> None:
        self.cell.on_close()
        for observer in self._observers:
            observer.on_close()

    def distrust(self, doubt: int) -> None:
        """This much charge may have been miscounted."""
        self.framer.distrust(doubt)
        self.cell.counter.finish()
        self.cell.marks.advance(0, doubt)

    def _turn(self) -> None:
        if self.sampler.end_run():
            self._flow()
        if self.framer.ends_with_run():
            self._end_frame()
        self.cell.on_turn(self.sampler.sample.direction)
        for observer in self._observers:
            observer.on_turn(self.sampler.sample.direction)
        self.sampler.start_run()

    def _wake(self) -> None:
        block = self.block
        sample = self.sampler.sample
        if self.sampler.end_run():
            self._flow()
        self._end_frame()
        self.close(sample.dt_ms > BRIDGE_MS)
        self.ledger.elapsed_ms += sample.dt_ms if sample.timed else 0
        self._unseen_cycles += unseen_cycles(block, sample)
        block.balancing = self.totals.taken = 0
        self.cell.on_wake(sample)
        for observer in self._observers:
            observer.on_wake(sample)
        self.framer.on_wake(sample)
        self.agenda.waiting |= _FRAME_WAITS
        block.resumed = charge_resumes(block, sample)
        self.phases.forget_over_gap()
        self.sampler.start_after_gap()

    def end_block(self) -> None:
        block = self.block
        self.sampler.end_block()
        self._flow()
        self.phases.classify()
        if block.stuck:
            self.totals.set_aside(max(1, block.span_ms // 1000))
            self.framer.distrust(MOST_COUNT)
            self._announce_close()
            self.phases.forget()
        else:
            self.cell.on_block()
            opening = block.began or block.run_blocks == STEP_BLOCK
            for observer in self._observers if opening else self._watchers[block.phase]:
                observer.on_block()
            block.resumed = False
        block.charge = block.elapsed_ms = block.balancing = 0

    def _flow(self) -> None:
        """Hand on the charge that has just been folded into the Block."""
        block = self.block
        if self.framer.gap_ms:
            self._end_frame()
        self.ledger.elapsed_ms += block.span_ms
        self.cell.on_flow()
        if self.framer.add():
            self._end_frame()
        if block.direction and not block.stuck:
            totals = self.totals
            size = block.flowed if block.flowed > 0 else -block.flowed
            totals.taken = totals.taken + size if block.direction > 0 and totals.taken < MOST_COUNT else 0
            totals.moved += size
            while totals.moved >= TALLY:
                totals.tally()
                self._expose(TALLY // 2)

    def _expose(self, cycles: int) -> None:
        self.fusion.expose(cycles)
        self.cell.learnt.expose(cycles)
        if self.solves.tutor:
            self.solves.tutor.expose(cycles)

    # Frames, and the work that they and the methods leave.

    def _end_frame(self) -> None:
        if self.framer.beats:
            while self.frame.fresh:  # only when samples have left no time for it
                self._follow_frame()
            self.ledger.now_s()
            self.framer.close()
            self.agenda.waiting |= _FRAME_WAITS

    def _follow_frame(self) -> None:
        offset = self.block.offset
        fresh = self.frame.fresh
        if not next(self.cell.follower):
            self.agenda.waiting &= ~_FRAME_WAITS
        if fresh and not self.frame.fresh:
            self._note_frame()
        if offset != self.block.offset:
            self.sampler.allow_usual(False)

    def _note_frame(self) -> None:
        self.totals.note_frame(self.frame)
        if self.block.reversed:
            self.distrust(ONE)
        if self._unseen_cycles:
            self._expose(self._unseen_cycles)
            self._unseen_cycles = 0
        cycles = self.calendar.cycles(self.cell.kept_full)
        if cycles:
            self._expose(cycles)
            self.totals.revise()

    def work(self) -> None:
        """One slice. Frames come first, as the next is already being gathered."""
        if not self.agenda.waiting & _FRAME_WAITS:
            next(self.solves.worker)
            return
        for _ in range(self._steps_a_slice):
            self._follow_frame()
            if not self.agenda.waiting & _FRAME_WAITS:
                if self.framer.gap_ms:
                    self._end_frame()
                return
