"""The saved-state record."""

import struct
import zlib

import pytest

from cellvitals import Gauge, floating
from cellvitals.formats import tags
from cellvitals.pack import Pack
from cellvitals.state import StateCodec, StateError, sequence_of
from cellvitals_sim.simulated import Cell
from gauging import CHARGE_C, HOUR_S, Rig, feed
from guest_gauge import HEALTH
from products import record_of

FIGURES = tuple(name for name in HEALTH if name != "waiting_for")
LIFETIME = ("throughput_ah", "cycles", "bad_samples")


def figures(gauge, names=FIGURES + LIFETIME):
    return {name: getattr(gauge, name) for name in names}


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


def under(profile, record, cells=1, **changes):
    gauge = Pack(profile.model_copy(update=changes).to_bytes(), cells)
    assert StateCodec(gauge).restore(record) is False
    return gauge


@pytest.mark.parametrize("change", [{"rated_ah": 2.3}, {"rated_ah": 1.7}, {"methods": {}}], ids=str)
def test_a_corrected_rating_or_other_methods_keep_what_was_learnt_in_ah(profile, fitted, change):
    if change == {"methods": profile.methods}:
        change = {"methods": fitted.methods}
    rig = used(profile)
    rig.count()
    rig.charge(CHARGE_C)
    rig.discharge(1.0, to_soc=0.6)
    rig.rest(2000)
    gauge = rig.read()
    changed = under(profile, record_of(gauge), **change)
    assert figures(changed, LIFETIME) == figures(gauge, LIFETIME)
    for name, share in [
        ("capacity_uah", 0.005),
        ("sigma_uah", 0.1),
        ("resistance_uohm", 0.001),
        ("soc_permille", 0.005),
    ]:
        assert getattr(changed, name) == pytest.approx(getattr(gauge, name), rel=share), name
    rig.gauge = changed
    rig.rest(60)
    rig.discharge(1.0)
    rig.rest(60)
    assert abs(rig.error_points()) < 1


def test_each_source_keeps_its_own_offset_when_the_methods_change_order(fitted):
    rig = used(fitted)
    rig.gauge.finish()
    record = record_of(rig.gauge)
    backwards = dict(reversed(fitted.methods.items()))
    there = under(fitted, record, methods=backwards)
    assert sections_of(record_of(there))[tags.FILTERS] != sections_of(record)[tags.FILTERS]
    assert (
        sections_of(record_of(under(fitted, record_of(there))))[tags.FILTERS]
        == sections_of(record)[tags.FILTERS]
    )


def test_methods_that_are_added_start_afresh_beside_the_learnt_capacity(veteran, fitted):
    rig = Rig(fitted)
    rig.gauge, rig.wear = under(fitted, record_of(veteran)), 0.2
    # The new profile's narrower prior draws the figure towards its type.
    assert rig.gauge.capacity_uah == pytest.approx(veteran.capacity_uah, rel=0.025)
    rig.top_up()
    assert abs(rig.error_points()) < 2 * rig.sigma_points()


def test_other_voltage_limits_keep_the_resistance_but_not_the_capacity(veteran, datasheet):
    changed = under(datasheet, record_of(veteran), empty_v=2.9)
    assert (changed.capacity_mah, changed.soc_permille) == (None, None)
    assert changed.resistance_uohm == veteran.resistance_uohm > 0


@pytest.mark.parametrize("change", [{"cells": 2}, {"rated_ah": 20.0}], ids=str)
def test_another_battery_keeps_only_the_lifetime_counters(veteran, datasheet, change):
    changed = under(datasheet, record_of(veteran), **change)
    assert min(figures(veteran, LIFETIME).values()) > 0
    assert figures(changed, LIFETIME) == figures(veteran, LIFETIME)
    assert set(figures(changed, FIGURES).values()) == {None}


def sections_of(record):
    """By the tables of docs/formats.md, as is `record_from`."""
    found, at = {}, 22
    while at < int.from_bytes(record[10:14], "little"):
        end = at + 4 + int.from_bytes(record[at + 1 : at + 4], "little")
        found[record[at]] = record[at + 4 : end]
        at = end
    return found


def record_from(sections, cells=1):
    body = b"".join(bytes([tag]) + len(data).to_bytes(3, "little") + data for tag, data in sections.items())
    record = b"CVS" + struct.pack("<BHiii", 2, 18, 1, 22 + len(body), cells)
    record += struct.pack(">I", zlib.adler32(record)) + body
    return record + struct.pack(">I", zlib.adler32(record))


def test_unknown_sections_and_appended_fields_are_skipped(veteran, datasheet):
    record = record_of(veteran)
    assert record_from(sections_of(record)) == record
    later = {200: b"from a later release"} | {
        tag: data + bytes(8) for tag, data in sections_of(record).items()
    }
    assert record_of(restored(Gauge(datasheet.to_bytes()), record_from(later))) == record


def test_missing_sections_and_fields_start_afresh(veteran, datasheet):
    sections = sections_of(record_of(veteran))
    del sections[tags.CELLS], sections[tags.CIRCUIT]
    sections[tags.TOTALS] = sections[tags.TOTALS][: 4 * 4]
    gauge = restored(Gauge(datasheet.to_bytes()), record_from(sections))
    assert (gauge.resistance_uohm, gauge.bad_samples) == (None, 0)
    assert (gauge.capacity_uah, gauge.cycles) == (veteran.capacity_uah, veteran.cycles)


def test_a_record_has_room_for_256_cells(datasheet):
    gauge = Gauge(datasheet.to_bytes(), cells=256)
    gauge.enter_capacity(1_800_000)
    gauge.solve()
    record = record_of(gauge)
    assert len(record) > 65536
    assert record_of(restored(Gauge(datasheet.to_bytes(), cells=256), record)) == record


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
