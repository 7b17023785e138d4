"""Bad input exits 2 with its file and cause, and leaves every file as it was."""

import shlex

import pytest

from cellvitals_sim.errors import InputError
from cellvitals_sim.replay import Replay
from cellvitals_sim.samples import select
from tools.desk import LIMITS, run, saved_log, saved_profile, two_charges

REPLAY = "replay cell.csv --profile p.json"
CALIBRATE = f"calibrate {' '.join(map(str, LIMITS))} -o new.json"


@pytest.fixture
def folder(tmp_path, monkeypatch, datasheet):
    monkeypatch.chdir(tmp_path)
    samples = select(two_charges().samples, slice(400))
    saved_log(samples, "cell.csv")
    saved_log(samples, "tabled.csv")
    saved_log(select(samples, slice(3)), "brief.csv")
    saved_log(samples._replace(voltage_v=4 * samples.voltage_v), "pack.csv")
    saved_profile(datasheet, "p.json")
    texts = {
        "empty.csv": "",
        "broken.json": '{\n "rated_ah": 2 2}',
        "junk": "not a state",
        "out.csv": "an earlier result",
        "tabled.capacity.csv": "Test Time / s,Capacity / Ah\n0,1.9\n10,1.8.1\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("replay absent.csv --profile p.json --csv out.csv", "absent.csv: "),
        ("replay empty.csv --profile p.json --csv out.csv", "empty.csv: "),
        ("replay pack.csv --profile p.json --csv out.csv", "--series-cells"),
        ("replay cell.csv --profile absent.json", "absent.json: no such profile"),
        ("replay cell.csv --profile broken.json", "broken.json: line 2, column 16"),
        ("replay tabled.csv --profile p.json --csv tabled.capacity.csv", "already reads or writes"),
        ("replay cell.csv --csv out.csv", "with --rated-ah, or a profile"),
        ("replay cell.csv --rated-ah 0", "--rated-ah must be a positive number"),
        ("replay cell.csv --rated-ah 2 --full-v nan", "--full-v must be a positive number"),
        ("replay cell.csv --rated-ah 2 --empty-v 4.3", "empty_v must be"),
        ("replay cell.csv --rated-ah 2 --series 3", "check --voltage-unit and --series"),
        (f"{REPLAY} --full-v 4.2", "--profile or --full-v, not both"),
        (f"{REPLAY} --engine turbo", "invalid choice"),
        (f"{REPLAY} --engine reference --state s", "no --state"),
        (f"{REPLAY} --state junk --csv out.csv", "junk: not a cellvitals state file"),
        (f"{REPLAY} --csv cell.csv", "cell.csv: cannot write"),
        (f"{REPLAY} --csv same --report same", "same: cannot write"),
        (f"{REPLAY} --csv out.csv --report absent/r.html", "absent/r.html: cannot write"),
        (f"{REPLAY} --csv out.csv --report junk/r.html", "junk/r.html: cannot write"),
        (f"{REPLAY} --csv .", "it is a folder"),
        (f"{REPLAY} --state ''", "name is empty"),
        (f"{CALIBRATE} cell.csv", "cell.csv: no capacities"),
        (f"{CALIBRATE} brief.csv", "brief.csv: holds no charge"),
        (f"{CALIBRATE} tabled.csv", "tabled.capacity.csv, line 3"),
        (f"{CALIBRATE} tabled.capacity.csv tabled.csv", "this is a capacity table"),
        (f"{CALIBRATE} cell.csv ./cell.csv", "given twice"),
        (f"{CALIBRATE} --report r.html", "needs at least one log"),
        (f"{CALIBRATE} --rated-ah nan", "rated_ah"),
        (f"{CALIBRATE} --empty-v 4.3", "empty_v must be"),
        (f"{CALIBRATE} --discharge-c 0", "discharge_c"),
        (f"{CALIBRATE} --chemistry lead", "invalid choice"),
        (f"{CALIBRATE} --resistance-mohm -5", "resistance"),
        ("inspect cell.csv --profile broken.json", "broken.json: line 2"),
        ("demo --report absent/r.html", "absent/r.html: cannot write"),
        ("demo --logs junk", "junk: "),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(command, message, folder):
    before = contents(folder)
    ran = run(*shlex.split(command))
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("fault", "status"), [(InputError("the engine stopped"), 2), (KeyboardInterrupt, 130)]
)
def test_a_replay_that_stops_midway_leaves_every_file_as_it_was(fault, status, folder, monkeypatch):
    def stopping(replay):
        yield from ()
        raise fault

    before = contents(folder)
    monkeypatch.setattr(Replay, "__iter__", stopping)
    assert run(*REPLAY.split(), "--csv", "out.csv", "--state", "s", "--report", "r.html").status == status
    assert contents(folder) == before


def test_a_faulty_capacity_table_does_not_stop_a_report(folder, tmp_path):
    ran = run("replay", "tabled.csv", "--profile", "p.json", "--report", str(tmp_path / "r.html"))
    assert (ran.status, (tmp_path / "r.html").exists()) == (0, True)
    assert "tabled.capacity.csv, line 3" in ran.out
