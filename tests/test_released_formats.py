"""Files as each release wrote them must open, whole, for ever. Never regenerate `samples`: add a version.

They are of simulated cells. Each state in `v1` and `v2` was saved after `field_life(4, 6, full_every=3)`.
Those in `v1-more` are of packs, and of cells in mid-charge, under the same profiles. Each `.expected` is
what the release itself reported.
"""

import ast
import json
from pathlib import Path

import pytest

from cellvitals import Gauge
from cellvitals.pack import Pack
from cellvitals.state import StateCodec, sequence_of
from cellvitals_board.store import Store
from cellvitals_sim.profile import load_profile, make_profile
from cellvitals_sim.readings import FUSED
from cellvitals_sim.replay import Replay
from cellvitals_sim.runtimes import GuestError, run_wasm32
from cellvitals_sim.saved_state import load_state
from cellvitals_sim.simulated import field_life
from cellvitals_tools.board.bundle import build

FOLDER = Path(__file__).parent / "samples"


def every(pattern, name):
    paths = sorted(FOLDER.glob(pattern))
    return pytest.mark.parametrize(name, paths, ids=lambda path: f"{path.parent.name}-{path.stem}")


def expected_of(path):
    return json.loads(path.with_suffix(".expected").read_text("utf-8"))


def blobs_of(blob):
    """As boards hold it, and as a deploy rebuilds it."""
    return blob.read_bytes(), load_profile(blob.with_suffix(".json")).to_bytes()


def record_of(gauge):
    codec = StateCodec(gauge)
    codec.encode(1)
    return bytes(codec.record)


def loaded(gauge, record):
    assert StateCodec(gauge).restore(record) is True
    return gauge


@every("v*/*.bin", "blob")
def test_a_released_profile_opens_whole_and_makes_the_gauge_that_its_blob_does(blob):
    profile = load_profile(blob.with_suffix(".json"))
    assert json.loads(profile.model_dump_json()) == json.loads(blob.with_suffix(".json").read_text("utf-8"))
    old, new = blobs_of(blob)
    assert record_of(Gauge(old)) == record_of(Gauge(new))  # a record holds its blob's checksum


@every("v*/*.bin", "blob")
def test_a_released_state_loads_whole_beside_its_blob_old_or_rebuilt_and_saves_whole_again(blob):
    expected = expected_of(blob)
    for profile_bytes in blobs_of(blob):
        gauge = loaded(Gauge(profile_bytes), blob.with_suffix(".state").read_bytes())
        for each in (gauge, loaded(Gauge(profile_bytes), record_of(gauge))):
            assert {name: getattr(each, name) for name in expected} == expected


@every("v1-more/*.state", "state")
def test_a_released_state_of_a_pack_or_in_mid_charge_loads_whole(state):
    expected = expected_of(state)
    cells, blob = expected.pop("cells"), FOLDER / "v1" / f"{expected.pop('profile')}.bin"
    for profile_bytes in blobs_of(blob):
        pack = loaded(Pack(profile_bytes, len(cells)), state.read_bytes())
        assert {name: getattr(pack, name) for name in expected} == expected
        assert [{name: getattr(cell, name) for name in cells[0]} for cell in pack.cells] == cells


@every("v1-more/*-pack.state", "state")
def test_a_build_upgrades_as_the_desktop_does_and_loads_the_old_readers_only_for_that(state, tmp_path):
    expected = expected_of(state)
    blob, cells = FOLDER / "v1" / f"{expected['profile']}.bin", len(expected["cells"])
    old, new = blobs_of(blob)
    record = record_of(loaded(Pack(new, cells), state.read_bytes()))
    build(load_profile(blob.with_suffix(".json")), tmp_path)
    script = f"""
import sys
from cellvitals.pack import Pack
from cellvitals.state import StateCodec
for blob, record in {[(new, record), (new, state.read_bytes()), (old, state.read_bytes())]}:
    codec = StateCodec(Pack(blob, {cells}))
    whole = codec.restore(record)
    codec.encode(1)
    print((whole, bytes(codec.record), sum("version1" in name for name in sys.modules)))
"""
    results = [ast.literal_eval(line) for line in run_wasm32(script, tmp_path)]
    assert results == [(True, record, 0)] * 3
    for reader in tmp_path.rglob("*version1*"):
        reader.unlink()
    without_readers = run_wasm32(script, tmp_path)
    assert ast.literal_eval(next(without_readers)) == results[0]
    with pytest.raises(GuestError, match="version1_state"):
        next(without_readers)


@every("v*/*.bin", "blob")
def test_a_replay_carries_on_from_a_released_state(blob):
    life = field_life(5, 2, wear=(1, 1), full_every=9)
    later = life.samples._replace(time_s=life.samples.time_s + 1e6)
    replay = Replay(
        [later], 1, load_profile(blob.with_suffix(".json")), state=load_state(blob.with_suffix(".state"))
    )
    assert FUSED in {reading.source for reading in replay}
    assert not replay.outcome.counters_only
    assert replay.outcome.cycles > expected_of(blob)["cycles"]


@every("v1/*.bin", "blob")
def test_version_1_state_under_a_changed_profile_keeps_its_capacity_only_loosely(blob):
    changed = make_profile(
        {**load_profile(blob.with_suffix(".json")).model_dump(), "rated_ah": 1.8}, "changed"
    )
    gauge, expected = Gauge(changed.to_bytes()), expected_of(blob)
    assert StateCodec(gauge).restore(blob.with_suffix(".state").read_bytes()) is False
    assert gauge.throughput_ah == expected["throughput_ah"]
    assert gauge.sigma_uah > 2 * expected["sigma_uah"]
    assert abs(gauge.capacity_uah - expected["capacity_uah"]) < gauge.sigma_uah / 2


def test_a_power_cut_at_any_byte_of_the_first_save_after_an_upgrade_loses_nothing(tmp_path):
    blob = FOLDER / "v1/datasheet.bin"
    profile_bytes, old = blobs_of(blob)[1], blob.with_suffix(".state").read_bytes()

    def boot(slot_1):
        (tmp_path / "state.1").write_bytes(slot_1)
        gauge = Gauge(profile_bytes)
        return gauge, Store(gauge, str(tmp_path / "state"))

    (tmp_path / "state.0").write_bytes(old)
    gauge, store = boot(old)
    before = gauge.capacity_uah
    gauge.enter_capacity(1_600_000)
    store.close()
    after, new = gauge.capacity_uah, (tmp_path / "state.1").read_bytes()
    assert (tmp_path / "state.0").read_bytes() == old
    assert sequence_of(new) == sequence_of(old) + 1
    for cut in range(len(new) + 1):
        torn = new[:cut] + old[cut:]
        if sequence_of(torn) is None and cut % 97:  # a Store takes all damaged records alike
            continue
        gauge, store = boot(torn)
        assert (store.restored, gauge.capacity_uah) == (True, after if torn.startswith(new) else before), cut
        store.close()
