"""How far apart a log's rows are, and how much charge could hide between them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .catalogue import NUMBER
from .driver import GUESSES
from .samples import Samples
from .ticks import GAP_MS, Ticks

SPARSE_S = 45.0
_USUAL_COUNT = 0.5  # of the rating
_GAP_INTERVALS = 4  # a longer wait is a gap, across which nothing is counted
_LOADED_SHARE = 0.03


class Sparseness(NamedTuple):
    interval_s: float  # the usual time between rows while current flows
    variance_per_ah: float  # Ah² of doubt for each Ah that is counted

    def count_sigma_ah(self, counted_ah: float) -> float:
        """One sigma on a count of this size, from the rows' spacing alone."""
        return float(np.sqrt(self.variance_per_ah * abs(counted_ah)))


def sparseness_of(chunks: Iterable[Samples]) -> Sparseness:
    """A current that differs between two rows changed at an unknown moment between them.

    The charge miscounted is then anything up to the change times the interval, which has a third of that
    squared as its mean square. Intervals err independently, so these add.
    """
    variance = counted_ah = weighted_interval_s = 0.0
    for chunk in chunks:
        interval_s, size_a = np.diff(chunk.time_s), np.abs(chunk.current_a[1:])
        loaded = (interval_s > 0) & (size_a > 0)
        if not loaded.any():
            continue
        loaded &= size_a > _LOADED_SHARE * np.percentile(size_a[loaded], 99, method="lower")
        usual_s = float(np.median(interval_s[loaded]))
        hours = np.where(interval_s <= _GAP_INTERVALS * usual_s, interval_s, 0) / 3600
        variance += float(np.sum((np.diff(chunk.current_a) * hours) ** 2)) / 3
        counted_ah += (passed_ah := float(size_a @ hours))
        weighted_interval_s += usual_s * passed_ah
    if not counted_ah:
        return Sparseness(0.0, 0.0)
    return Sparseness(weighted_interval_s / counted_ah, variance / counted_ah)


def with_guesses(chunks: Iterable[Ticks], sparseness: Sparseness, rated_ah: float) -> Iterator[Ticks]:
    """Before the ticks that fill a long wait between two rows, put a row that tells the driver their doubt.

    The waits' errors add as squares, and a gauge adds doubts plainly. So each is given its share of the
    sigma of a usual count.
    """
    usual_sigma = sparseness.count_sigma_ah(_USUAL_COUNT * rated_ah) / rated_ah
    row_s, row_ua = np.inf, 0
    for ticks in chunks:
        wait_s = np.diff(ticks.time_s, prepend=row_s)
        first = np.flatnonzero((wait_s > SPARSE_S) & (ticks.dt_ms <= GAP_MS))
        last = np.searchsorted(ticks.time_s, ticks.time_s[first], side="right") - 1
        change_ua = ticks.current_ua[last] - np.r_[row_ua, ticks.current_ua][first]
        held = ticks.current_ua[first] == ticks.current_ua[last]  # a ramp errs half as far as a held step
        sigma = np.abs(change_ua) / 1e6 / rated_ah * wait_s[first] / 3600 / np.sqrt(np.where(held, 3, 12))
        doubt = np.minimum(sigma**2 / np.maximum(sigma, max(usual_sigma, 1e-9)), 1)
        row_s, row_ua = ticks.time_s[-1], ticks.current_ua[-1]
        marked = Ticks._make(np.insert(column, first, column[first], axis=0) for column in ticks)
        at = first + np.arange(len(first))
        marked.dt_ms[at], marked.current_ua[at] = GUESSES, np.rint(doubt * NUMBER)
        yield marked
