import numpy as np
import pytest

from cellvitals_sim.errors import InputError
from cellvitals_tools.benchmarks.papers import main, piao
from cellvitals_tools.benchmarks.tables import Table, replace_tables, score
from cellvitals_tools.calibration import families

PAGE = "Before.\n<!-- table: one -->\nold\n<!-- end of table -->\nAfter.\n"


def test_writing_replaces_a_marked_table_and_nothing_else():
    table = Table("one", "Caption", ["a", "b"])
    table.add("row", 1.234)
    page = replace_tables(PAGE, [table])
    assert page == PAGE.replace("old", "**Caption**\n\n| a | b |\n|---|---|\n| row | 1.23 |")
    assert replace_tables(page, [table]) == page


@pytest.mark.parametrize("page", [PAGE, "<!-- table: two -->\n", "<!-- table: two -->\n" + PAGE])
def test_a_table_without_both_its_markers_is_refused(page):
    with pytest.raises(InputError, match="table: two"):
        replace_tables(page, [Table("two", "", [])])


def test_a_score_says_how_many_events_went_unanswered():
    assert score([0.01, -0.03]) == "2.00"
    assert score([0.01, np.nan, -0.03]) == "2.00 (2 of 3)"


def test_the_capacities_of_the_test_cycles_play_no_part_in_estimating_them():
    capacity = np.linspace(1, 0.7, 60)
    inputs = capacity[:, None] ** 2 + np.random.default_rng(0).normal(0, 0.01, (60, 2))
    train = np.arange(60) < 42
    honest, misled = (
        piao.estimates(families.SUPPORT.values(), inputs, told, train)
        for told in (capacity, np.where(train, capacity, 0.2))
    )
    assert honest.tolist() == misled.tolist()
    assert np.abs(honest - capacity).max() < 0.05


def test_a_folder_without_the_logs_is_bad_input(tmp_path, capsys):
    (tmp_path / "data").mkdir()
    assert main([str(tmp_path), "--only", "wei"]) == 2
    assert "B0005" in capsys.readouterr().err
