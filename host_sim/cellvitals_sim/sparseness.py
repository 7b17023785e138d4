"""How far apart a log's rows are, and how much charge could hide between them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .samples import Samples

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
