import os
import platform
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cellvitals_sim.profile import save_profile
from cellvitals_sim.runtimes import run_unix
from cellvitals_tools.board import link, selfcheck
from cellvitals_tools.board.bundle import build
from cellvitals_tools.cli import main
from mpy_port.board_profiles import all_methods, datasheet
from tools.pty_board import PtyBoard

PACKAGE_JSON = Path(__file__).resolve().parents[2] / "mpy_port/package.json"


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


def test_a_microcontroller_is_reset_before_each_step_and_left_running_main(flash, deploy):
    build(datasheet(), flash)
    board = PtyBoard(flash, resets=True)
    board.to_board = lambda data: data.replace(b"sys.platform", b"'rp2'       ")
    try:
        status, output = deploy(board.port)
        board.wait_for_reboots(3)
    finally:
        board.close()
    assert status == 0, output
    assert board.reboots == [True, True, False]
    assert "running main.py" in output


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
