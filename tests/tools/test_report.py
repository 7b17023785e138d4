"""The replay page, on simulated logs of every shape."""

import re

import matplotlib
import numpy as np
import pytest

from cellvitals_sim.readings import FUSED, Reading
from cellvitals_sim.replay import Outcome
from cellvitals_sim.samples import select
from cellvitals_sim.simulated import Bench, Cell
from cellvitals_tools import api
from cellvitals_tools.bdf_writer import write_capacities
from cellvitals_tools.report import References, Study, study
from cellvitals_tools.report.agreement import agreement_section
from cellvitals_tools.report.cv_fit import cv_section
from cellvitals_tools.report.relaxation import relaxation_section
from tools.desk import Page, gauge_figures, saved_log, saved_profile, succeed, two_charges

NAME = "<img src=x> $\\frac{a$ & {{ 7*7 }}"


def study_of(samples, profile, **changes):
    result = api.replay(samples, profile)
    return Study(result.log, profile, "fixed", result.readings, result.outcome, **changes)


def page_of(log, profile, tmp_path):
    api.replay(log, profile).write_report(tmp_path / "page.html")
    return Page(tmp_path / "page.html")


@pytest.fixture(scope="module")
def full(tmp_path_factory, fitted):
    """The summary and page of a log with references, a wall clock, and markup in every name."""
    folder = tmp_path_factory.mktemp("report")
    samples, true_ah, _ = two_charges()
    samples = samples._replace(time_s=samples.time_s + 1_700_000_000)
    log = saved_log(samples, folder / "a&lt;b $x_$.csv")
    write_capacities(samples.time_s[-1:], np.array([true_ah]), folder / "a&lt;b $x_$.capacity.csv")
    profile = saved_profile(fitted.model_copy(update={"name": NAME, "credit": NAME}), folder / "p.json")
    with matplotlib.rc_context({"text.usetex": True}):  # a user's own settings
        summary = succeed("replay", log, "--profile", profile, "--report", folder / "page.html")
    assert (folder / "page.html").stat().st_size < 1_000_000
    return summary, Page(folder / "page.html")


def test_the_page_answers_first_with_the_terminals_figure(full):
    summary, page = full
    health = " ".join(summary.split()[:5])
    assert page.text.index(health) < page.text.index("Capacity over life")
    assert "from 2023-11-14 22:13" in page.text


def test_the_page_draws_each_thing_that_the_gauge_saw(full):
    summary, page = full
    methods = len(re.findall(r"(?m)^\w+ +[1-9]\d*  \d", summary))
    assert page.charts == {
        "What was measured": 1,
        "Capacity over life": 1,
        "State of charge": 1,
        "The learnt voltage curve": 1,
        "Each method's estimates": methods,
        "Indicators over life": 5,
        "Phases on the raw trace": 2,
        "A CV fit and its sweep": 2,
        "A relaxation and its line": 2,
        "Incremental capacity over life": 1,
        "Why events were declined": 0,
        "Core against reference": 1,
    }
    assert "agrees with the independent" in page.text


def test_the_error_is_measured_against_the_table_beside_the_log(full):
    summary, page = full
    error = abs(gauge_figures(summary)[0] - 50 * two_charges().true_ah)
    assert float(re.search(r"Mean error (\S+) points", page.text)[1]) == pytest.approx(error, abs=0.11)


def test_names_stay_text_and_the_page_needs_nothing_outside_itself(full):
    _, page = full
    assert page.text.count(NAME) == 2
    assert "a&lt;b $x_$.csv" in page.text
    assert not page.tags & {"img", "script", "link", "iframe"}
    assert all(link.startswith(("#", "data:")) for link in page.links)


@pytest.mark.parametrize(
    ("rows", "volts", "expected"),
    [
        (1, 1, "no run of usable samples"),
        (10, 1, "seconds of rest"),
        (55, 1, "no constant-voltage phase"),
        (55, 1.35, "55 bad samples"),
    ],
    ids=["one row", "ten rows", "only rest", "only bad samples"],
)
def test_a_log_without_estimates_says_so_and_shows_its_trace(rows, volts, expected, datasheet, tmp_path):
    samples = select(two_charges().samples, slice(rows))
    page = page_of(samples._replace(voltage_v=volts * samples.voltage_v), datasheet, tmp_path)
    assert "Health unknown" in page.text
    assert expected in page.text
    assert sum(page.charts.values()) == page.charts["Phases on the raw trace"] == 1


def test_a_packs_page_lists_its_cells_and_follows_the_weakest(fitted, tmp_path):
    bench = Bench([Cell()] * 3)
    bench.wear, bench.soc = [0.1, 0.8, 0.2], 0.1
    bench.rest(60)
    bench.charge(0.7, stop_at_soc=0.8)
    page = page_of(bench.samples(), fitted, tmp_path)
    assert "in cell 2, the weakest of 3" in page.text
    assert "3 of the 3 cells have a figure" in page.text


def test_a_short_rest_without_an_ocv_table_is_shown_with_the_reason_for_no_line(datasheet):
    bench = Bench(Cell())
    bench.discharge(1.0, stop_after_s=600)
    bench.rest(120)
    section = relaxation_section(study_of(bench.samples(), datasheet))
    assert "needs the open-circuit voltage" in section.lead
    assert len(section.charts) == 1


def test_the_slot_fit_and_the_papers_sweep_find_like_slow_time_constants(datasheet):
    section = cv_section(study_of(two_charges().samples, datasheet))
    found = re.findall(r"and ([\d,]+)\ss", section.lead + " ".join(section.notes))
    slots_s, sweep_s = (float(text.replace(",", "")) for text in found)
    assert slots_s == pytest.approx(sweep_s, rel=0.15)


def test_a_core_that_differs_is_reported_unless_a_saved_state_explains_it(fitted):
    changed = study_of(two_charges().samples, fitted)
    changed.readings = changed.readings[:2]
    assert "DISAGREES" in agreement_section(changed).lead
    changed.resumed = True
    assert "engine agrees" in agreement_section(changed).lead


def test_a_log_too_long_to_hold_is_compared_only_as_far_as_it_was_held(fitted, monkeypatch):
    samples = two_charges().samples
    result = api.replay(samples, fitted)
    result.log.chunks = lambda: (
        select(samples, slice(at, at + 500)) for at in range(0, len(samples[0]), 500)
    )
    monkeypatch.setattr(study, "MOST_VALUES", 4 * 6000)
    cut = Study(result.log, fitted, "fixed", result.readings, result.outcome)
    assert "engine agrees" in agreement_section(cut).lead
    assert cut.cut_at_s == samples.time_s[6000]


def test_a_measured_reference_is_judged_by_the_figure_that_stood_before_it(datasheet):
    readings = [Reading(10, FUSED, 0, 0, 1.9, 0.01), Reading(30, FUSED, 0, 0, 1.8, 0.01)]
    log = api.as_log(([0, 40], [0, 0], [3.7, 3.7]))
    known = References(np.array([5.0, 20.0, 1e7]), np.array([1.0, 1.8, 1.0]))
    accuracy = Study(log, datasheet, "fixed", readings, Outcome(), known).accuracy()
    assert accuracy == pytest.approx((1, 5.0, 0.0))
