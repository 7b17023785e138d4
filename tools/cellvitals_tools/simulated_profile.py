"""A profile with all five methods enabled that needs no data files."""

from cellvitals_sim.profile import Profile
from cellvitals_sim.readers import log_from_samples
from cellvitals_sim.simulated import Cell, lab_life

from .api import calibrate

SEEDS = (1, 2, 3)


def simulated_profile() -> Profile:
    cell = Cell()
    lives = [lab_life(seed) for seed in SEEDS]
    logs = [log_from_samples(life.samples, "simulated cell") for life in lives]
    truths = {index: (life.truth_time_s, life.truth_ah) for index, life in enumerate(lives)}
    return calibrate(logs, cell.rated_ah, cell.full_v, cell.empty_v, truths, name="simulated")
