"""State files, which let a log be replayed in parts."""

import zlib

import numpy as np
import pytest

from cellvitals import Gauge
from cellvitals.state import StateCodec, sequence_of
from cellvitals_sim.errors import InputError
from cellvitals_sim.readings import FUSED, SWING
from cellvitals_sim.replay import Replay
from cellvitals_sim.samples import select
from cellvitals_sim.saved_state import SavedState, load_state, save_state
from cellvitals_sim.simulated import field_life, lab_life


def replay_with_file(samples, profile, path, engine="fixed"):
    run = Replay([samples], 1, profile, engine, load_state(path))
    readings = list(run)
    save_state(run.state, path)
    return readings, run.outcome


def in_two_parts(samples, row, profile, path):
    first, _ = replay_with_file(select(samples, slice(row)), profile, path)
    second, outcome = replay_with_file(select(samples, slice(row, None)), profile, path)
    return first + second, outcome


@pytest.fixture(params=["fitted", "datasheet"])
def profile(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def saved(datasheet, tmp_path):
    path = tmp_path / "cell.state"
    _, outcome = replay_with_file(lab_life(1, 1, period_s=10.0).samples, datasheet, path)
    return path, outcome


@pytest.mark.parametrize("sleep", [1, 4])
def test_a_log_split_at_a_sleep_gives_the_result_of_one_run(profile, tmp_path, sleep):
    samples = field_life(4, 7, full_every=2, wear=(0, 0.3)).samples
    row = np.flatnonzero(np.diff(samples.time_s) > 600)[sleep] + 1
    whole = replay_with_file(samples, profile, tmp_path / "whole")
    assert any(each.accepted and each.time_s > samples.time_s[row] for each in whole[0])
    assert in_two_parts(samples, row, profile, tmp_path / "parts") == whole


@pytest.mark.parametrize("before_charge_s", [5, 200])
def test_a_log_split_in_the_rest_before_a_charge_gives_the_estimates_of_one_run(
    profile, tmp_path, before_charge_s
):
    samples = lab_life(4, 4, pause_every=0, wear=(0, 0.2)).samples
    row = np.flatnonzero(np.diff((samples.current_a > 1).astype(int)) > 0)
    row = row[samples.current_a[row] < 0.1][2] - before_charge_s
    whole, outcome = replay_with_file(samples, profile, tmp_path / "whole")
    parts, split_outcome = in_two_parts(samples, row, profile, tmp_path / "parts")
    # A log's end also fits the swing that is under way, which one run fits a little later.
    whole, parts = ([each for each in run if each.source not in (SWING, FUSED)] for run in (whole, parts))
    assert [(each.source, each.reason) for each in parts] == [(each.source, each.reason) for each in whole]
    assert [each.capacity_ah or 0 for each in parts + split_outcome.cells] == pytest.approx(
        [each.capacity_ah or 0 for each in whole + outcome.cells], abs=0.001
    )
    assert split_outcome.cycles == outcome.cycles


def test_a_missing_or_empty_file_is_a_fresh_start(tmp_path):
    (tmp_path / "empty").touch()
    assert load_state(tmp_path / "missing") == load_state(tmp_path / "empty") == SavedState()


def test_a_board_can_load_the_file(saved, datasheet):
    path, outcome = saved
    gauge = Gauge(datasheet.to_bytes())
    assert StateCodec(gauge).restore(path.read_bytes())
    assert gauge.capacity_uah == round(1e6 * outcome.cells[0].capacity_ah)


def test_a_boards_record_can_be_replayed_from(datasheet, tmp_path):
    gauge = Gauge(datasheet.to_bytes())
    gauge.enter_capacity(1500000)
    gauge.solve()
    codec = StateCodec(gauge)
    codec.encode(41)
    (tmp_path / "slot").write_bytes(codec.record)
    _, outcome = replay_with_file(select(lab_life(1, 1).samples, slice(30)), datasheet, tmp_path / "slot")
    assert outcome.cells[0].capacity_ah == pytest.approx(1.5, abs=0.005)
    assert sequence_of((tmp_path / "slot").read_bytes()) == 42


def test_another_profile_keeps_what_still_holds_and_says_so(saved, fitted):
    path, before = saved
    _, after = replay_with_file(select(lab_life(1, 1).samples, slice(30)), fitted, path)
    assert after.counters_only
    assert after.cycles == before.cycles > 0.9
    assert after.cells[0].capacity_ah == pytest.approx(before.cells[0].capacity_ah, rel=0.005)


def newer(data):
    body = bytearray(data[: int.from_bytes(data[4:6], "little")])
    body[3] += 1
    return body + zlib.adler32(body).to_bytes(4, "big")


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: b"time,current,voltage\n", "not a cellvitals state file"),
        (lambda data: data[:40], "damaged"),
        (lambda data: data[:30] + bytes([data[30] ^ 1]) + data[31:], "damaged"),
        (lambda data: data[:-9], "text after byte .* is damaged"),
        (lambda data: data.replace(b"origin_s", b"origin_x"), "text after byte .* is damaged"),
        (newer, "version 3 is newer"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_by_name(saved, damage, cause):
    path, _ = saved
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"cell.state: .*{cause}"):
        load_state(path)


def test_the_reference_refuses_saved_state(saved, datasheet):
    with pytest.raises(InputError, match="no saved state"):
        replay_with_file(lab_life(1, 1).samples, datasheet, saved[0], "reference")
