"""What `replay` shows of ordinary use, from a datasheet: the charge, the learnt curve, and sparse logs."""

import random
from dataclasses import fields

import numpy as np
import pytest

from cellvitals import codes
from cellvitals_sim.errors import InputError
from cellvitals_sim.readings import REASONS
from cellvitals_sim.replay import CellHealth, Replay
from cellvitals_sim.samples import Samples
from cellvitals_tools import api
from cellvitals_tools.report.declined import _MEANINGS
from cellvitals_tools.summary import ADVICE
from products import Product
from tools.desk import Page


def replayed(product, every=1, engine="fixed"):
    rows = product.stream()
    columns = rows[:, 0].cumsum() / 1e3, rows[:, 1] / 1e6, rows[:, 4] / 1e6
    return api.replay(tuple(column[::every] for column in columns), product.profile, engine)


@pytest.fixture(scope="module")
def half_used():
    """Two cycles to a cut-off at 3.3 V, and half a third."""
    product = Product(health=0.85)
    product.cycles(2, rate=0.5, volts=3.3)
    product.charge()
    product.drain(0.5, to_soc=0.5)
    return product, replayed(product)


def test_the_summary_and_the_json_say_what_is_left(half_used):
    product, result = half_used
    facts, truth = result.summary(), product.truths[0]
    assert abs(facts["soc"] - truth.soc) < 2 * facts["soc_sigma"] < 0.12
    assert facts["remaining_ah"] == pytest.approx((truth.soc - 0.05) * truth.capacity * 3, abs=0.2)
    assert facts["remaining_ah"] < facts["usable_ah"] < facts["capacity_ah"]
    assert facts["time_to_empty_s"] == pytest.approx(3600 * facts["remaining_ah"] / 1.5, rel=0.02)
    assert facts["cells"][0]["gauge"]["usable_ah"] == facts["usable_ah"]
    assert f"Charge      {100 * facts['soc']:.0f} % ± " in str(result)


def test_the_report_follows_the_capacity_with_the_charge_and_the_learnt_curve(half_used, tmp_path):
    result = half_used[1]
    soc, voltage_v = np.array(result.outcome.curves[0])[::-1].T
    assert np.interp(0.65, soc, voltage_v) == pytest.approx(3.87, abs=0.03)
    result.write_report(tmp_path / "r.html")
    text = Page(tmp_path / "r.html").text
    leads = ["The gauge first answered", "It ranged from", "The cell rests at", "The figure is fused"]
    assert [text.index(lead) for lead in leads] == sorted(map(text.index, leads))


def test_the_released_fields_of_a_cells_health_keep_their_places():
    released = ["capacity_ah", "sigma_ah", "resistance_ohm", "soh_r", "soc", "waiting_for"]
    assert [each.name for each in fields(CellHealth)][:6] == released


def test_every_obstacle_and_every_reason_has_its_words():
    assert set(ADVICE) == set(range(codes.NOTHING + 1, codes.SHUNT_THE_RIGHT_WAY + 1))
    assert set(REASONS) == set(_MEANINGS) == set(range(codes.ACCEPTED + 1, codes.NO_LANDMARK + 1))


@pytest.fixture(scope="module")
def fitful():
    product, dice = Product(health=0.85, dt=5.0), random.Random(1)
    for _ in range(2):
        product.charge()
        while product.cell.volts > 3.05:
            product.hold(-dice.choice((0.02, 0.1, 0.3, 0.8)), dice.choice((20, 60, 200)))
        product.hold(0, 2000)
    return product


def test_sparse_rows_give_a_capacity_with_more_doubt_and_no_resistance(fitful):
    results = [replayed(fitful, every) for every in (1, 12, 60)]
    dense, *sparse = gauges = [result.outcome.string for result in results]
    for gauge in gauges:
        assert abs(gauge.capacity_ah - 3 * fitful.truths[0].capacity) < 2 * gauge.sigma_ah
    assert all(each.sigma_ah > 1.5 * dense.sigma_ah for each in sparse)
    assert dense.resistance_ohm and [each.resistance_ohm for each in sparse] == [None, None]
    assert "rows 300 s apart do not show a step" in str(results[2])


def test_32_bit_micropython_takes_sparse_rows_as_the_desktop_does():
    product = Product(soc=0.9, dt=120.0)
    product.hold(0, 600)
    product.drain(1.0, to_soc=0.3)
    product.hold(0, 600)
    assert replayed(product, engine="micropython32").outcome == replayed(product).outcome


def test_the_micropython_engines_refuse_a_mask_that_they_cannot_hold(datasheet):
    time_s = np.arange(10.0)
    samples = Samples(time_s, 0 * time_s, np.full((10, 40), 3.8), 25 + 0 * time_s, np.full(10, 1 << 35))
    with pytest.raises(InputError, match="beyond the first 31"):
        list(Replay([samples], 40, datasheet, "micropython32"))
