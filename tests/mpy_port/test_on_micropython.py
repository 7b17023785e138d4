import ast
import os
import shutil
from pathlib import Path

import pytest

from cellvitals import Gauge
from cellvitals.pack import Pack
from cellvitals_board.store import Store
from cellvitals_sim.readers import open_log
from cellvitals_sim.runtimes import run_unix, run_wasm32
from cellvitals_tools.board.bundle import build
from mpy_port.board_profiles import all_methods, datasheet

FLASH_BLOCKS = 200  # 800 KB, a little under what a Pico W has free
ENDURANCE = 100_000
SAVES_IN_TWENTY_YEARS = 20 * 365 * 120  # one in 900 s, and a quarter more near empty


def built(profile, folder):
    build(profile, folder)
    for name in ("board_fakes.py", "guest_loop.py", "guest_flash.py"):
        shutil.copy(Path(__file__).with_name(name), folder / "lib")
    return folder


@pytest.mark.parametrize(
    ("part", "rated_ah"), [("ina226", None), ("ina228", 300), ("ina228", 0.05), ("bq769x0", None)]
)
def test_the_whole_board_program_allocates_nothing_on_32_bits(part, rated_ah, tmp_path):
    profile = datasheet(rated_ah) if rated_ah else all_methods()
    script = f"import guest_loop\nprint(guest_loop.Rig(ROOT, {part!r}).run())"
    *log, summary = run_wasm32(script, built(profile, tmp_path))
    seen = ast.literal_eval(summary)
    assert seen["capacity_uah"] / profile.rated_ah / 1000 == pytest.approx(seen["true_permille"], abs=20)
    assert seen["can_soh"] == pytest.approx(seen["true_permille"] / 10, abs=2.5)
    assert (seen["sensor_errors"], seen["missed_ticks"], seen["feeds"]) == (3, 0, seen["time_s"])
    assert 2 <= seen["saves"] <= seen["time_s"] / 900 * 5 / 4 + 12  # with the early saves near empty

    # The desktop reaches the same figure both from the board's log and from its saved state.
    (tmp_path / "board.csv").write_text("\n".join(log) + "\n")
    samples = open_log(tmp_path / "board.csv").read()
    cells = samples.voltage_v.shape[1]
    replayed, restored = Pack(profile.to_bytes(), cells), Pack(profile.to_bytes(), cells)
    before_s = 0
    for time_s, current_a, voltages_v, celsius, _ in zip(
        *(column.tolist() for column in samples), strict=True
    ):
        voltages_uv = [round(volts * 1e6) for volts in voltages_v]
        temperature_mc = round(celsius * 1000) if celsius == celsius else None
        replayed.update(
            round(1000 * (time_s - before_s)), round(current_a * 1e6), voltages_uv, temperature_mc
        )
        before_s = time_s
    replayed.solve()  # as the last save did
    Store(restored, str(tmp_path / "state")).close()
    assert replayed.capacity_uah == restored.capacity_uah == seen["capacity_uah"]


def test_every_other_driver_and_a_16_cell_pack_allocate_nothing_on_32_bits(tmp_path):
    script = """
import guest_loop, select, micropython, sys
from cellvitals_board.outlet import Outlet
for part in ("ina219", "jbd", "jk"):
    print(guest_loop.Rig(ROOT, part, 125).run())
outlet = Outlet(sys.stdout, bytearray(b"polled"))
outlet.offer(0, 6)
micropython.heap_lock()
outlet.send(None)
micropython.heap_unlock()
"""
    *lines, last = run_wasm32(script, built(datasheet(100), tmp_path))
    summaries = [ast.literal_eval(line) for line in lines if line.startswith("{")]
    assert [(seen["time_s"], seen["sensor_errors"] >= 3) for seen in summaries] == [(125, True)] * 3
    assert sum(line.startswith("# no sample") for line in lines) >= 3
    assert any(line.startswith("# cell") for line in lines)
    assert last == "polled"


def test_extreme_readings_and_overloads_allocate_nothing_on_32_bits(tmp_path):
    script = """
import micropython
from board_fakes import *
from cellvitals_board.bq769x0 import BQ769x0
from cellvitals_board.ina226 import INA226
from cellvitals_board.ina228 import INA228
from cellvitals_board.loop import Loop
from cellvitals_board.serial_log import SerialLog

class Sink:
    capacity_mah = sigma_mah = None
    def update(self, dt_ms, current_ua, voltage_uv, temperature_mc): pass
    def overloaded(self, dt_ms, current_ua): pass
    def missed(self, dt_ms): pass
    def write(self, data): pass

seed = 1
def between(low, high):
    global seed
    seed = seed * 75 % 65537
    return low + seed % (high - low + 1)

def shake(loop, chip, clock):
    for turn in range(1500):
        if turn % 9 == 0:
            code = between(-6, 6) * (1 << 19) // 6
            code = min(code, (1 << 19) - 1)
        if type(chip) is BqChip:
            chip.set_word(0x32, code >> 4)
            chip.registers[0] |= 0x20 * (turn == 700)
        elif type(chip) is Ina226Chip:
            chip.convert(code >> 4, 0x7FFF)
        else:
            chip.convert(code, 435_000)
            chip.accumulate(between(-30_000, 30_000) << 13 if turn % 7 == 0 else code)
            if turn % 100 == 0:
                chip.registers[2] = between(0, 2) * 0x7FFF // 2 | turn // 100 & 1
        loop.poll()
        clock.sleep_ms(10 * between(0, 7000) if turn % 40 == 0 else between(900, 1100))

for shunt_uohm in (50, 10_000):
    for driver, chip in ((INA226, Ina226Chip()), (INA228, Ina228Chip()), (BQ769x0, BqChip())):
        sensor = driver(chip, shunt_uohm, (1,)) if driver is BQ769x0 else driver(chip, shunt_uohm)
        clock = Clock()
        loop = Loop(Sink(), sensor, on_tick=SerialLog(Sink()), clock=clock)
        micropython.heap_lock()
        shake(loop, chip, clock)
        micropython.heap_unlock()
        print(loop.overloads)
"""
    overloads = [int(line) for line in run_wasm32(script, built(datasheet(), tmp_path))]
    assert len(overloads) == 6 and min(overloads) > 50


def test_a_pipe_that_nobody_reads_does_not_stop_the_loop(tmp_path):
    os.mkfifo(tmp_path / "port")
    script = """
from board_fakes import Clock, Ina226Chip, Recorder
from cellvitals_board.ina226 import INA226
from cellvitals_board.loop import Loop
from cellvitals_board.serial_log import SerialLog
gauge, clock = Recorder(), Clock()
gauge.capacity_mah = gauge.sigma_mah = None
log = SerialLog(open(ROOT + "/port", "r+b"))
loop = Loop(gauge, INA226(Ina226Chip(), 10_000), on_tick=log, clock=clock)
while log.dropped < 20:
    clock.sleep_ms(loop.poll())
print(len(gauge.samples) - loop.time_s)
"""
    assert list(run_unix(script, built(datasheet(), tmp_path))) == ["1"]


def test_the_loop_runs_beside_another_asyncio_task_and_saves_when_cancelled(tmp_path):
    script = """
import asyncio
from board_fakes import Ina226Chip
from cellvitals import Gauge
from cellvitals_board.ina226 import INA226
from cellvitals_board.loop import Loop
from cellvitals_board.store import Store

gauge = Gauge(open(ROOT + "/profile.bin", "rb").read())
chip = Ina226Chip()
chip.convert(0, 3000)
ticks = []
loop = Loop(gauge, INA226(chip, 10_000), Store(gauge, ROOT + "/state"), ticks.append, period_ms=5)

async def main():
    task = asyncio.create_task(loop.run_async())
    gauge.enter_capacity(1_800_000)
    gauge.solve()
    while len(ticks) < 5:
        await asyncio.sleep_ms(1)
    task.cancel()
    try:
        await task
    except asyncio.CancelledError:
        print(loop.sensor.voltages_uv[0], gauge.capacity_uah)

asyncio.run(main())
"""
    (line,) = run_unix(script, built(datasheet(), tmp_path))
    gauge = Gauge(datasheet().to_bytes())
    Store(gauge, str(tmp_path / "state")).close()
    assert line == f"3750000 {gauge.capacity_uah}"
    assert gauge.capacity_uah == pytest.approx(1_800_000, rel=0.005)


def on_flash(call, tmp_path):
    script = f"import guest_flash\nblob = open(ROOT + '/profile.bin', 'rb').read()\nprint(guest_flash.{call})"
    return ast.literal_eval(*run_unix(script, built(datasheet(), tmp_path), heap_bytes=4 << 20))


def test_littlefs_gives_the_old_or_the_new_state_after_a_cut_anywhere_in_a_save(tmp_path):
    outcomes = on_flash("cut_power_throughout(blob)", tmp_path)
    assert len(outcomes) > 256
    assert outcomes == sorted(outcomes)
    assert set(outcomes) == {0, 1}


@pytest.mark.parametrize("cells", [1, 24])
def test_twenty_years_of_saves_stay_within_the_endurance_of_flash(cells, tmp_path):
    saves = 1500
    length, erases, most = on_flash(f"wear(blob, {cells}, {FLASH_BLOCKS}, {saves})", tmp_path)
    print(f"{length} bytes: {erases / saves:.2f} erases a save; the most worn block took {most} in {saves}")
    assert erases / saves < length // 4096 + 1.5
    assert most / saves * SAVES_IN_TWENTY_YEARS < ENDURANCE


def test_a_board_that_keeps_resetting_does_not_wear_its_flash(tmp_path):
    assert on_flash("boot_writes(blob)", tmp_path) is False


def test_on_fat_saving_resumes_after_an_error_in_any_transfer(tmp_path):
    outcomes = on_flash("fail_each_transfer_on_fat(blob)", tmp_path)
    assert len(outcomes) > 2
    assert all(outcomes)
