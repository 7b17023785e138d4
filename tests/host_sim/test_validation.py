"""Comparing one engine's readings with the reference's."""

import pytest

from cellvitals import codes
from cellvitals_sim.readings import Reading
from cellvitals_sim.validation import compare, pair_up

RATED_AH = 2.0


def answered(hour, capacity_ah=1.8, source="incremental", cell=0):
    return Reading(3600.0 * hour, source, cell, codes.ACCEPTED, capacity_ah, 0.05)


def declined(hour):
    return Reading(3600.0 * hour, "incremental", 0, codes.TOO_SHORT)


def overall(ours, reference):
    return compare(ours, reference, RATED_AH)["all"]


@pytest.mark.parametrize(("capacity_ah", "passed"), [(1.804, True), (1.806, False), (1.794, False)])
def test_estimates_must_lie_within_a_quarter_point_of_rated_capacity(capacity_ah, passed):
    agreement = overall([answered(1, capacity_ah)], [answered(1)])
    assert agreement.worst_points == pytest.approx(50 * abs(capacity_ah - 1.8))
    assert agreement.passed is passed


@pytest.mark.parametrize(("far", "passed"), [(1, True), (2, False)])
def test_one_estimate_in_a_hundred_may_be_further_off(far, passed):
    ours = [answered(hour, 1.5 if hour < far else 1.8) for hour in range(100)]
    assert overall(ours, [answered(hour) for hour in range(100)]).passed is passed


@pytest.mark.parametrize(("differing", "passed"), [(2, True), (3, False)])
def test_two_events_in_a_hundred_may_be_declined_by_one_side_only(differing, passed):
    ours = [declined(hour) if hour < differing else answered(hour) for hour in range(100)]
    assert overall(ours, [answered(hour) for hour in range(100)]).passed is passed


def test_an_engine_that_answers_nothing_fails():
    assert not overall([], [answered(1)]).passed


def test_an_engine_that_loses_its_fused_rows_fails():
    ours = [answered(hour) for hour in range(10)]
    assert not overall(ours, ours + [answered(hour, source="fused") for hour in range(10)]).passed


def test_an_event_that_one_side_declined_and_the_other_never_saw_is_no_disagreement():
    agreement = overall([declined(1)], [])
    assert (agreement.events, agreement.agreeing) == (1, 1)


def test_a_missed_event_does_not_shift_the_later_pairs():
    ours, theirs = [answered(1), answered(3.01)], [answered(1), answered(2), answered(3)]
    assert pair_up(ours, theirs) == [(ours[0], theirs[0]), (None, theirs[1]), (ours[1], theirs[2])]


@pytest.mark.parametrize("other", [answered(1, cell=1), answered(1, source="counted")])
def test_readings_of_another_cell_or_source_are_not_paired(other):
    assert pair_up([answered(1)], [other]) == [(answered(1), None), (None, other)]


def test_each_source_is_judged_by_itself_as_well():
    found = compare(
        [answered(1), answered(1, 1.7, "counted")], [answered(1), answered(1, 1.8, "counted")], RATED_AH
    )
    assert {name: each.passed for name, each in found.items()} == {
        "counted": False,
        "incremental": True,
        "all": False,
    }


@pytest.mark.parametrize(
    ("socs", "passed"),
    [((0.5, 0.502), True), ((0.5, 0.503), False), ((None, 0.5), False), ((None, None), True)],
)
def test_a_final_state_of_charge_is_held_to_the_same_mark(socs, passed):
    assert compare([answered(1)], [answered(1)], RATED_AH, [socs])["all"].passed is passed
