"""State of health for a cell or a pack. This is no safety device: the cells need their own protection.

`cellvitals deploy` sets the names in capitals from its flags. For an INA chip:

    cell + --+-- IN- [ shunt ] IN+ ---- charger + and load +
             +-- VBUS
    cell - ----- GND ------------------ charger -, load - and the board's GND

VBUS goes to the cell's own terminal, so that the drop in the shunt and its wires is not measured.
"""

import sys

from cellvitals import Gauge
from cellvitals_board.loop import Loop
from cellvitals_board.serial_log import SerialLog
from cellvitals_board.store import Store
from cellvitals_board.wiring import open_sensor

SENSOR = "ina226"  # or ina219, ina228, ina260, bq769x0, jbd or jk
PINS = (None, None)  # SDA and SCL, or TX and RX. None: 4 and 5, but I2C on an ESP32 with GPIO22 has 21 and 22
SHUNT_UOHM = 10_000  # 10_000 is marked R010, and 100_000 R100
POLARITY = 1  # -1 if the log shows a negative current while charging
ADDRESS = None  # on the I2C bus; None is the chip's usual one
READ_ONLY = False  # True writes nothing to the chip
SERIES = 1  # the cells of a JBD or JK BMS
INPUTS = ()  # the VC numbers of a BQ769x0 that have a cell
DEAD_BAND_UA = None  # smaller currents read as zero

sensor = open_sensor(
    SENSOR,
    PINS,
    SHUNT_UOHM,
    SERIES,
    INPUTS,
    DEAD_BAND_UA,
    polarity=POLARITY,
    address=ADDRESS,
    read_only=READ_ONLY,
)
cells = len(sensor.voltages_uv)
with open("profile.bin", "rb") as file:
    if cells == 1:
        gauge = Gauge(file.read())
    else:
        from cellvitals.pack import Pack

        gauge = Pack(file.read(), cells)

loop = Loop(gauge, sensor, store=Store(gauge), on_tick=SerialLog(sys.stdout, cells))
loop.run()
