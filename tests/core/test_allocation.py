"""Whole charges and rests, solves included, under a locked heap on 32-bit MicroPython."""

import numpy as np
import pytest

from cellvitals_sim import runtimes
from cellvitals_sim.profile import datasheet_profile, load_profile
from cellvitals_sim.simulated import Balancer, Cell
from gauging import Rig, real_samples, rescaled, rows_of
from guest_gauge import HEALTH
from locked_heap import Stream, on_32_bits, on_cpython, run_staged, stage
from products import LFP, Product

DAY_S = 86400
SIMULATED = ["fitted", "datasheet", "50 mAh", "1000 Ah", "fitted pack", "24 cells", "LFP pack"]
# The log, the part of it in days, and its datasheet values or the name of a shipped profile.
REAL = {
    "nasa, fitted": ("nasa_cold/B0047", 1, "nasa"),
    "nasa, warm": ("nasa_hot/B0029", 0.5, (2.0, 4.2, 2.7)),
    "nasa, its own type": ("nasa/B0007", 1, "nasa"),
    "calce": ("calce/CS2_35", 2, (1.1, 4.2, 2.7)),
    "a123": ("a123_lfp/a123_01", 1, (2.5, 3.6, 2.0)),
    "rwth": ("rwth/sanyo_030", 2, (1.85, 4.1, 3.0)),
}


def ageing(profile, cells=1, period_s=2.0):
    """A count, then top-ups on a cell that fades, with a sleep and a long rest."""
    pack = [Cell.from_seed(seed, rated_ah=profile.rated_ah) for seed in range(10, 10 + cells)]
    rig = Rig(profile, pack, period_s=period_s, balancer=Balancer() if cells > 1 else None)
    rig.count()
    for wear in (0.0, 0.1, 0.2, 0.3, 0.4)[: 5 if cells == 1 else 2]:
        rig.wear = wear
        rig.top_up()
    rig.sleep(DAY_S)
    rig.discharge(1.0, to_soc=0.4)
    rig.rest(2000)
    return Stream(profile.to_bytes(), rig.unread())


def lfp_pack():
    """Of the largest cells, one of them low, with an offset on the sensor. It ends under load."""
    product = Product([{}, {"soc": 0.4}, {}], **LFP | {"rated_ah": 1000, "offset": 0.003, "dt": 30.0})
    product.cycles(2, rate=0.5)
    product.unseen(DAY_S)
    product.charge()
    product.hold(-0.01, 3600)
    return Stream(product.profile.to_bytes(), product.stream())


@pytest.fixture(scope="module")
def simulated(fitted, datasheet, tmp_path_factory):
    streams = [ageing(profile) for profile in (fitted, datasheet)]
    streams += [ageing(rescaled(fitted, rated_ah), period_s=5.0) for rated_ah in (0.05, 1000)]
    streams += [ageing(fitted, 4, 8.0), ageing(datasheet, 24, 16.0), lfp_pack()]
    results = on_32_bits(tmp_path_factory.mktemp("simulated"), streams)
    return dict(zip(SIMULATED, zip(streams, results, strict=True), strict=True))


@pytest.fixture(scope="module")
def real(shared, tmp_path_factory):
    streams = []
    for log, days, source in REAL.values():
        profile = load_profile(source) if isinstance(source, str) else datasheet_profile(*source)
        samples = real_samples(shared / "data" / f"{log}.bdf.csv.gz", stop_s=days * DAY_S)
        streams.append(Stream(profile.to_bytes(), rows_of(samples)))
    results = on_32_bits(tmp_path_factory.mktemp("real"), streams)
    return dict(zip(REAL, zip(streams, results, strict=True), strict=True))


@pytest.mark.parametrize("name", SIMULATED)
def test_a_simulated_life_allocates_nothing_and_ends_as_on_the_desktop(simulated, name):
    stream, outputs = simulated[name]
    assert outputs == on_cpython(stream)
    assert outputs[HEALTH.index("usable_mah")], "no capacity was found, so the solvers went untested"


@pytest.mark.parametrize("name", REAL)
def test_real_charges_and_rests_allocate_nothing_and_end_as_on_the_desktop(real, name):
    stream, outputs = real[name]
    assert outputs == on_cpython(stream)


def test_the_locked_heap_catches_a_multiply_that_overflows_31_bits(fitted, tmp_path):
    rig = Rig(fitted)
    rig.top_up()
    streams = [Stream(fitted.to_bytes(), rig.unread())]
    stage(tmp_path, streams)
    with (tmp_path / "lib/cellvitals/fixed.py").open("a") as source:
        source.write("\n\ndef mul(a, b):\n    return a * b >> 20\n")
    (outputs,) = run_staged(tmp_path, streams)
    assert "MemoryError" in outputs


_FLOAT_SCRIPT = """
from array import array
import guest_gauge
from cellvitals import floating
rows = array("i", guest_gauge.load(ROOT + "/0.rows"))
run = guest_gauge.Run(guest_gauge.load(ROOT + "/0.profile"), 1, floating)
for _ in range(8):
    run.feed(rows)
    gc.collect()
    print(gc.mem_alloc(), run.gauge.capacity_mah)
"""


def test_the_heap_does_not_grow_in_float_mode(fitted, tmp_path):
    rig = Rig(fitted)
    rig.sleep(DAY_S)
    rig.top_up()
    stage(tmp_path, [Stream(fitted.to_bytes(), rig.unread())])
    lines = runtimes.run_wasm32(_FLOAT_SCRIPT, tmp_path)
    heap_bytes, capacity_mah = np.array([line.split() for line in lines], int).T
    assert capacity_mah[-1] == pytest.approx(1000 * rig.true_capacity_ah()[0], rel=0.05)
    # One float kept from each charge would add a 16-byte block every time.
    assert heap_bytes[-2:].min() - heap_bytes[1:3].max() < 4 * 16
