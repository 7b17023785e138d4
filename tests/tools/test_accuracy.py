"""A quick subset of the accuracy benchmark. Each limit is the measured figure, with a margin."""

import numpy as np
import pytest

from cellvitals.cell import kind, wear
from cellvitals_sim.profile import load_profile
from cellvitals_tools.benchmarks.datasets import datasheet_of, leaving_out, logs_of
from cellvitals_tools.benchmarks.scoring import score

LIMITS = {
    "nasa_hot": {"service": 2.5, "field": 2.5, "window": 1.6, "early": 4.2},
    "rwth": {"service": 3.3, "field": 3.3, "window": 5.2, "topup": 4.2, "pulse": 2.5},
}


@pytest.fixture(autouse=True)
def shipped_families():
    """Scoring refits the families' curves in this process, and other tests need the shipped ones."""
    before = [(reader, dict(vars(reader))) for reader in (kind, wear)]
    yield
    for reader, names in before:
        vars(reader).update(names)


def assert_honest_and_within(scores, limit):
    mean = {name: np.mean([each["fused"][name] for each in scores]) for name in scores[0]["fused"]}
    assert mean["mae"] <= limit, mean
    assert mean["answered"] >= 0.9, mean
    assert mean["within_2_sigma"] >= 0.9, mean


@pytest.mark.parametrize("name", LIMITS)
def test_unseen_cells_stay_as_accurate_as_they_are(shared, name):
    profiles = {log: leaving_out(log) for log in logs_of(shared, name)}
    for scenario, limit in LIMITS[name].items():
        assert_honest_and_within([score(log, scenario, profile) for log, profile in profiles.items()], limit)


def test_a_datasheet_profile_follows_real_cells_from_one_count(shared):
    profile = datasheet_of("nasa_hot")
    assert_honest_and_within([score(log, "service", profile) for log in logs_of(shared, "nasa_hot")], 2.7)


@pytest.mark.parametrize(
    ("profile", "cells"), [("nasa", "nasa_cold"), ("nasa", "samsung30q"), ("samsung30q", "rwth")]
)
def test_the_wrong_profile_declines_or_stays_within_two_sigma(shared, profile, cells):
    scores = score(logs_of(shared, cells)[0], "window", load_profile(profile))
    assert "fused" not in scores or scores["fused"]["within_2_sigma"] >= 0.9


@pytest.mark.parametrize(
    ("profile", "cells"), [("nasa", "samsung30q"), ("nasa", "inr18650"), ("calce", "nasa")]
)
def test_a_larger_cell_than_the_profiles_is_declined_or_within_two_sigma(shared, profile, cells):
    scores = score(logs_of(shared, cells)[0], "field", load_profile(profile))
    assert "fused" not in scores or scores["fused"]["within_2_sigma"] >= 0.9
