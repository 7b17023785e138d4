"""Runs under MicroPython: the whole board program on fake chips, with the heap locked."""

import sys

import micropython
from board_fakes import BqChip, Clock, Ina226Chip, Ina228Chip

from cellvitals import Gauge
from cellvitals.pack import Pack
from cellvitals.probe import Probe
from cellvitals_board import can, smart_battery
from cellvitals_board.bq769x0 import BQ769x0
from cellvitals_board.ina226 import INA226
from cellvitals_board.ina228 import INA228
from cellvitals_board.loop import Loop
from cellvitals_board.serial_log import SerialLog
from cellvitals_board.store import Store
from cellvitals_board.trace import Trace

START_MS = 2**30 - 3_000_000  # the clock wraps during the charge
BQ_INPUTS = (1, 2, 3, 5)
COMMANDS = (0x0C, 0x10, 0x17, 0x1A)
UNPLUGGED_AT_S = 2000


class Finished(Exception):
    pass


class Rig:
    def __init__(self, root, part):
        with open(root + "/profile.bin", "rb") as file:
            blob = file.read()
        limits = Probe(Gauge(blob))
        self.trace = Trace(Gauge(blob).rated_uah, limits.full_uv, limits.empty_uv)
        self.shunt_uohm = 40_000_000_000 // Gauge(blob).rated_uah  # 40 mV at 1C
        self.rated_mah = Gauge(blob).rated_uah // 1000
        self.part = part
        if part == "bq769x0":
            self.chip = BqChip(gain_uv=380, offset_mv=-20)
            self.chip.set_word(0x2C, 4320)
            sensor = BQ769x0(self.chip, self.shunt_uohm, BQ_INPUTS)
            self.gauge = Pack(blob, len(BQ_INPUTS))
        else:
            self.chip = Ina226Chip() if part == "ina226" else Ina228Chip()
            sensor = (
                INA226(self.chip, self.shunt_uohm) if part == "ina226" else INA228(self.chip, self.shunt_uohm)
            )
            self.gauge = Gauge(blob)
        self.store = Store(self.gauge, root + "/state")
        self.log = SerialLog(sys.stdout, len(sensor.voltages_uv))
        self.frame = bytearray(8)
        self.reply = bytearray(3)
        self.feeds = 0
        self.finished = Finished()
        self.loop = Loop(self.gauge, sensor, self.store, self.on_tick, self, clock=Clock(START_MS))
        self.convert()

    def feed(self):
        self.feeds += 1

    def convert(self):
        if not self.trace.read():
            raise self.finished
        shunt_uv = self.trace.current_ua // self.rated_mah * 40
        voltage_uv = self.trace.voltages_uv[0]
        if self.part == "ina226":
            self.chip.convert(shunt_uv * 2 // 5, voltage_uv // 1250)
        elif self.part == "ina228":
            self.chip.convert(shunt_uv * 16 // 5, voltage_uv * 16 // 3125)
        else:
            self.chip.set_word(0x32, shunt_uv * 100 // 844)
            for number in BQ_INPUTS:
                self.chip.set_cell(number, (voltage_uv + 20_000) // 380)

    def on_tick(self, loop):
        self.log(loop)
        if loop.time_s % 16 == 0:
            can.fill_frame(self.frame, self.gauge)
            for command in COMMANDS:
                smart_battery.fill_reply(self.reply, self.gauge, command)
        self.chip.connected = not UNPLUGGED_AT_S <= loop.time_s < UNPLUGGED_AT_S + 3
        self.convert()

    def run(self):
        micropython.heap_lock()
        try:
            self.loop.run()
        except Finished:
            pass
        finally:
            micropython.heap_unlock()
        can.fill_frame(self.frame, self.gauge)
        return {
            "capacity_uah": self.gauge.capacity_uah,
            "true_permille": self.trace.delivered_permille,
            "can_soh": self.frame[2],
            "saves": self.store.saves,
            "time_s": self.loop.time_s,
            "feeds": self.feeds,
            "sensor_errors": self.loop.sensor_errors,
            "missed_ticks": self.loop.missed_ticks,
        }
