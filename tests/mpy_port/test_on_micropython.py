import ast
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
SAVES_IN_TWENTY_YEARS = 20 * 365 * 96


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
    assert 2 <= seen["saves"] <= seen["time_s"] / 900 + 1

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


def test_littlefs_gives_the_old_or_the_new_state_after_a_cut_at_any_programmed_byte(tmp_path):
    outcomes = on_flash("cut_power_at_every_byte(blob)", tmp_path)
    assert len(outcomes) > 256
    assert outcomes == sorted(outcomes)
    assert set(outcomes) == {0, 1}


@pytest.mark.parametrize("cells", [1, 16])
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
