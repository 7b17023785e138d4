"""Opens a sensor by its name, on the pins that are given or on the board's usual ones."""

import sys

import machine

from cellvitals.compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .sensor import Sensor

_PLATFORM = sys.platform
_I2C_HZ = const(100_000)
_RECEIVE_BYTES = const(1024)


def _pin(chosen: int | str | None, usual: int) -> "Any":
    return machine.Pin(usual if chosen is None else chosen)


def open_i2c(sda: int | str | None = None, scl: int | str | None = None) -> "Any":
    """The usual pins are 21 and 22 on an ESP32 that has both, and 4 and 5 on every other board."""
    usual_sda, usual_scl = 4, 5
    if _PLATFORM == "esp32":
        try:
            machine.Pin(22)
            usual_sda, usual_scl = 21, 22
        except ValueError:  # an S2, S3 or C3
            pass
    pins = {"sda": _pin(sda, usual_sda), "scl": _pin(scl, usual_scl)}
    # On a Pico, each pair of pins belongs to one of the two controllers in turn.
    controller = sda // 2 % 2 if _PLATFORM == "rp2" and isinstance(sda, int) else 0
    try:
        return machine.I2C(controller, freq=_I2C_HZ, **pins)
    except (ValueError, TypeError):  # the hardware cannot use these pins
        return machine.SoftI2C(freq=_I2C_HZ, **pins)


def open_uart(baud: int, tx: int | str | None = None, rx: int | str | None = None) -> "Any":
    """The usual pins are 4 and 5."""
    # A Pico's UART 1 sends on GP4, 8, 20 or 24, and its UART 0 on the others.
    controller = (tx + 4) // 8 % 2 if _PLATFORM == "rp2" and isinstance(tx, int) else 1
    return machine.UART(controller, baudrate=baud, tx=_pin(tx, 4), rx=_pin(rx, 5), rxbuf=_RECEIVE_BYTES)


def open_sensor(
    name: str,
    pins: "tuple[Any, Any]" = (None, None),
    shunt_uohm: int = 0,
    cells: int = 1,
    inputs: "tuple[int, ...]" = (),
    dead_band_ua: int | None = None,
    **options: "Any",
) -> "Sensor":
    """`pins` are SDA and SCL, or TX and RX. An I2C driver is also given the `options` that are not None."""
    if name not in ("ina219", "ina226", "ina228", "ina260", "bq769x0", "jbd", "jk"):
        raise ValueError(f"there is no driver for a sensor named {name}")
    # Only the chosen driver is loaded.
    module = __import__("cellvitals_board." + name, None, None, ("*",))
    driver = getattr(module, "BQ769x0" if name == "bq769x0" else name.upper())
    if name in ("jbd", "jk"):
        sensor: Sensor = driver(open_uart(module.BAUD, *pins), cells, dead_band_ua)
        return sensor
    options = {key: value for key, value in options.items() if value is not None}
    if name != "ina260":
        options["shunt_uohm"] = shunt_uohm
    if name == "bq769x0":
        options["inputs"] = inputs
    sensor = driver(open_i2c(*pins), **options)
    sensor.dead_band_ua = dead_band_ua or 0
    return sensor
