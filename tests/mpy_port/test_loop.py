from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellvitals_board.ina226 import INA226
from cellvitals_board.loop import Loop
from mpy_port.board_fakes import TICKS_PERIOD, Clock, Ina226Chip, Recorder

DAY_MS = 86_400_000
GAP_MS = 60_000


def make(start_ms=0, **options):
    chip, clock, gauge = Ina226Chip(), Clock(start_ms), Recorder()
    chip.convert(-400, 3000)
    return Loop(gauge, INA226(chip, 10_000), clock=clock, **options), chip, clock, gauge


def tick(loop, clock, times=1):
    for _ in range(times):
        clock.sleep_ms(loop.poll())


def test_the_first_sample_is_taken_at_once():
    loop, _, _, gauge = make()
    loop.poll()
    assert gauge.samples == [(0, -100_000, 3_750_000, None)]


@given(st.lists(st.tuples(st.integers(0, 400), st.integers(0, 400)), min_size=30, max_size=30))
def test_slow_work_and_late_wake_ups_never_add_up_across_the_wrap(delays):
    start_ms = TICKS_PERIOD - 15_500
    loop, _, clock, gauge = make(start_ms, on_tick=lambda _: clock.sleep_ms(work_ms))
    for work_ms, late_ms in delays:  # noqa: B007
        clock.sleep_ms(loop.poll() + late_ms)
    assert clock.now == (start_ms + 30_000 + late_ms) % TICKS_PERIOD
    assert sum(gauge.dts_ms) == 29_000 + delays[-2][1] == 1000 * loop.time_s + loop.time_ms
    assert loop.missed_ticks == 0


def test_an_eager_caller_still_gets_one_sample_a_period():
    loop, _, clock, gauge = make(period_ms=250)
    for _ in range(1001):
        assert 0 < loop.poll() <= 250
        clock.sleep_ms(1)
    assert gauge.dts_ms == [250] * 4


def test_missed_ticks_are_counted_and_not_made_up():
    loop, _, clock, gauge = make()
    loop.poll()
    clock.sleep_ms(4300)
    tick(loop, clock, 3)
    assert gauge.dts_ms == [4300, 700, 1000]
    assert loop.missed_ticks == 3


@pytest.mark.parametrize("days", [1, 7, 12])
def test_a_stall_of_days_is_a_gap_and_the_loop_carries_on(days):
    loop, _, clock, gauge = make()
    loop.poll()
    clock.sleep_ms(days * DAY_MS)
    tick(loop, clock, 3)
    assert gauge.dts_ms[0] > GAP_MS
    assert gauge.dts_ms[1:] == [1000, 1000]


def test_bus_errors_lose_no_time_and_the_watchdog_is_still_fed():
    feeds, faults = [], []
    watchdog = SimpleNamespace(feed=lambda: feeds.append(1))
    loop, chip, clock, gauge = make(watchdog=watchdog, on_tick=lambda m: faults.append(m.fault))
    tick(loop, clock, 2)
    chip.connected = False
    tick(loop, clock, 2)
    chip.connected = True
    chip.reset()
    tick(loop, clock, 2)
    assert gauge.dts_ms == [1000, 4000]
    assert faults == [None, None, *["the sensor does not answer"] * 2, "INA226 was reset", None]
    assert (loop.sensor_errors, len(feeds)) == (3, 6)
    assert gauge.missed_ms == [3000]


def test_a_sensor_that_is_dead_for_weeks_overflows_nothing():
    loop, chip, clock, gauge = make()
    loop.poll()
    chip.connected = False
    for _ in range(30):
        clock.sleep_ms(DAY_MS)
        loop.poll()
    chip.connected = True
    tick(loop, clock, 2)
    assert GAP_MS < gauge.dts_ms[0] < 2**30
    assert loop.time_s == 30 * 86_400 + 1


def test_any_object_with_the_attributes_is_a_sensor_for_a_pack():
    sensor = SimpleNamespace(
        read=lambda: None, current_ua=5, voltages_uv=[1, 2], temperature_mc=3, balancing=2
    )
    pack = Recorder()
    pack.cells, pack.weakest = [None, None], None
    Loop(pack, sensor, clock=Clock()).poll()
    assert pack.samples[0][1:] == (5, [1, 2], 3, 2)
    with pytest.raises(ValueError, match="sensor has 2 cells and the gauge 1"):
        Loop(Recorder(), sensor, clock=Clock())


def test_an_interrupt_saves_on_the_way_out():
    def interrupt(loop):
        if loop.time_s == 3:
            raise KeyboardInterrupt

    calls = []
    store = SimpleNamespace(poll=calls.append, save=lambda: calls.append("save"))
    loop, *_ = make(store=store, on_tick=interrupt)
    with pytest.raises(KeyboardInterrupt):
        loop.run()
    assert calls == [0, 1, 2, 3, "save"]


def test_a_gauge_interrupted_in_mid_update_is_not_saved():
    def interrupt(*_):
        raise KeyboardInterrupt

    calls = []
    loop, _, _, gauge = make(store=SimpleNamespace(save=lambda: calls.append("save")))
    gauge.update = interrupt
    with pytest.raises(KeyboardInterrupt):
        loop.run()
    assert calls == []


@pytest.mark.parametrize("period_ms", [0, 0.5, 60_000])
def test_an_unusable_period_is_refused(period_ms):
    with pytest.raises(ValueError, match="period_ms"):
        make(period_ms=period_ms)


def test_a_plain_sensors_lost_samples_and_dead_band_reach_the_gauge():
    answers = iter([True, True, False, False, True, True])
    sensor = SimpleNamespace(
        read=lambda: next(answers), current_ua=0, voltages_uv=[1], temperature_mc=None, dead_band_ua=500
    )
    gauge, clock = Recorder(), Clock()
    tick(Loop(gauge, sensor, clock=clock), clock, 6)
    assert (gauge.dts_ms, gauge.missed_ms, gauge.dead_band_ua) == ([1000, 3000, 1000], [2000], 500)


@pytest.mark.parametrize(("slept_ms", "first_ms"), [(0, 0), (600_000, 601_000), (40 * DAY_MS, 2**29 - 1)])
def test_the_first_sample_tells_how_long_the_board_slept(slept_ms, first_ms):
    loop, chip, clock, gauge = make(slept_ms=slept_ms)
    chip.connected = False
    tick(loop, clock)
    chip.connected = True
    tick(loop, clock, 2)
    assert [sample[0] for sample in gauge.samples] == [first_ms, 1000]
    assert not gauge.missed_ms
