"""The profile as the board reads it."""

import zlib

import pytest

from cellvitals import Gauge, ProfileError
from cellvitals_sim.profile import datasheet_profile


@pytest.mark.parametrize("rated_ah", [0.001, 0.05, 2.0, 3.456, 300.0, 600.0])
def test_the_rating_reaches_the_gauge_to_five_digits(rated_ah):
    gauge = Gauge(datasheet_profile(rated_ah, 4.2, 3.0).to_bytes())
    gauge.enter_capacity(round(0.85e6 * rated_ah))
    gauge.solve()
    assert gauge.rated_uah == pytest.approx(1e6 * rated_ah, rel=1e-5)
    assert gauge.capacity_uah == pytest.approx(0.85e6 * rated_ah, rel=2e-3)


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview])
def test_a_profile_loads_from_any_buffer_with_padding_after_it(fitted, kind):
    assert Gauge(kind(fitted.to_bytes() + b"\xff" * 32)).rated_uah == 2000000


def test_a_profile_with_any_byte_changed_or_cut_off_is_refused(datasheet):
    blob = datasheet.to_bytes()
    for at in range(len(blob)):
        for damaged in (blob[:at], blob[:at] + bytes([blob[at] ^ 1]) + blob[at + 1 :]):
            with pytest.raises(ProfileError, match="corrupt" if at > 5 else "profile"):
                Gauge(damaged)


def test_a_newer_profile_is_refused_as_newer(datasheet):
    body = bytearray(datasheet.to_bytes()[:-4])
    body[3] += 1
    with pytest.raises(ProfileError, match="newer"):
        Gauge(bytes(body) + zlib.adler32(body).to_bytes(4, "big"))


def test_a_json_profile_given_to_the_gauge_is_refused_as_no_profile(datasheet):
    with pytest.raises(ProfileError, match="not a cellvitals profile"):
        Gauge(datasheet.model_dump_json().encode())


def test_an_unknown_section_is_skipped(datasheet):
    body = bytearray(datasheet.to_bytes()[:-4] + bytes([200, 2, 0, 0, 1, 2]))
    body[4:8] = len(body).to_bytes(4, "little")
    assert Gauge(bytes(body) + zlib.adler32(body).to_bytes(4, "big")).rated_uah == 2000000


def test_the_blob_has_room_for_a_thousand_ah(datasheet):
    blob = datasheet.model_copy(update={"rated_ah": 1000.0}).to_bytes()
    assert Gauge(blob).rated_uah == pytest.approx(1e9, rel=1e-5)
