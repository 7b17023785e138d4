"""Made-up files in small/, each of which was once misread or refused with the wrong advice."""

from pathlib import Path

import numpy as np
import pytest

from cellvitals_sim.errors import InputError
from cellvitals_sim.readers import ReadOptions, open_log

SMALL = Path(__file__).with_name("small")
BY_NUMBER = {"time_column": "1", "current_column": "2", "voltage_columns": "3", "time_unit": "ms"}


def figures(names, **options):
    """Cells, duration, and the extremes of current and voltage."""
    log = open_log([SMALL / name for name in names.split()], ReadOptions(**options))
    return pytest.approx((log.cells, *log.summary[1:]))


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("full_discharge_only.csv", (1, 7560, -1, 0, 3, 4.19)),
        ("bms_cutoff_cycle.csv", (2, 11820, -10.01, 5.01, 2.499, 3.651)),
        ("discharge_then_shorter_charge.csv", (1, 67863, -0.2, 0.2, 3, 4.2)),
        ("unsigned_steps_then_charge.csv", (1, 4080, -1, 1, 3.52, 4.18)),
        ("bare_milliamps_with_counter.csv", (1, 59, -0.5, -0.5, 3.782, 3.9)),
        ("cells_from_zero.csv", (4, 190, -2, -2, 3.543, 3.9)),
        ("decoy_time_to_empty.csv", (1, 14.5, -3, -3, 16.11, 16.4)),
        ("decoy_time_to_empty_counting.csv", (1, 14.5, -3, -3, 16.11, 16.4)),
        ("flight_log_positive_draw.csv", (1, 5.75, -6.2, -6, 15.8, 15.81)),
        ("power_not_current.csv", (1, 1140, -2, -2, 3.62, 4)),
        ("labelled_prints.txt", (1, 9, -0.25, -0.25, 3.855, 3.9)),
        ("sensor_current.csv sensor_voltage.csv", (1, 540, -5.1, -5, 13.11, 13.2)),
        ("comma_and_space.csv", (1, 540, -1.25, -1.25, 3.96, 4.05)),
    ],
)
def test_reads_without_flags(names, expected):
    assert figures(names) == expected


def test_unsigned_steps_are_three_discharges_and_a_charge():
    current_a = open_log(SMALL / "unsigned_steps_then_charge.csv").read().current_a
    assert current_a[1:][(current_a[:-1] == 0) & (current_a[1:] != 0)].tolist() == [-1, -1, -1, 1]
    assert np.maximum(current_a, 0).sum() / 60 == pytest.approx(0.5)


@pytest.mark.parametrize("given", [("3-4",), ("cell 1 mv", "cell 2 mv"), ("cell*",)])
def test_cells_named_twice_are_the_users_to_choose(given):
    with pytest.raises(InputError, match="--voltage-column 3-4"):
        figures("cell_names_twice.csv")
    assert figures("cell_names_twice.csv", voltage_columns=given) == (2, 190, -5, -5, 3.221, 3.25)


def test_counts_without_a_header_need_their_step():
    with pytest.raises(InputError, match=r"--current-unit.*10mA"):
        figures("centiamps_no_header.txt", **BY_NUMBER)
    assert figures("centiamps_no_header.txt", **BY_NUMBER, current_unit="10mA") == (
        1,
        29,
        1.5,
        1.5,
        3.8,
        3.829,
    )


def test_a_power_named_as_the_current_is_divided_by_the_voltage():
    assert figures("power_not_current.csv", current_column="3") == (1, 1140, -2, -2, 3.62, 4)


def test_one_sensors_file_alone_asks_for_the_others():
    with pytest.raises(InputError, match="every sensor's file together"):
        figures("sensor_current.csv")
