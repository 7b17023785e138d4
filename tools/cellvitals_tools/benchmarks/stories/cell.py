"""The stories' cell. It shares nothing with the simulator's, on which the gauge was developed."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..rows import DAY_S, HOUR_S

PLANNED, CRASH = "planned", "crash"

_LOWEST_SOC, _POINTS_A_SOC = -0.03, 1000
_GRID = np.linspace(_LOWEST_SOC, 1.05, 1081)
_KNOTS = [-0.03, 0, 0.02, 0.05, 0.1, 0.25, 0.4, 0.65, 0.72, 0.95, 0.985, 0.995, 1, 1.05]
_NMC_V = [2.2, 3, 3.24, 3.39, 3.48, 3.6, 3.68, 3.87, 3.93, 4.145, 4.184, 4.195, 4.2, 4.3]
_LFP_V = [1.8, 2.6, 2.92, 3.1, 3.2, 3.26, 3.29, 3.3, 3.33, 3.34, 3.38, 3.46, 3.6, 5]
_FAST_S, _SLOW_S = 25, 600
_SENSOR_STEPS_A_VOLT = 800
_NO_LIMIT = 9.0


class Sample(NamedTuple):
    rate: float
    volts: float
    capacity: float  # the truth, over rated
    soc: float  # the truth
    reboot: str  # PLANNED or CRASH just before this sample, or empty
    cell: "Cell"


Stream = Iterator[Sample]


@dataclass
class Cell:
    """An OCV curve (with hysteresis for LFP), R0, two RC pairs, and fade with throughput and with time.

    Currents are in C, and resistances in volts per C.
    """

    lfp: bool = False
    rated_ah: float = 3.0  # these three are what the user tells `calibrate`
    full_v: float = 4.2
    empty_v: float = 3.0
    dt: float = 10.0
    health: float = 0.9
    soc: float = 0.5
    fade_per_year: float = 0.02
    thermometer: bool = True
    offset: float = 0.0  # of the current sensor
    ripple: float = 0.0  # the share of a discharge current that aliases into each reading
    curve: tuple[list[float], list[float]] | None = None  # states of charge and volts, in place of the usual
    resistance: float = 1.0  # times the usual
    dice: random.Random = field(default_factory=lambda: random.Random(1))

    def __post_init__(self) -> None:
        self.time, self.volts, self.celsius, self.reboot = 0.0, 3.3, 25.0, ""
        self._ocv = np.interp(_GRID, *self.curve or (_KNOTS, _LFP_V if self.lfp else _NMC_V)).tolist()
        self._r0, self._wear, self._hysteresis_v = (0.04, 5e-5, 0.015) if self.lfp else (0.07, 4e-4, 0.0)
        self._fast_v = self._slow_v = self._memory_v = 0.0
        self._empty_soc = self._span = self._span_due = 0.0

    def step(self, rate: float, ceiling: float = _NO_LIMIT, dt: float = 0.0) -> Sample:
        """Pass a current, or as much of a charge as the voltage ceiling allows."""
        dt, warm_r0 = dt or self.dt, self.resistance * self._r0 * (3 - 2 * self.health)
        r0 = warm_r0 * math.exp(1 - self.celsius / 25)
        rate = self._pass(rate, ceiling, dt, r0)
        self.health -= abs(rate) * dt / HOUR_S / 2 * self._wear + dt / DAY_S / 365 * self.fade_per_year
        if self.time > self._span_due:
            self._find_span(warm_r0)
        reboot, self.reboot = self.reboot, ""
        soc = (self.soc - self._empty_soc) / self._span
        return Sample(*self._sense(rate, r0), self.health * self._span, soc, reboot, self)

    def _pass(self, rate: float, ceiling: float, dt: float, r0: float) -> float:
        """Move the circuit on, and return the current that flowed."""
        at = min(max((self.soc - _LOWEST_SOC) * _POINTS_A_SOC, 0), len(_GRID) - 2)
        slope = self._ocv[int(at) + 1] - self._ocv[int(at)]
        fast, slow, moved = math.exp(-dt / _FAST_S), math.exp(-dt / _SLOW_S), dt / HOUR_S / self.health
        ocv = self._ocv[int(at)] + slope * (at % 1)
        idle_v = ocv + self._memory_v + self._fast_v * fast + self._slow_v * slow
        stiffness = r0 * (2 - fast / 2 - slow / 2) + slope * _POINTS_A_SOC * moved
        rate = min(rate, max(0.0, (ceiling - idle_v) / stiffness))
        self.volts, self.soc, self.time = idle_v + rate * stiffness, self.soc + rate * moved, self.time + dt
        self._fast_v += (rate * r0 / 2 - self._fast_v) * (1 - fast)
        self._slow_v += (rate * r0 / 2 - self._slow_v) * (1 - slow)
        forgotten = min(1, abs(rate) * moved * 20)
        self._memory_v += (math.copysign(self._hysteresis_v, rate) - self._memory_v) * forgotten
        return rate

    def _find_span(self, warm_r0: float) -> None:
        """The states of charge at which a C/20 charge and a C/5 discharge meet the profile's voltages."""
        empty_ocv = self.empty_v + warm_r0 * 0.4 + self._hysteresis_v
        full_ocv = self.full_v - warm_r0 * 0.1 - self._hysteresis_v
        self._empty_soc, full_soc = np.interp([empty_ocv, full_ocv], self._ocv, _GRID).tolist()
        self._span, self._span_due = full_soc - self._empty_soc, self.time + HOUR_S

    def _sense(self, rate: float, r0: float) -> tuple[float, float]:
        swing = self.ripple and self.ripple * min(rate, 0) * math.sin(self.dice.uniform(0, math.tau))
        seen = rate + swing + self.offset + self.dice.uniform(-3e-4, 3e-4)
        volts = self.volts + swing * r0 + self.dice.uniform(-1e-3, 1e-3)
        return seen, round(volts * _SENSOR_STEPS_A_VOLT) / _SENSOR_STEPS_A_VOLT

    def swap_for_new(self, soc: float) -> None:
        self.health, self.soc, self._span_due, self.reboot = 1.0, soc, 0.0, CRASH

    def off(self, seconds: float, rate: float, reboot: str) -> Stream:
        """The gauge sees nothing. A generator, so that the time passes at its place in a chain."""
        self.step(rate, dt=seconds)
        self.reboot = reboot
        yield from ()

    def hold(self, rate: float, seconds: float, ceiling: float = _NO_LIMIT) -> Stream:
        return (self.step(rate, ceiling) for _ in range(round(seconds / self.dt)))

    def charge(self, rate: float = 0.5, volts: float = 4.2, to_soc: float = _NO_LIMIT) -> Stream:
        while self.soc < to_soc and (sample := self.step(rate, volts)).rate - self.offset > rate / 10:
            yield sample
        yield from self.hold(0, 1200)

    def drain(self, rate: float = 0.2, volts: float = 3.0, to_soc: float = -_NO_LIMIT) -> Stream:
        while self.volts > volts and self.soc > to_soc:
            yield self.step(-rate)

    def cycles(
        self,
        count: int,
        top: float = 4.2,
        bottom: float = 3.0,
        up: float = 0.5,
        down: float = 0.2,
        high: float = _NO_LIMIT,
        low: float = -_NO_LIMIT,
    ) -> Stream:
        """Between the voltages `top` and `bottom`, or the states of charge `high` and `low`."""
        for _ in range(count):
            yield from chain(self.charge(up, top, high), self.drain(down, bottom, low), self.hold(0, HOUR_S))

    def solar(self, days: int, sun: float, absorb: float, base: float = 0.012) -> Stream:
        """Cloudy sun, a base load, a fridge and an evening peak; an hour's absorption, float, a cut-off."""
        cloud, cut = 1.0, False
        for _ in range(days):
            weather, absorbed_s = self.dice.uniform(0.3, 1), 0.0
            for hour in np.arange(0, 24, self.dt / HOUR_S).tolist():
                cloud = self.dice.choice((0.15, 0.5, 1, 1)) if self.dice.random() < self.dt / 600 else cloud
                cut = self.volts < 3.0 or (cut and self.soc < 0.15)
                load = 0 if cut else base + 0.02 * (hour % 1 < 0.3) + 0.08 * (18 < hour < 21)
                light = sun * weather * cloud * max(0, math.sin((hour - 6) * math.pi / 12))
                yield self.step(light - load, absorb if absorbed_s < HOUR_S else 3.375)
                absorbed_s += self.dt * (self.volts > absorb - 0.005)
