"""Profiles for the board's tests."""

from cellvitals_sim.profile import datasheet_profile, load_profile, shipped_names


def datasheet(rated_ah=2.0):
    return datasheet_profile(rated_ah, 4.2, 3.0)


def richest():
    """The shipped profile that enables the most methods."""
    profiles = [load_profile(name) for name in shipped_names()] or [datasheet()]
    return max(profiles, key=lambda profile: len(profile.enabled()))
