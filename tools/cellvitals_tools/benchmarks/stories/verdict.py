"""Feed a story to a gauge with a datasheet profile and a Store, and judge what it showed."""

import tempfile
from typing import NamedTuple

import numpy as np

from cellvitals import Gauge
from cellvitals_board.store import Store
from cellvitals_sim.samples import Floats

from ..datasheets import Datasheet
from ..rows import DAY_S
from .cell import PLANNED, Stream

_LOOK_EVERY_S = 600


class Verdict(NamedTuple):
    passed: bool
    line: str


class Watched(NamedTuple):
    """At each look; errors are in points, and NaN while the gauge shows nothing."""

    day: Floats
    true_capacity: Floats  # over rated
    error: Floats
    sigma: Floats
    soc_miss: Floats
    waiting_for: int | None  # at the end


def watch(stream: Stream) -> Watched:
    cell = next(stream).cell
    blob = Datasheet(cell.rated_ah, cell.full_v, cell.empty_v, chemistry="lfp" if cell.lfp else None).blob()
    looks, due_s, booted_s = [], 0.0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        store = Store(gauge := Gauge(blob), folder + "/state")
        for rate, volts, capacity, soc, reboot, _ in stream:
            if reboot == PLANNED:
                gauge.finish()
                store.save()
            if reboot:
                store, booted_s = Store(gauge := Gauge(blob), folder + "/state"), cell.time
            dt_ms = 0 if reboot else int(cell.dt * 1000)
            temperature_mc = int(cell.celsius * 1000) if cell.thermometer else None
            gauge.update(dt_ms, round(rate * cell.rated_ah * 1e6), round(volts * 1e6), temperature_mc)
            store.poll(int(cell.time - booted_s))
            if cell.time >= due_s:
                due_s = cell.time + _LOOK_EVERY_S
                shown = gauge.capacity_uah, gauge.sigma_uah, gauge.soc_permille
                looks.append((cell.time / DAY_S, capacity, soc, *shown))
    day, truth, true_soc, capacity_uah, sigma_uah, soc_permille = np.array(looks, dtype=float).T
    error, sigma = capacity_uah / cell.rated_ah / 1e4 - truth * 100, sigma_uah / cell.rated_ah / 1e4
    soc_miss = abs(soc_permille / 10 - np.clip(true_soc, 0, 1) * 100)
    return Watched(day, truth, error, sigma, soc_miss, gauge.waiting_for)


def run(stream: Stream, allowed: float) -> Verdict:
    day, truth, error, sigma, soc_miss, waiting_for = watch(stream)
    known, soc_miss = ~np.isnan(error), soc_miss[len(day) // 2 :]
    health, health_passes = "no capacity", False
    if known.any():
        covered = np.mean((abs(error) <= 2 * sigma)[known])
        health = f"from day {day[known][0]:.1f}, ends {error[-1]:+.1f} ± {sigma[-1]:.1f}, "
        health += f"worst {max(error[known], key=abs):+.1f}, in 2σ {covered:.0%}"
        health_passes = bool(abs(error[-1]) <= allowed and sigma[-1] <= 2 * allowed and covered >= 0.9)
    charge, charge_passes = "no SoC", False
    if soc_known := np.mean(soc_miss >= 0):
        charge = f"SoC known {soc_known:.0%}, off by {np.nanmean(soc_miss):.1f}"
        charge_passes = bool(soc_known >= 0.99 and np.nanmean(soc_miss) <= allowed + 2)
    line = f"{day[-1]:3.0f} d, true {truth[-1]:.1%} | {health} | {charge} | waiting for {waiting_for}"
    return Verdict(health_passes and charge_passes, line)
