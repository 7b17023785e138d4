"""A simulated pack with known faults, on its own curves and circuit, driven and charged for days."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from cellvitals_sim.samples import Samples

RATED_AH = 50.0
SOC = [-0.05, 0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.6, 0.7, 0.9, 0.97, 0.99, 1, 1.05]
CURVES = {
    "nmc": [2.2, 3.0, 3.25, 3.4, 3.47, 3.56, 3.62, 3.72, 3.82, 3.92, 4.09, 4.16, 4.185, 4.2, 4.35],
    "lfp": [1.8, 2.5, 2.9, 3.1, 3.2, 3.245, 3.28, 3.292, 3.297, 3.326, 3.333, 3.345, 3.39, 3.6, 4.4],
}
PERIOD_S = 20.0


class Faults(NamedTuple):
    """Each maps a cell's index to the fault's size."""

    small: dict = {}  # noqa: RUF012  (the share of capacity that it lacks)
    low: dict = {}  # noqa: RUF012  (the share of charge that it lacks when the others are full)
    leak: dict = {}  # noqa: RUF012  (the share that it loses in 30 days)
    resistive: dict = {}  # noqa: RUF012  (the share of resistance added)


def spread(faults, cells):
    return np.array([faults.get(cell, 0.0) for cell in range(cells)])


def faulty_pack(chemistry, faults, cells=12, days=10, between=(0.03, 0.995), seed=0):
    """A trip and a charge a day, until the first cell meets either end of `between`. Nights are unlogged."""
    rng = np.random.default_rng(seed)
    capacity_ah = RATED_AH * (1 - spread(faults.small, cells)) * rng.normal(1, 0.004, cells)
    ohm = 0.06 / RATED_AH * (1 + spread(faults.resistive, cells)) * rng.normal(1, 0.03, cells)
    soc = between[1] - spread(faults.low, cells) - rng.uniform(0, 0.004, cells)
    misreading_v = rng.normal(0, 0.001, cells)
    parts = []
    for day in range(days):
        drive = -0.4 + lfilter([0.3], [1, -0.6], rng.normal(0, 1, 900))
        currents, socs = [], []
        for c_rate, sign in ((np.zeros(10), 0), (drive, -1), (np.zeros(60), 0), (np.full(900, 0.25), 1)):
            path = soc + np.cumsum(c_rate * RATED_AH * PERIOD_S / 3600)[:, None] / capacity_ah
            ended = (
                (path.min(axis=1) < between[0]) if sign < 0 else (path.max(axis=1) > between[1]) & (sign > 0)
            )
            rows = max(1, np.append(ended, True).argmax())
            currents.append(c_rate[:rows] * RATED_AH)
            socs.append(path[:rows])
            soc = path[rows - 1]
        current_a = np.concatenate(currents)
        slow_a = lfilter([0.1], [1, -0.9], current_a)
        voltage_v = np.interp(np.vstack(socs), SOC, CURVES[chemistry]) + np.outer(current_a + slow_a / 2, ohm)
        if chemistry == "lfp":
            voltage_v += 0.012 * np.tanh(slow_a / 3)[:, None]
        voltage_v = np.round(voltage_v + misreading_v + rng.normal(0, 0.001, voltage_v.shape), 3)
        parts.append(
            (day * 86400 + PERIOD_S * np.arange(len(current_a)), 1.005 * current_a + 0.05, voltage_v)
        )
        soc = soc - spread(faults.leak, cells) / 30
    time_s, current_a, voltage_v = map(np.concatenate, zip(*parts, strict=True))
    return Samples(time_s, current_a, voltage_v, np.full(len(time_s), 25.0), np.zeros(len(time_s), np.int64))
