"""Profile files, as the tools write them and as people edit them."""

import json

import pytest

from cellvitals import Gauge
from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import datasheet_profile, load_profile, make_profile, save_profile, shipped_names
from gauging import METHODS, Rig


@pytest.fixture
def path(fitted, tmp_path):
    save_profile(fitted, tmp_path / "cell.json")
    return tmp_path / "cell.json"


def edit(path, place, value):
    data = section = json.loads(path.read_text(encoding="utf-8"))
    *parents, key = (int(part) if part.isdigit() else part for part in place.split("."))
    for parent in parents:
        section = section[parent]
    section[key] = value
    path.write_text(json.dumps(data))


def test_a_saved_profile_loads_as_the_same_profile_and_blob(path, fitted):
    assert load_profile(path) == fitted
    assert load_profile(path).to_bytes() == fitted.to_bytes()


@pytest.mark.parametrize("name", shipped_names())
def test_a_shipped_profile_loads_by_name_gives_credit_and_suits_the_core(name):
    profile = load_profile(name)
    assert profile.credit
    assert Gauge(profile.to_bytes()).rated_uah == pytest.approx(1e6 * profile.rated_ah, rel=1e-5)


@pytest.mark.parametrize(
    "saved_as",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: ("// my cell\n" + text.replace('"version": 1,', '"version": 1, # not 2')).encode(),
        lambda text: (text.rstrip("}\n") + "},\n}").encode(),
        lambda text: text.replace('"rated_ah"', '"Rated_Ah"').replace('"cv_decay"', '"CV_Decay"').encode(),
    ],
    ids=["byte-order mark", "UTF-16", "CRLF", "comments", "trailing comma", "letter case"],
)
def test_a_hand_edited_profile_gives_the_clean_ones_blob(path, fitted, saved_as):
    path.write_bytes(saved_as(path.read_text(encoding="utf-8")))
    assert load_profile(path).to_bytes() == fitted.to_bytes()


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("version", 3, "version 3 is newer"),
        ("format", "something else", "not a cellvitals profile"),
        ("rated_ah", 2000, "rated_ah"),
        ("rated_ah", float("nan"), "rated_ah"),
        ("full_v", 4200, "full_v"),
        ("empty_v", 4.3, "empty_v"),
        ("rated_mah", 2000, "rated_mah"),
        ("cell.ocv_v", [3.0, 4.2], "ocv_v"),
        ("cell.new_resistance_ohm", 55, "new_resistance_ohm"),
        ("cell.resistance_temperature_c", [40, 15], "resistance_temperature_c"),
        ("methods.impedance", {}, "unknown method 'impedance'"),
        ("methods.incremental.settings.bins", 500, "bins"),
        ("methods.incremental.conditions.current_c", [2, 1], "current_c"),
        ("methods.cv_decay.settings", {}, "horizon_s"),
        ("methods.cv_decay.models.0.inputs.0.width", 0, "width"),
        ("methods.cv_early.models.0.whitening", [[1, 2]], "whitening"),
    ],
)
def test_a_wrong_entry_is_refused_by_file_and_name(path, place, value, cause):
    edit(path, place, value)
    with pytest.raises(InputError, match=f"cell.json: .*{cause}"):
        load_profile(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", ""),
        (b"[1, 2]", "not a cellvitals profile"),
        (b'{\n"rated_ah": 2,\n"full_v" 4.2}', "line 3"),
        (b"[" * 100000, "not a cellvitals profile"),
        (datasheet_profile(2, 4.2, 3).to_bytes(), "board's blob"),
    ],
    ids=["empty", "a list", "bad syntax", "deep", "blob"],
)
def test_a_file_that_is_no_profile_is_refused_by_name(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"cell.json.*{cause}"):
        load_profile(path)


def test_an_unknown_name_is_told_the_shipped_ones():
    with pytest.raises(InputError, match=r"no such profile.*nasa"):
        load_profile("no-such-cell")


@pytest.mark.parametrize("method", METHODS)
def test_any_one_method_works_alone_and_needs_no_other_methods_file(path, method):
    for other in set(METHODS) - {method}:
        edit(path, f"methods.{other}.enabled", False)
    profile = load_profile(path)
    rig = Rig(profile, period_s=1.0)
    rig.wear = 0.5
    rig.charge(0.7)
    rig.top_up(from_soc=0.4)
    assert abs(rig.error_points()) < 2 * rig.sigma_points()
    needed = {name for name in METHODS if f"cellvitals/methods/{name}.py" in profile.core_modules()}
    assert needed == {method, "cv_diagnosis", "cv_decay", "relaxation"}  # every gauge runs those three


def test_the_three_limits_alone_make_a_profile_that_counts():
    rig = Rig(make_profile({"rated_ah": 2, "full_v": 4.2, "empty_v": 3.0}, "by hand"))
    rig.count()
    assert abs(rig.error_points()) < 0.5


@pytest.mark.parametrize("limits", [(0, 4.2, 3), (2, 3, 4.2), (2, 4200, 3000), (float("inf"), 4.2, 3)])
def test_impossible_datasheet_values_are_refused(limits):
    with pytest.raises(InputError, match="datasheet values"):
        datasheet_profile(*limits)
