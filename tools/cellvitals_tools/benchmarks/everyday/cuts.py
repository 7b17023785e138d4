"""Laboratory logs, cut to the cycles that a product would have made."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cellvitals_sim.samples import Floats

from ..datasheets import Datasheet
from ..logs import charge_ah
from ..rows import CURRENT, HOUR_S, TIME, VOLTAGE


class Cycle(NamedTuple):
    rows: Floats  # a charge to full, then a discharge
    capacity_ah: float
    depth_ah: float  # below full, at the last row


def cycles(
    log: Floats, references: Floats, sheet: Datasheet, cutoff_v: float | None, seed: int
) -> Iterator[Cycle]:
    """Discharges end at `cutoff_v`. Without one, the first is whole and the others are shallow.

    Each charge is entered at the depth where the last discharge stopped, with a gap between them.
    """
    random, rated_ah = np.random.default_rng(seed), sheet.rated_ah
    depth_ah, last_s = None, -1.0
    for at_s, capacity_ah in references:
        bounds_s = [max(at_s - 12 * HOUR_S, last_s + 1), at_s, at_s + 12 * HOUR_S]
        first, start, stop = np.searchsorted(log[:, TIME], bounds_s)
        charge, discharge = log[first:start], log[start:stop]
        top_v = charge[charge[:, TIME] > at_s - 3 * HOUR_S, VOLTAGE].max(initial=0)
        if len(charge) < 5 or len(discharge) < 5 or top_v < sheet.full_v - 0.03:
            continue
        to_go_ah, taken_ah = charge_ah(charge)[-1] - charge_ah(charge), -charge_ah(discharge)
        if cutoff_v:
            done = (discharge[:, VOLTAGE] < cutoff_v) & (taken_ah > 0.05 * rated_ah)
        elif depth_ah is None:  # up to the row before the next charge
            done = (taken_ah > 0.97 * capacity_ah) & np.r_[discharge[1:, CURRENT] > 0.1 * rated_ah, True]
        else:
            done = taken_ah > min(random.uniform(0.3, 0.6) * rated_ah, random.uniform(0.6, 0.8) * capacity_ah)
        if not done.any():
            continue
        end = int(np.argmax(done))
        deeper = np.flatnonzero(to_go_ah > (depth_ah or min(taken_ah[end], 0.9 * capacity_ah)))
        entry = deeper[-1] + 1 if len(deeper) else np.argmax(to_go_ah)
        rows = np.vstack([charge[entry:], discharge[: end + 1]])
        depth_ah, last_s = taken_ah[end], rows[-1, TIME]
        yield Cycle(rows, capacity_ah, depth_ah)
