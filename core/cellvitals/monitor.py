"""Joins the parts: hands blocks to the methods, and runs their solves a slice at a time."""

from . import fixed
from .compat import const
from .fusion import Fusion
from .least_squares import LeastSquares
from .method import MISSING
from .methods import find_method
from .methods.counted import Counted
from .models import Models
from .phase import PhaseTracker
from .profile import Profile
from .resistance import Resistance

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from .method import Method, Observer

_ONE = const(1 << 20)
_FEATURES = const(34)
_OUT_OF_RANGE = const(4)
_TEMPERATURE = const(5)
_UNEVEN_PACK = const(7)
_IDLE = const(_ONE // 10)
_STILL_UV = const(55000)
_PLUG_IN_UV = const(300000)
_CYCLE_MS = const(4 * 3600000)
_MOST = const(1 << 29)
_TALLY = const(_ONE // 16)  # throughput is tallied in sixteenths of the rated capacity


class Reading:
    """The event being solved. `result` holds capacity, sigma, offset, noise, level and lever."""

    def __init__(self, ar: "Any") -> None:
        self.features = ar.numbers(_FEATURES)
        self.result = ar.numbers(6)
        self.method: Any = None
        self.cell = self.reason = self.key = 0


class Monitor(PhaseTracker):
    """`listener(fused)` is called after each reading, and again after the fusion has taken it in."""

    saved = (
        "last_uv",
        "_counts",
        "_total_uv",
        "offset",
        "direction",
        "run_blocks",
        "_due_ms",
        "phase",
        "phase_ms",
        "_carry",
        "_sum",
        "_sum_ms",
        "_sum_uv",
        "_samples",
    )

    def __init__(self, blob: bytes, cells: int, ar: "Any") -> None:
        self.profile = profile = Profile(blob)
        super().__init__(profile, cells)
        self.ar = ar
        self.temperature_mc: Any = None
        self.listener: Callable[[bool], None] | None = None
        self.pending = self.resumed = self.too_cold_or_hot = False
        self.fitted = False  # whether any method can answer before a count
        self.tallies = self.throughput_ah = self.throughput_uah = self.moved = self.revision = 0
        self._taken = 0  # in this charge
        self.reading = Reading(ar)
        self.squares = LeastSquares(ar)
        self.curve: Any = None
        self.counted = Counted(self)
        self.resistance = Resistance(self)
        self.observers: list[Observer] = [self.counted, self.resistance]
        self.methods: list[Method] = []
        for _ in range(profile.read()):
            end = profile.run_end()
            name = str(blob[profile.at : end], "ascii")
            profile.at = end
            method = find_method(name)(self)
            method.slot = len(self.methods)
            method.group = profile.read()
            end = profile.run_end()
            method.models_at = profile.at
            profile.at = end
            self.fitted = self.fitted or not method.saved
            self.methods.append(method)
            self.observers.append(method)
        self._watchers = [[each for each in self.observers if each.phases >> phase & 1] for phase in range(4)]
        self.fusion = Fusion(self)
        # A count follows the other methods, so that it teaches them their offsets on the same charge.
        self.methods.append(self.counted)
        self.worker = self._work(Models(self).solver)

    def on_change(self) -> None:
        """A cell's figure has changed. A pack replaces this."""

    def temperature(self) -> int:
        """The latest temperature, or MISSING."""
        value = self.temperature_mc
        try:
            return int(value) if value is not None and -60000 < value < 120000 else MISSING
        except TypeError:
            return MISSING

    def flowed(self, charge: int) -> None:
        size = charge if charge > 0 else -charge
        self.counted.flowed(charge, size)
        if self.direction and not self.stuck:
            self._taken = self._taken + size if self.direction > 0 and self._taken < _MOST else 0
            self.moved += size
            while self.moved >= _TALLY:
                self.moved -= _TALLY
                self.tallies = min(self.tallies + 1, _MOST)
                self.throughput_uah += self.profile.rated_uah >> 4
                self.throughput_ah = min(self.throughput_ah + self.throughput_uah // 1000000, _MOST)
                self.throughput_uah %= 1000000
                self.revision = (self.revision + (not self.tallies & 7)) % _MOST
                self.fusion.expose(_TALLY // 2)

    def block(self) -> None:
        self.classify()
        if self.stuck:
            self.bad_samples = min(self.bad_samples + max(1, self.span_ms // 1000), _MOST)
            self.close()
            self.forget_phase()
            return
        changed = self.began or self.run_blocks == 2
        for observer in self.observers if changed else self._watchers[self.phase]:
            observer.block()
        self.resumed = False

    def edge(self, direction: int) -> None:
        for observer in self.observers:
            observer.edge(direction)

    def close(self) -> None:
        # A rest's block stays open, so that a log which carries on from saved state loses nothing.
        if self.direction:
            self.fold()
        for observer in self.observers:
            observer.close()

    def wake(self, gap_ms: int, current: int, voltages_uv: "Sequence[int]") -> None:
        self.fold()
        self.close()
        rise_uv = (sum(voltages_uv) - sum(self.last_uv)) // self.cells
        if abs(rise_uv) > _STILL_UV or max(abs(current), abs(self.last_current())) >= _IDLE:
            # The cell was used unseen. Four hours may hide a cycle; far longer gaps count for less.
            periods = fixed.div(gap_ms, _CYCLE_MS)
            self.fusion.expose(min(fixed.sqrt(periods), fixed.mul(periods, periods)))
        self.balancing = self._steady_current = 0
        for observer in self.observers:
            observer.wake(gap_ms, current, voltages_uv)
        self.forget_phase()
        self.charge = self.elapsed_ms = self._taken = 0
        # A board that sleeps wakes on its charger: a small rise from rest is a plug-in, not a charge resumed.
        self.resumed = current > _ONE // 50 and (self.direction > 0 or not 0 < rise_uv < _PLUG_IN_UV)

    def _work(self, models: "Iterator[bool]") -> "Iterator[None]":
        reading = self.reading
        while True:
            self.pending = False
            for method in self.methods:
                if not method.pending:
                    continue
                reading.method = method
                for cell in range(self.cells if method.per_cell else 1):
                    if not method.wanted(cell):
                        continue
                    self.pending = True
                    self._clear(method, cell)
                    yield
                    if not reading.reason:
                        while next(method.solver):
                            yield
                    if not reading.reason and not reading.result[1]:  # it gave features, not an answer
                        while next(models):
                            yield
                        # A cell holds at least what it has just been seen to take in.
                        if not reading.reason and reading.result[0] + 2 * reading.result[1] < self._taken:
                            reading.reason = _OUT_OF_RANGE
                    if not reading.reason or reading.reason == _TEMPERATURE:
                        self.too_cold_or_hot = bool(reading.reason)
                    if self.listener:
                        self.listener(False)
                    for each in range(0 if reading.reason else 1 if method.per_cell else self.cells):
                        reading.cell = cell + each
                        yield
                        while next(self.fusion.solver):
                            yield
                        self.revision = (self.revision + 1) % _MOST
                        self.on_change()
                        if self.listener:
                            self.listener(True)
                method.pending = False
            if not self.pending:
                yield

    def _clear(self, method: "Method", cell: int) -> None:
        reading = self.reading
        reading.cell = cell
        reading.key = 0
        reading.reason = 0 if method.per_cell or not self.curve.uneven else _UNEVEN_PACK
        for index in range(_FEATURES):
            reading.features[index] = MISSING
        for index in range(6):
            reading.result[index] = 0
        if method.temperature_mc != MISSING:
            reading.features[0] = fixed.div(method.temperature_mc, 100000)
        reading.features[1] = method.current
