"""The Kalman filter over capacity, its trend and each method's offset, in matrix form."""

import numpy as np

from ..profile import Cell
from ..samples import Floats
from .trace import Answer
from .trial import Trial

UNIT = 0.1  # the state is in tenths of rated capacity
VAGUE = 16.0
MOST_WEAR = 4.0
WANDER = 0.25
UNSEEN_WANDER = 0.4
FIRST_TREND_VARIANCE = 1.5
TREND_WANDER = 6.0
TREND_MEMORY = 30.0
OFFSET_MEMORY = 2 / 3
SAME_GROUP = 0.8
OTHER_GROUP = 0.5
EXCESS_WEIGHT = 2
CAUTION_AND_OUTLIER = (1, 2.5), (2, 1.6)  # of a swing, and of a method
LIKELY_RISE = 0.7
BEYOND_COUNT = 4
SCATTER_MEMORY = 4
MOST_SCATTER = 16
RUN_MEMORY = 5
RUN_LIMIT = 1.25
PRIOR_TAIL = 1 / 32
DISCORD = 4
MOST_GAIN_ERROR = 1.75
FAR = 0.5
FLOOR = 0.005
DISCREDITED_BIAS = 4.0
FURTHEST_SIGMAS = 3
TELLING_CYCLES = 10
SLOWEST_FADE = 0.0003


class Filter:
    def __init__(self, constants: Cell, groups: list[int], scatter: Floats, trial: Trial) -> None:
        """`scatter` has a factor on each method's noise variance. A pack shares it, and the trial."""
        self._trial = trial
        self._fade_per_cycle = constants.fade_per_cycle
        self._scatter = scatter
        self._constants = constants
        same = np.equal.outer(groups, groups)
        self._correlation = np.where(
            np.eye(len(groups), dtype=bool), 1, np.where(same, SAME_GROUP, OTHER_GROUP)
        )
        self.state = np.zeros(2 + len(groups))
        self.covariance = np.zeros((len(self.state),) * 2)
        self._exposure = self._run = self._bias = 0.0
        self._repeats = 0
        self._last_count = 0.0
        self._counted_at = -np.inf

    def figure(self, exposure: float) -> Answer | None:
        """Capacity and sigma, with what is known of the cell type applied."""
        if not self._repeats:
            return None
        wear = self._wear(exposure)
        variance = (
            self.covariance[0, 0] + self._bias**2 + wear * (UNSEEN_WANDER + wear * self.covariance[1, 1])
        )
        off = self._constants.prior_capacity / UNIT - self.state[0]
        share = variance / (variance + (self._constants.prior_sigma / UNIT) ** 2 + PRIOR_TAIL * off**2)
        least = 0.0
        if self.is_unlike_type(exposure):
            share, least = 0, 0 if self._last_count else self._trial.largest(exposure)
        variance *= 1 - share
        return Answer(
            max(least, (self.state[0] + share * off) * UNIT), np.sqrt(variance * UNIT**2 + FLOOR**2)
        )

    def is_unlike_type(self, exposure: float) -> bool:
        if not self._last_count:
            return self._trial.is_barred(exposure)
        off = self._last_count * UNIT - self._constants.prior_capacity
        return abs(off) > FURTHEST_SIGMAS * self._constants.prior_sigma

    def discredit(self) -> None:
        """The profile has failed its trial."""
        if self._repeats and not self._last_count:
            self._bias = DISCREDITED_BIAS

    def since_count(self, exposure: float) -> float:
        return exposure - self._counted_at

    def _wear(self, exposure: float) -> float:
        return min((exposure - self._exposure) * self._fade_per_cycle / UNIT, MOST_WEAR)

    def _advance(self, exposure: float) -> None:
        cycles, wear = exposure - self._exposure, self._wear(exposure)
        self._exposure = exposure
        if not self._repeats:
            self._repeats = 1
            self.state[0] = self._constants.prior_capacity / UNIT
            self.covariance[:2, :2] = np.diag([VAGUE, FIRST_TREND_VARIANCE])
            self.covariance[2:, 2:] = self._correlation
            return
        self._repeats = 1 if cycles > 0.1 else min(self._repeats + 1, 16)
        keep = 1 / (1 + wear / OFFSET_MEMORY)
        move = np.diag([1, 1 / (1 + wear / TREND_MEMORY)] + [keep] * len(self._correlation))
        move[0, 1] = wear
        self.state = move @ self.state
        self.covariance = move @ self.covariance @ move.T
        self.covariance[:2, :2] += np.diag([WANDER * wear, TREND_WANDER * wear])
        self.covariance[1, 1] = min(self.covariance[1, 1], VAGUE)
        self.covariance[2:, 2:] += (1 - keep**2) * self._correlation

    def observe(self, exposure: float, slot: int | None, answer: Answer) -> None:
        """`slot` is that of the method's offset. A swing has none."""
        self._advance(exposure)
        sensitivity = np.eye(len(self.state))[0]
        if slot is not None:
            sensitivity[2 + slot] = answer.lever / UNIT
        # The part of this reading's bias that the method's offset does not stand for.
        excess = min(max(0, answer.offset**2 - answer.lever**2) / UNIT**2, VAGUE)
        caution, outlier = CAUTION_AND_OUTLIER[slot is not None]
        # The figure may carry this very bias already. Any more is freed, as variance.
        released = max(0, self._bias**2 - caution * excess)
        self.covariance[0, 0] += released
        self._bias = min(self._bias, np.sqrt(caution * excess))
        miss = float(np.clip(answer.level / UNIT - sensitivity @ self.state, -8, 8))
        expected = float(sensitivity @ self.covariance @ sensitivity)
        fresh = 0 if expected >= VAGUE else max(0, excess - self._bias**2)
        noise = claimed = min((answer.noise / UNIT) ** 2, 4 * VAGUE)
        if slot is not None:
            noise *= self._scatter[slot]
            shown = min(miss**2 / (claimed + expected + excess), MOST_SCATTER)
            self._scatter[slot] = max(1, self._scatter[slot] + (shown - self._scatter[slot]) / SCATTER_MEMORY)
        noise = min(min(noise, 2 * VAGUE) * self._repeats + EXCESS_WEIGHT * fresh, 4 * VAGUE)
        expected += noise
        self._run += (np.clip(miss / np.sqrt(expected), -outlier, outlier) - self._run) / (
            RUN_MEMORY * self._repeats**2
        )
        if abs(self._run) > RUN_LIMIT:
            self.covariance[0, 0] += (abs(self._run) - RUN_LIMIT) * min(miss**2, 4) / 2
        suspect = released < noise  # or else it is the figure that was a rough guess
        if suspect:
            noise += max(0, miss**2 / outlier**2 - expected)
        if suspect and slot is not None and miss > 0:
            noise *= max(1, miss**2 / expected / LIKELY_RISE**2)
            noise *= BEYOND_COUNT**2 if 0 < self._last_count < self.state[0] else 1
        share = self._correct(sensitivity, miss, noise)
        self._bias += np.clip(share, 0, 1) * (np.sqrt(excess) - self._bias)
        if miss**2 > outlier**2 * expected and not self._last_count:
            self._bias = max(self._bias, abs(miss) / DISCORD)
        if slot is not None and answer.lever < 0:
            self.state[2 + slot] = np.clip(self.state[2 + slot], -MOST_GAIN_ERROR, MOST_GAIN_ERROR)

    def count(self, exposure: float, answer: Answer) -> bool:
        """Whether the count was believed. An outlier only loosens the figure for the next."""
        self._advance(exposure)
        miss, noise = answer.capacity / UNIT - self.state[0], (answer.sigma / UNIT) ** 2
        expected = self.covariance[0, 0] + self._bias**2 + noise
        change = abs(answer.capacity / UNIT - self._last_count) if self._last_count else 0
        if min(abs(miss), change) > FAR and change < abs(miss) + FAR / 2 and miss**2 > 16 * expected:
            self.covariance[0, 0] += miss**2 / 9
            return False
        self.covariance[0, 0] += self._bias**2 + max(0, miss**2 / 4 - expected)
        if TELLING_CYCLES < self.since_count(exposure) < np.inf:
            pace = max(SLOWEST_FADE, change * UNIT / self.since_count(exposure))
            self._fade_per_cycle = (self._fade_per_cycle + 2 * pace) / 3
        self._last_count, self._counted_at, self._bias = answer.capacity / UNIT, exposure, 0
        self._correct(np.eye(len(self.state))[0], miss, noise)
        return True

    def _correct(self, sensitivity: Floats, miss: float, noise: float) -> float:
        spread = self.covariance @ sensitivity
        gain = spread / (sensitivity @ spread + noise)
        self.state = self.state + gain * miss
        self.covariance = self.covariance - np.outer(gain, spread)
        self.state[0] = np.clip(self.state[0], 1, 16)
        return float(gain[0])
