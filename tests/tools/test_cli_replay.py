"""`replay` and `validate` from end to end, on a simulated cell."""

import csv
import io
import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from cellvitals_sim import driver
from cellvitals_sim.profile import profile_text
from cellvitals_sim.reference import run as reference_run
from cellvitals_sim.samples import select
from cellvitals_tools.cli import main
from tools.desk import gauge_figures, run, saved_log, saved_profile, succeed, two_charges


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("replay")


@pytest.fixture(scope="module")
def log(folder):
    return saved_log(two_charges().samples, folder / "cell.csv")


@pytest.fixture(scope="module")
def profile(folder, fitted):
    return saved_profile(fitted, folder / "profile.json")


@pytest.fixture(scope="module")
def one_run(folder, log, profile):
    """The summary and the CSV's text."""
    summary = succeed("replay", log, "--profile", profile, "--csv", folder / "whole.csv")
    return summary, (folder / "whole.csv").read_text()


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_summary_answers_first_and_the_csv_ends_near_the_truth(one_run):
    summary, text = one_run
    rows = rows_of(text)
    assert {"counted", "incremental", "cv_decay", "fused"} <= {row["source"] for row in rows}
    assert np.isin([float(row["time_s"]) for row in rows], two_charges().samples.time_s).all()
    last = rows[-1]
    assert last["source"] == "fused"
    assert abs(float(last["capacity_ah"]) - two_charges().true_ah) < 3 * float(last["sigma_ah"]) < 0.15
    assert summary.startswith("Health")
    assert float(summary.split()[1]) == pytest.approx(50 * two_charges().true_ah, abs=0.2)
    assert gauge_figures(summary)[0] == pytest.approx(50 * float(last["capacity_ah"]), abs=0.06)


@pytest.mark.parametrize("engine", ["micropython", "micropython32"])
def test_micropython_writes_the_same_csv_as_the_fixed_engine(engine, log, profile, one_run, tmp_path):
    ran = run("replay", log, "--profile", profile, "--engine", engine, "--csv", tmp_path / "out.csv")
    if "is not installed" in ran.err:
        pytest.skip(ran.err)
    assert (ran.out, (tmp_path / "out.csv").read_text()) == one_run


@pytest.mark.parametrize("engine", ["float", "reference"])
def test_the_other_engines_end_within_a_quarter_point(engine, log, profile, one_run):
    summary = succeed("replay", log, "--profile", profile, "--engine", engine)
    assert gauge_figures(summary)[0] == pytest.approx(gauge_figures(one_run[0])[0], abs=0.25)


@pytest.mark.parametrize(
    ("place", "within_ah"), [("gap", 0), ("rest", 0), ("discharge", 1e-4), ("long rest", 0)]
)
def test_two_parts_with_a_state_give_what_one_run_gives(place, within_ah, profile, one_run, tmp_path):
    samples, _, between_s = two_charges()
    early = samples.time_s <= between_s[place]
    rows = []
    for kept in (early, ~early):
        part = saved_log(select(samples, kept), tmp_path / "part.csv")
        outputs = "--state", tmp_path / "state", "--csv", tmp_path / "out.csv"
        summary = succeed("replay", part, "--profile", profile, *outputs)
        rows += rows_of((tmp_path / "out.csv").read_text())
    # A cut under load closes the block and frame under way, which moves later sums in their last digits.
    for ours, theirs in zip(rows, rows_of(one_run[1]), strict=True):
        figures = [[float(row.pop(name)) for name in ("capacity_ah", "sigma_ah")] for row in (ours, theirs)]
        assert figures[0] == pytest.approx(figures[1], abs=within_ah, rel=0)
        assert ours == theirs
    assert gauge_figures(summary) == pytest.approx(
        gauge_figures(one_run[0]), rel=0, abs=0.11 * bool(within_ah)
    )


def test_replaying_a_log_onto_its_own_state_is_pointed_out(log, profile, tmp_path):
    first, second = (succeed("replay", log, "--profile", profile, "--state", tmp_path / "s") for _ in "12")
    assert "before the saved state ended" in second
    assert "before the saved state ended" not in first


def test_realtime_waits_a_second_a_sample_and_shows_each(profile, tmp_path, monkeypatch):
    waits = []
    monkeypatch.setattr(driver.time, "sleep", waits.append)
    part = saved_log(select(two_charges().samples, slice(100)), tmp_path / "part.csv")
    ran = run("replay", part, "--profile", profile, "--realtime")
    assert waits == [1.0] * 99
    phases = [line.split()[-1] for line in ran.err.splitlines()]
    assert (len(phases), phases[30], phases[-1]) == (100, "rest", "CC")


def test_validate_passes_and_then_fails_once_the_reference_is_a_point_off(log, profile, monkeypatch):
    assert succeed("validate", log, "--profile", profile).startswith("Passed")
    honest = reference_run.run

    def biased(*arguments):
        found = honest(*arguments)
        found.readings = [
            replace(r, capacity_ah=r.capacity_ah + 0.02) if r.accepted else r for r in found.readings
        ]
        return found

    monkeypatch.setattr(reference_run, "run", biased)
    ran = run("validate", log, "--profile", profile)
    assert (ran.status, ran.out.split(":")[0]) == (1, "FAILED")


def upper_keys(text):
    return json.dumps(json.loads(text, object_hook=lambda found: {k.upper(): v for k, v in found.items()}))


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: upper_keys(text).encode(),
        lambda text: ("# checked\n" + text.replace(",\n", ", // why not\n")).encode(),
        lambda text: text.replace("\n }", ",\n }").replace("\n}", ",\n}").encode(),
    ],
    ids=["BOM", "UTF-16", "letter case", "comments", "trailing commas"],
)
def test_a_hand_edited_profile_gives_the_clean_files_result(edit, log, fitted, one_run, tmp_path):
    edited = edit(profile_text(fitted))
    assert edited != profile_text(fitted).encode()
    (tmp_path / "edited.json").write_bytes(edited)
    summary = succeed("replay", log, "--profile", tmp_path / "edited.json", "--csv", tmp_path / "out.csv")
    assert (summary, (tmp_path / "out.csv").read_text()) == one_run


def test_an_ascii_terminal_still_gets_the_answer(log, profile, monkeypatch):
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["replay", str(log), "--profile", str(profile)]) == 0
    assert b"% +/- " in terminal.buffer.getvalue()
