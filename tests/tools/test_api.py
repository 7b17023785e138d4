"""The Python API, on simulated cells."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cellvitals_tools import api
from tools.desk import saved_log, saved_profile, succeed, two_charges

FEW = ([0, 1, 2], [0, 0, 0], [3.7, 3.7, 3.7])


@pytest.fixture(scope="module")
def from_arrays(fitted):
    return api.replay(two_charges().samples[:4], fitted)


def test_a_file_gives_the_arrays_result_and_the_commands_summary(from_arrays, fitted, tmp_path):
    log = saved_log(two_charges().samples, tmp_path / "cell.csv")
    profile = saved_profile(fitted, tmp_path / "p.json")
    result = api.replay(log, profile)
    assert result.capacity_ah == pytest.approx(from_arrays.capacity_ah, abs=1e-4)
    assert f"{result}\n" == succeed("replay", log, "--profile", profile)


def test_a_dataframe_in_other_units_and_sign_gives_the_arrays_result(from_arrays, fitted):
    time_s, current_a, voltage_v, temperature_c, _ = two_charges().samples
    columns = {"Time (ms)": 1e3 * time_s, "Amount": -1e3 * current_a, "Voltage (mV)": 1e3 * voltage_v[:, 0]}
    frame = pd.DataFrame({**columns, "Temperature (C)": temperature_c})
    result = api.replay(frame, fitted, options=api.ReadOptions(current_column="Amount", current_unit="mA"))
    assert result.capacity_ah == pytest.approx(from_arrays.capacity_ah, abs=1e-4)


def test_the_frame_has_a_row_for_each_reading_and_ends_at_the_result(from_arrays):
    frame = from_arrays.frame()
    assert len(frame) == len(from_arrays.readings)
    assert (frame.declined.isna() == frame.capacity_ah.notna()).all()
    last = frame[frame.source == "fused"].iloc[-1]
    assert last.capacity_ah == pytest.approx(from_arrays.capacity_ah, abs=1e-4)


def test_a_log_without_estimates_gives_none_and_an_empty_frame(datasheet):
    result = api.replay(FEW, datasheet)
    assert (result.capacity_ah, result.sigma_ah, len(result.frame().capacity_ah)) == (None, None, 0)


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (None, "a log is"),
        ([], "a log is"),
        (np.zeros((3, 3)), "a log is"),
        (FEW[:2], "a log is"),
        (([0, 1], *FEW[1:]), "current_a does not have a value for each"),
        (([2, 1, 3], *FEW[1:]), "time_s falls at index 1"),
        ((*FEW[:2], [3700] * 3), "too high"),
    ],
)
def test_replay_names_what_is_wrong_with_a_log(log, message, datasheet):
    with pytest.raises(api.InputError, match=message):
        api.replay(log, datasheet)


@pytest.mark.parametrize(
    ("logs", "capacities", "message"),
    [
        ([], None, "one log for each cell"),
        ("cell.csv", None, "one log for each cell"),
        ([FEW], {1: ([0], [2])}, "indexes of logs"),
        ([FEW], [([0], [2])], "must be a dict"),
        ([FEW], {0: ([0, 1], [2])}, "two arrays of one length"),
        ([FEW], {0: ([0], [np.nan])}, "no entry"),
        ([(*FEW[:2], np.full((3, 2), 3.7))], None, "one cell a log"),
    ],
)
def test_calibrate_names_what_is_wrong_with_its_input(logs, capacities, message):
    with pytest.raises(api.InputError, match=message):
        api.calibrate(logs, 2.0, 4.2, 3.0, capacities)


def test_the_examples_in_the_docs_run_and_find_the_true_capacity(tmp_path, monkeypatch):
    text = (Path(__file__).parents[2] / "docs/python.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", text)), names)
    assert names["result"].capacity_ah == pytest.approx(names["life"].truth_ah[-1], abs=0.1)
    assert {path.name for path in tmp_path.iterdir()} == {"cell.json", "cell.html"}


def test_a_datasheets_fourth_argument_is_its_chemistry_or_as_released_its_resistance():
    assert api.datasheet_profile(2, 4.2, 3, "nca", 1.0).cell.chemistry == "nca"
    released = api.datasheet_profile(2, 4.2, 3, 0.05)
    assert released == api.datasheet_profile(2, 4.2, 3, resistance_ohm=0.05)
    assert (released.cell.chemistry, released.cell.new_resistance_ohm) == (None, 0.05)
