"""A main.py that sleeps while the cell rests, and tells the gauge for how long.

Charge that flows during a sleep is not counted, so the board stays awake while any does.
"""

import sys

import machine

from cellvitals import Gauge
from cellvitals_board.loop import Loop
from cellvitals_board.serial_log import SerialLog
from cellvitals_board.store import Store
from cellvitals_board.wiring import open_sensor

SLEEP_MS = 600_000
QUIET_S = 20  # at rest for this long before each sleep
RESTING_UA = 60_000  # just above what the board itself draws from the cell

sensor = open_sensor("ina226", shunt_uohm=10_000)
with open("profile.bin", "rb") as file:
    gauge = Gauge(file.read())
store = Store(gauge)

# Only the timer ends this program's sleeps. After a power cut the time is unknown, and so it is on a Pico,
# which cannot tell a wake from a reset.
woke = machine.reset_cause() == getattr(machine, "DEEPSLEEP_RESET", None)
loop = Loop(gauge, sensor, store, SerialLog(sys.stdout), slept_ms=SLEEP_MS if woke else 0)

busy_at_s = 0
while loop.time_s - busy_at_s < QUIET_S:
    loop.clock.sleep_ms(loop.poll())
    if loop.sampled and abs(sensor.current_ua) > RESTING_UA:
        busy_at_s = loop.time_s

gauge.finish()
store.close()
machine.deepsleep(SLEEP_MS)
