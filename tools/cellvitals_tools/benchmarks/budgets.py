"""The board's budgets, measured on the built `.mpy` files under 32-bit MicroPython. Exits 1 past any."""

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cellvitals_sim.profile import Profile, load_profile
from cellvitals_sim.readers import open_log
from cellvitals_sim.runtimes import compile_mpy, run_wasm32
from cellvitals_sim.samples import Samples, select
from cellvitals_sim.simulated import Bench, Cell
from cellvitals_sim.ticks import Resampler, join

from ..board.bundle import build
from ..simulated_profile import laboratory_lives, simulated_profile
from . import obvious_sweep
from .datasets import logs_of
from .tables import Table, publish

_REAL_CYCLE_S = (1.93e6, 1.99e6)  # three whole cycles from the middle of NASA's B0005
_PACK_CELLS = 16
_SWEEP_UNITS = 12_000
_SWEEP_S = 2000  # the length of Yang's second case

_MEMORY = """
import gc
gc.collect()
start = gc.mem_alloc()
from cellvitals import Gauge
blob = open(ROOT + "/profile.bin", "rb").read({size})
gauge = Gauge(blob)
gc.collect()
loaded = gc.mem_alloc() - start
from cellvitals.pack import Pack
gc.collect()
start = gc.mem_alloc()
one = Pack(blob, 1)
gc.collect()
middle = gc.mem_alloc()
sixteen = Pack(blob, 16)
gc.collect()
print([loaded, (gc.mem_alloc() - 2 * middle + start) // 15])
"""
# A sweep's cost runs from the reading before it to its own, so it includes its model.
_COST = """
import gc, micropython
from array import array
from cellvitals import Gauge
from cellvitals.pack import Pack
from cellvitals.probe import Probe

blob = open(ROOT + "/profile.bin", "rb").read()
gauge = Gauge(blob)
voltages_uv = array("i", bytes(4 * {cells}))
pack = Pack(blob, len(voltages_uv))
rows = array("i", open(ROOT + "/ticks.bin", "rb").read())
burnt = array("i", bytes(len(rows)))
sweep = array("i", [0, 0])  # the fuel at the last reading, and the most that a sweep took

def unit(count):
    a = 0
    for i in range(count):
        a = (a * 3 + i) >> 2

def heard(reading):
    if probe.labels[reading.method] == "cv_decay":
        sweep[1] = max(sweep[1], fuel_between(sweep[0], fuel()))
    restart(reading)

def restart(reading):
    sweep[0] = fuel()

def run():
    idle = fuel_between(fuel(), fuel())
    for k in range(len(burnt)):
        dt_ms, current_ua, voltage_uv = rows[4 * k], rows[4 * k + 1], rows[4 * k + 2]
        temperature_mc = rows[4 * k + 3]
        before = fuel()
        gauge.update(dt_ms, current_ua, voltage_uv, temperature_mc)
        burnt[k] = fuel_between(before, fuel()) - idle

def run_pack():
    idle = fuel_between(fuel(), fuel())
    for k in range(len(burnt)):
        for cell in range(len(voltages_uv)):
            voltages_uv[cell] = rows[4 * k + 2] + 300 * cell - 2400  # near enough to share a CV curve
        dt_ms, current_ua, temperature_mc = rows[4 * k], rows[4 * k + 1], rows[4 * k + 3]
        before = fuel()
        pack.update(dt_ms, current_ua, voltages_uv, temperature_mc)
        burnt[k] = fuel_between(before, fuel()) - idle

def run_sweeps():
    for k in range(len(burnt)):
        gauge.update(rows[4 * k], rows[4 * k + 1], rows[4 * k + 2], rows[4 * k + 3])
        if gauge.solving:
            sweep[0] = fuel()
            gauge.solve()

if {function} is run_sweeps:
    probe = Probe(gauge, heard, restart)
before = fuel()
unit(10000)
per_unit = fuel_between(before, fuel()) / 10000
start = gc.mem_alloc()
micropython.heap_lock()
{function}()
micropython.heap_unlock()
allocated = gc.mem_alloc() - start
print([allocated, sum(burnt) / len(burnt) / per_unit, max(burnt) / per_unit, sweep[1] / per_unit, per_unit])
"""
_OBVIOUS = """
import math, obvious_sweep
current = [math.exp(-t / 500) + 1.4 * math.exp(-t / 2000) for t in range({length})]
before = total_fuel()
obvious_sweep.sweep(current)
print([total_fuel() - before])
"""


class Figure(NamedTuple):
    name: str
    value: float
    limit: float
    at_least: bool = False

    @property
    def holds(self) -> bool:
        return self.value >= self.limit if self.at_least else self.value <= self.limit


def _guest(script: str, folder: Path, **options: Any) -> list[float]:
    return json.loads("".join(run_wasm32(script, folder, **options)))


def _cost(folder: Path, samples: Samples, function: str) -> list[float]:
    ticks = join(Resampler().resample([samples]))
    table = np.column_stack([ticks.dt_ms, ticks.current_ua, ticks.voltage_uv, ticks.temperature_mc])
    table.astype("<i4").tofile(folder / "ticks.bin")
    return _guest(_COST.format(function=function, cells=_PACK_CELLS), folder, metered=True)


def _simulated_cycle() -> Samples:
    bench = Bench(Cell())
    for _ in range(2):
        bench.discharge(1.0)
        bench.rest(2000)
        bench.charge(0.7, cutoff_c=0.025)
        bench.rest(600)
    return bench.samples()


def _yang_case_two() -> Samples:
    """The curve that the obvious sweep gets, after a CC lead-in and before a rest."""
    time_s = np.arange(-300.0, _SWEEP_S + 60)
    decay_a = np.exp(-time_s / 500) + 1.4 * np.exp(-time_s / 2000)
    current_a = np.where(time_s < _SWEEP_S, np.minimum(decay_a, 2.4 / 0.9), 0)
    voltage_v = 4.2 + 2e-4 * np.minimum(time_s + 80, 0)
    return Samples(
        time_s, current_a, voltage_v[:, None], np.full(len(time_s), 25.0), np.zeros(len(time_s), np.int64)
    )


def measure(profile: Profile, data: Path | None) -> list[Figure]:
    cycles = {"simulated": _simulated_cycle()}
    if data:
        samples = open_log(logs_of(data, "nasa")[0]).read()
        cycles["real"] = select(
            samples, (samples.time_s > _REAL_CYCLE_S[0]) & (samples.time_s < _REAL_CYCLE_S[1])
        )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        build(profile, folder)
        heap, per_cell = _guest(_MEMORY.format(size=len(profile.to_bytes())), folder)
        figures = []
        for name, samples in cycles.items():
            allocated, mean, worst, _, _ = _cost(folder, samples, "run")
            figures += [
                Figure(f"Allocation over {name} cycles, bytes", allocated, 0),
                Figure(f"Mean `update` over {name} cycles, units", mean, 40),
                Figure(f"Worst `update` over {name} cycles, units", worst, 300),
                Figure(
                    f"Longest sweep of {name} cycles, units",
                    _cost(folder, samples, "run_sweeps")[3],
                    _SWEEP_UNITS,
                ),
            ]
        allocated, mean, worst, _, _ = _cost(folder, cycles["simulated"], "run_pack")
        figures += [
            Figure(f"Allocation with {_PACK_CELLS} cells, bytes", allocated, 0),
            Figure(f"Mean `update` of {_PACK_CELLS} cells, units", mean, 200),
            Figure(f"Worst `update` of {_PACK_CELLS} cells, units", worst, 1000),
        ]
        *_, sweep, per_unit = _cost(folder, _yang_case_two(), "run_sweeps")
        compile_mpy({"obvious_sweep": Path(obvious_sweep.__file__)}, folder / "lib")
        obvious = (
            _guest(_OBVIOUS.format(length=_SWEEP_S), folder, metered=True, heap_bytes=1 << 29)[0] / per_unit
        )
    return [
        *figures,
        Figure(f"Sweep of a {_SWEEP_S} s curve, units", sweep, _SWEEP_UNITS),
        Figure(f"Times less than the obvious float sweep's {obvious:,.0f} units", obvious / sweep, 500, True),
        Figure("Heap with code, profile and one gauge, bytes", heap, 56 * 1024),
        Figure("Each further cell of a pack, bytes", per_cell, 1024),
    ]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="holds data/nasa, to cost real cycles too")
    parser.add_argument(
        "--profile", help="one with cv_decay enabled (default: all five methods, simulated cells)"
    )
    parser.add_argument("--write", type=Path, metavar="PAGE.md", help="replace the table in this page")
    args = parser.parse_args(argv)
    profile = load_profile(args.profile) if args.profile else simulated_profile(laboratory_lives())
    has_data = args.folder and (args.folder / "data").is_dir()
    figures = measure(profile, args.folder if has_data else None)
    table = Table("budgets", f"With {', '.join(profile.enabled())} and fusion", ["", "Budget", "Measured"])
    for figure in figures:
        shown = f"{figure.value:.1f}" if 0 < figure.value < 100 else f"{figure.value:,.0f}"
        limit = f"{'at least ' * figure.at_least}{figure.limit:,}"
        table.add(figure.name, limit, shown + ("" if figure.holds else " (missed)"))
    publish([table], args.write)
    return 0 if all(figure.holds for figure in figures) else 1


if __name__ == "__main__":
    raise SystemExit(main())
