"""A cycler for simulated cells: run it step by step, then take its log."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from cellvitals_sim.samples import Floats, Samples, concatenate
from cellvitals_sim.simulated import dynamics
from cellvitals_sim.simulated.balancer import Balancer, Flags
from cellvitals_sim.simulated.cell import CUTOFF_C, ROOM_C, Cell, Circuit
from cellvitals_sim.simulated.dynamics import SOC, Charger, Trace
from cellvitals_sim.simulated.sensor import Sensor

_BLOCK_STEPS = 4096  # worked out at once, then cut where a limit is met
_MOST_CELLS = 63  # one bit each in Samples.balancing
_DEFAULT_SENSOR = Sensor()


class Bench:
    """One cell or several in series, at first new, half full and settled. C-rates use the first's rating.

    A row holds the current of the period that ends at its time, and the voltage at that time. So a rest
    starts at the time of the last loaded row. Durations are rounded to whole periods, except a sleep's.
    """

    def __init__(
        self,
        cells: Cell | Sequence[Cell],
        sensor: Sensor = _DEFAULT_SENSOR,
        period_s: float = 1.0,
        seed: int = 0,
        balancer: Balancer | None = None,
    ) -> None:
        self.cells = (cells,) if isinstance(cells, Cell) else tuple(cells)
        if not 1 <= len(self.cells) <= _MOST_CELLS:
            raise ValueError(f"a bench takes 1 to {_MOST_CELLS} cells")
        self.sensor = sensor
        self.period_s = _positive("period_s", period_s)
        self.balancer = balancer
        self.temperature_c = ROOM_C
        self.time_s = 0.0
        self._rated_ah = self.cells[0].rated_ah
        self._rng = np.random.default_rng(seed)
        self._wear = np.zeros(len(self.cells))
        self._state = np.tile([0.5, 0.0, 0.0], (len(self.cells), 1))
        self._rested_s = 0.0
        self._none_bled = np.zeros(len(self.cells), dtype=bool)
        self._voltage_v = self.ocv_v()
        nothing = np.empty(0)
        self._log = [
            Samples(nothing, nothing, np.empty((0, len(self.cells))), nothing, np.empty(0, np.int64))
        ]

    @property
    def wear(self) -> Floats:
        """For each cell, 0 when new and 1 when worn out. Setting it keeps the SoC."""
        return self._wear.copy()

    @wear.setter
    def wear(self, wear: ArrayLike) -> None:
        self._wear[:] = _fractions("wear", wear)

    @property
    def soc(self) -> Floats:
        """For each cell, 0 where the OCV is `empty_v` and 1 where it is `full_v`. Setting it settles them."""
        return self._state[:, SOC].copy()

    @soc.setter
    def soc(self, soc: ArrayLike) -> None:
        settled = np.zeros_like(self._state)
        settled[:, SOC] = _fractions("soc", soc)
        self._state = settled
        self._voltage_v = self.ocv_v()

    def ocv_v(self) -> Floats:
        """The voltage that each cell would reach after an endless rest."""
        return np.array([circuit.ocv_v(soc) for circuit, soc in zip(self._circuits(), self.soc, strict=True)])

    def true_capacity_ah(self) -> Floats:
        """Each cell's `Cell.capacity_ah` at its present wear."""
        return np.array([cell.capacity_ah(wear) for cell, wear in zip(self.cells, self._wear, strict=True)])

    def samples(self) -> Samples:
        return concatenate(self._log)

    def rest(self, duration_s: float) -> None:
        time_s = self._times_s(self._steps(duration_s))
        self._record(dynamics.at_rest(self._circuits(), self._state, self._rested_s, time_s), self._none_bled)

    def sleep(self, duration_s: float) -> None:
        """Rest with the logger off."""
        time_s = np.array([_positive("duration_s", duration_s)])
        self._advance(dynamics.at_rest(self._circuits(), self._state, self._rested_s, time_s), duration_s)

    def charge(
        self,
        c_rate: float,
        cutoff_c: float = CUTOFF_C,
        stop_after_s: float | None = None,
        stop_at_soc: float | None = None,
    ) -> None:
        """Constant current, then the sum of the voltages held at full. The fullest cell's SoC counts."""
        limit_a = _positive("c_rate", c_rate) * self._rated_ah
        self._charge(limit_a, math.inf, cutoff_c, stop_after_s, stop_at_soc)

    def charge_power(
        self,
        power_w: float,
        cutoff_c: float = CUTOFF_C,
        stop_after_s: float | None = None,
        stop_at_soc: float | None = None,
    ) -> None:
        """As `charge`, with constant power into the whole pack in place of constant current."""
        self._charge(math.inf, _positive("power_w", power_w), cutoff_c, stop_after_s, stop_at_soc)

    def discharge(
        self, c_rate: float, to_soc: float | None = None, stop_after_s: float | None = None
    ) -> None:
        """Constant current until any cell is down to `to_soc` or to its `empty_v`."""
        current_a = -_positive("c_rate", c_rate) * self._rated_ah
        floor_soc = -math.inf if to_soc is None else float(_fractions("to_soc", to_soc))
        empty_v = [cell.empty_v for cell in self.cells]
        circuits, no_bleed_a = self._circuits(), np.zeros(len(self.cells))
        left = math.inf if stop_after_s is None else self._steps(stop_after_s)
        while left and self.soc.min() > floor_soc:
            time_s = self._times_s(int(min(left, _BLOCK_STEPS)))
            trace = dynamics.at_current(circuits, self._state, current_a, no_bleed_a, time_s)
            done = ((trace.voltage_v <= empty_v) | (trace.states[:, :, SOC] <= floor_soc)).any(axis=1)
            left -= self._record(trace.head(_first(done) + 1), self._none_bled)
            if done.any():
                return

    def _charge(
        self, limit_a: float, limit_w: float, cutoff_c: float, after_s: float | None, at_soc: float | None
    ) -> None:
        full_v = sum(cell.full_v for cell in self.cells)
        charger = Charger(limit_a, limit_w, full_v, _positive("cutoff_c", cutoff_c) * self._rated_ah)
        ceiling_soc = math.inf if at_soc is None else float(_fractions("stop_at_soc", at_soc))
        circuits = self._circuits()
        left = math.inf if after_s is None else self._steps(after_s)
        for bled, steps in self._bleed_schedule():
            bleed_a = np.where(bled, self.balancer.bleed_c * self._rated_ah if self.balancer else 0.0, 0.0)
            while steps:
                if not left or self.soc.max() >= ceiling_soc:
                    return
                trace, cut_off = self._charge_block(circuits, charger, bleed_a, int(min(left, steps)))
                reached = (trace.states[:, :, SOC] >= ceiling_soc).any(axis=1)
                taken = self._record(trace.head(_first(reached) + 1), bled)
                if cut_off:
                    return
                left, steps = left - taken, steps - taken

    def _charge_block(
        self, circuits: list[Circuit], charger: Charger, bleed_a: Floats, steps: int
    ) -> tuple[Trace, bool]:
        """The closed form for as long as the current is constant, since stepping is far slower."""
        if math.isfinite(charger.limit_a):
            trace = dynamics.at_current(circuits, self._state, charger.limit_a, bleed_a, self._times_s(steps))
            if within := _first(trace.voltage_v.sum(axis=1) > charger.limit_v):
                return trace.head(within), False
        return dynamics.regulated(circuits, self._state, charger, bleed_a, self.period_s, steps)

    def _bleed_schedule(self) -> Iterator[tuple[Flags, int]]:
        if self.balancer is None:
            return itertools.repeat((self._none_bled, _BLOCK_STEPS))
        return self.balancer.schedule(lambda: self._voltage_v, self.period_s)

    def _record(self, trace: Trace, bled: Flags) -> int:
        steps = len(trace.current_a)
        if steps:
            true = Samples(
                np.round(self.time_s + self._times_s(steps), 6),
                trace.current_a,
                trace.voltage_v - bled * (self.balancer.sense_drop_v if self.balancer else 0.0),
                np.full(steps, float(self.temperature_c)),
                np.full(steps, sum(1 << int(n) for n in np.flatnonzero(bled)), np.int64),
            )
            self._log.append(self.sensor.measure(true, self._rated_ah, self._rng))
            self._advance(trace, steps * self.period_s)
        return steps

    def _advance(self, trace: Trace, duration_s: float) -> None:
        self._state, self._voltage_v = trace.states[-1].copy(), trace.voltage_v[-1].copy()
        self._rested_s = 0.0 if trace.current_a.any() else self._rested_s + duration_s
        self.time_s = round(self.time_s + duration_s, 6)

    def _circuits(self) -> list[Circuit]:
        wears = self._wear.tolist()
        return [cell.circuit(wear, self.temperature_c) for cell, wear in zip(self.cells, wears, strict=True)]

    def _steps(self, duration_s: float) -> int:
        if not 0 <= duration_s < math.inf:
            raise ValueError(f"a duration cannot be {duration_s} s")
        return round(duration_s / self.period_s)

    def _times_s(self, steps: int) -> Floats:
        return np.arange(1, steps + 1, dtype=float) * self.period_s


def _first(flags: ArrayLike) -> int:
    """The index of the first set flag, or the length if none is set."""
    return int(np.append(flags, True).argmax())


def _positive(name: str, value: float) -> float:
    if not 0 < value < math.inf:
        raise ValueError(f"{name} must be positive, not {value}")
    return value


def _fractions(name: str, values: ArrayLike) -> Floats:
    fractions = np.asarray(values, dtype=float)
    if not ((fractions >= 0) & (fractions <= 1)).all():
        raise ValueError(f"{name} must lie between 0 and 1, not {values!r}")
    return fractions
