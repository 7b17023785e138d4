"""Rows of a log, in SI units, as every reader and the simulator hand them on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Stands for a mask too wide to hold. With every bit set, no bled cell passes for an unbled one.
ALL_BLED = -1


class Samples(NamedTuple):
    """Consecutive rows. Time never falls, charge is positive, and only temperature may be NaN."""

    time_s: Floats
    current_a: Floats
    voltage_v: Floats  # shape (rows, cells)
    temperature_c: Floats
    balancing: Ints  # bit n is set while cell n is being bled; see ALL_BLED


def concatenate(chunks: list[Samples]) -> Samples:
    return Samples(*(np.concatenate(column) for column in zip(*chunks, strict=True)))


def select(samples: Samples, rows: slice | NDArray[np.bool_] | Ints) -> Samples:
    return Samples(*(column[rows] for column in samples))  # type: ignore[arg-type]
