"""Runs under MicroPython: the whole board program on fake chips, with the heap locked."""

import io

import micropython
from board_fakes import BqChip, Clock, Ina219Chip, Ina226Chip, Ina228Chip, JbdBms, JkBms

from cellvitals import Gauge
from cellvitals.pack import Pack
from cellvitals.probe import Probe
from cellvitals_board import can, smart_battery
from cellvitals_board.bq769x0 import BQ769x0
from cellvitals_board.ina219 import INA219
from cellvitals_board.ina226 import INA226
from cellvitals_board.ina228 import INA228
from cellvitals_board.jbd import JBD
from cellvitals_board.jk import JK
from cellvitals_board.loop import Loop
from cellvitals_board.serial_log import SerialLog
from cellvitals_board.store import Store
from cellvitals_board.trace import Trace

START_MS = 2**30 - 3_000_000  # the clock wraps during the charge
BQ_INPUTS = (1, 2, 3, 5)
COMMANDS = (0x0C, 0x0D, 0x0E, 0x0F, 0x10, 0x11, 0x17, 0x1A)
UNPLUGGED_AT_S = 100
INA_PARTS = {"ina219": (INA219, Ina219Chip), "ina226": (INA226, Ina226Chip), "ina228": (INA228, Ina228Chip)}
BMS_PARTS = {"jbd": (JBD, JbdBms, 16), "jk": (JK, JkBms, 4)}


class Finished(Exception):
    pass


class Rig:
    def __init__(self, root, part, seconds=None):
        with open(root + "/profile.bin", "rb") as file:
            blob = file.read()
        limits = Probe(Gauge(blob))
        self.trace = Trace(Gauge(blob).rated_uah, limits.full_uv, limits.empty_uv)
        self.shunt_uohm = 40_000_000_000 // Gauge(blob).rated_uah  # 40 mV at 1C
        self.rated_mah = Gauge(blob).rated_uah // 1000
        self.part = part
        self.seconds = seconds
        if part == "bq769x0":
            self.chip = BqChip(gain_uv=380, offset_mv=-20)
            self.chip.set_word(0x2C, 4320)
            sensor = BQ769x0(self.chip, self.shunt_uohm, BQ_INPUTS)
            self.gauge = Pack(blob, len(BQ_INPUTS))
        elif part in BMS_PARTS:
            driver, bms_type, cells = BMS_PARTS[part]
            self.chip = bms_type(cells)
            self.millivolts = [0] * cells
            sensor = driver(self.chip, cells)
            self.gauge = Pack(blob, cells)
        else:
            driver, chip_type = INA_PARTS[part]
            self.chip = chip_type()
            sensor = driver(self.chip, self.shunt_uohm)
            self.gauge = Gauge(blob)
        if seconds:  # too short for a figure, which the log and the telemetry need
            self.gauge.enter_capacity(self.gauge.rated_uah)
        self.store = Store(self.gauge, root + "/state")
        self.console = io.BytesIO(1 << 21)
        self.log = SerialLog(self.console, len(sensor.voltages_uv))
        self.frame = bytearray(8)
        self.reply = bytearray(3)
        self.feeds = 0
        self.finished = Finished()
        self.loop = Loop(self.gauge, sensor, self.store, self.on_tick, self, clock=Clock(START_MS))
        self.convert()

    def feed(self):
        self.feeds += 1

    def convert(self):
        if not self.trace.read() or self.loop.time_s == self.seconds:
            raise self.finished
        shunt_uv = self.trace.current_ua // self.rated_mah * 40
        voltage_uv = self.trace.voltages_uv[0]
        if self.part == "ina226":
            self.chip.convert(shunt_uv * 2 // 5, voltage_uv // 1250)
        elif self.part == "ina228":
            self.chip.convert(shunt_uv * 16 // 5, voltage_uv * 16 // 3125)
            self.chip.accumulate(shunt_uv * 16 // 5)
        elif self.part == "ina219":
            self.chip.convert(shunt_uv // 10, voltage_uv // 4000)
        elif self.part in BMS_PARTS:
            for cell in range(len(self.millivolts)):
                self.millivolts[cell] = voltage_uv // 1000
            self.chip.show(self.trace.current_ua // 10_000, self.millivolts)
        else:
            self.chip.set_word(0x32, shunt_uv * 100 // 844)
            for number in BQ_INPUTS:
                self.chip.set_cell(number, (voltage_uv + 20_000) // 380)

    def on_tick(self, loop):
        self.log(loop)
        if loop.time_s % 16 == 0:
            can.fill_frame(self.frame, self.gauge)
            for command in COMMANDS:
                smart_battery.fill_reply(self.reply, self.gauge, command, smart_battery.CAPACITY_MODE, 76_800)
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
        print(self.console.getvalue().decode(), end="")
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
