import json
from dataclasses import fields

import pytest

from cellvitals_sim.readers import ReadOptions
from cellvitals_tools.cli import build_parser, main
from cellvitals_tools.reader_flags import reader_options

LOG = "Time (min);Current (mA);Voltage (V)\n0;0;3,9\n1;500;3,8\n2;500;oops\n3;500;3,7\n"


@pytest.fixture
def log(tmp_path):
    (path := tmp_path / "cell.csv").write_text(LOG)
    return str(path)


def test_json_has_the_contracts_keys_with_charge_positive(log, capsys):
    assert main(["inspect", log, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    expected = {"rows": 3, "duration_s": 180, "current_min_a": -0.5, "current_max_a": 0}
    expected |= {"voltage_min_v": 3.7, "voltage_max_v": 3.9, "rows_set_aside": 1}
    assert {key: facts[key] for key in expected} == expected


def test_text_gives_each_choice_its_reason_and_the_lines_set_aside(log, capsys):
    assert main(["inspect", log]) == 0
    text = capsys.readouterr().out
    assert "'Current (mA)' in mA, as labelled" in text
    assert "discharge-positive; the voltage falls with positive current" in text
    assert "no current or voltage (line 4)" in text


def test_flags_override_the_choices(log, capsys):
    assert main(["inspect", log, "--json", "--sign", "charge-positive", "--time-unit", "h"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["current_max_a"], facts["duration_s"]) == (0.5, 3 * 3600)


def test_every_option_has_a_flag_that_defaults_to_automatic():
    args = build_parser().parse_args(["inspect", "cell.csv"])
    assert {field.name for field in fields(ReadOptions)} <= vars(args).keys()
    assert reader_options(args) == ReadOptions()


def test_bad_input_exits_2_and_lists_the_columns(log, capsys):
    assert main(["inspect", log, "--current-column", "Strom"]) == 2
    assert "2 'Current (mA)'" in capsys.readouterr().err
