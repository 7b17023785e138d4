"""What the two samples either side of a gap say of it."""

from ..fixed import ONE, div, mul, sqrt
from ..records import Block, Sample
from ..units import HOUR_MS, IDLE
from .sampler import REST_SHARE

_STILL_UV = 55000
_PLUG_IN_UV = 300000
_CYCLE_MS = 4 * HOUR_MS


def _rise_uv(block: Block, sample: Sample) -> int:
    return (sum(sample.voltages_uv) - sum(block.last_uv)) // block.cells


def unseen_cycles(block: Block, sample: Sample) -> int:
    """If the cell was evidently used, four hours may hide a cycle; far longer gaps count for less."""
    if abs(_rise_uv(block, sample)) <= _STILL_UV and max(abs(sample.current), abs(block.last_current)) < IDLE:
        return 0
    periods = div(sample.dt_ms, _CYCLE_MS)
    return sqrt(periods) if periods > ONE else mul(periods, periods)


def charge_resumes(block: Block, sample: Sample) -> bool:
    """A board that sleeps wakes on its charger: a small rise from rest is a plug-in, not a charge resumed."""
    charging = sample.current > ONE // REST_SHARE
    return charging and (block.direction > 0 or not 0 < _rise_uv(block, sample) < _PLUG_IN_UV)
