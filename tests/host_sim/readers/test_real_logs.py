"""Real exports and ageing logs, read in place."""

import csv

import numpy as np
import pandas as pd
import pytest

from cellvitals_sim.errors import InputError
from cellvitals_sim.readers import (
    ReadOptions,
    capacity_table_beside,
    check_fit,
    log_from_frame,
    open_log,
    read_capacities,
)

FIGURES = ("duration_s", "i_min_A", "i_max_A", "v_min_V", "v_max_V")


# What these files cannot say for themselves: the flag that the refusal names, and the answer to it.
NEED_FLAGS = {
    "imax_b6/discharge.csv": ("--time-column", ReadOptions(time_column="SN")),
    "viktori/lead_acid.csv": (
        "--time-column.*--current-column.*--voltage-column",
        ReadOptions(time_column="1", current_column="3", voltage_columns=("2",)),
    ),
}


@pytest.mark.parametrize(("folder", "tolerance"), [("formats", 2e-5), ("makers", 1e-4)])
def test_every_export_gives_its_known_figures(shared, folder, tolerance):
    with open(shared / folder / "expected.tsv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert rows
    for row in rows:
        path = shared / folder / row["file"]
        flag, options = NEED_FLAGS.get(row["file"], (None, ReadOptions()))
        if flag:
            with pytest.raises(InputError, match=flag):
                open_log(path)
        expected = pytest.approx([float(row[key]) for key in FIGURES], rel=tolerance)
        assert list(open_log(path, options).summary[1:]) == expected, row["file"]


def test_an_unsigned_testers_charge_is_the_one_that_it_printed(shared):
    samples = open_log(shared / "makers/zke/ebc_a20_discharge_then_charge.csv").read()
    charged_ah = np.maximum(samples.current_a[1:], 0) @ np.diff(samples.time_s) / 3600
    assert charged_ah == pytest.approx(2.823, abs=0.01)


def test_a_cars_87_cells_are_read(shared):
    log = open_log(shared / "data/vehicle_packs/pack_3.csv.gz")
    assert (log.cells, log.summary.rows) == (87, 49966)
    assert sorted(np.argsort(log.read().voltage_v.mean(axis=0))[:2] + 1) == [2, 81]


@pytest.mark.parametrize(
    ("name", "rated_ah", "full_v"),
    [
        ("nasa/B0007", 2, 4.2),
        ("nasa_cold/B0048", 2, 4.2),
        ("calce/CS2_35", 1.1, 4.2),
        ("rwth/sanyo_030", 1.85, 4.1),
        ("a123_lfp/a123_01", 2.5, 3.6),
    ],
)
def test_ageing_log_reads_as_written_and_its_charges_show_the_sign(shared, name, rated_ah, full_v):
    path = shared / "data" / f"{name}.bdf.csv.gz"
    frame, log = pd.read_csv(path), open_log(path)
    np.testing.assert_array_equal(np.column_stack(log.read()[:3]), frame.to_numpy()[:, :3])
    check_fit(log, rated_ah, full_v, 2.7)
    table = capacity_table_beside(path)
    np.testing.assert_allclose(np.column_stack(read_capacities(table)), pd.read_csv(table))

    current, voltage = frame["Current / A"], frame["Voltage / V"]
    for low_v, high_v in ((full_v - 0.02, full_v + 0.02), (full_v - 0.25, full_v - 0.1)):
        cut = frame[(current > rated_ah / 100) & voltage.between(low_v, high_v)]
        for factor in (1, -1):
            assert log_from_frame(cut.assign(**{"Current / A": current * factor})).summary.current_min_a > 0
