"""Files as each release wrote them must open, whole, for ever. Never regenerate `samples`: add a version.

They are of simulated cells. Each state was saved after `field_life(4, 6, full_every=3)`.
"""

import json
from pathlib import Path

import pytest

from cellvitals import Gauge
from cellvitals.state import StateCodec
from cellvitals_sim.profile import load_profile
from cellvitals_sim.readings import FUSED
from cellvitals_sim.replay import Replay
from cellvitals_sim.saved_state import load_state
from cellvitals_sim.simulated import field_life

SAMPLES = sorted(Path(__file__).parent.glob("samples/v*/*.bin"))
pytestmark = pytest.mark.parametrize("blob", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")


def test_a_released_profile_opens_whole_and_packs_to_the_blob_that_boards_hold(blob):
    profile = load_profile(blob.with_suffix(".json"))
    assert json.loads(profile.model_dump_json()) == json.loads(blob.with_suffix(".json").read_text("utf-8"))
    assert profile.to_bytes() == blob.read_bytes()


def test_a_released_state_loads_whole_into_a_gauge_of_its_released_blob(blob):
    gauge = Gauge(blob.read_bytes())
    codec = StateCodec(gauge)
    saved = blob.with_suffix(".state").read_bytes()
    assert codec.restore(saved)
    codec.encode(1)
    assert saved.startswith(codec.record)
    expected = json.loads(blob.with_suffix(".expected").read_text("utf-8"))
    assert {name: getattr(gauge, name) for name in expected} == expected


def test_a_replay_carries_on_from_a_released_state(blob):
    life = field_life(5, 2, wear=(1, 1), full_every=9)
    later = life.samples._replace(time_s=life.samples.time_s + 1e6)
    replay = Replay(
        [later], 1, load_profile(blob.with_suffix(".json")), state=load_state(blob.with_suffix(".state"))
    )
    assert FUSED in {reading.source for reading in replay}
    assert not replay.outcome.counters_only
    assert replay.outcome.cycles > json.loads(blob.with_suffix(".expected").read_text("utf-8"))["cycles"]
