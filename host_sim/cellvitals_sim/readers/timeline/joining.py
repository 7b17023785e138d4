"""Put the files of one cell on one time axis."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..notation.clocks import DATE_ORDERS
from .mending import UNKNOWN_GAP_S
from .part import Part

# Exports of one running test may share some rows; tests that each begin at zero share nearly all.
_LARGEST_SHARED_PART = 0.5


class Placed(NamedTuple):
    part: Part
    shift_s: float = 0.0
    added_s: float = 0.0  # the gap before it, where that is made up


def settle_date_order(parts: list[Part]) -> None:
    """Where a file's dates read either way, let the other files decide."""
    shared = [order for order in (0, 1) if all(order in part.date_orders for part in parts)]
    starts = {order: np.array([part.clock_at_start(order) for part in parts]) for order in shared}
    shared = [order for order in shared if np.isfinite(starts[order]).all()] or shared
    if len(shared) == 2 and np.isfinite(starts[0]).all() and (starts[0] != starts[1]).any():
        needed = not _follow_each_other(parts) or not all(part.has_elapsed_time for part in parts)
        if needed and (starts[0].argsort(kind="stable") != starts[1].argsort(kind="stable")).any():
            raise InputError(
                f"{parts[0].name}: the files' order depends on whether their dates put the day or the month "
                "first; give --date-order dmy or --date-order mdy"
            )
        shared.sort(key=lambda order: np.ptp(starts[order]))
        if len(parts) > 1 or not parts[0].has_elapsed_time:
            parts[0].remarks.note(f"dates: read as {DATE_ORDERS[shared[0]]}, though the other order fits too")
    for part in parts if shared else []:
        part.use_date_order(shared[0])


def place(parts: list[Part], notes: list[str]) -> list[Placed]:
    if len(parts) == 1:
        return [Placed(parts[0])]
    for part in parts:
        if part.cells != parts[0].cells:
            raise InputError(
                f"{part.name}: has {part.cells} voltage columns but {parts[0].name} has {parts[0].cells}; "
                "the files must be of one cell or pack"
            )
    clocks = {part: part.clock_at_start(part.date_order) for part in parts}
    dated = bool(np.isfinite(list(clocks.values())).all())
    by_time = sorted(parts, key=lambda part: (part.start_s, part.end_s))
    by_clock = sorted(parts, key=lambda part: (clocks[part], part.start_s, part.end_s)) if dated else by_time
    same_axis = len({part.has_elapsed_time for part in parts}) == 1
    if same_axis and by_time == by_clock and _follow_each_other(parts):
        notes.append("files: in the order of their own times")
        return [Placed(part) for part in by_time]
    if dated:
        notes.append("files: in the order of their wall clocks, with time counted on from the first")
        zero = clocks[by_clock[0]] - by_clock[0].start_s
        placed = [Placed(by_clock[0])]
        for part in by_clock[1:]:
            shift = clocks[part] - zero - part.start_s
            overlap = placed[-1].part.end_s + placed[-1].shift_s - (part.start_s + shift)
            # A clock is coarser than the time column, and the two drift apart.
            placed.append(Placed(part, shift + (overlap if 0 < overlap < _drift_s(placed[-1].part) else 0)))
        return placed
    notes.append(
        "files: their times overlap and no clock orders them, so they follow as given, an hour apart"
    )
    placed = [Placed(parts[0])]
    for part in parts[1:]:
        end = placed[-1].part.end_s + placed[-1].shift_s
        placed.append(Placed(part, end + UNKNOWN_GAP_S - part.start_s, UNKNOWN_GAP_S))
    return placed


def _drift_s(part: Part) -> float:
    return (2 + (part.end_s - part.start_s) / 1000) * part.has_elapsed_time


def _follow_each_other(parts: list[Part]) -> bool:
    ordered = sorted(parts, key=lambda part: (part.start_s, part.end_s))
    return all(
        later.start_s >= earlier.end_s - _LARGEST_SHARED_PART * (earlier.end_s - earlier.start_s)
        for earlier, later in pairwise(ordered)
    )
