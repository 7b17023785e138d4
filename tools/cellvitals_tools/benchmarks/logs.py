"""A cell's whole log with its reference capacities, filled in where the cycler logged sparsely."""

from pathlib import Path

import numpy as np
import pandas as pd

from cellvitals_sim.samples import Floats

from .rows import CURRENT, HOUR_S, TIME, references_beside

_LONGEST_STEP_S = 1200  # cyclers that log on change leave this much between rows
_FILL_S = 15


def load(path: Path) -> tuple[Floats, Floats]:
    """The log's rows and its reference capacities."""
    return filled(pd.read_csv(path).to_numpy()), pd.read_csv(references_beside(path)).to_numpy()


def filled(rows: Floats) -> Floats:
    """Add rows where a cycler logged a steady step sparsely. Real gaps stay."""
    time_s, step_s = rows[:, TIME], np.diff(rows[:, TIME])
    same_sign = np.diff(np.sign(rows[:, CURRENT].round(2))) == 0
    steady = (step_s <= _LONGEST_STEP_S) & same_sign & (rows[1:, CURRENT] > -0.01)
    sparse = np.flatnonzero((step_s > 35) & ((step_s <= 125) | steady))
    if not len(sparse):
        return rows
    added_s = np.concatenate([np.arange(time_s[k] + _FILL_S, time_s[k + 1] - 5, _FILL_S) for k in sparse])
    added = np.column_stack([np.interp(added_s, time_s, column) for column in rows.T])
    after = np.searchsorted(time_s, added_s)
    added[:, CURRENT] = np.where(same_sign[after - 1], added[:, CURRENT], rows[after, CURRENT])
    rows = np.vstack([rows, added])
    return rows[np.argsort(rows[:, TIME], kind="stable")]


def charge_ah(rows: Floats) -> Floats:
    """The charge that has gone in by each row."""
    step_s = np.diff(rows[:, TIME])
    return np.r_[0, np.cumsum(np.where(step_s > _LONGEST_STEP_S, 0, step_s) * rows[1:, CURRENT])] / HOUR_S
