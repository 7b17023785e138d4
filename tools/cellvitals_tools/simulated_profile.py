"""A profile with all five methods enabled that needs no data files."""

from cellvitals_sim.profile import Profile
from cellvitals_sim.simulated import Cell, Life, lab_life

from .api import calibrate


def laboratory_lives() -> list[Life]:
    return [lab_life(seed) for seed in (1, 2, 3)]


def simulated_profile(lives: list[Life]) -> Profile:
    cell = Cell()
    truths = {index: (life.truth_time_s, life.truth_ah) for index, life in enumerate(lives)}
    limits = cell.rated_ah, cell.full_v, cell.empty_v
    return calibrate([life.samples for life in lives], *limits, truths, name="simulated")
