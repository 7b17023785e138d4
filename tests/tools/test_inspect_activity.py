"""The charges and rests that `inspect` finds. Logs are simulated, except in the last two tests."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from cellvitals_sim.readers import log_from_samples, open_log
from cellvitals_sim.samples import select
from cellvitals_sim.simulated import Bench, Cell
from cellvitals_tools import activity
from cellvitals_tools.activity import Activity
from cellvitals_tools.guessed_limits import Limits, guess_limits
from tools.desk import in_chunks, saved_log, saved_profile, succeed, two_charges

LIMITS = Limits(2.0, 4.2, 3.0)


def counts(found):
    return [found[kind].count for kind in ("charge", "rest", "discharge")] + [found["charge"].with_cv]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return saved_log(two_charges().samples, tmp_path_factory.mktemp("inspect") / "cell.csv")


def test_json_lists_each_stretch_with_its_times_and_charge(log):
    samples, true_ah, _ = two_charges()
    facts = json.loads(succeed("inspect", log, "--json"))
    assert [facts[kind]["count"] for kind in ("charges", "rests", "discharges")] == [2, 5, 1]
    first, second = facts["charges"]["listed"]
    assert (first["start_s"], second["end_s"]) == (60, samples.time_s[-1] - 120)
    assert facts["discharges"]["charge_ah"] == pytest.approx(true_ah, rel=0.01)
    assert [rest["after"] for rest in facts["rests"]["listed"]] == [
        None,
        "charge",
        None,
        "discharge",
        "charge",
    ]
    limits = facts["limits"]
    assert limits["guessed"]
    assert (limits["rated_ah"], limits["full_v"]) == pytest.approx((true_ah, 4.2), abs=0.03)


def test_text_says_where_its_limits_came_from(log, datasheet, tmp_path):
    assert "guessed from the log" in succeed("inspect", log)
    text = succeed("inspect", log, "--profile", saved_profile(datasheet, tmp_path / "p.json"))
    assert "2 charges (2 reaching CV), 5 rests of 20 s or more, 1 discharge" in text
    assert "2 Ah, 3 to 4.2 V, from the profile" in text


def test_a_profile_that_does_not_fit_is_explained_and_not_refused(log, datasheet, tmp_path):
    profile = saved_profile(datasheet.model_copy(update={"rated_ah": 0.01}), tmp_path / "p.json")
    facts = json.loads(succeed("inspect", log, "--json", "--profile", profile))
    assert "the current reaches" in facts["profile_misfit"]
    assert facts["charges"]["count"] == 2


@pytest.mark.parametrize(
    ("amperes", "volts", "shift_v"),
    [(1e-7, 1, 0), (2000, 1, 0), (100, 200, 0), (1e-4, 1, -3.3)],
    ids=["nanoamps", "kiloamps", "pack voltage", "half cell through zero"],
)
def test_an_odd_scale_changes_nothing_found(amperes, volts, shift_v):
    samples = two_charges().samples
    odd = samples._replace(
        current_a=amperes * samples.current_a, voltage_v=volts * samples.voltage_v + shift_v
    )
    log = log_from_samples(odd, "odd")
    assert counts(Activity(log, guess_limits(log)).found) == [2, 5, 1, 2]


@pytest.mark.parametrize("rows", [1, 2, 7])
def test_a_log_too_short_for_a_phase_has_none(rows):
    log = log_from_samples(select(two_charges().samples, slice(60, 60 + rows)), "brief")
    assert counts(Activity(log, guess_limits(log)).found) == [0, 0, 0, 0]


def test_a_charge_carries_on_through_a_short_rest_only():
    bench = Bench(Cell())
    for rest_s in (120, 900, 60):
        bench.charge(0.5, stop_after_s=400)
        bench.rest(rest_s)
    assert counts(Activity(log_from_samples(bench.samples(), "cell"), LIMITS).found) == [2, 3, 0, 0]


@pytest.mark.parametrize("piece_ticks", [5000, 7000, 9000])
def test_small_pieces_find_what_one_piece_finds(piece_ticks, monkeypatch):
    log = in_chunks(two_charges().samples, 250)
    whole = Activity(log, LIMITS).found
    monkeypatch.setattr(activity, "PIECE_TICKS", piece_ticks)
    for kind, found in Activity(log, LIMITS).found.items():
        for ours, theirs in zip(found.listed, whole[kind].listed, strict=True):
            assert ours.cv_s == pytest.approx(theirs.cv_s, abs=8)
            assert asdict(ours) | {"cv_s": 0} == pytest.approx(asdict(theirs) | {"cv_s": 0})


def test_memory_is_bounded_by_the_piece_and_the_list(monkeypatch):
    bench = Bench(Cell())
    bench.rest(9000)
    for _ in range(20):
        bench.charge(1.0, stop_after_s=50)
        bench.discharge(1.0, stop_after_s=50)
    sizes, traced = [], activity.Trace
    monkeypatch.setattr(activity, "Trace", lambda t, *rest: sizes.append(len(t[0])) or traced(t, *rest))
    monkeypatch.setattr(activity, "PIECE_TICKS", 1000)
    monkeypatch.setattr(activity, "MOST_LISTED", 5)
    found = Activity(in_chunks(bench.samples(), 100), LIMITS).found
    assert counts(found) == [20, 1, 20, 0]
    assert len(found["charge"].listed) == 5
    assert max(sizes) <= 2100


def test_unpopulated_cell_columns_are_left_out_with_their_balancing_bits(datasheet, tmp_path):
    header = "Time (s),Current (A),Cell 1 (V),Cell 2 (V),Cell 3 (V),Cell 4 (V),Balancing\n"
    (path := tmp_path / "bms.csv").write_text(header + "".join(f"{t},0,3.7,3.8,0,3.9,9\n" for t in range(30)))
    samples = open_log(path).read()
    assert samples.voltage_v[0] == pytest.approx([3.7, 3.8, 3.9])
    assert np.all(samples.balancing == 0b101)
    summary = succeed("replay", path, "--profile", saved_profile(datasheet, tmp_path / "p.json"))
    assert " 0 bad samples" in summary
    assert "cover only the others" in summary


def test_the_real_daly_log_is_twelve_cells_on_one_charge(shared):
    facts = json.loads(succeed("inspect", shared / "formats/daly/epdatalog_sample.csv", "--json"))
    assert (facts["cells"], facts["charges"]["count"], facts["voltage_max_v"]) == (12, 1, 53.9)


def test_a_real_nasa_log_has_a_discharge_for_each_published_capacity(shared):
    folder = shared / "data/nasa_hot"
    facts = json.loads(succeed("inspect", folder / "B0029.bdf.csv.gz", "--json"))
    published = len((folder / "B0029.capacity.csv").read_text().splitlines()) - 1
    full = [charge for charge in facts["charges"]["listed"] if charge["charge_ah"] > 1 and charge["cv_s"]]
    assert facts["discharges"]["count"] == len(full) == published
