"""Feed one log to blank gauges, and compare what they show with the truth."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from cellvitals import Gauge
from cellvitals_sim.samples import Floats

from ..datasheets import Datasheet
from ..logs import charge_ah, load
from ..rows import CURRENT, DAY_S, HOUR_S, TIME, VOLTAGE, cell_name
from .batteries import CUTOFF_V, SETS, VEHICLES
from .cuts import cycles
from .shown import Entrant, Shown

Figures = dict[str, float]
Maker = Callable[[Datasheet], Entrant]

_LONGEST_DT_MS = 1 << 29
_BOOTS = 30
_JUDGED_AFTER_BOOT_S = 1200
_OWN_SOC = 4  # the column of a vehicle's own state of charge, in percent


class Board:
    """A blank gauge, and the clock that feeds it."""

    def __init__(self, sheet: Datasheet) -> None:
        self.gauge = Gauge(sheet.blob())
        self._uah_a_point = sheet.rated_ah * 1e4
        self._time_s: float | None = None

    def feed(self, rows: Floats) -> Shown:
        gauge, last_s = self.gauge, self._time_s
        for time_s, current_a, voltage_v, *celsius in rows.tolist():
            dt_ms = 0 if last_s is None else min(round((time_s - last_s) * 1000), _LONGEST_DT_MS)
            temperature_mc = round(celsius[0] * 1000) if celsius else None
            gauge.update(dt_ms, round(current_a * 1e6), round(voltage_v * 1e6), temperature_mc)
            last_s = time_s
        self._time_s = last_s
        gauge.solve()
        capacity = np.array([gauge.capacity_uah, gauge.sigma_uah], float) / self._uah_a_point
        soc = np.array([gauge.soc_permille, gauge.soc_sigma_permille], float) / 10
        return Shown(*capacity, *soc)


def figures(error: Floats, sigma: Floats, prefix: str = "") -> Figures:
    known = ~np.isnan(error)
    found = {"answered": known.mean()}
    if known.any():
        error, sigma = abs(error[known]), sigma[known]
        found |= {"mae": error.mean(), "in_2_sigma": np.mean(error <= 2 * sigma), "sigma": sigma.mean()}
    return {prefix + name: float(value) for name, value in found.items()}


def life(scenario: str, path: Path, seed: int = 0, make: Maker = Board) -> Figures:
    """Judge the gauge at the end of every discharge but the first two."""
    sheet = SETS[path.parent.name]
    cutoff_v = CUTOFF_V[path.parent.name] if scenario == "cutoff" else None
    board = make(sheet)
    seen = [
        [*board.feed(rows), 100 * capacity_ah / sheet.rated_ah, 100 * (1 - depth_ah / capacity_ah)]
        for rows, capacity_ah, depth_ah in cycles(*load(path), sheet, cutoff_v, seed)
    ]
    capacity, sigma, soc, soc_sigma, true_capacity, true_soc = np.array(seen[min(2, len(seen) - 1) :]).T
    return figures(capacity - true_capacity, sigma) | figures(soc - true_soc, soc_sigma, "soc_")


def boot(path: Path, seed: int = 0, make: Maker = Board) -> Figures:
    sheet, random, seen = SETS[path.parent.name], np.random.default_rng(seed), []
    log, references = load(path)
    if path.parent.name == "panasonic_pf":
        references = np.array([(at_s, references[1, 1]) for at_s in _first_month_of_drive_cycles(log)])
    for at_s, capacity_ah in references[random.integers(len(references), size=_BOOTS)]:
        run = log[(log[:, TIME] >= at_s) & (log[:, TIME] < at_s + 12 * HOUR_S)]
        time_s, true_soc = run[:, TIME], 1 + charge_ah(run) / capacity_ah
        start_s = time_s[np.argmax(true_soc < random.uniform(0.45, 0.95))]
        chosen = np.flatnonzero((time_s >= start_s) & (time_s < start_s + _JUDGED_AFTER_BOOT_S))
        if start_s > time_s[0] and len(chosen) > 30:
            shown = make(sheet).feed(run[chosen])
            seen.append([shown.soc - 100 * true_soc[chosen[-1]], shown.soc_sigma])
    error, sigma = np.array(seen).T
    return figures(error, sigma, "soc_")


def _first_month_of_drive_cycles(log: Floats) -> list[float]:
    """When each began, from a full cell at rest."""
    rests_full = (log[:-1, VOLTAGE] > 4.15) & (abs(log[:-1, CURRENT]) < 0.01)
    starts_s = log[:-1, TIME][rests_full & (log[1:, CURRENT] < -0.01)]
    starts_s = starts_s[(starts_s > 8 * DAY_S) & (starts_s < 32 * DAY_S)]
    return list(starts_s[np.r_[True, starts_s[1:] > starts_s[:-1] + HOUR_S]])


def vehicle(path: Path, make: Maker = Board) -> Figures:
    """`miss` is from the vehicle's own figure. `spread` is between blank gauges that each see one week."""
    sheet, log = VEHICLES[cell_name(path)], pd.read_csv(path).to_numpy()
    board = make(sheet)
    days = np.split(log[:, :_OWN_SOC], np.flatnonzero(np.diff(log[:, TIME] // DAY_S)) + 1)
    daily = [board.feed(rows) for rows in days]
    weekly = [make(sheet).feed(np.vstack(days[day : day + 7])) for day in range(0, len(days) - 4, 7)]
    own = _own_capacity(log, sheet.rated_ah)
    return {
        "answered": float(np.mean([shown.capacity > 0 for shown in daily])),
        "own": own,
        "miss": abs(daily[-1].capacity - own),
        "sigma": daily[-1].sigma,
        "spread": float(np.ptp([shown.capacity for shown in weekly])),
    }


def _own_capacity(log: Floats, rated_ah: float) -> float:
    """In points: what long charges put in, over the rise in the vehicle's own state of charge."""
    breaks = np.flatnonzero((np.diff(log[:, TIME]) > 60) | (log[1:, CURRENT] <= 0)) + 1
    ratios = [
        charge_ah(run[1:])[-1] / rise * 1e4 / rated_ah
        for run in np.split(log, breaks)
        if len(run) > 50 and (rise := run[-1, _OWN_SOC] - run[1, _OWN_SOC]) >= 25
    ]
    return float(np.median(ratios))
