"""`calibrate` and `demo` from end to end, on simulated cells."""

import re
import shlex
from functools import partial
from pathlib import Path

import pytest

from cellvitals_sim import simulated
from cellvitals_sim.profile import load_profile
from cellvitals_sim.readers import read_capacities
from cellvitals_sim.simulated import lab_life
from cellvitals_tools import api
from cellvitals_tools.bdf_writer import write_capacities
from cellvitals_tools.cli import build_parser
from tools.desk import LIMITS, Page, saved_log, succeed, two_charges


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """The folder, and what was printed."""
    folder = tmp_path_factory.mktemp("calibrate")
    life = lab_life(1, cycles=7, period_s=4, pause_every=0)
    log = saved_log(life.samples, folder / "lab.bdf.csv")
    lines = log.read_text().splitlines()
    log.write_text("\n".join([*lines[:50], "operator opened the door", *lines[50:], ""]))
    write_capacities(life.truth_time_s, life.truth_ah, folder / "lab.capacity.csv")
    outputs = "-o", folder / "p.json", "--report", folder / "p.html"
    return folder, succeed("calibrate", log, *LIMITS, *outputs, "--name", "Type A", "--credit", "Our lab")


def test_the_profile_gauges_another_cell(calibrated):
    folder, _ = calibrated
    result = api.replay(two_charges().samples, folder / "p.json")
    estimates = result.frame().query("source == 'incremental'").dropna(subset="capacity_ah")
    assert estimates.capacity_ah.iloc[-1] == pytest.approx(two_charges().true_ah, abs=0.15)
    assert (result.profile.name, result.profile.credit) == ("Type A", "Our lab")


def test_rows_set_aside_and_the_weakness_of_one_cell_are_mentioned(calibrated):
    _, printed = calibrated
    assert "lab.bdf.csv: 1 row set aside" in printed
    assert "flatters" in printed


def test_the_page_gives_each_choice_and_error_and_says_that_the_cells_are_not_unseen(calibrated):
    folder, _ = calibrated
    page, profile = Page(folder / "p.html"), load_profile(folder / "p.json")
    assert "not unseen cells" in page.text
    for name, method in profile.methods.items():
        error = "–" if method.error_points is None else f"{method.error_points:.1f}"
        assert f"{name} {error} {'' if method.enabled else 'Disabled: '}{method.note}" in page.text
    assert page.charts["Estimates against references"] == len(profile.enabled())
    assert page.charts["Capacity over life"] == page.charts["Core against reference"] == 1


def test_a_datasheet_profile_needs_no_log_and_counts(tmp_path):
    succeed("calibrate", *LIMITS, "--resistance-mohm", 50, "-o", tmp_path / "p.json")
    result = api.replay(two_charges().samples, tmp_path / "p.json")
    assert result.profile.cell.new_resistance_ohm == 0.05
    assert result.capacity_ah == pytest.approx(two_charges().true_ah, abs=0.05)


def test_the_demo_follows_its_cell_and_writes_what_it_is_asked_for(tmp_path, monkeypatch, fitted):
    monkeypatch.setattr(api, "calibrate", lambda *_, **__: fitted)  # the same three cells, fitted once
    monkeypatch.setattr(simulated, "lab_life", partial(lab_life, cycles=1))
    outputs = "--report", tmp_path / "d.html", "--picture", tmp_path / "d.png", "--logs", tmp_path / "logs"
    error, calibrated_error = re.findall(r"Mean error (\S+) points", succeed("demo", *outputs))
    assert float(calibrated_error) < 3
    assert float(error) < 3
    page = Page(tmp_path / "d.html")
    assert "These data are simulated" in page.text
    assert f"Mean error {error} points" in page.text
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")
    assert len(list((tmp_path / "logs").glob("lab?.bdf.csv"))) == 3
    capacities_ah = read_capacities(tmp_path / "logs/field.capacity.csv")[1]
    assert capacities_ah[0] > 1.9 > 1.5 > capacities_ah[-1]


def test_every_command_in_the_desktop_guide_parses():
    guide = (Path(__file__).parents[2] / "docs/desktop.md").read_text(encoding="utf-8")
    commands = re.findall(r"(?m)^cellvitals (.*)", guide.replace("\\\n", ""))
    parsed = [build_parser().parse_args(shlex.split(command)).command for command in commands]
    assert set(parsed) >= {"demo", "inspect", "calibrate", "replay", "validate"}


def test_the_chemistry_and_rated_load_reach_the_profile(tmp_path):
    succeed("calibrate", *LIMITS, "--chemistry", "LFP", "--discharge-c", 0.5, "-o", tmp_path / "p.json")
    cell = load_profile(tmp_path / "p.json").cell
    assert (cell.chemistry, cell.flat_ocv, cell.discharge_c) == ("lfp", True, 0.5)
