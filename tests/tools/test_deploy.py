import os
import platform
import pty
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import save_profile
from cellvitals_sim.runtimes import run_unix
from cellvitals_tools.board import link, live, selfcheck
from cellvitals_tools.board.bundle import build
from cellvitals_tools.board.sources import example_main
from cellvitals_tools.cli import main
from mpy_port import board_fakes
from mpy_port.board_profiles import all_methods, datasheet
from tools.pty_board import PtyBoard

PACKAGE_JSON = Path(__file__).resolve().parents[2] / "mpy_port/package.json"
MACHINE = """
from board_fakes import Ina219Chip, JbdBms
Pin = int
def I2C(controller, sda, scl, freq):
    chip = Ina219Chip()
    chip.convert(15_000, 940)
    chip.connected = (sda, scl) == (2, 3)
    return chip
def UART(controller, baudrate, tx, rx, rxbuf):
    bms = JbdBms(4)
    bms.show(2012, [3301, 3302, 3303, 3304])
    bms.connected = (baudrate, tx, rx) == (9600, 0, 1)
    return bms
"""


@pytest.fixture
def flash(tmp_path):
    (tmp_path / "flash").mkdir()
    return tmp_path / "flash"


@pytest.fixture
def board(flash):
    board = PtyBoard(flash)
    yield board
    board.close()


@pytest.fixture
def deploy(tmp_path, capsys):
    def run(port, *options, profile=None):
        save_profile(profile or datasheet(), tmp_path / "cell.json")
        status = main(["deploy", "--profile", str(tmp_path / "cell.json"), "--port", port, *options])
        return status, "".join(capsys.readouterr())

    return run


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def test_an_empty_board_gets_the_build_and_passes_the_self_test(board, deploy, tmp_path):
    status, output = deploy(board.port, profile=all_methods())
    assert status == 0, output
    build(all_methods(), tmp_path / "built")
    assert contents(board.flash) == contents(tmp_path / "built")
    desktop, on_board = re.findall(r"([\d.]+) \+/- [\d.]+ mAh", output)
    assert desktop == on_board
    assert float(on_board) == pytest.approx(880 * all_methods().rated_ah, rel=0.04)
    assert re.search(r"mean \d+ us, worst \d+ us\n.* \d+ bytes free, 0 allocated", output)


def test_a_second_deploy_changes_only_what_differs_and_keeps_the_users_files(board, deploy):
    build(datasheet(), board.flash)
    users = {"main.py": b"print('mine')", "state.0": b"old", "state.1": b"new", "lib/display.py": b"mine"}
    for name, data in {
        **users,
        "lib/cellvitals/gauge.py": b"stale",
        "lib/cellvitals/fixed.mpy": b"bad",
    }.items():
        (board.flash / name).write_bytes(data)
    status, output = deploy(board.port, profile=datasheet(3.0))
    assert status == 0, output
    assert re.findall(r"(copied|removed|kept) +(\S+)", output) == [
        ("removed", "lib/cellvitals/gauge.py"),
        ("copied", "lib/cellvitals/fixed.mpy"),
        ("kept", "main.py"),
        ("copied", "profile.bin"),
    ]
    assert users.items() <= contents(board.flash).items()


@pytest.fixture
def pico(flash):
    """A board that resets as a Pico does, with an INA219 on GP2 and GP3 and a JBD BMS on GP0 and GP1."""
    build(datasheet(), flash)
    (flash / "main.py").unlink()
    shutil.copy(board_fakes.__file__, flash / "lib")
    (flash / "lib/machine.py").write_text(MACHINE)
    board = PtyBoard(flash, resets=True)
    board.to_board = lambda data: data.replace(b"sys.platform", b"'rp2'       ")
    yield board
    board.close()


def test_flags_alone_take_a_new_board_to_live_readings(pico, capsys):
    cell = ["--rated-ah", "2", "--full-v", "4.2", "--empty-v", "3"]
    sensor = ["--sensor", "ina219", "--shunt-mohm", "100", "--sda", "GP2", "--scl", "3", "--polarity", "-1"]
    status = main(["deploy", "--port", pico.port, *cell, *sensor])
    output = "".join(capsys.readouterr())
    assert status == 0, output
    assert pico.reboots == [True, True, False]
    assert output.count("-1.5000 A  3.760 V  no capacity yet") == 3
    assert "running main.py" in output


def test_a_main_that_crashes_is_not_said_to_be_running(pico, deploy):
    status, output = deploy(pico.port)
    assert status == 2
    assert "main.py stopped: OSError: no INA226 answers at I2C address 0x40; check" in output
    assert "running main.py" not in output


def test_flags_change_only_their_own_lines_of_a_main_that_is_on_the_board(pico, deploy, monkeypatch):
    monkeypatch.setattr(live, "READINGS", 1)
    mine = "# mine\n" + example_main().read_text()
    (pico.flash / "main.py").write_text(mine)
    status, output = deploy(pico.port, "--sensor", "jbd", "--series", "4", "--tx", "0", "--rx", "1")
    assert status == 0, output
    assert "+20.1200 A  3.301 3.302 3.303 3.304 V  25.0 C" in output
    changed = set((pico.flash / "main.py").read_text().splitlines()) ^ set(mine.splitlines())
    assert {line.split()[0] for line in changed} == {"SENSOR", "PINS", "SERIES"}


def test_flags_for_a_main_without_their_lines_are_refused_before_any_copy(board, deploy):
    (board.flash / "main.py").write_text("print('mine')")
    status, output = deploy(board.port, "--shunt-mohm", "100")
    assert (status, list(contents(board.flash))) == (2, ["main.py"])
    assert "has no SHUNT_UOHM line" in output


def test_what_else_a_restarted_board_may_say_is_told_as_it_is(capsys):
    live.show_readings("port", ["# overload: fit a smaller shunt", "    0.000, -819200, 3700000, , 1800, 20"])
    live.show_readings("port", ["hello", ">>> "])
    live.show_readings("port", [])
    output = capsys.readouterr().out
    assert re.search("smaller shunt.*1800 ./- 20 mAh.*is running.*has ended.*no readings", output, re.S)
    with pytest.raises(InputError, match=r"gets no sample: no reply from the BMS; check that TX and RX"):
        live.show_readings("port", ["# no sample: no reply from the BMS"])


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the unix port runs machine code only on x86")
def test_machine_code_for_the_boards_own_processor_gives_the_same_answer(board, deploy):
    build(all_methods(), board.flash)
    status, output = deploy(board.port, "--arch", "auto", profile=all_methods())
    assert status == 0, output
    assert re.findall(r"copied +(\S+)", output) == ["lib/cellvitals/fixed.mpy"]


def test_machine_code_for_another_processor_is_refused_before_any_copy(board, deploy):
    status, output = deploy(board.port, "--arch", "xtensawin")
    assert (status, contents(board.flash)) == (2, {})
    assert "does not load xtensawin code" in output


def test_firmware_with_other_bytecode_is_refused_before_any_copy(board, deploy):
    board.to_board = lambda data: data.replace(b"'_mpy', 0", b"'_old', 5")
    status, output = deploy(board.port)
    assert (status, contents(board.flash)) == (2, {})
    assert "install MicroPython" in output


def test_a_copy_damaged_on_the_wire_is_caught_and_the_old_file_stays(board, deploy):
    build(datasheet(), board.flash)
    before = contents(board.flash)
    board.to_board = lambda data: data.replace(b"CVP", b"CVQ")
    status, output = deploy(board.port, profile=datasheet(3.0))
    assert (status, contents(board.flash)) == (2, before)
    assert "profile.bin was damaged" in output


def test_a_file_that_the_board_cannot_write_is_named(board, deploy):
    build(datasheet(), board.flash)
    (board.flash / "profile.bin.part").mkdir()
    status, output = deploy(board.port, profile=datasheet(3.0))
    assert status == 2
    assert f"{board.port}: cannot write profile.bin" in output


def test_a_board_that_computes_differently_fails_the_self_test(board, deploy):
    build(datasheet(), board.flash)
    rate = selfcheck.charge_millic(datasheet())
    board.to_board = lambda data: data.replace(b"', %d)" % rate, b"', %d)" % (rate + 1))
    status, output = deploy(board.port)
    assert status == 1
    assert re.search("self-test failed.*readings_digest", output)


def test_another_copy_that_the_board_would_import_first_is_reported(board, deploy):
    build(datasheet(), board.flash)
    (board.flash / "lib/cellvitals").rename(board.flash / "cellvitals")
    status, output = deploy(board.port)
    assert status == 2
    assert "imports cellvitals in place of lib/cellvitals" in output


def test_a_missing_or_silent_port_is_named(deploy, tmp_path, monkeypatch):
    status, output = deploy(str(tmp_path / "ttyNONE"))
    assert status == 2
    assert "ttyNONE: failed to access" in output
    monkeypatch.setattr(link, "SILENCE_S", 0.2)
    ends = pty.openpty()
    status, output = deploy(os.ttyname(ends[1]))
    for end in ends:
        os.close(end)
    assert status == 2
    assert "MicroPython does not answer" in output


def test_mip_installs_sources_that_run(board):
    command = [sys.executable, "-m", "mpremote", "connect", board.port, "resume", "mip", "install"]
    subprocess.run([*command, str(PACKAGE_JSON)], check=True, capture_output=True)
    script = f"""
from cellvitals_board.selftest import SelfTest
test = SelfTest({datasheet().to_bytes()})
test.run()
print(test.gauge.capacity_uah)
"""
    assert int(*run_unix(script, board.flash)) == selfcheck.desktop_answer(datasheet())["capacity_uah"]
