"""The core's model of the cell against the reference's, on products in ordinary use."""

import numpy as np
import pytest

from cellvitals_sim.profile import datasheet_profile
from cellvitals_sim.samples import Samples
from cellvitals_sim.validation import FINAL_SOC, compare, paired_socs
from gauging import HOUR_S, estimates, real_samples, replayed
from products import DAY_S, LFP, Product


def samples_from(product):
    dt_ms, current_ua, temperature_mc, balancing, *voltages_uv = np.array(product.rows).T
    voltage_v = np.column_stack(voltages_uv) / 1e6
    return Samples(np.cumsum(dt_ms) / 1000, current_ua / 1e6, voltage_v, temperature_mc / 1000, balancing)


def early_cut_off():
    product = Product()
    product.cycles(3, rate=0.6, volts=3.35)
    return product


def phosphate():
    product = Product(**LFP)
    product.cycles(3, rate=0.6, low=0.15)
    return product


def uneven_pack():
    product = Product([{"health": 0.9}, {"health": 0.8, "soc": 0.52}, {"health": 0.95, "soc": 0.47}])
    product.cycles(2, rate=0.6, volts=3.3)
    return product


def phosphate_pack():
    product = Product([{"health": 0.9}, {"health": 0.85, "soc": 0.48}], **LFP)
    product.cycles(2, rate=0.6, low=0.15)
    return product


def swapped_cell():
    product = Product(health=0.65)
    product.cycles(2, rate=0.6)
    product.cell.swap_for_new(soc=0.4)
    product.unseen(HOUR_S)
    product.cycles(2, rate=0.6, low=0.15)
    return product


def offset_sensor():
    product = Product(offset=0.012)
    product.hold(0, 8 * HOUR_S)
    product.cycles(2, rate=0.6, low=0.2)
    return product


def stored_for_months():
    product = Product()
    product.cycles(1, rate=0.6, low=0.2)
    product.charge()
    product.unseen(200 * DAY_S)
    product.hold(0, 600)
    return product


def assert_agrees(samples, profile):
    reference = replayed(samples, profile, "reference")
    assert {each.cell for each in estimates(reference, "swing")} == set(range(samples.voltage_v.shape[1]))
    for engine in ("fixed", "float"):
        result = replayed(samples, profile, engine)
        socs = paired_socs(result.outcome, reference.outcome)
        found = compare(result.readings, reference.readings, profile.rated_ah, socs)
        summary = {name: (each.agreeing_share, each.worst_points) for name, each in found.items()}
        assert all(found[name].passed for name in ("swing", "fused", FINAL_SOC, "all")), (engine, summary)
        for ours, theirs in zip(result.outcome.cells, reference.outcome.cells, strict=True):
            assert ours.sigma_ah == pytest.approx(theirs.sigma_ah, rel=0.05)
            assert ours.resistance_ohm == pytest.approx(theirs.resistance_ohm, rel=0.01)
    return reference


@pytest.mark.parametrize(
    "story",
    [early_cut_off, phosphate, uneven_pack, phosphate_pack, swapped_cell, offset_sensor, stored_for_months],
)
def test_both_arithmetics_agree_with_the_reference_which_is_near_the_truth(story):
    product = story()
    reference = assert_agrees(samples_from(product), product.profile)
    for health, truth in zip(reference.outcome.cells, product.truths, strict=True):
        assert abs(health.capacity_ah - truth.capacity * product.profile.rated_ah) < 2 * health.sigma_ah
        assert health.soc == pytest.approx(truth.soc, abs=0.08)


def test_neither_gives_a_figure_while_the_shunt_is_reversed():
    product = Product()
    product.sense = lambda rate: -rate
    product.cycles(1, rate=0.6)
    for engine in ("fixed", "reference"):
        result = replayed(samples_from(product), product.profile, engine)
        assert (result.capacity_ah, result.outcome.cells[0].soc) == (None, None)


def test_they_agree_on_a_week_of_a_real_car(shared):
    samples = real_samples(shared / "data/vehicles/car_1.bdf.csv.gz", stop_s=7 * DAY_S)
    assert_agrees(samples, datasheet_profile(150, 4.25, 3.0, discharge_c=0.33))
