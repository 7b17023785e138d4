"""Cut a laboratory log down to what a BMS sees in the field, and score estimates against it.

A full discharge, or a charge from empty to full, gives capacity away by counting coulombs, so
accuracy is judged only on these cuts.

topup    each charge from 120 s before its voltage limit to its end
early    the same, unplugged 2000 s after the limit was reached
window   each constant-current charge through one 200 mV window (100 mV for LFP)
field    each charge entered at a random level and unplugged at a random moment
service  the same, but the first cycle and every 50th are kept whole, discharge included
pulse    only the pulses, with their rests (rwth)
"""

import argparse
import csv
import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cellvitals_sim.samples import Floats

from .rows import CURRENT, HOUR_S, TIME, VOLTAGE, references_beside

SCENARIOS = ("topup", "early", "window", "field", "service", "pulse")
Scores = dict[str, dict[str, float]]  # by source

_HEADER = ("Test Time / s", "Current / A", "Voltage / V", "Surface Temperature / degC")
_FORMATS = ("%.3f", "%.4f", "%.5f", "%.1f")
_BREAK_S = 1500  # a longer pause ends a charge, or a group of pulses
_LIMIT_SLACK_V = 0.015
_BEFORE_LIMIT_S = 120
_EARLY_UNPLUG_S = 2000
_SHORTEST_CHARGE_S = 600
_LONGEST_PULSE_S = 120
_SERVICE_EVERY = 50


class SensorErrors(NamedTuple):
    """Those in C scale with the cell, since its shunt is chosen for it."""

    step_v: float
    gain: float
    offset_v: float = 0
    voltage_gain: float = 0
    offset_c: float = 0
    step_c: float = 0
    offset_a: float = 0
    step_a: float = 0


SENSORS = {
    "ina226": SensorErrors(0.00125, gain=0.005, offset_v=0.0025, offset_c=0.001),
    # The datasheet's typical 0.2 % on each channel and 40 µV, with a 0.5 % shunt that gives 320 mV at 4C.
    "ina219": SensorErrors(0.004, gain=0.007, voltage_gain=0.002, offset_c=1 / 2000, step_c=1 / 8000),
    # The datasheet's largest gain error and offset of its own shunt. The voltage is as the INA226's.
    "ina260": SensorErrors(0.00125, gain=0.0015, offset_v=0.0025, offset_a=0.005, step_a=0.00125),
}


class Constants(NamedTuple):
    rated_ah: float
    limit_v: float  # of the charge
    window_v: tuple[float, float]


DATASETS = {
    "nasa": Constants(2.0, 4.2, (3.95, 4.15)),
    "nasa_hot": Constants(2.0, 4.2, (3.85, 4.05)),
    "nasa_cold": Constants(2.0, 4.2, (3.98, 4.18)),
    "calce": Constants(1.1, 4.2, (3.85, 4.05)),
    "samsung30q": Constants(3.0, 4.2, (3.80, 4.00)),
    "rwth": Constants(1.85, 4.1, (3.80, 4.00)),
    "inr18650": Constants(3.25, 4.2, (3.85, 4.05)),
    "a123_lfp": Constants(2.5, 3.6, (3.38, 3.48)),
}


class Episode(NamedTuple):
    rows: Floats
    capacity_ah: float  # the reference nearest in time


def load(path: str | Path) -> tuple[Floats, Floats, Constants]:
    """The log's rows, its reference capacities and its data set's constants."""
    path = Path(path)
    log = np.loadtxt(path, delimiter=",", skiprows=1)
    references = np.loadtxt(references_beside(path), delimiter=",", skiprows=1, ndmin=2)
    return log, references, DATASETS[path.parent.name]


def charges(log: Floats, rated_ah: float, limit_v: float) -> Iterator[tuple[Floats, int]]:
    """(rows, index at which the limit is reached) for each charge that began well below it."""
    on = np.flatnonzero(log[:, CURRENT] > rated_ah / 100)
    discharged = np.cumsum(log[:, CURRENT] < -rated_ah / 10)
    apart = (np.diff(log[on, TIME]) > _BREAK_S) | (np.diff(discharged[on]) > 3)
    for run in np.split(on, np.flatnonzero(apart) + 1):
        rows = log[run[0] : run[-1] + 1]
        reached = np.flatnonzero(rows[:, VOLTAGE] >= limit_v - _LIMIT_SLACK_V)
        elapsed_s = rows[:, TIME] - rows[0, TIME]
        if len(reached) and elapsed_s[reached[0]] > _BEFORE_LIMIT_S and elapsed_s[-1] > _SHORTEST_CHARGE_S:
            yield rows, int(reached[0])


def episodes(
    scenario: str, log: Floats, references: Floats, constants: Constants, seed: int = 0
) -> Iterator[Episode]:
    if scenario == "pulse":
        yield from (Episode(_pulses_before(log, at_s), capacity_ah) for at_s, capacity_ah in references)
        return
    rated_ah, limit_v, (low_v, high_v) = constants
    random = np.random.default_rng(seed)
    service_due = 0
    for count, (rows, knee) in enumerate(charges(log, rated_ah, limit_v)):
        end_s = rows[-1, TIME]
        at_s, capacity_ah = references[np.argmin(abs(references[:, TIME] - end_s))]
        if abs(at_s - end_s) > 4 * HOUR_S:
            continue
        if scenario == "service" and count >= service_due and at_s > end_s:
            service_due = count + _SERVICE_EVERY
            yield Episode(_whole_cycle(log, rows[0, TIME], at_s, rated_ah), capacity_ah)
        elif scenario == "window":
            inside = np.flatnonzero((rows[:knee, VOLTAGE] >= low_v) & (rows[:knee, VOLTAGE] <= high_v))
            if len(inside) > 2:
                yield Episode(rows[inside[0] : inside[-1] + 1], capacity_ah)
        else:
            yield Episode(_part_of_charge(scenario, rows, knee, rated_ah, random), capacity_ah)


def _pulses_before(log: Floats, at_s: float) -> Floats:
    rows = log[(log[:, TIME] < at_s) & (log[:, TIME] > at_s - 48 * HOUR_S)]
    steps = np.split(rows, np.flatnonzero(np.diff(rows[:, TIME]) > _BREAK_S) + 1)
    return np.vstack([step for step in steps if step[-1, TIME] - step[0, TIME] < _LONGEST_PULSE_S])


def _whole_cycle(log: Floats, start_s: float, discharge_s: float, rated_ah: float) -> Floats:
    """A charge and its discharge, up to just before the next charge."""
    rows = log[(log[:, TIME] >= start_s) & (log[:, TIME] < discharge_s + 3 * HOUR_S)]
    recharged = np.flatnonzero((rows[:, TIME] > discharge_s + 600) & (rows[:, CURRENT] > rated_ah / 10))
    return rows[: recharged[0] - 3 if len(recharged) else None]


def _part_of_charge(
    scenario: str, rows: Floats, knee: int, rated_ah: float, random: np.random.Generator
) -> Floats:
    time_s = rows[:, TIME]
    start_s, stop_s = time_s[knee] - _BEFORE_LIMIT_S, time_s[-1]
    if scenario == "early":
        stop_s = time_s[knee] + _EARLY_UNPLUG_S
    elif scenario in ("field", "service"):
        counted_ah = np.r_[0, np.cumsum(np.diff(time_s) * np.maximum(rows[1:, CURRENT], 0))] / HOUR_S
        start_s = min(start_s, np.interp(random.uniform(0.1, 0.5) * rated_ah, counted_ah, time_s))
        stop_s = min(stop_s, start_s + random.uniform(900, 7200))
    return rows[(time_s >= start_s) & (time_s <= stop_s)]


def as_sensor(sensor: str, rows: Floats, rated_ah: float, seed: int) -> Floats:
    """Add a cheap sensor's errors, each with a random sign."""
    errors = SENSORS[sensor]
    gain_sign, current_sign, voltage_sign = np.random.default_rng(seed).choice([-1, 1], 3)
    offset_a = errors.offset_a + errors.offset_c * rated_ah
    step_a = errors.step_a + errors.step_c * rated_ah
    rows = rows.copy()
    current_a = rows[:, CURRENT] * (1 + errors.gain * gain_sign) + offset_a * current_sign
    rows[:, CURRENT] = np.round(current_a / step_a) * step_a if step_a else current_a
    voltage_v = rows[:, VOLTAGE] + (errors.offset_v + errors.voltage_gain * rows[:, VOLTAGE]) * voltage_sign
    rows[:, VOLTAGE] = np.round(voltage_v / errors.step_v) * errors.step_v
    return rows


def write(rows: Floats, path: str | Path) -> None:
    width = rows.shape[1]
    np.savetxt(path, rows, _FORMATS[:width], ",", header=",".join(_HEADER[:width]), comments="")


def score(cuts: list[Episode], estimates_path: str | Path, rated_ah: float) -> Scores:
    """Errors in points of rated capacity, by source.

    An estimate belongs to the last episode that began before it. `fused` also carries over into
    episodes that gave nothing, as it would on a display.
    """
    starts_s = np.array([rows[0, TIME] for rows, _ in cuts])
    truth_ah = np.array([capacity_ah for _, capacity_ah in cuts])
    found: dict[str, Floats] = {}  # capacity and sigma for each episode
    with open(estimates_path, newline="") as file:
        for row in csv.DictReader(file):
            episode = np.searchsorted(starts_s, float(row["time_s"])) - 1
            if episode >= 0 and row["capacity_ah"]:
                table = found.setdefault(row["source"], np.full((len(cuts), 2), np.nan))
                table[episode] = float(row["capacity_ah"]), float(row["sigma_ah"] or "nan")
    if (fused := found.get("fused")) is not None:
        for silent in np.flatnonzero(np.isnan(fused[1:, 0])) + 1:
            fused[silent] = fused[silent - 1]
    return {
        source: _figures(table[:, 0] - truth_ah, table[:, 1], rated_ah) for source, table in found.items()
    }


def _figures(error_ah: Floats, sigma_ah: Floats, rated_ah: float) -> dict[str, float]:
    answered = ~np.isnan(error_ah)
    error_ah, sigma_ah = abs(error_ah[answered]), sigma_ah[answered]
    figures = {
        "answered": answered.mean(),
        "mae": error_ah.mean() / rated_ah * 100,
        "rmse": np.sqrt(np.mean(error_ah**2)) / rated_ah * 100,
        "worst": error_ah.max() / rated_ah * 100,
        "within_2_sigma": np.mean(error_ah <= 2 * sigma_ah),
        "mean_sigma": np.mean(sigma_ah) / rated_ah * 100,
    }
    return {name: round(float(value), 3) for name, value in figures.items()}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["cut", "score"])
    parser.add_argument("scenario", choices=SCENARIOS)
    parser.add_argument("log", help="SET/CELL.bdf.csv.gz")
    parser.add_argument("file", help="the cut log to write, or the estimates to score")
    parser.add_argument("--seed", type=int, default=0)
    for sensor in SENSORS:
        parser.add_argument(
            f"--{sensor}", dest="sensor", action="store_const", const=sensor, help="add this sensor's errors"
        )
    args = parser.parse_args(argv)
    log, references, constants = load(args.log)
    cuts = list(episodes(args.scenario, log, references, constants, args.seed))
    if args.action == "score":
        print(json.dumps(score(cuts, args.file, constants.rated_ah), indent=1))
        return
    rows = np.vstack([rows for rows, _ in cuts])
    write(as_sensor(args.sensor, rows, constants.rated_ah, args.seed) if args.sensor else rows, args.file)


if __name__ == "__main__":
    main()
