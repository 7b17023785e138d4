import ast

import pytest

from cellvitals_tools import api
from cellvitals_tools.board.settings import chosen_profile, with_settings
from cellvitals_tools.cli import build_parser, main

CELL = "--rated-ah 2 --full-v 4.2 --empty-v 3"


def parsed(flags):
    return build_parser().parse_args(["deploy", *flags.split()])


def test_build_writes_the_flags_into_main_and_the_figures_into_the_profile(tmp_path):
    flags = f"{CELL} --sensor INA228 --shunt-mohm 0.25 --address 0x41 --sda B7 --scl B6 --read-only"
    assert main(["build", "-o", str(tmp_path), *flags.split()]) == 0
    statements = ast.parse((tmp_path / "main.py").read_text()).body
    lines = {ast.unparse(each) for each in statements}
    assert lines > {"SENSOR = 'ina228'", "SHUNT_UOHM = 250", "ADDRESS = 65", "PINS = ('B7', 'B6')"}
    assert lines > {"READ_ONLY = True", "POLARITY = 1"}
    assert (tmp_path / "profile.bin").read_bytes() == api.datasheet_profile(2, 4.2, 3).to_bytes()


def test_the_chemistry_and_the_rate_are_passed_only_when_given(monkeypatch):
    monkeypatch.setattr(api, "datasheet_profile", dict)
    limits = {"rated_ah": 2, "full_v": 4.2, "empty_v": 3}
    assert chosen_profile(parsed(CELL)) == limits
    refined = chosen_profile(parsed(CELL + " --chemistry NMC --discharge-c 1"))
    assert refined == {**limits, "chemistry": "nmc", "discharge_c": 1}


def test_the_first_releases_main_takes_a_shunt_and_keeps_its_bytes():
    source = "# 10 mΩ\r\nSHUNT_UOHM = 10_000  # µΩ\r\nPOLARITY = 1\r\n".encode()
    changed = with_settings(source, parsed("--sensor ina226 --shunt-mohm 100"), "main.py")
    assert changed == source.replace(b"10_000", b"100000")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "give --rated-ah --full-v --empty-v, or else --profile"),
        ("--rated-ah 2 --full-v 4.2", "give --empty-v"),
        ("--profile nasa --chemistry lfp", "not both"),
        (f"{CELL} --sensor ina219", "also needs --shunt-mohm"),
        (f"{CELL} --sensor jk", "also needs --series"),
        (f"{CELL} --sensor jk --series 25", "1 to 24 cells"),
        (f"{CELL} --sensor ina260 --shunt-mohm 2", "not to ina260"),
        (f"{CELL} --series 4", "not to ina226"),
        (f"{CELL} --sda 2", "give both"),
        (f"{CELL} --shunt-mohm 0", "out of range"),
        (f"{CELL} --shunt-mohm nan", "out of range"),
    ],
)
def test_flags_that_do_not_fit_are_named_and_nothing_is_built(flags, cause, tmp_path, capsys):
    assert main(["build", "-o", str(tmp_path), *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
