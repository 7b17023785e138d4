"""State of health for one cell, from an INA226. This is no safety device: the cell needs its own protection.

    cell + --+-- IN- [ shunt ] IN+ ---- charger + and load +
             +-- VBUS
    cell - ----- GND ------------------ charger -, load - and the board's GND

    INA226    VS     GND    SDA       SCL       A0, A1
    Pico      3V3    GND    GP4       GP5       GND
    ESP32     3V3    GND    GPIO21    GPIO22    GND

VBUS goes to the cell's own terminal, so that the drop in the shunt and its wires is not measured.
"""

import sys

from machine import I2C, Pin

from cellvitals import Gauge
from cellvitals_board.ina226 import INA226
from cellvitals_board.loop import Loop
from cellvitals_board.serial_log import SerialLog
from cellvitals_board.store import Store

SHUNT_UOHM = 10_000  # marked R010, and good for 8 A. One marked R100 is 100_000, and good for 0.8 A.
POLARITY = 1  # -1 if the log shows a negative current while charging
SDA_PIN, SCL_PIN = (21, 22) if sys.platform == "esp32" else (4, 5)

with open("profile.bin", "rb") as file:
    gauge = Gauge(file.read())

i2c = I2C(0, sda=Pin(SDA_PIN), scl=Pin(SCL_PIN), freq=100_000)
sensor = INA226(i2c, SHUNT_UOHM, polarity=POLARITY)
loop = Loop(gauge, sensor, store=Store(gauge), on_tick=SerialLog(sys.stdout))
loop.run()
