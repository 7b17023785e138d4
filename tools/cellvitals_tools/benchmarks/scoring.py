"""Cuts a log to a scenario, replays it as a user would, and scores the estimates."""

import tempfile
from functools import lru_cache
from pathlib import Path

import numpy as np

from cellvitals_sim.errors import InputError
from cellvitals_sim.profile import Profile

from .. import api
from ..estimates_csv import EstimatesCsv
from . import families, scenarios
from .scenarios import Scores

_loaded = lru_cache(maxsize=1)(scenarios.load)


def score(
    log: Path,
    scenario: str,
    profile: Profile,
    seed: int = 0,
    sensor: str | None = None,
    engine: str = "fixed",
) -> Scores:
    """Empty where nothing was answered, or the log was refused as not the profile's."""
    families.leave_out(log.parents[1], log.parent.name)
    rows, references, constants = _loaded(log)
    cuts = list(scenarios.episodes(scenario, rows, references, constants, seed))
    if not cuts:
        return {}
    rows = np.vstack([rows for rows, _ in cuts])
    with tempfile.TemporaryDirectory() as scratch:
        cut, estimates = Path(scratch, "cut.bdf.csv"), Path(scratch, "estimates.csv")
        scenarios.write(scenarios.as_sensor(sensor, rows, constants.rated_ah, seed) if sensor else rows, cut)
        try:
            readings = api.replay(cut, profile, engine).readings
        except InputError:
            return {}
        with estimates.open("w", newline="") as file:
            table = EstimatesCsv(file, 1)
            for reading in readings:
                table.add(reading)
        return scenarios.score(cuts, estimates, constants.rated_ah)
