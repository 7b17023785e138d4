"""Trips, charges and days. The driving is simulated, except where `shared` is used."""

import json

import numpy as np
import pytest

from cellvitals_sim.samples import select
from cellvitals_tools import api
from cellvitals_tools.analysis import usage
from tools.desk import Page, in_chunks, saved_log, studied, succeed, two_charges
from tools.faulty_pack import PERIOD_S, RATED_AH, Faults, faulty_pack

DAYS = 3


@pytest.fixture(scope="module")
def driving():
    return faulty_pack("nmc", Faults(), cells=1, days=DAYS, between=(0.5, 0.9))


def test_braking_belongs_to_its_trip_and_the_days_add_up(driving):
    found = studied(in_chunks(driving, 101), RATED_AH).findings.usage
    assert (found.is_driving, found.trips.count, found.charges.count) == (True, DAYS, DAYS)
    assert found.trips.charge_ah == pytest.approx(DAYS * 0.4 * RATED_AH, rel=0.03)
    assert found.trips.regenerated_ah > 0
    assert [(day.trips, day.charges) for day in found.days] == [(1, 1)] * DAYS
    net_ah = sum(day.in_ah - day.out_ah for day in found.days)
    assert net_ah == pytest.approx(driving.current_a.sum() * PERIOD_S / 3600, abs=0.5)


def test_a_trip_carries_on_through_a_short_gap_only(driving):
    def trips(missing_rows):
        kept = np.ones(len(driving.time_s), bool)
        kept[50 : 50 + missing_rows] = False
        samples = select(driving, kept)
        samples.current_a[49:51] = -40, -5
        return studied(samples, RATED_AH).findings.usage.trips.count

    assert (trips(15), trips(45)) == (DAYS, DAYS + 1)


def test_laboratory_cycles_are_not_driving():
    assert not studied(two_charges().samples, 2).findings.usage.is_driving


def test_only_so_many_trips_are_kept_but_all_are_counted(driving, monkeypatch):
    monkeypatch.setattr(usage, "MOST_LISTED", 2)
    trips = studied(driving, RATED_AH).findings.usage.trips
    assert (len(trips.listed), trips.count) == (2, DAYS)


def test_inspect_lists_dated_days_in_place_of_every_turn_of_the_current(driving, tmp_path):
    log = saved_log(driving._replace(time_s=driving.time_s + 1_700_006_400), tmp_path / "car.csv")
    text = succeed("inspect", log)
    assert "3 trips" in text
    assert [line.split()[0] for line in text.splitlines()[-3:]] == ["2023-11-15", "2023-11-16", "2023-11-17"]
    use = json.loads(succeed("inspect", log, "--json"))["use"]
    assert (use["driving"], len(use["trips"]["listed"]), len(use["days"])) == (True, DAYS, DAYS)


def test_the_page_shows_trips_and_no_laboratory_section(driving, tmp_path):
    api.replay(driving, rated_ah=RATED_AH).write_report(tmp_path / "page.html")
    charts = Page(tmp_path / "page.html").charts
    assert charts["Trips, charges and days"] == 3
    assert {"The deepest trips", "The deepest charges"} <= charts.keys()
    assert not {"A CV fit and its sweep", "Phases on the raw trace"} & charts.keys()


def test_a_real_month_of_driving_has_a_few_trips_a_day(shared):
    battery = studied(shared / "data/vehicles/car_1.bdf.csv.gz", 150)
    found = battery.findings.usage
    assert found.is_driving
    assert len(found.days) <= found.charges.count <= found.trips.count <= 10 * len(found.days)
    assert not battery.findings.tests.complete
