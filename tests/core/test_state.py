"""The saved-state record."""

import zlib

import pytest

from cellvitals import Gauge, floating
from cellvitals.pack import Pack
from cellvitals.state import StateCodec, StateError, sequence_of
from cellvitals_sim.simulated import Cell
from gauging import CHARGE_C, HOUR_S, Rig, feed
from guest_gauge import HEALTH

FIGURES = tuple(name for name in HEALTH if name != "waiting_for")
LIFETIME = ("throughput_ah", "cycles", "bad_samples")


def figures(gauge, names=FIGURES + LIFETIME):
    return {name: getattr(gauge, name) for name in names}


def record_of(gauge, sequence=1):
    codec = StateCodec(gauge)
    codec.encode(sequence)
    return bytes(codec.record)


def restored(gauge, record):
    StateCodec(gauge).restore(record)
    return gauge


def used(profile, cells=None, **options):
    rig = Rig(profile, cells, **options)
    rig.wear = 0.2
    rig.count()
    for _ in range(4):
        rig.top_up()
    rig.read().update(0, None, None)
    return rig


@pytest.fixture(params=["fitted", "datasheet"])
def profile(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def veteran(datasheet):
    return used(datasheet).gauge


def test_a_restored_gauge_reports_what_the_saved_one_did(profile):
    gauge, fresh = used(profile).gauge, Gauge(profile.to_bytes())
    assert StateCodec(fresh).restore(record_of(gauge)) is True
    assert gauge.capacity_mah is not None
    assert figures(fresh) == figures(gauge)
    assert record_of(fresh) == record_of(gauge)


def test_a_bad_sample_long_ago_is_not_what_a_restored_gauge_waits_for(veteran, datasheet):
    assert restored(Gauge(datasheet.to_bytes()), record_of(veteran)).waiting_for == veteran.waiting_for


def test_a_restored_gauge_goes_on_as_one_that_only_slept(profile):
    rig = used(profile)
    rig.gauge.finish()
    rebooted = restored(Gauge(profile.to_bytes()), record_of(rig.gauge))
    rig.sleep(HOUR_S)
    rig.wear = 0.3
    rig.top_up()
    rig.count()
    rows = rig.unread()
    for gauge in (rig.gauge, rebooted):
        feed(gauge, rows).finish()
    for name, value in figures(rig.gauge).items():
        assert getattr(rebooted, name) == (value and pytest.approx(value, rel=1e-3)), name


def test_a_full_mark_survives_a_reboot(datasheet):
    rig = Rig(datasheet)
    rig.charge(CHARGE_C)
    rig.rest(600)
    rig.gauge = restored(Gauge(datasheet.to_bytes()), record_of(rig.read()))
    rig.rest(20)
    rig.discharge(1.0)
    rig.rest(60)
    assert abs(rig.error_points()) < 0.5


def test_a_restored_pack_keeps_each_cell_and_names_the_weakest(fitted):
    pack = used(fitted, [Cell(), Cell(), Cell(capacity_scale=0.9)]).gauge
    fresh = restored(Pack(fitted.to_bytes(), 3), record_of(pack))
    assert fresh.weakest == pack.weakest == 2
    assert [figures(cell, FIGURES) for cell in fresh.cells] == [figures(cell, FIGURES) for cell in pack.cells]


def test_a_record_passes_between_the_two_arithmetics(profile):
    gauge = used(profile, arithmetic=floating).gauge
    as_fixed = restored(Gauge(profile.to_bytes()), record_of(gauge))
    as_float = restored(Gauge(profile.to_bytes(), floating), record_of(as_fixed))
    assert [as_fixed.capacity_mah, as_float.capacity_mah] == pytest.approx([gauge.capacity_mah] * 2, abs=1)


@pytest.mark.parametrize("change", ["methods", "limits", "cells"])
def test_another_profile_or_pack_keeps_only_the_lifetime_counters(veteran, fitted, datasheet, change):
    fresh = {
        "methods": Gauge(fitted.to_bytes()),
        "limits": Gauge(datasheet.model_copy(update={"empty_v": 2.9}).to_bytes()),
        "cells": Pack(datasheet.to_bytes(), 2),
    }[change]
    assert StateCodec(fresh).restore(record_of(veteran)) is False
    assert min(figures(veteran, LIFETIME).values()) > 0
    assert figures(fresh, LIFETIME) == figures(veteran, LIFETIME)
    assert fresh.capacity_mah is None


@pytest.mark.parametrize("sequence", [0, 1, 65536, 2**30 - 1])
def test_the_sequence_number_is_read_back_whatever_follows_the_record(veteran, sequence):
    assert sequence_of(record_of(veteran, sequence) + b"\xff" * 9) == sequence


def test_a_record_with_any_byte_changed_or_cut_off_is_refused_and_loads_nothing(veteran, datasheet):
    record, fresh = record_of(veteran), Gauge(datasheet.to_bytes())
    codec, untouched = StateCodec(fresh), record_of(fresh)
    for at in range(len(record)):
        for damaged in (record[:at], record[:at] + bytes([record[at] ^ 0xFF]) + record[at + 1 :]):
            with pytest.raises(StateError, match="damaged"):
                codec.restore(damaged)
    assert record_of(fresh) == untouched


def test_a_newer_record_is_refused_as_newer(veteran, datasheet):
    body = bytearray(record_of(veteran)[:-4])
    body[3] += 1
    with pytest.raises(StateError, match="newer"):
        restored(Gauge(datasheet.to_bytes()), body + zlib.adler32(body).to_bytes(4, "big"))
