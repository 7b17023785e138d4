"""Small, low, leaking and resistive cells. Packs are simulated, except where `shared` is used."""

import json

import numpy as np
import pytest

from cellvitals_sim.simulated import Bench, Cell
from cellvitals_tools import api
from cellvitals_tools.analysis import pack_slices
from cellvitals_tools.analysis.intervals import IntervalCutter, survey
from tools.desk import Page, in_chunks, studied
from tools.faulty_pack import RATED_AH, Faults, faulty_pack

FAULTS = Faults(small={1: 0.1}, low={3: 0.06}, leak={5: 0.12}, resistive={7: 0.6})
FINDINGS = {1: ["small"], 3: ["low"], 5: ["leaking"], 7: ["high resistance"]}


def diagnosed(log, rated_ah=RATED_AH):
    return studied(log, rated_ah).findings.pack


def findings(pack):
    return {index: cell.findings for index, cell in enumerate(pack.cells) if cell.findings}


def near(estimate, truth, widest):
    return abs(estimate.value - truth) < 2 * estimate.sigma < 2 * widest


@pytest.mark.parametrize("between", [(0.03, 0.995), (0.35, 0.8)], ids=["deep", "shallow"])
def test_each_fault_is_told_from_the_others_and_sized(between):
    pack = diagnosed(faulty_pack("nmc", FAULTS, between=between))
    cells = pack.cells
    assert findings(pack) == FINDINGS
    assert near(cells[1].relative_capacity, -0.1, 0.02)
    assert near(cells[3].imbalance_ah, -0.06 * RATED_AH, 0.6)
    assert near(cells[5].leak_ah_a_month, 0.12 * RATED_AH, 1.2)
    assert cells[7].resistance_ohm.value / cells[0].resistance_ohm.value == pytest.approx(1.6, abs=0.15)
    quantities = "relative_capacity", "imbalance_ah", "leak_ah_a_month", "resistance_ohm"
    assert [pack.ranked(quantity)[0] for quantity in quantities] == [1, 3, 5, 7]


def test_iron_phosphate_shows_its_faults_at_the_ends_and_only_resistance_between_them():
    assert findings(diagnosed(faulty_pack("lfp", FAULTS, days=15))) == FINDINGS
    middle = diagnosed(faulty_pack("lfp", FAULTS, between=(0.35, 0.8)))
    assert findings(middle) == {7: ["high resistance"]}
    assert (middle.ranked("relative_capacity"), middle.ranked("imbalance_ah")) == ([], [])
    assert middle.balancing_gain_ah is None


def test_iron_phosphate_that_is_never_full_cannot_tell_small_from_low():
    pack = diagnosed(faulty_pack("lfp", Faults(small={1: 0.1}, low={3: 0.08}), between=(0.02, 0.8)))
    assert findings(pack) == {1: ["small or low"], 3: ["small or low"]}


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
@pytest.mark.parametrize("seed", range(3))
def test_no_cell_of_a_sound_pack_stands_out(chemistry, seed):
    assert findings(diagnosed(faulty_pack(chemistry, Faults(), cells=40, days=4, seed=seed))) == {}


@pytest.mark.parametrize(
    ("faults", "share"),
    [
        (Faults(low={3: 0.08}), 0.08),
        (Faults(small={1: 0.1}), 0),
        (Faults(small={1: 0.05}, low={3: 0.12}), 0.07),
    ],
    ids=["low", "small", "both"],
)
def test_balancing_gives_back_what_a_low_cell_lacks_beyond_a_small_one(faults, share):
    assert near(diagnosed(faulty_pack("nmc", faults, days=3)).balancing_gain_ah, share * RATED_AH, 1.0)


def test_one_steady_discharge_tells_small_from_low_but_not_a_leak():
    bench = Bench([Cell()] * 4, period_s=5)
    bench.wear, bench.soc = [0, 0.5, 0, 0], [0.98, 0.98, 0.9, 0.98]
    bench.rest(60)
    bench.discharge(1.0)
    pack, true_ah = diagnosed(bench.samples(), 2), bench.true_capacity_ah()
    assert findings(pack) == {1: ["high resistance", "small"], 2: ["low"]}
    assert near(pack.cells[1].relative_capacity, true_ah[1] / true_ah[0] - 1, 0.03)
    assert pack.ranked("leak_ah_a_month") == []


def test_a_pack_at_rest_shows_only_which_cell_reads_low():
    result = api.replay((np.arange(50.0), np.zeros(50), np.tile([3.9, 3.7, 3.9], (50, 1))), rated_ah=2)
    assert "cell 2 reads 200 mV low" in str(result)
    assert "Voltages    from -200 mV in cell 2 to +0 mV in cell 3" in str(result)
    assert (result.pack.balancing_gain_ah, result.pack.ranked("relative_capacity")) == (None, [])


def test_a_long_log_is_held_in_a_bounded_number_of_slices_and_still_shows_its_faults(monkeypatch):
    monkeypatch.setattr(pack_slices, "MOST_SLICES", 1000)
    log = in_chunks(faulty_pack("nmc", FAULTS, days=12), 500)
    cutter, slicer = IntervalCutter(survey(log)), pack_slices.PackSlicer(log.cells, RATED_AH)
    for chunk in log.chunks():
        slicer.feed(cutter.cut(chunk))
        assert len(slicer.slices().time_s) <= 1000
    assert findings(diagnosed(log)) == FINDINGS


def test_the_summary_json_and_page_name_the_faulty_cells_from_one(tmp_path):
    result = api.replay(faulty_pack("nmc", Faults(low={2: 0.08}), cells=4, days=1), rated_ah=RATED_AH)
    text, facts = str(result), json.loads(json.dumps(result.summary()))
    assert "cell 3 is low on charge, by 8." in text
    assert "Balancing   would give back 4." in text
    assert (facts["pack"]["stand_out"], facts["pack"]["by_imbalance"][0]) == ([3], 3)
    assert facts["cells"][2]["findings"] == ["low"]
    result.write_report(tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert page.charts["The pack's cells"] == 3
    assert page.text.index("Cell 3 is low") < page.text.index("The pack's cells")


def test_the_real_cars_cells_81_and_2_are_low_and_no_other_stands_out(shared):
    pack = diagnosed(shared / "data/vehicle_packs/pack_3.csv.gz", 120)
    assert findings(pack) == {80: ["low"], 1: ["low"]}
    assert pack.worst_first()[:2] == [80, 1]
    assert np.round([1000 * pack.cells[index].offset_v for index in (80, 1)]).tolist() == [-31, -26]
