"""Whole lives of one cell, as a laboratory and as a product would log them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cellvitals_sim.samples import Floats, Samples
from cellvitals_sim.simulated.bench import Bench
from cellvitals_sim.simulated.cell import ROOM_C, Cell
from cellvitals_sim.simulated.sensor import Sensor

_DEFAULT_SENSOR = Sensor()
_REST_S = 600.0
_PAUSE_S = (600.0, 1800.0)
_SLEEP_S = (3600.0, 12 * 3600.0)
_WAKE_S = 60.0
_UNPLUGGED_SHARE = 0.35


class Life(NamedTuple):
    """A log, and the true capacity at the first and last row of each cycle.

    Wear changes only between cycles, so `np.interp` gives the exact truth for any row.
    """

    samples: Samples
    truth_time_s: Floats
    truth_ah: Floats


def lab_life(
    seed: int,
    cycles: int = 14,
    *,
    cell: Cell | None = None,
    sensor: Sensor = _DEFAULT_SENSOR,
    period_s: float = 1.0,
    wear: tuple[float, float] = (0.0, 1.0),
    charge_c: float = 0.7,
    pause_every: int = 2,
    pause_socs: Sequence[float] = (0.3, 0.5, 0.7),
) -> Life:
    """Full CC-CV charges and 1C discharges, each followed by a rest, on `Cell.from_seed(seed)` by default.

    Every `pause_every`th cycle (0 for none) also rests 10 to 30 min at each of `pause_socs`, both ways.
    """
    bench, rng = _set_up(seed, cell, sensor, period_s)
    bench.soc = 0.02

    def cycle(number: int) -> None:
        socs = sorted(pause_socs) if _is_due(number, pause_every) else []
        bench.rest(_WAKE_S)
        for soc in socs:
            bench.charge(charge_c, stop_at_soc=soc)
            bench.rest(rng.uniform(*_PAUSE_S))
        bench.charge(charge_c)
        bench.rest(_REST_S)
        for soc in reversed(socs):
            bench.discharge(1.0, to_soc=soc)
            bench.rest(rng.uniform(*_PAUSE_S))
        bench.discharge(1.0)
        bench.rest(_REST_S)

    return _live(bench, cycle, cycles, wear)


def field_life(
    seed: int,
    charges: int = 30,
    *,
    cell: Cell | None = None,
    sensor: Sensor = _DEFAULT_SENSOR,
    period_s: float = 1.0,
    wear: tuple[float, float] = (0.0, 1.0),
    charge_c: float = 0.7,
    full_every: int = 10,
    temperature_c: tuple[float, float] = (ROOM_C, ROOM_C),
) -> Life:
    """Top-ups, some unplugged early, with rests, partial discharges at 0.4 to 1C, and unlogged sleeps.

    Every `full_every`th charge (0 for none) is completed and followed by a 1C discharge to empty.
    Each cycle has its own temperature, drawn from the range `temperature_c`.
    """
    bench, rng = _set_up(seed, cell, sensor, period_s)
    bench.soc = 0.3

    def cycle(number: int) -> None:
        full = _is_due(number, full_every)
        unplugged = not full and rng.random() < _UNPLUGGED_SHARE
        bench.temperature_c = rng.uniform(*temperature_c)
        if number > 1:
            bench.sleep(round(rng.uniform(*_SLEEP_S)))
        bench.rest(_WAKE_S)
        bench.charge(charge_c, stop_at_soc=rng.uniform(0.7, 0.9) if unplugged else None)
        bench.rest(rng.uniform(120, 1200))
        if full:
            bench.discharge(1.0)
        else:
            bench.discharge(rng.uniform(0.4, 1.0), to_soc=rng.uniform(0.15, 0.55))
        bench.rest(rng.uniform(120, 1200))

    return _live(bench, cycle, charges, wear)


def _set_up(
    seed: int, cell: Cell | None, sensor: Sensor, period_s: float
) -> tuple[Bench, np.random.Generator]:
    # Separate streams, so that the cell, its use and the sensor's noise are unrelated.
    rng = np.random.default_rng([seed, 1])
    return Bench(cell or Cell.from_seed(seed), sensor, period_s, seed=int(rng.integers(2**32))), rng


def _is_due(number: int, every: int) -> bool:
    return every > 0 and number % every == 0


def _live(bench: Bench, cycle: Callable[[int], None], count: int, wear: tuple[float, float]) -> Life:
    if count < 1:
        raise ValueError("a life needs at least one cycle")
    ends_s, truth_ah = [], []
    for number, present_wear in enumerate(np.linspace(*wear, count), start=1):
        bench.wear = present_wear
        cycle(number)
        ends_s.append(bench.time_s)
        truth_ah.append(bench.true_capacity_ah()[0])
    samples = bench.samples()
    starts_s = samples.time_s[np.searchsorted(samples.time_s, [0.0, *ends_s[:-1]], side="right")]
    return Life(samples, np.column_stack([starts_s, ends_s]).ravel(), np.repeat(truth_ah, 2))
