"""Profiles for the board's tests."""

from cellvitals_sim.profile import datasheet_profile, load_profile, make_profile

# Enough for a method to run to its features where calibration has disabled it.
SETTINGS = {
    "cv_decay": {"horizon_s": 2016},
    "cv_diagnosis": {"horizon_s": 992, "a_over_b": 1.0, "slope_times_a": 0.5},
    "relaxation": {"interval_v": 0.001},
}


def datasheet(rated_ah=2.0):
    return datasheet_profile(rated_ah, 4.2, 3.0)


def all_methods():
    """A fitted profile with all five methods on."""
    data = load_profile("nasa").model_dump()
    for name, settings in SETTINGS.items():
        if not data["methods"][name]["enabled"]:
            data["methods"][name] = {"settings": settings}
    return make_profile(data, "all methods")
