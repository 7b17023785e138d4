"""Chips that convert in their own time, as their datasheets describe, wired to a cell with a load."""

import math

from mpy_port.board_fakes import BqChip, Clock, Ina219Chip, Ina226Chip, Ina228Chip, Ina260Chip

AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)


def mean_over(load, start_ms, span_ms):
    slices = math.ceil(span_ms / 9)
    return sum(load(start_ms + span_ms * (n + 0.5) / slices) for n in range(slices)) / slices


class Cell:
    """A resistance and one RC pair behind a fixed voltage. `load(ms)` is the current in amperes."""

    OHMS = 0.05

    def __init__(self, load):
        self.load = load
        self.ms = self.polarised_v = self.coulombs = 0.0

    def run(self, span_ms):
        """The mean current and voltage over the next span."""
        amps = mean_over(self.load, self.ms, span_ms)
        self.ms += span_ms
        self.coulombs += amps * span_ms / 1000
        self.polarised_v += (0.03 * amps - self.polarised_v) * span_ms / 30_000
        return amps, 3.7 + self.OHMS * amps + self.polarised_v


class Timed(Clock):
    """The board's clock, which runs the chip as it passes. `slowness` is the chip's oscillator against it."""

    def start(self, cell, ohms, slowness=1.0):
        self.cell, self.ohms, self.slowness = cell, ohms, slowness
        self.now = 0
        self.restart()
        return self

    def restart(self):
        self.shunts, self.buses = [], []

    def sleep_ms(self, duration):
        self.now += duration
        while self.cell.ms + sum(self.times_ms()) * self.slowness <= self.now:
            shunt_ms, bus_ms = self.times_ms()
            amps, volts = self.cell.run(shunt_ms * self.slowness)
            if bus_ms:  # the shunt goes unwatched meanwhile
                volts = self.cell.run(bus_ms * self.slowness)[1]
            full_scale = self.full_scale()
            code = max(-full_scale, min(amps * self.ohms / self.SHUNT_STEP_V, full_scale))
            self.each_conversion(code)
            self.shunts.append(code)
            self.buses.append(volts / self.BUS_STEP_V)
            if len(self.shunts) >= self.averages():
                self.convert(*(round(sum(codes) / len(codes)) for codes in (self.shunts, self.buses)))
                self.restart()

    def each_conversion(self, code):
        pass

    def full_scale(self):
        return 0x7FFF

    def averages(self):
        return 1


def signed(word):
    return (word ^ 0x8000) - 0x8000


class Timed226(Ina226Chip, Timed):
    SHUNT_STEP_V, BUS_STEP_V = 2.5e-6, 1.25e-3
    TIMES_MS = (0.14, 0.204, 0.332, 0.588, 1.1, 2.116, 4.156, 8.244)

    def times_ms(self):
        return self.TIMES_MS[self.registers[0] >> 3 & 7], self.TIMES_MS[self.registers[0] >> 6 & 7]

    def averages(self):
        return AVERAGES[self.registers[0] >> 9 & 7]

    def each_conversion(self, code):
        mask, limit = self.registers[6], signed(self.registers[7])
        if code > limit if mask & 0x8000 else mask & 0x4000 and code < limit:
            self.registers[6] |= 0x10
        elif not mask & 1:
            self.registers[6] &= ~0x10

    def send(self, register, buffer):
        super().send(register, buffer)
        if register == 6:
            self.registers[6] &= ~0x10


class Timed260(Timed226):
    POWER_ON = Ina260Chip.POWER_ON


class Timed228(Ina228Chip, Timed):
    SHUNT_STEP_V, BUS_STEP_V = 312.5e-9, 195.3125e-6
    TIMES_MS = (0.05, 0.084, 0.15, 0.28, 0.54, 1.052, 2.074, 4.12)
    uncounted = 0.0

    def times_ms(self):
        config = self.registers[1]
        return self.TIMES_MS[config >> 6 & 7], self.TIMES_MS[config >> 9 & 7] + self.TIMES_MS[config >> 3 & 7]

    def averages(self):
        return AVERAGES[self.registers[1] & 7]

    def full_scale(self):
        return 2**19 - 1

    def each_conversion(self, code):
        if self.registers[2]:
            self.uncounted += code * 4096 / self.registers[2] * sum(self.times_ms()) / 1000
        self.accumulate(int(self.uncounted))
        self.uncounted -= int(self.uncounted)
        if not self.registers[0x0B] & 0x8000:
            self.registers[0x0B] &= ~0x60
        self.registers[0x0B] |= 0x40 * (code // 16 > signed(self.registers[0x0C]))
        self.registers[0x0B] |= 0x20 * (code // 16 < signed(self.registers[0x0D]))

    def send(self, register, buffer):
        super().send(register, buffer)
        if register == 0x0B:
            self.registers[0x0B] &= ~0x60


class Timed219(Ina219Chip, Timed):
    SHUNT_STEP_V, BUS_STEP_V = 10e-6, 4e-3

    def times_ms(self):
        fields = self.registers[0] >> 3 & 15, self.registers[0] >> 7 & 15
        return [
            0.532 * 2 ** (field & 7) if field & 8 else (0.084, 0.148, 0.276, 0.532)[field & 3]
            for field in fields
        ]

    def full_scale(self):
        return 4000 << (self.registers[0] >> 11 & 3)


class TimedBq(BqChip, Timed):
    SHUNT_STEP_V, BUS_STEP_V = 8.44e-6, 380e-6

    def times_ms(self):
        return 250, 0

    def convert(self, shunt_code, bus_code):
        self.set_word(0x32, shunt_code)
        self.set_cell(1, bus_code)


class CycledCell:
    """A 2 Ah cell that holds 90 % of that. It is topped up, rested, and emptied by `load(ms)`."""

    OCV = (3.0, 3.456, 3.54, 3.6, 3.648, 3.708, 3.792, 3.876, 3.972, 4.08, 4.206, 4.332)

    def __init__(self, load):
        self.load = load
        self.ms = self.delivered_mah = 0.0
        self.level = 0.97
        self.full_at_ms = self.empty_at_ms = math.inf

    def run(self, span_ms):
        point, between = divmod(10 * max(self.level, 0), 1)
        volts = self.OCV[int(point)] * (1 - between) + self.OCV[int(point) + 1] * between
        amps = 0
        if self.ms < self.full_at_ms:
            amps = min(1, (4.2 - volts) / Cell.OHMS)
            self.full_at_ms = self.ms if amps < 0.04 else math.inf
        elif self.full_at_ms + 300_000 < self.ms < self.empty_at_ms:
            amps = mean_over(self.load, self.ms, span_ms)
            self.delivered_mah -= amps * span_ms / 3600
            self.empty_at_ms = self.ms if volts < 3.015 else math.inf
        self.ms += span_ms
        self.level += amps * span_ms / 3600 / 1800
        return amps, volts + Cell.OHMS * amps
