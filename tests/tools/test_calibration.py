"""Calibration fits what the logs support, and says why it left out the rest."""

import numpy as np
import pytest

from cellvitals_sim.errors import InputError
from cellvitals_sim.samples import select
from cellvitals_sim.simulated import Bench, Cell, Life, lab_life
from cellvitals_tools import api
from gauging import CHARGE_C, METHODS, Rig, calibrated

CV_METHODS = {"cv_diagnosis", "cv_decay", "cv_early"}
SHORT_ROWS = [slice(10), slice(20, 60), slice(12, 1100)]
SHORT_NAMES = ["a rest", "3 minutes of charge", "a whole charge"]


def short_life(seed, cycles=6, **options):
    return lab_life(seed, cycles, **{"period_s": 5.0, "pause_every": 0, **options})


def scripted_life(seed, cycle, temperature_c=25.0):
    bench = Bench(Cell.from_seed(seed), period_s=5.0, seed=seed)
    bench.soc, bench.temperature_c = 0.1, temperature_c
    truth = []
    for wear in np.linspace(0, 1, 6):
        bench.wear = wear
        start_s = bench.time_s + 5
        bench.rest(60)
        cycle(bench)
        truth += [(time_s, bench.true_capacity_ah()[0]) for time_s in (start_s, bench.time_s)]
    return Life(bench.samples(), *np.array(truth).T)


def full_cycle(bench):
    bench.charge(CHARGE_C)
    bench.rest(300)
    bench.discharge(1.0)
    bench.rest(300)


def after_a_top_up(profile, temperature_c=25.0, c_rate=CHARGE_C, seed=9):
    """An unseen cell in mid-life."""
    rig = Rig(profile, Cell.from_seed(seed, rated_ah=profile.rated_ah), period_s=2.0)
    rig.wear, rig.temperature_c = 0.5, temperature_c
    rig.top_up(from_soc=0.3, c_rate=c_rate)
    return rig


def assert_follows_an_unseen_cell(profile, **conditions):
    rig = after_a_top_up(profile, **conditions)
    assert rig.read().capacity_mah is not None
    assert abs(rig.error_points()) < 2 * rig.sigma_points() < 15


def assert_silent_or_honest(profile):
    assert all(method.note for method in profile.methods.values())
    rig = after_a_top_up(profile)
    assert rig.read().capacity_mah is None or abs(rig.error_points()) < 3 * rig.sigma_points()


@pytest.fixture(scope="module")
def from_one_cell():
    return calibrated([short_life(1)])


def test_whole_lives_support_all_five_methods(fitted):
    assert set(fitted.enabled()) == set(METHODS)
    # Always guessing the middle of a 30-point fade would be off by 7.5.
    assert all(0 < method.error_points < 5 for method in fitted.methods.values())


def test_the_constants_are_those_of_the_simulated_cell_and_its_cycler(fitted):
    circuit = Cell().circuit()
    assert fitted.cell.taper_c == pytest.approx(0.05, rel=0.1)
    assert fitted.cell.discharge_c == pytest.approx(1.0, rel=0.02)
    assert fitted.cell.new_resistance_ohm == pytest.approx(circuit.ohmic_ohm + circuit.fast_ohm, rel=0.2)
    socs = np.linspace(0, 1, len(fitted.cell.ocv_v))
    assert fitted.cell.ocv_v[3:] == pytest.approx(circuit.ocv_v(socs)[3:], abs=0.04)


def test_calibration_gives_the_same_profile_on_every_run(from_one_cell):
    assert from_one_cell.enabled()
    assert calibrated([short_life(1)]) == from_one_cell


def test_one_calibration_cell_gives_a_sigma_that_covers_other_cells(from_one_cell):
    rigs = [after_a_top_up(from_one_cell, seed=seed) for seed in range(10, 20)]
    assert sum(abs(rig.error_points()) < 2 * rig.sigma_points() for rig in rigs) >= 9


def test_without_a_capacity_table_the_logs_own_discharges_serve(from_one_cell):
    profile = calibrated([short_life(1)], truth=False)
    assert profile.cell.prior_capacity == pytest.approx(from_one_cell.cell.prior_capacity, abs=0.01)
    assert_follows_an_unseen_cell(profile)


def test_charges_that_never_reach_cv_disable_the_cv_methods_with_a_reason():
    def cycle(bench):
        bench.charge(CHARGE_C, stop_at_soc=0.7)
        bench.discharge(1.0, to_soc=0.1)

    profile = calibrated([scripted_life(1, cycle)])
    assert set(profile.enabled()) == {"incremental"}
    assert all(profile.methods[name].note for name in (*CV_METHODS, "relaxation"))


def test_capacities_unrelated_to_the_logs_give_no_confident_method():
    lives = [short_life(seed, wear=(0.5, 0.5)) for seed in (1, 2)]
    rng = np.random.default_rng(0)
    profile = calibrated([life._replace(truth_ah=np.repeat(rng.uniform(1.4, 2, 6), 2)) for life in lives])
    rig = after_a_top_up(profile)
    assert rig.read().capacity_mah is None or rig.sigma_points() > 5


def test_a_single_cycle_gives_a_profile_that_claims_little():
    assert_silent_or_honest(calibrated([short_life(1, 1)]))


def test_a_cell_that_never_aged_gives_a_profile_that_claims_little():
    assert_silent_or_honest(calibrated([short_life(1, cell=Cell(), wear=(0, 0))]))


@pytest.mark.parametrize("rows", SHORT_ROWS, ids=SHORT_NAMES)
def test_a_very_short_or_charge_only_log_is_refused_for_its_lack_of_capacities(rows):
    life = short_life(1, 1)
    with pytest.raises(InputError, match="no capacities"):
        calibrated([life._replace(samples=select(life.samples, rows))], truth=False)


@pytest.mark.parametrize("rows", SHORT_ROWS, ids=SHORT_NAMES)
def test_a_very_short_or_charge_only_log_with_a_capacity_supports_no_method(rows):
    life = short_life(1, 1)
    profile = calibrated([life._replace(samples=select(life.samples, rows))])
    assert not set(profile.enabled()) & set(METHODS)
    assert_silent_or_honest(profile)


@pytest.mark.parametrize("truth", [True, False])
def test_a_log_of_two_rows_is_refused_by_name(truth):
    life = short_life(1, 1)
    with pytest.raises(InputError, match="simulated cell: "):
        calibrated([life._replace(samples=select(life.samples, slice(2)))], truth=truth)


@pytest.fixture(scope="module")
def after_two_temperatures():
    """Unseen cells, under a profile from one cell at 10 °C and one at 35 °C."""
    profile = calibrated([scripted_life(s, full_cycle, c) for s, c in enumerate([10, 35])])
    return [after_a_top_up(profile, temperature_c=temperature_c) for temperature_c in (10, 22, 35)]


def test_logs_at_two_temperatures_give_a_profile_for_both(after_two_temperatures):
    for rig in after_two_temperatures:
        assert abs(rig.error_points()) < min(2 * rig.sigma_points(), 7.5)


@pytest.mark.xfail(reason="it is 8 points: no cell shows temperature apart from its own offset", strict=True)
def test_logs_at_two_temperatures_give_a_sigma_as_narrow_as_any_other(after_two_temperatures):
    assert all(2 * rig.sigma_points() < 15 for rig in after_two_temperatures)


def test_logs_at_two_currents_give_a_profile_for_both():
    profile = calibrated([short_life(seed, charge_c=c) for seed, c in enumerate([0.4, 1.0])])
    for c_rate in (0.4, 0.7, 1.0):
        assert_follows_an_unseen_cell(profile, c_rate=c_rate)


@pytest.mark.parametrize("rated_ah", [0.05, 300.0])
def test_the_smallest_and_largest_cells_calibrate_as_a_2_ah_one_does(from_one_cell, rated_ah):
    profile = calibrated([short_life(1, cell=Cell.from_seed(1, rated_ah=rated_ah))], rated_ah)
    assert set(profile.enabled()) == set(from_one_cell.enabled())
    # Rounding may tip the choice between two networks that are equally good, so the answers can differ.
    expected = after_a_top_up(from_one_cell).sigma_points()
    assert after_a_top_up(profile).sigma_points() == pytest.approx(expected, rel=0.2)
    assert_follows_an_unseen_cell(profile)


@pytest.mark.parametrize(
    ("time_s", "capacity_ah"),
    [([0, 9000], [2000, 1900]), ([1e9, 2e9], [2, 1.9]), ([], []), ([0, 9000], [2]), ([0], [np.nan])],
    ids=["in mAh", "at other times", "empty", "uneven", "NaN"],
)
def test_capacities_that_cannot_belong_to_the_log_are_refused(time_s, capacity_ah):
    with pytest.raises(InputError, match="capacit"):
        calibrated([Life(short_life(1, 1).samples, time_s, capacity_ah)])


def test_calibration_needs_a_log():
    with pytest.raises(InputError, match="one log"):
        api.calibrate([], 2.0, 4.2, 3.0)
