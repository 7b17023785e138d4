"""Whole and partial discharges, and the figure that leads. Logs are made up, unless from `shared`."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from cellvitals_sim.replay import CellHealth, Outcome
from cellvitals_sim.samples import select
from cellvitals_sim.simulated import Bench, Cell
from cellvitals_tools import api
from cellvitals_tools.answer import choose_answer
from tools.desk import Page, in_chunks, saved_log, studied, succeed, two_charges

LIMITS = {"full_v": 4.2, "empty_v": 3.0}


def full_bench(wear=0.5, temperature_c=25):
    bench = Bench(Cell(), period_s=10)
    bench.wear, bench.soc, bench.temperature_c = wear, 0.99, temperature_c
    bench.rest(100)
    return bench


def discharged(c_rate=1.0, temperature_c=25, **stop):
    bench = full_bench(temperature_c=temperature_c)
    bench.discharge(c_rate, **stop)
    bench.rest(100)
    return bench.samples()


def answer_to(log, gauge=(None, None), rated_ah=2.0):
    return choose_answer(studied(log, rated_ah, **LIMITS), Outcome([CellHealth(*gauge)]))


def test_a_straight_discharge_gives_its_area_rate_and_temperature():
    time_s = np.arange(0, 7201, 60.0)
    test = studied((time_s, -np.ones(121), np.linspace(4.15, 3.0, 121), 31.0), 2.5).findings.best_test
    assert (test.kind, test.complete) == ("discharge", True)
    assert (test.charge_ah, test.energy_wh, test.c_rate, test.temperature_c) == pytest.approx(
        (2, 7.15, 0.4, 31)
    )


def test_a_whole_discharge_leads_the_summary_the_json_the_api_and_the_page(tmp_path):
    log, true_ah = saved_log(discharged(), tmp_path / "cell.csv"), Cell().capacity_ah(0.5)
    health, measured = succeed("replay", log, "--rated-ah", 2).splitlines()[:2]
    facts = json.loads(succeed("replay", log, "--rated-ah", 2, "--json", "--report", tmp_path / "page.html"))
    result = api.replay(log, rated_ah=2)
    assert facts["capacity_ah"] == pytest.approx(true_ah, rel=0.01) == result.capacity_ah
    assert (facts["source"], facts["measured"]["complete"]) == ("measured", True)
    assert facts.keys() == result.summary().keys()
    assert health.startswith(f"Health      {facts['health_percent']:.1f} % ± ")
    assert "Wh in a complete discharge" in measured
    assert "at 2 A (1C) and 25 °C" in measured
    page = Page(tmp_path / "page.html")
    assert f"Health {facts['health_percent']:.1f} %" in page.text
    assert next(iter(page.charts.items())) == ("What was measured", 1)
    assert "CV fit" not in page.text


@pytest.mark.parametrize(
    ("rows", "why"),
    [(np.s_[:-70], "above the cut-off"), (np.s_[70:], "it began under load")],
    ids=["stopped early", "began late"],
)
def test_a_partial_discharge_is_called_partial_and_only_bounds_the_health(rows, why):
    result = api.replay(select(discharged(), rows), rated_ah=2)
    assert (result.measured.complete, result.measured.capacity_ah) == (False, None)
    assert why in result.measured.remarks[0]
    answer = answer_to(select(discharged(), rows))
    assert answer.capacity_ah is None
    assert answer.at_least_ah == pytest.approx(Cell().capacity_ah(0.5) - 60 * 20 / 3600, abs=0.03)


def test_a_discharge_after_a_charge_that_never_tapered_is_partial():
    bench = Bench(Cell(), period_s=10)
    bench.charge(1.0, stop_at_soc=0.8)
    bench.discharge(1.0)
    assert not studied(bench.samples(), 2).findings.tests.complete


def test_rests_within_a_discharge_are_bridged_and_a_gap_is_not():
    rested, unlogged = full_bench(), full_bench()
    for bench, wait in ((rested, rested.rest), (unlogged, unlogged.sleep)):
        bench.discharge(1.0, stop_after_s=1500)
        wait(3600)
        bench.discharge(1.0)
    assert answer_to(rested.samples()).capacity_ah == pytest.approx(Cell().capacity_ah(0.5), rel=0.015)
    assert not answer_to(unlogged.samples()).test.complete


@pytest.mark.parametrize(("c_rate", "temperature_c", "why"), [(0.5, -5, "the cold"), (6, 25, "heavy")])
def test_a_cold_or_very_fast_discharge_is_not_taken_for_the_capacity(c_rate, temperature_c, why):
    bench = Bench(Cell(ohmic_ohm_ah=0.02, diffusion_ohm_ah=0.03), period_s=2)
    bench.soc, bench.temperature_c = 0.99, temperature_c
    bench.rest(20)
    bench.discharge(c_rate)
    answer = answer_to(bench.samples())
    assert (answer.test.complete, answer.capacity_ah) == (True, None)
    assert why in answer.test.remarks[0]


def test_charge_drawn_below_the_cut_off_is_measured_but_is_not_capacity():
    test = answer_to((np.arange(151) * 60.0, -np.ones(151), np.linspace(4.2, 2.7, 151))).test
    assert (test.charge_ah, test.capacity_ah) == pytest.approx((2.5, 2.0), abs=0.02)


def test_a_dead_reading_is_no_cut_off():
    samples = discharged(to_soc=0.4)
    samples.voltage_v[-12:-10] = 0
    assert not answer_to(samples).test.complete


def test_a_low_first_reading_does_not_hide_a_full_start():
    samples = select(discharged(0.5), np.s_[9:])
    samples.voltage_v[0] = 3.0
    assert answer_to(samples).capacity_ah == pytest.approx(Cell().capacity_ah(0.5), rel=0.03)


def test_a_sensor_offset_over_a_long_rest_is_not_counted_as_capacity():
    bench = full_bench()
    bench.discharge(1.0, stop_after_s=1500)
    bench.rest(2 * 86400)
    bench.discharge(1.0)
    samples = bench.samples()
    answer = answer_to(samples._replace(current_a=samples.current_a - 0.02))
    assert answer.capacity_ah is None
    assert answer.at_least_ah < 1.03 * Cell().capacity_ah(0.5)


def test_a_measurement_outranks_the_gauge_until_it_is_old():
    samples = discharged()
    assert answer_to(samples, gauge=(1.2, 0.05)).source == "measured"
    samples.time_s[-1] += 200 * 86400
    assert answer_to(samples, gauge=(1.2, 0.05))[:3] == (1.2, 0.05, "gauge")


def test_a_gauge_that_a_partial_discharge_refutes_does_not_lead():
    partial = discharged(to_soc=0.2)
    assert answer_to(partial, gauge=(1.7, 0.05)).source == "gauge"
    assert answer_to(partial, gauge=(1.0, 0.05)).capacity_ah is None


def test_the_size_of_the_chunks_changes_nothing():
    samples = two_charges().samples
    whole, pieces = (studied(log, 2).findings.tests.complete for log in (samples, in_chunks(samples, 97)))
    assert whole[0].capacity_ah == pytest.approx(two_charges().true_ah, rel=0.005)
    for ours, theirs in zip(pieces, whole, strict=True):
        assert asdict(ours) | {"remarks": 0} == pytest.approx(asdict(theirs) | {"remarks": 0})


@pytest.mark.parametrize(
    ("file", "rated_ah", "measured_ah"),
    [
        ("digatron/lg_hg2_0p5c.csv", 3.0, 2.73),
        ("spreadsheet/fitorch_1c.xlsx", 3.5, 3.23),
        ("kollmeyer/pan18650pf_c20.mat", 2.9, 3.00),
        ("jbd/overkill_full_discharge.txt", 100, 91.5),
        ("jbd/overkill_full_charge.txt", 100, 90.3),
        ("small/full_discharge_only.csv", 2, 2.017),
        ("small/bms_cutoff_cycle.csv", 10, 10.0),
        ("small/discharge_then_shorter_charge.csv", 2, 2.0),
    ],
)
def test_the_makers_files_give_their_capacity_from_the_rating_alone(file, rated_ah, measured_ah, shared):
    facts = json.loads(succeed("replay", shared / "makers" / file, "--rated-ah", rated_ah, "--json"))
    assert facts["capacity_ah"] == pytest.approx(measured_ah, rel=0.003)
    assert (facts["source"], facts["doubt"]) == ("measured", None)
