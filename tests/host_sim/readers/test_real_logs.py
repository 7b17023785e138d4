"""Real exports and ageing logs, read in place."""

import csv

import numpy as np
import pandas as pd
import pytest

from cellvitals_sim.readers import capacity_table_beside, check_fit, log_from_frame, open_log, read_capacities

FIGURES = ("duration_s", "i_min_A", "i_max_A", "v_min_V", "v_max_V")


def test_every_export_gives_its_known_figures(shared):
    with open(shared / "formats" / "expected.tsv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    found = {row["file"]: list(open_log(shared / "formats" / row["file"]).summary[1:]) for row in rows}
    assert rows
    assert found == {
        row["file"]: pytest.approx([float(row[key]) for key in FIGURES], rel=2e-5) for row in rows
    }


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
