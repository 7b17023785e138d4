"""The indicators on the desktop: the table, the Python API and the report."""

import pandas as pd
import pytest

from cellvitals_sim.simulated import Bench, Cell, Sensor, lab_life
from cellvitals_tools import api
from cellvitals_tools.cli import main

CONTRACT = ["cv_capacity_uah", "cv_resistance_uohm", "tau_fast_ms", "tau_slow_ms", "t_i2_ms"]
CONTRACT += ["alpha_permille", "beta_ms", "predicted_ocv_uv"]
SHEET = ["--rated-ah", "2", "--full-v", "4.2", "--empty-v", "3"]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    samples = lab_life(3, 4).samples
    path = tmp_path_factory.mktemp("indicators") / "cell.csv"
    columns = {"Time (s)": samples.time_s, "Current (A)": samples.current_a}
    pd.DataFrame(columns | {"Voltage (V)": samples.voltage_v[:, 0]}).to_csv(path, index=False)
    return path


def test_the_table_the_api_and_the_report_give_the_same_fits(log, tmp_path):
    table, page = tmp_path / "fits.csv", tmp_path / "page.html"
    assert main(["replay", str(log), *SHEET, "--indicators", str(table), "--report", str(page)]) == 0
    written = pd.read_csv(table)
    returned = api.replay(log, rated_ah=2, full_v=4.2, empty_v=3).indicators()
    assert written[CONTRACT].count().min() >= 2
    assert set(written.cell) == {1}
    pd.testing.assert_frame_equal(
        written.drop(columns="cell"), returned.drop(columns="cell"), check_dtype=False
    )
    assert written[written.source == "cv_decay"].alpha_permille.isna().all()
    assert f"made {len(written)} fits" in page.read_text(encoding="utf-8")
    assert "Slow CV time constant" in page.read_text(encoding="utf-8")


def test_a_pack_has_a_relaxation_for_each_cell(datasheet):
    bench = Bench([Cell.from_seed(seed) for seed in range(3)], Sensor())
    bench.soc = 0.8
    bench.discharge(1.0, stop_after_s=600)
    bench.rest(600)
    assert set(api.replay(bench.samples(), datasheet).indicators().cell) == {0, 1, 2}


@pytest.mark.parametrize("flags", [["--engine", "reference", "--indicators", "OUT"], ["--indicators", "LOG"]])
def test_a_table_that_cannot_be_given_is_refused(log, tmp_path, capsys, flags):
    before, paths = log.read_bytes(), {"OUT": str(tmp_path / "fits.csv"), "LOG": str(log)}
    assert main(["replay", str(log), *SHEET, *(paths.get(flag, flag) for flag in flags)]) == 2
    assert ("--indicators" if "OUT" in flags else log.name) in capsys.readouterr().err
    assert log.read_bytes() == before
