import errno
import zlib
from pathlib import Path

import pytest

from cellvitals import Gauge
from cellvitals.pack import Pack
from cellvitals.state import StateCodec, StateError, sequence_of
from cellvitals.units import POINT
from cellvitals_board import store as store_module
from cellvitals_board.store import Store, newest_slot
from cellvitals_board.trace import Trace
from cellvitals_sim.profile import save_profile
from cellvitals_tools.cli import main
from mpy_port.board_profiles import datasheet
from products import Product

BLOB = datasheet().to_bytes()
BYTES_A_BOOT = 97  # every byte is tried on the choice of slot, and these on a whole start-up too


@pytest.fixture(autouse=True)
def flash(tmp_path, monkeypatch):
    """An empty working folder, with every file that a Store opens closed afterwards."""
    opened = []

    def tracked_open(*arguments):
        opened.append(open(*arguments))  # noqa: SIM115
        return opened[-1]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(store_module, "open", tracked_open, raising=False)
    yield opened
    for file in opened:
        file.close()


def measure(gauge, capacity_uah):
    gauge.enter_capacity(capacity_uah)
    gauge.solve()


def state_of(gauge):
    codec = StateCodec(gauge)
    codec.encode(0)
    return bytes(codec.record)


def boot(blob=BLOB):
    gauge = Gauge(blob)
    return gauge, Store(gauge)


def state_after_boot():
    gauge, store = boot()
    store.close()
    return state_of(gauge)


def slots():
    return [Path(f"state.{slot}").read_bytes() for slot in (0, 1)]


def save_history(saves):
    """The gauge's state, and both slots, at first and after each save."""
    gauge, store = boot()
    history = [(state_of(gauge), slots())]
    for turn in range(saves):
        measure(gauge, 1_900_000 - 9000 * turn)
        assert store.save()
        history.append((state_of(gauge), slots()))
    assert len({state for state, _ in history}) == saves + 1
    return history


def test_a_new_board_starts_with_nothing_and_a_reboot_keeps_the_estimate():
    gauge, store = boot()
    assert (store.restored, gauge.capacity_mah, newest_slot()) == (None, None, None)
    measure(gauge, 1_800_000)
    store.close()
    again, store = boot()
    assert store.restored is True
    assert again.capacity_uah == gauge.capacity_uah == pytest.approx(1_800_000, rel=0.005)


def test_saves_alternate_between_the_slots_across_reboots():
    for turn in range(5):
        gauge, store = boot()
        measure(gauge, 1_900_000 - 9000 * turn)
        store.close()
        assert newest_slot() == f"state.{turn % 2}"
    assert [sequence_of(slot) for slot in slots()] == [5, 4]


@pytest.mark.parametrize("saves", [1, 4])
@pytest.mark.parametrize("rest", ["old", "erased", "missing"])
def test_a_power_cut_at_any_byte_of_a_save_leaves_the_old_or_the_new_state(saves, rest):
    (old_state, old_slots), (new_state, new_slots) = save_history(saves)[-2:]
    slot = (saves - 1) % 2
    record = new_slots[slot]
    assert new_slots[1 - slot] == old_slots[1 - slot]
    tail = {"old": old_slots[slot], "erased": b"\xff" * len(record), "missing": b""}[rest]
    for cut in range(len(record) + 1):
        torn = record[:cut] + tail[cut:]
        Path(f"state.{slot}").write_bytes(torn)
        assert (newest_slot() == f"state.{slot}") == (torn == record), cut
        if cut % BYTES_A_BOOT == 0 or torn == record:
            assert state_after_boot() == (new_state if torn == record else old_state), cut


@pytest.mark.parametrize("mask", [0x01, 0xFF])
def test_a_flip_of_any_byte_leaves_the_other_slots_state(mask):
    (old_state, _), (new_state, intact) = save_history(2)[-2:]
    for slot, expected in ((0, new_state), (1, old_state)):
        for at in range(len(intact[slot])):
            damaged = bytearray(intact[slot])
            damaged[at] ^= mask
            Path(f"state.{slot}").write_bytes(damaged)
            assert newest_slot() == f"state.{1 - slot}", at
            assert at % BYTES_A_BOOT or state_after_boot() == expected, (slot, at)
        Path(f"state.{slot}").write_bytes(intact[slot])


def test_the_damaged_slot_is_the_next_one_written():
    _, (older, newer) = save_history(2)[-1]
    Path("state.1").write_bytes(newer[:-1])
    gauge, store = boot()
    measure(gauge, 1_850_000)
    store.close()
    assert slots()[0] == older
    assert newest_slot() == "state.1"


def test_a_resting_cell_is_saved_once_a_day_at_most():
    gauge, store = boot()
    for time_s in range(0, 2 * 86_400 + 3600, 30):
        gauge.update(30_000, 0, 3_800_000, 25_000)
        store.poll(time_s)
    assert store.saves == 2


def test_save_writes_whenever_the_state_differs_and_never_otherwise():
    gauge, store = boot()
    assert store.save() and slots() == [b"", b""]
    for saves in range(1, 4):
        gauge.update(1000, -100_000, 3_800_000, 25_000)
        assert store.save() and store.save()
        assert (store.saves, gauge.revision) == (saves, 0)
        assert state_after_boot() == state_of(gauge)
    assert sequence_of(Path(newest_slot()).read_bytes()) == 3


def test_what_a_gauge_learnt_before_it_had_a_store_is_saved():
    measure(gauge := Gauge(BLOB), 1_800_000)
    Store(gauge).close()
    assert state_after_boot() == state_of(gauge)


def polled(product):
    store = Store(product.gauge)
    product.watch = lambda: store.poll(int(product.cell.time))
    return store


@pytest.mark.parametrize("rate", [0.3, 0.7, 1.0])
def test_a_board_that_browns_out_at_empty_loses_one_frame_of_charge_at_most(rate):
    product = Product(dt=2.0)
    polled(product)
    product.charge(1.0)
    product.drain(rate)
    rebooted, _ = boot(product.profile.to_bytes())
    lost = product.gauge._parts.cell.marks.charge - rebooted._parts.cell.marks.charge
    assert abs(lost) < 3.5 * POINT


def test_a_cell_that_hovers_near_empty_wears_the_flash_a_quarter_more_at_most():
    product = Product(soc=0.02, dt=20.0)
    store = polled(product)
    for _ in range(24 * 5):
        product.hold(0.4, 360)
        product.hold(-0.4, 360)
    assert 96 < store.saves <= 96 * 5 // 4 + 12


def test_constant_change_is_saved_once_an_interval():
    gauge, store = boot()
    saved_at_s = []
    for time_s in range(0, 3601, 60):
        measure(gauge, 1_900_000)
        store.poll(time_s)
        if store.saves > len(saved_at_s):
            saved_at_s.append(time_s)
    assert saved_at_s == [900, 1800, 2700, 3600]


@pytest.mark.parametrize("samples_come", [True, False])
def test_a_half_finished_solve_is_never_saved(samples_come):
    gauge, store = boot()
    measure(gauge, 1_900_000)
    gauge.enter_capacity(1_880_000)
    time_s = 900
    while not store.saves:
        assert time_s < 3000
        if samples_come:
            gauge.update(1000, 0, 3_800_000, 25_000)
        store.poll(time_s)
        time_s += 1
    assert 901 < time_s < (1000 if samples_come else 3000)
    gauge.solve()
    assert state_after_boot() == state_of(gauge)


def test_a_full_flash_is_counted_and_retried_in_the_same_slot(monkeypatch):
    class Full:
        seek = flush = close = lambda *_: None

        def write(self, data):
            raise OSError(errno.ENOSPC, "full")

    gauge, store = boot()
    measure(gauge, 1_900_000)
    store.poll(900)
    good = slots()[0]
    store._files[1] = Full()
    measure(gauge, 1_890_000)
    with monkeypatch.context() as full:
        full.setattr(store_module, "open", lambda *_: Full())
        for time_s in range(901, 3600):
            store.poll(time_s)
    assert (store.saves, store.errors) == (1, 2)
    store.poll(3600)
    assert slots()[0] == good
    assert state_after_boot() == state_of(gauge)


def test_a_corrected_rating_keeps_the_capacity_and_the_lifetime_counters():
    gauge, store = boot()
    trace = Trace(2_000_000, 4_200_000, 3_000_000)
    while trace.read():
        gauge.update(1000, trace.current_ua, trace.voltages_uv[0], trace.temperature_mc)
    store.close()
    assert gauge.capacity_mah and gauge.throughput_ah == 3
    changed, store = boot(datasheet(2.1).to_bytes())
    assert (store.restored, changed.capacity_mah, changed.throughput_ah) == (
        False,
        pytest.approx(gauge.capacity_mah, abs=2),
        3,
    )


def test_a_short_record_over_a_packs_long_one_still_loads():
    pack = Pack(BLOB, 8)
    store = Store(pack)
    for _ in range(2):
        measure(pack, 1_700_000)
        store.save()
    gauge, store = boot()
    measure(gauge, 1_900_000)
    store.close()
    assert state_after_boot() == state_of(gauge)


def test_state_from_a_newer_release_is_refused_and_left_alone():
    _, (record, _) = save_history(1)[-1]
    body = record[:3] + bytes([record[3] + 1]) + record[4:-4]
    newer = body + zlib.adler32(body).to_bytes(4, "big")
    Path("state.0").write_bytes(newer)
    with pytest.raises(StateError, match="newer"):
        boot()
    assert slots()[0] == newer


def test_replay_takes_up_a_boards_slot_and_the_board_takes_it_back():
    gauge, store = boot()
    measure(gauge, 1_700_000)
    store.close()
    save_profile(datasheet(), "cell.json")
    rows = [f"{time_s},-2.0,{4.0 - time_s / 4000:.4f}\n" for time_s in range(2000)]
    Path("log.csv").write_text("Test Time / s,Current / A,Voltage / V\n" + "".join(rows))
    assert main(["replay", "log.csv", "--profile", "cell.json", "--state", newest_slot()]) == 0
    gauge, store = boot()
    assert (store.restored, gauge.throughput_ah) == (True, 1)
    assert gauge.capacity_mah == pytest.approx(1700, abs=10)
