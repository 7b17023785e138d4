"""Watch a board that has just restarted, and show what its main.py reads."""

import re
from collections.abc import Iterable

from cellvitals_sim.errors import InputError

from .link import PROMPT

READINGS = 3
_ROW = re.compile(r" *\d+\.\d{3},(?: *-?\d*,){4,} *\d*")
_OTHER_FIELDS = 3  # after a single cell's voltage. A pack has one more
_NO_SAMPLE = "# no sample: "
_OVERLOAD = "# overload: "
_TRACEBACK = "Traceback (most recent call last)"
_REMEDIES = {
    "answers at I2C address": "check the sensor's power and wires, and --sensor, --sda, --scl and --address",
    "does not answer": "check the sensor's power and wires",
    "no reply from the BMS": "check that TX and RX are crossed and the grounds joined, and --tx and --rx",
    "another number of cells": "check --series",
}


def _reading(row: str) -> str:
    time_s, current_ua, *rest = (field.strip() for field in row.split(","))
    cells = 1 if len(rest) == 1 + _OTHER_FIELDS else len(rest) - _OTHER_FIELDS - 1
    volts = " ".join(f"{int(field or 0) / 1e6:.3f}" for field in rest[:cells])
    temperature_mc, capacity_mah, sigma_mah = rest[cells : cells + _OTHER_FIELDS]
    parts = [f"{float(time_s):3.0f} s", f"{int(current_ua or 0) / 1e6:+.4f} A", f"{volts} V"]
    parts += [f"{int(temperature_mc) / 1000:.1f} C"] if temperature_mc else []
    return "  ".join([*parts, f"{capacity_mah} +/- {sigma_mah} mAh" if capacity_mah else "no capacity yet"])


def _failure(port: str, what: str, cause: str) -> InputError:
    remedy = next((f"; {remedy}" for sign, remedy in _REMEDIES.items() if sign in cause), "")
    return InputError(f"{port}: main.py {what}: {cause}{remedy}")


def show_readings(port: str, lines: Iterable[str]) -> None:
    """Print the first readings among the board's `lines`. A crash or a dead sensor is an error."""
    readings = 0
    fault = None
    crashed = False
    for line in lines:
        if crashed and line[:1].strip():
            raise _failure(port, "stopped", line)
        crashed = crashed or _TRACEBACK in line
        if line == PROMPT:
            print("The board has restarted, but its main.py has ended.")
            return
        if line.startswith(_NO_SAMPLE):
            fault = line.removeprefix(_NO_SAMPLE)
        elif line.startswith(_OVERLOAD):
            print(f"  overload   {line.removeprefix(_OVERLOAD)}", flush=True)
        elif _ROW.fullmatch(line):
            print(f"  reading  {_reading(line)}", flush=True)
            readings += 1
            if readings == READINGS:
                break
    if readings:
        print("The board is running main.py. Check the readings with a meter; a charge must be positive.")
    elif fault:
        raise _failure(port, "gets no sample", fault)
    else:
        print("The board has restarted, but main.py has shown no readings.")
