"""A series pack of uneven cells."""

import numpy as np
import pytest

from cellvitals import Gauge, codes
from cellvitals.pack import Pack
from cellvitals_sim.simulated import Balancer, Cell
from cellvitals_sim.validation import compare
from gauging import METHODS, Rig, estimates, feed, replayed

WEARS = [0.2, 0.3, 0.6, 0.25]
WEAKEST = 2


def uneven(profile, balancer):
    rig = Rig(profile, [Cell.from_seed(seed) for seed in (11, 12, 13, 14)], period_s=2.0, balancer=balancer)
    rig.wear, rig.soc = WEARS, [0.5, 0.53, 0.5, 0.48]
    for _ in range(3):
        rig.top_up(from_soc=0.12)
    return rig


@pytest.fixture(scope="module", params=[None, Balancer(start_v=4.0)], ids=["unbalanced", "balanced"])
def rig(request, fitted):
    return uneven(fitted, request.param)


@pytest.mark.parametrize("cells", [0, 257, -1])
def test_a_pack_has_1_to_256_cells(datasheet, cells):
    with pytest.raises(ValueError, match="1 to 256"):
        Pack(datasheet.to_bytes(), cells)


def test_a_new_pack_names_no_weakest_cell(fitted):
    pack = Pack(fitted.to_bytes(), 4)
    assert (pack.weakest, pack.capacity_mah) == (None, None)


def test_each_cell_has_its_own_estimate(rig):
    for cell, true_ah in zip(rig.read().cells, rig.true_capacity_ah(), strict=True):
        assert cell.capacity_mah == pytest.approx(1000 * true_ah, abs=2 * cell.sigma_mah)
        assert cell.sigma_mah < 100


def test_the_weakest_cell_is_named_and_speaks_for_the_pack(rig):
    pack = rig.read()
    assert pack.weakest == WEAKEST == rig.true_capacity_ah().argmin()
    assert pack.capacity_mah == min(cell.capacity_mah for cell in pack.cells)
    assert np.argmax([cell.resistance_uohm for cell in pack.cells]) == WEAKEST


def test_uneven_cells_share_no_cv_estimate(rig, fitted):
    readings = replayed(rig.samples(), fitted).readings
    assert {each.reason for each in readings if each.source.startswith("cv_")} == {codes.UNEVEN_PACK}


def test_no_single_reading_is_spoiled_by_balancing(rig, fitted):
    found = estimates(replayed(rig.samples(), fitted), *METHODS, "counted")
    assert {each.cell for each in found} == {0, 1, 2, 3}
    for each in found:
        assert each.capacity_ah == pytest.approx(rig.true_capacity_ah()[each.cell], abs=3 * each.sigma_ah)


def test_a_cell_bled_through_most_of_every_charge_is_unknown_rather_than_wrong(fitted):
    rig = uneven(fitted, Balancer(start_v=3.7))
    for cell, true_ah in zip(rig.read().cells, rig.true_capacity_ah(), strict=True):
        assert cell.capacity_mah is None or abs(cell.capacity_mah - 1000 * true_ah) < 2 * cell.sigma_mah


def test_a_pack_agrees_with_the_reference(rig, fitted):
    ours, reference = (replayed(rig.samples(), fitted, engine).readings for engine in ("fixed", "reference"))
    agreement = compare(ours, reference, fitted.rated_ah)["all"]
    assert len(agreement.differences_points) > 20
    assert agreement.passed, agreement.worst_points


def test_a_cell_that_never_reaches_empty_is_not_given_the_weakest_cells_count(datasheet):
    rig = Rig(datasheet, [Cell()] * 3)
    rig.wear, rig.soc = [0.0, 0.6, 0.0], 0.99
    rig.count()
    pack = rig.read()
    assert pack.weakest == 1
    assert abs(rig.error_points()) < 2 * rig.sigma_points()
    assert [pack.cells[cell].capacity_mah for cell in (0, 2)] == [None, None]


def test_a_pack_of_like_cells_reads_as_one_such_cell(fitted):
    rig = Rig(fitted, period_s=1.0)
    rig.wear = 0.5
    rig.top_up()
    rows = rig.unread()
    gauge = feed(Gauge(fitted.to_bytes()), rows)
    pack = feed(Pack(fitted.to_bytes(), 3), rows[:, [0, 1, 2, 3, 4, 4, 4]])
    for each in (gauge, pack):
        each.finish()
    assert [cell.capacity_mah for cell in pack.cells] == pytest.approx([gauge.capacity_mah] * 3, abs=2)


def test_a_capacity_entered_for_one_cell_changes_only_that_cell(datasheet):
    pack = Pack(datasheet.to_bytes(), 3)
    pack.cells[2].enter_capacity(1800000)
    pack.cells[1].enter_capacity(1500000)
    pack.solve()
    assert [cell.capacity_mah for cell in pack.cells] == [
        None,
        *(pytest.approx(c, abs=2) for c in (1500, 1800)),
    ]
    assert pack.weakest == 1


def test_one_stuck_cell_voltage_gives_that_cell_no_estimate(fitted):
    rig = Rig(fitted, [Cell()] * 3)
    for _ in range(2):
        rig.top_up(from_soc=0.12)
    rows = rig.unread()
    rows[:, 5] = rows[0, 5]
    feed(rig.gauge, rows).finish()
    assert rig.gauge.cells[1].capacity_mah is None


@pytest.mark.parametrize(
    ("voltages_uv", "balancing"), [(3700000, 0), (None, 0), ([3700000] * 2, float("nan"))]
)
def test_a_malformed_pack_sample_is_counted_and_survived(datasheet, voltages_uv, balancing):
    pack = Pack(datasheet.to_bytes(), 2)
    pack.update(1000, 0, voltages_uv, 25000, balancing)
    assert pack.bad_samples == 1
