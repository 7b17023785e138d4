"""What an engine reports: an estimate, or an event that a method declined."""

from dataclasses import dataclass, field

from cellvitals import codes

FUSED = "fused"
COUNTED = "counted"
SWING = "swing"
SWING_FEATURES = ("seen", "unseen", "own_share")
CONDITION_FEATURES = ("temperature_100c", "current_c")  # every method's features start with these

REASONS = {
    codes.TOO_SHORT: "too short",
    codes.NO_FIT: "the curve does not fit the method's model",
    codes.NO_MODEL: "not covered by calibration",
    codes.OUT_OF_RANGE: "far outside the calibrated range",
    codes.TEMPERATURE: "temperature far from calibration",
    codes.CURRENT: "current far from calibration",
    codes.UNEVEN_PACK: "cells too uneven to share a CV curve",
    codes.TOO_UNCERTAIN: "too uncertain",
    codes.ALREADY_COUNTED: "a count has just measured it better",
    codes.NO_LANDMARK: "a flat curve, and no full charge to count from",
}


@dataclass(frozen=True)
class Reading:
    """`cell` counts from 0, and is None for a method that read a whole series string."""

    time_s: float
    source: str
    cell: int | None
    reason: int = codes.ACCEPTED
    capacity_ah: float | None = None
    sigma_ah: float | None = None
    features: dict[str, float] = field(default_factory=dict)

    @property
    def accepted(self) -> bool:
        return self.reason == codes.ACCEPTED
