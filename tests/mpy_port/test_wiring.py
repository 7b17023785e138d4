import runpy
import sys
from importlib import import_module
from types import SimpleNamespace

import pytest

from cellvitals import Gauge
from cellvitals_board.loop import Loop
from cellvitals_tools.board.sources import example_main
from mpy_port.board_fakes import BqChip, Clock, Ina226Chip, Ina260Chip, JkBms
from mpy_port.board_profiles import datasheet


@pytest.fixture
def machine(monkeypatch):
    machine = SimpleNamespace(Pin=int, I2C=lambda bus, sda, scl, freq: (bus, sda, scl))
    machine.UART = lambda bus, baudrate, tx, rx, rxbuf: (bus, tx, rx)
    monkeypatch.setitem(sys.modules, "machine", machine)
    yield machine
    sys.modules.pop("cellvitals_board.wiring", None)


def wiring_on(platform):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        return import_module("cellvitals_board.wiring")


@pytest.mark.parametrize(("pins", "usual"), [(range(40), (0, 21, 22)), (range(22), (0, 4, 5))])
def test_an_esp32_without_gpio22_gets_pins_that_it_has(machine, pins, usual):
    machine.Pin = pins.index
    assert wiring_on("esp32").open_i2c() == usual


def test_a_picos_pins_choose_its_controller(machine):
    wiring = wiring_on("rp2")
    assert [wiring.open_i2c(sda, sda + 1)[0] for sda in (0, 2, 4, 6, 16, 26)] == [0, 1, 0, 1, 0, 1]
    assert [wiring.open_uart(9600, tx, tx + 1)[0] for tx in (0, 4, 8, 12, 16, 20)] == [0, 1, 1, 0, 0, 1]
    assert (wiring.open_i2c(), wiring.open_uart(9600)) == ((0, 4, 5), (1, 4, 5))


def test_pins_that_the_hardware_cannot_use_are_driven_in_software(machine):
    machine.SoftI2C, machine.I2C = lambda sda, scl, freq: (sda, scl), lambda bus, freq: None
    assert wiring_on("pyboard").open_i2c(7, 6) == (7, 6)


def test_each_kind_of_sensor_is_opened_with_the_settings_that_it_takes(machine):
    open_sensor = wiring_on("rp2").open_sensor
    chips = iter([Ina260Chip(0x41), BqChip()])
    machine.I2C, machine.UART = lambda *_, **__: next(chips), lambda *_, **__: JkBms(8)
    assert open_sensor("ina260", shunt_uohm=10_000, address=0x41, dead_band_ua=5).dead_band_ua == 5
    assert len(open_sensor("bq769x0", shunt_uohm=1000, inputs=(1, 2, 5), address=None).voltages_uv) == 3
    assert len(open_sensor("jk", cells=8, polarity=1).voltages_uv) == 8
    with pytest.raises(ValueError, match="named ina229"):
        open_sensor("ina229")


@pytest.mark.parametrize(("cause", "first_dt_ms"), [(4, 600_000), (1, 0)])
def test_the_deep_sleep_example_tells_its_sleep_and_stays_up_under_load(
    machine, cause, first_dt_ms, monkeypatch, tmp_path
):
    def update(gauge, dt_ms, *_):
        dts_ms.append(dt_ms)
        chip.convert(-4000 * (len(dts_ms) < 50), 3000)

    chip, dts_ms, sleeps_ms = Ina226Chip(), [], []
    machine.I2C, machine.deepsleep = lambda *_, **__: chip, sleeps_ms.append
    machine.DEEPSLEEP_RESET, machine.reset_cause = 4, lambda: cause
    monkeypatch.setattr(Gauge, "update", update)
    monkeypatch.setattr(Loop.__init__, "__defaults__", (*Loop.__init__.__defaults__[:-2], Clock(), 0))
    monkeypatch.setattr(sys, "stdout", SimpleNamespace(write=len))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "profile.bin").write_bytes(datasheet().to_bytes())
    runpy.run_path(str(example_main().with_name("deep_sleep.py")))
    assert dts_ms[0] == first_dt_ms
    assert 69 <= len(dts_ms) <= 73
    assert sleeps_ms == [600_000]
