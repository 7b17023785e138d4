"""Each of the three central methods by itself: samples in, indicators out, with no profile or fusion.

A gauge never loads this file. As with a gauge, all memory is taken at the start.
"""

from . import fixed
from .cell.circuit import Circuit
from .cell.kind import Kind
from .cell.knee import KneeWatcher
from .cell.learnt import Learnt
from .fixed import ONE, div
from .indicators import Indicators
from .methods.cv_decay import CvDecay
from .methods.cv_diagnosis import CvDiagnosis
from .methods.method import Inputs
from .methods.relaxation import Relaxation
from .records import Agenda, Block, CellState, Frame, Observer
from .sensing.phases import Phases
from .sensing.sampler import FOLLOWS_GAP, SET_ASIDE, TURNS, Sampler
from .sensing.totals import Totals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class _Datasheet:
    """What the parts would read in a profile."""

    def __init__(self, rated_uah: int, full_uv: int) -> None:
        if not (0 < rated_uah <= 1000000000 and 1000000 <= full_uv <= 6000000):
            raise ValueError("give the rated capacity in uAh, and one cell's full voltage in uV")
        self.rated_uah = int(rated_uah)
        self.full_uv = int(full_uv)
        self.empty_uv = self.full_uv * 3 // 5
        self.chemistry = self.new_volts_per_c = self.ocv_at = 0
        self.blob = b""


class Alone:
    """One cell's samples, screened and cut into blocks as a gauge does, for one method."""

    def __init__(self, kind: "Any", rated_uah: int, full_uv: int) -> None:
        sheet: Any = _Datasheet(rated_uah, full_uv)
        self._sheet = sheet
        self._block = block = Block(1)
        self._totals = Totals(sheet.rated_uah)
        self._sampler = Sampler(sheet, block, self._totals)
        self._phases = Phases(block, sheet.full_uv)
        no_table: Any = None
        self._inputs = inputs = Inputs(sheet, fixed, block, [CellState()], Agenda(), no_table)
        self._method = kind(inputs, ())
        self._observers: list[Observer] = [inputs.curve, self._method] if inputs.curve else [self._method]
        self._one_uv = [0]
        self._begun = False  # whether the solve that waits has
        self.indicators = Indicators(inputs.ledger, 0)

    @property
    def bad_samples(self) -> int:
        return self._totals.bad_samples

    def update(self, dt_ms: int, current_ua: int, voltage_uv: int) -> None:
        """Take one sample; charge is positive. A bad one is counted in `bad_samples`, and never raises."""
        sampler = self._sampler
        self._one_uv[0] = voltage_uv
        outcome = sampler.screen(dt_ms, current_ua, self._one_uv)
        if outcome == SET_ASIDE:
            return
        dt_ms = sampler.sample.dt_ms
        self._inputs.ledger.elapsed_ms += dt_ms
        self._inputs.ledger.now_s()
        if outcome == FOLLOWS_GAP:
            self._wake()
            return
        if outcome == TURNS:
            self._turn()
        due = sampler.add(0)
        if self._inputs.agenda.watcher:
            self._method.on_sample(dt_ms)
        if due:
            self._end_block()
        for _ in range(dt_ms // 1000 or 1):
            self._work()

    def finish(self) -> None:
        """Close the open charge or rest and solve it."""
        self._close()
        while self._method.pending():
            self._work()

    def _flow(self) -> None:
        """Samples have been folded into the Block."""

    def _close(self) -> None:
        for observer in self._observers:
            observer.on_close()

    def _turn(self) -> None:
        if self._sampler.end_run():
            self._flow()
        self._method.on_turn(self._sampler.sample.direction)
        self._sampler.start_run()

    def _wake(self) -> None:
        self._sampler.end_run()
        self._close()
        for observer in self._observers:
            observer.on_wake(self._sampler.sample)
        self._phases.forget_over_gap()
        self._sampler.start_after_gap()

    def _end_block(self) -> None:
        block = self._block
        self._sampler.end_block()
        self._flow()
        self._phases.classify()
        if block.stuck:
            self._close()
            self._phases.forget()
        else:
            for observer in self._observers:
                observer.on_block()
        block.charge = block.elapsed_ms = 0

    def _work(self) -> None:
        """One slice."""
        method = self._method
        if method.pending():
            if not self._begun:
                method.begin(0)
            self._begun = next(method.solver)
            if not self._begun:
                self._inputs.agenda.waiting = 0
                method.on_solved()


class Sweep(Alone):
    """Yang et al.: the two time constants of each CV."""

    def __init__(self, rated_uah: int, full_uv: int) -> None:
        super().__init__(CvDecay, rated_uah, full_uv)


class TimeCoefficients(Alone):
    """Fang et al.: alpha, beta and the voltage to come, from each rest."""

    def __init__(self, rated_uah: int, full_uv: int) -> None:
        super().__init__(Relaxation, rated_uah, full_uv)


class Diagnosis(Alone):
    """Rodríguez-Cea et al.: Q and R from each CV. The cell is taken to be new until `enter_capacity`."""

    def __init__(self, rated_uah: int, full_uv: int) -> None:
        super().__init__(CvDiagnosis, rated_uah, full_uv)
        kind = Kind(self._sheet)
        self._circuit = circuit = Circuit(kind, self._block, Frame(1))
        learnt = Learnt(kind, self._sheet.empty_uv, 1)
        self._observers.append(KneeWatcher(kind, self._block, circuit, learnt, self._inputs.knee))
        self._inputs.states[0].capacity = ONE

    def enter_capacity(self, capacity_uah: int) -> None:
        """The Q with which the first whole CV identifies a and b, and with which each CV gives R."""
        self._inputs.states[0].capacity = max(1, div(int(capacity_uah), self._sheet.rated_uah))

    def _flow(self) -> None:
        self._circuit.on_flow()

    def _wake(self) -> None:
        Alone._wake(self)
        self._circuit.on_wake(self._sampler.sample)
