"""The chemistry, limits and series count that `replay --rated-ah` reads from a log. Logs are simulated."""

import json

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from cellvitals_sim.replay import CellHealth, Outcome
from cellvitals_sim.samples import select
from cellvitals_tools import api
from cellvitals_tools.answer import choose_answer
from tools.desk import saved_log, studied, succeed, two_charges
from tools.faulty_pack import CURVES, SOC


def sweep(chemistry, start=1.0, end=0.0, series=1, full_v=None):
    """Five minutes of rest, then a 10 Ah cell at C/5 between two states of charge."""
    soc = np.r_[np.full(5, start), np.linspace(start, end, round(300 * abs(start - end)) + 1)[1:]]
    current_a = np.where(np.arange(len(soc)) < 5, 0, 2 * np.sign(end - start))
    voltage_v = np.interp(soc, SOC, CURVES[chemistry]) + 0.01 * current_a
    if full_v:
        voltage_v = np.interp(voltage_v, [2, 3.7, 4.3], [2, 3.7, full_v + 0.1])
    return 60.0 * np.arange(len(soc)), current_a, series * voltage_v


@pytest.mark.parametrize(
    ("chemistry", "series"),
    [*(("nmc", n) for n in (1, 2, 3, 4, 6, 13, 14)), *(("lfp", n) for n in (1, 4, 8, 16))],
)
def test_a_whole_discharge_shows_the_chemistry_and_the_series_count(chemistry, series):
    battery = studied(sweep(chemistry, series=series), 10)
    sheet, test = battery.datasheet, battery.findings.best_test
    limits = ("lfp", 3.65, 2.5) if chemistry == "lfp" else (None, 4.2, 3.0)
    assert (sheet.chemistry, sheet.full_v, sheet.empty_v, sheet.series, sheet.doubt) == (
        *limits,
        series,
        None,
    )
    assert test.capacity_ah == pytest.approx(10)
    assert test.energy_wh == pytest.approx(series * (32.4 if chemistry == "lfp" else 37.4), rel=0.01)


@settings(max_examples=150)
@given(
    st.sampled_from([("nmc", 1), ("nmc", 3), ("nmc", 4), ("nmc", 13), ("lfp", 1), ("lfp", 4), ("lfp", 16)]),
    st.integers(0, 20),
    st.integers(0, 20),
)
def test_part_of_the_range_never_gives_a_confident_wrong_answer(pack, start, end):
    chemistry, series = pack
    assume(start != end)
    battery = studied(sweep(chemistry, start / 20, end / 20, series), 10)
    sheet, answer = battery.datasheet, choose_answer(battery, Outcome([CellHealth()]))
    if not sheet.doubt and series < 10:
        assert (sheet.chemistry or "nmc", sheet.series) == pack
        assert sheet.full_v >= (3.65 if chemistry == "lfp" else 4.2)
    assert answer.capacity_ah is None or abs(answer.capacity_ah - 10) < 2 * answer.sigma_ah
    assert (answer.at_least_ah or 0) < 10.01


def test_a_doubtful_reading_names_the_flag_and_withholds_the_gauges_figure():
    log = sweep("lfp", 0.6, 0.55, 16)
    battery = studied(log, 10)
    assert "--series" in battery.datasheet.doubt
    assert choose_answer(battery, Outcome([CellHealth(7.0, 0.1)])).capacity_ah is None
    settled = api.replay(log, rated_ah=10, series=16, chemistry="lfp").summary()
    assert (settled["doubt"], settled["series"], settled["assumed"]) == (None, 16, ["full_v", "empty_v"])


def test_a_high_voltage_cell_raises_the_limit():
    assert studied(sweep("nmc", full_v=4.35), 10).datasheet.full_v == 4.35


def test_limits_may_be_given_for_the_whole_pack():
    sheet = studied(sweep("nmc", 0.6, 0.4, 4), 10, full_v=16.8, empty_v=11.2).datasheet
    assert (sheet.series, sheet.full_v, sheet.empty_v, sheet.doubt) == (4, 4.2, 2.8, None)


def test_another_chemistry_is_refused_until_its_limits_are_given():
    time_s, current_a, _ = sweep("nmc")
    titanate = time_s, current_a, np.linspace(2.7, 1.8, len(time_s))
    with pytest.raises(api.InputError, match="give --full-v and --empty-v"):
        api.replay(titanate, rated_ah=10)
    assert api.replay(titanate, rated_ah=10, full_v=2.7, empty_v=1.8).capacity_ah == pytest.approx(10)


def test_a_file_of_pack_voltage_says_what_was_assumed_and_matches_its_flags(tmp_path):
    samples = select(two_charges().samples, np.s_[::10])
    log = saved_log(samples._replace(voltage_v=3 * samples.voltage_v), tmp_path / "pack.csv")
    text = succeed("replay", log, "--rated-ah", 2)
    assert "Assumed     3 cells in series; NMC, NCA or LCO; full at 4.2 V; empty at 3 V" in text
    flags = "--series", 3, "--full-v", 4.2, "--empty-v", 3, "--chemistry", "NMC"
    assert "Assumed" not in succeed("replay", log, "--rated-ah", 2, *flags)
    inferred, told = (
        json.loads(succeed("replay", log, "--rated-ah", 2, "--json", *each)) for each in ((), flags)
    )
    assert inferred["measured"]["energy_wh"] == told["measured"]["energy_wh"]
    assert told["capacity_ah"] == pytest.approx(two_charges().true_ah, rel=0.01)


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 0.1, 10, 300, 1e5]),
            st.sampled_from([0, 1e-6, -1, -1, 1, 30]),
            st.sampled_from([0, 2.5, 3.3, 3.7, 4.2]),
            st.sampled_from([0, 3.3, 3.7, 3.7]),
        ),
        min_size=1,
        max_size=40,
    ),
    st.sampled_from([1, 2]),
)
def test_any_rows_give_valid_json_or_a_clear_refusal(rows, cells):
    columns = np.array(rows, float)
    log = np.cumsum(columns[:, 0]), columns[:, 1], columns[:, 2 : 2 + cells]
    try:
        result = api.replay(log, rated_ah=2)
    except api.InputError as error:
        assert str(error).startswith("arrays: ")
    else:
        assert str(result).startswith("Health")
        json.dumps(result.summary(), allow_nan=False)
