"""A cell that is not what its profile or its rating says: no figure, or an honest one."""

import pytest

from cellvitals import codes, fixed, floating, sources
from cellvitals.estimation.belief import TENTHS, Belief
from cellvitals.estimation.trial import Trial
from cellvitals.fixed import ONE
from cellvitals.records import Reading
from cellvitals.units import POINT
from cellvitals_sim.profile import datasheet_profile
from cellvitals_sim.simulated import Cell
from gauging import CHARGE_C, METHODS, Rig, estimates, replayed
from products import LFP, Product


def underrated(times, **cell):
    """The datasheet gives this many times too little, and so its load as that many times more C."""
    product = Product(**cell)
    cell = product.cell
    chemistry = "lfp" if cell.lfp else None
    product.profile = datasheet_profile(
        cell.rated_ah / times, cell.full_v, cell.empty_v, chemistry, discharge_c=0.2 * times
    )
    product.gauge = product.new_gauge()
    return product


@pytest.mark.parametrize("arithmetic", [fixed, floating], ids=["fixed", "float"])
@pytest.mark.parametrize(("times", "cell"), [(1.35, {}), (1.5, {}), (1.5, LFP)], ids=["1.35", "1.5", "LFP"])
def test_a_deep_swing_measures_a_cell_that_is_well_over_its_rating(times, cell, arithmetic):
    product = underrated(times, arithmetic=arithmetic, **cell)
    product.cycles(2, low=0.08)
    assert abs(product.error()) < min(5, 2 * product.sigma())


@pytest.mark.parametrize("times", [2, 3])
def test_a_cell_beyond_every_size_that_is_tried_gets_no_figure(times):
    product = underrated(times)
    product.cycles(2, low=0.2)
    product.gauge.solve()
    assert product.gauge.capacity_mah is None


class Hearing:
    """A Trial of a type that holds 85 ± 10 %, and a cell that has had a figure for some cycles."""

    def __init__(self):
        self.trial = Trial(85 * POINT * TENTHS, 10 * POINT * TENTHS)
        self.belief = Belief(fixed, 2)
        self.belief.repeats = 1

    def admits(self, source=sources.INCREMENTAL, reason=codes.ACCEPTED, taken=30):
        reading = Reading(fixed)
        reading.source, reading.reason = source, reason
        if not reason:
            reading.capacity, reading.sigma = 85 * POINT, 3 * POINT
        self.trial.judge(reading, self.belief, taken * POINT)
        return reading.reason == codes.ACCEPTED

    def strange_cycles(self, count, source):
        for _ in range(count):
            self.trial.expose(ONE)
            self.admits(source, codes.OUT_OF_RANGE)


def test_one_odd_charge_is_forgiven_but_a_run_of_them_bars_every_method_for_as_long_again():
    hearing = Hearing()
    for source in (sources.INCREMENTAL, sources.CV_EARLY, sources.CV_DIAGNOSIS, sources.CV_DECAY):
        hearing.admits(source, codes.OUT_OF_RANGE)
    assert hearing.admits()
    hearing.strange_cycles(10, sources.CV_EARLY)
    hearing.trial.expose(10 * ONE)
    assert not hearing.admits()
    assert not hearing.admits(sources.RELAXATION)
    hearing.trial.expose(10 * ONE)
    assert hearing.admits()


def test_a_charger_that_always_stops_too_soon_for_the_sweep_bars_nothing():
    hearing = Hearing()
    hearing.strange_cycles(30, sources.CV_DECAY)
    assert hearing.admits()


@pytest.mark.parametrize(("taken", "admitted"), [(90, True), (92, False)])
def test_one_charge_of_two_sigma_more_than_the_answer_bars_later_ones(taken, admitted):
    hearing = Hearing()
    hearing.admits(taken=taken)
    hearing.trial.expose(30 * ONE)
    assert hearing.admits() is admitted


@pytest.mark.parametrize(("count", "admitted"), [(54, False), (56, True), (114, True), (116, False)])
def test_a_count_three_sigma_from_the_type_rules_its_models_out(count, admitted):
    hearing = Hearing()
    hearing.belief.last_count, hearing.belief.since_count = count * POINT * TENTHS, 1
    assert hearing.admits() is admitted


@pytest.mark.parametrize("engine", ["fixed", "float", "reference"])
def test_a_figure_from_methods_that_are_later_barred_is_shown_as_wide(fitted, engine):
    """The charges are the type's own, but the last goes on for as long as a much larger cell's would."""
    rig = Rig(fitted, Cell(), period_s=8.0)
    rig.wear = 0.5
    for _ in range(2):
        rig.top_up()
    before = estimates(replayed(rig.samples(), fitted, engine), "fused")[-1]
    rig.discharge(1.0, to_soc=0.2)
    rig.rest(300)
    rig.charge(CHARGE_C, stop_at_soc=0.9)
    rig.soc = 0.45
    rig.charge(CHARGE_C)
    rig.rest(600)
    result = replayed(rig.samples(), fitted, engine)
    last = [each for each in result.readings if each.source in METHODS][-3:]
    assert before.sigma_ah < 0.05 * fitted.rated_ah
    assert not any(each.accepted for each in last)
    assert max(each.sigma_ah for each in estimates(result, "fused")) > 0.3 * fitted.rated_ah
