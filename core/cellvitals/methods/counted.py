"""Capacity by coulomb counting, and the state of charge that follows from the same marks.

Watches for full (a tapered CV), empty, and rests of 30 minutes on a steep enough OCV curve.
Declines a count whose doubt exceeds 5 points, or that was made much colder than the cell's home.
"""

from array import array

from ..compat import const
from ..fixed import div, mul
from ..marks import Marks
from ..method import MISSING, Method
from ..ocv import OcvTable

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from ..monitor import Monitor

_ONE = const(1 << 20)
_POINT = const(_ONE // 100)
_CV = const(2)
_DISCHARGE = const(3)
_LIMIT = const(0)
_RESTED = const(1)
_LATEST = const(2)
_OUT_OF_RANGE = const(4)
_TEMPERATURE = const(5)
_TOO_UNCERTAIN = const(8)
_TAPERED = const(_ONE * 3 // 10)
_NEAR_FULL_UV = const(30000)
_PAST_EMPTY_UV = const(15000)  # a discharge that holds the empty voltage is still being counted
_NEAR_EMPTY_UV = const(50000)  # the last sample comes a moment before the cut-off
_NEAR_MARK = const(_ONE // 10)
_RESTED_MS = const(1800000)
_IDLE = const(_ONE // 10)
_STILL_UV = const(15000)
_RELAXING_UV = const(40000)
_POLARISED_UV = const(500000)  # per C: what a CV tail leaves to relax
_PLATEAU_UV = const(220000)
_OHMIC_UV = const(120000)  # per C: what a load takes at once
_BLEED = const(78)  # steps a block, at C/30
_MILD_MC = const(20000)
_WORST_SIGMA = const(5 * _POINT)


class Counted(Method):
    source = "counted"
    phases = 0b1101  # all but CC
    saved = ("home_mc", "_mark_mc", "_last_tail")

    def __init__(self, monitor: "Monitor") -> None:
        super().__init__(monitor)
        profile = monitor.profile
        self._taper = profile.read()
        self._discharge_rate = profile.read()
        self._flat = profile.read()  # on a flat curve, a still voltage proves nothing
        self.home_mc = profile.read()  # the temperature that capacity refers to, at most 20 °C
        self.ocv = OcvTable(profile)
        self.marks = Marks(monitor.cells)
        self._capacity = array("i", monitor.last_uv)
        self._sigma = array("i", monitor.last_uv)  # of a count that waits to be fused, or 0
        self._woke_uv = array("i", monitor.last_uv)
        self._mark_mc = MISSING
        self._tail = self._last_tail = 0  # a tapered CV's current: until it is marked, and until a new block
        self._full = 0  # a bit for each cell that it holds at full voltage

    def soc(self, cell: int) -> int:
        """The state of charge, or -1 while unknown."""
        marks = self.marks
        level = marks.level(cell, _LATEST)
        if level < 0:
            return level
        moved = div(marks.since(cell, _LATEST), self.monitor.fusion.capacity(cell) or _ONE)
        return max(0, min(_ONE, level + moved))

    def below(self, cell: int, charge: int) -> bool:
        """Whether the cell is known to hold less than this, in rated capacities."""
        level = self.marks.level(cell, _LATEST)
        return level >= 0 and level + self.marks.since(cell, _LATEST) < charge

    def open_circuit_uv(self, cell: int) -> int:
        """The voltage of a recent long rest, moved along the table by the charge since; or 0."""
        if 0 < self.marks.level(cell, _LATEST) < _ONE and abs(self.marks.since(cell, _LATEST)) < _NEAR_MARK:
            return self.ocv.voltage_at(self.soc(cell))
        return 0

    def block(self) -> None:
        monitor = self.monitor
        phase = monitor.phase
        self._tail = self._last_tail = 0
        if phase == _DISCHARGE:
            if min(monitor.mean_uv) < monitor.profile.empty_uv - _PAST_EMPTY_UV:
                self._mark_empty(monitor.mean_uv, -_PAST_EMPTY_UV)
        elif phase == _CV and monitor.current <= _TAPERED:
            self._tail = self._last_tail = max(1, monitor.current)
            self._full = 0
            for cell in range(monitor.cells):
                self._full |= (monitor.mean_uv[cell] >= monitor.full_uv - _NEAR_FULL_UV) << cell
        elif not phase and monitor.phase_ms - monitor.elapsed_ms < _RESTED_MS <= monitor.phase_ms:
            self._mark_rested(monitor.mean_uv)

    def flowed(self, charge: int, size: int) -> None:
        monitor = self.monitor
        if self._woke_uv[0]:
            self._mark_rested(self._woke_uv)
            self._woke_uv[0] = 0
        offset = monitor.offset
        blocks = (monitor.span_ms + 4000) // 8000
        # 0.4 % for the shunt; for the zero, C/2330 (one step a block) and a quarter of the offset.
        self.marks.advance(charge, (size >> 8) + blocks * (1 + (offset if offset > 0 else -offset) // 1800))
        if monitor.balancing:
            for cell in range(monitor.cells):
                self.marks.shake(cell, (monitor.balancing >> cell & 1) * blocks * _BLEED)

    def edge(self, direction: int) -> None:
        monitor = self.monitor
        if self._tail:
            # A CV that is cut short leaves about ten minutes of its last current to come.
            doubt = _POINT // 10 + max(0, self._tail - self._taper) // 6
            self._tail = 0
            for cell in range(monitor.cells):
                if self._full >> cell & 1:
                    self._mark(cell, _LIMIT, _ONE, doubt)
        elif monitor.direction < 0 and monitor.run_blocks:
            self._mark_empty(monitor.last_uv, _NEAR_EMPTY_UV)

    def close(self) -> None:
        if self.monitor.stuck:
            self._tail = 0
            for cell in range(self.monitor.cells):
                self.marks.shake(cell, _ONE)
        else:
            self.edge(0)

    def wake(self, gap_ms: int, current: int, voltages_uv: "Sequence[int]") -> None:
        monitor = self.monitor
        marks = self.marks
        before = monitor.last_current()
        for cell in range(monitor.cells):
            rise_uv = voltages_uv[cell] - monitor.last_uv[cell]
            doubt = _ONE
            if marks.level(cell, _LATEST) == _ONE and marks.since(cell, _LATEST) > -_POINT:
                fall_uv = (
                    -rise_uv - _STILL_UV - mul(self._last_tail, _POLARISED_UV) - mul(abs(current), _OHMIC_UV)
                )
                if self._flat:  # only a voltage above the plateau shows anything
                    fall_uv = 0 if voltages_uv[cell] > monitor.full_uv - _PLATEAU_UV else _ONE
                if fall_uv < _RELAXING_UV:
                    doubt = max(0, fall_uv)  # a point for each 10 mV that is not accounted for
            elif max(abs(before), abs(current)) < _IDLE and not self._flat:
                relaxing = monitor.phase_ms < _RESTED_MS
                if abs(rise_uv) <= _STILL_UV + relaxing * _RELAXING_UV:
                    doubt = abs(rise_uv) >> 1  # a point for each 20 mV
            marks.shake(cell, doubt)
        self._last_tail = self._woke_uv[0] = 0
        if gap_ms >= _RESTED_MS and abs(current) < _IDLE:
            # Marked before the next charge is counted, as this update has done enough.
            for cell in range(monitor.cells):
                self._woke_uv[cell] = voltages_uv[cell]

    def _mark_empty(self, voltages_uv: "Sequence[int]", margin_uv: int) -> None:
        monitor = self.monitor
        marks = self.marks
        # A heavy load reaches the empty voltage early: 3 points at 1 C over the usual rate, 16 at 2 C.
        doubt = max(0, -monitor.current - self._discharge_rate)
        doubt = _POINT // 5 + mul(doubt, _ONE + mul(doubt, doubt)) // 64
        for cell in range(monitor.cells):
            again = not marks.level(cell, _LIMIT) and marks.since(cell, _LIMIT) < _NEAR_MARK
            if voltages_uv[cell] < monitor.profile.empty_uv + margin_uv and not again:
                self._mark(cell, _LIMIT, 0, doubt)

    def _mark_rested(self, voltages_uv: "Sequence[int]") -> None:
        marks = self.marks
        for cell in range(self.monitor.cells if self.ocv.known else 0):
            near_limit = marks.level(cell, _LIMIT) >= 0 and abs(marks.since(cell, _LIMIT)) < _NEAR_MARK
            if not near_limit and not self.monitor.balancing >> cell & 1:
                soc = self.ocv.soc_at(voltages_uv[cell])
                if self.ocv.doubt < _NEAR_MARK:
                    self._mark(cell, _RESTED, soc, self.ocv.doubt)

    def _mark(self, cell: int, kind: int, soc: int, doubt: int) -> None:
        marks = self.marks
        now_mc = self.monitor.temperature()
        best = 0
        for other in range(2):
            sigma = marks.count(cell, other, soc, doubt)
            if sigma and (not best or sigma < best):
                best = sigma
                self._capacity[cell] = marks.capacity
        if best:
            # A charge also stores a little less than it takes in.
            self._sigma[cell] = best + (_POINT if soc == _ONE else 0)
            self.temperature_mc = now_mc if self._mark_mc == MISSING else min(now_mc, self._mark_mc)
            self.request()
        stale = marks.level(cell, _RESTED) < 0 or marks.doubt_of(cell, _RESTED) > doubt + 2 * _POINT
        if kind == _LIMIT or best or stale:
            marks.set(cell, kind, soc, doubt)
            self._mark_mc = now_mc
        if kind == _LIMIT:
            marks.set(cell, _RESTED, -1, 0)
        marks.set(cell, _LATEST, soc, doubt)

    def enter(self, cell: int, capacity: int, sigma: int) -> None:
        self._capacity[cell] = capacity
        self._sigma[cell] = max(1, sigma)
        self.temperature_mc = MISSING
        self.pending = self.monitor.pending = True

    def wanted(self, cell: int) -> bool:
        return self._sigma[cell] > 0

    def solve(self) -> "Iterator[bool]":
        reading = self.monitor.reading
        while True:
            cell = reading.cell
            reading.result[0] = capacity = self._capacity[cell]
            sigma = self._sigma[cell]
            self._sigma[cell] = 0
            known = self.temperature_mc != MISSING
            colder_mc = self.home_mc - self.temperature_mc if known and self.home_mc != MISSING else 0
            if not 10 * _POINT < capacity < 160 * _POINT:
                reading.reason = _OUT_OF_RANGE
            elif sigma > _WORST_SIGMA:
                reading.reason = _TOO_UNCERTAIN
            elif colder_mc > 8000:
                reading.reason = _TEMPERATURE
            elif known:
                self.home_mc = max(self.home_mc, min(self.temperature_mc, _MILD_MC))
            # Beyond 3 °C of cold, a point of doubt for each degree.
            reading.result[1] = sigma + max(0, colder_mc - 3000) * (_POINT // 1000)
            yield False
