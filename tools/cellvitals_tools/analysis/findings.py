"""Every analysis, fed from the replay's own pass over a log."""

from collections.abc import Iterable, Iterator

from cellvitals_sim.readers import Log
from cellvitals_sim.samples import Samples

from .capacity_tests import CapacityTest, CapacityTests, Rating
from .intervals import DAY_S, IntervalCutter, Survey
from .pack import PackDiagnosis, diagnose
from .pack_slices import PackSlicer
from .pack_steps import PackSteps
from .usage import Usage

# A measurement speaks for the battery until it has been used this much more, or left this long.
_FRESH_CYCLES = 10
_FRESH_S = 90 * DAY_S


class Findings:
    """Complete once `watch` has been run to its end."""

    def __init__(self, log: Log, scales: Survey, rating: Rating) -> None:
        self.rating = rating
        self.tests = CapacityTests(rating)
        self.usage = Usage(rating.series, rating.empty_v, self.tests.add)
        self.pack: PackDiagnosis | None = None
        self.start_s = self.end_s = 0.0
        self._cells, self._scales = log.cells, scales

    def watch(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        """Hands on each chunk as it came."""
        cutter = IntervalCutter(self._scales)
        slicer, steps = PackSlicer(self._cells, self.rating.rated_ah), PackSteps(self._cells, self.rating)
        for number, chunk in enumerate(chunks):
            self.start_s = self.start_s if number else float(chunk.time_s[0])
            self.end_s = float(chunk.time_s[-1])
            if intervals := cutter.cut(chunk):
                self.usage.feed(intervals)
                if self._cells > 1:
                    slicer.feed(intervals)
                    steps.feed(intervals)
            yield chunk
        self.usage.finish()
        self.tests.finish(self.usage.runs.pause)
        if self._cells > 1:
            self.pack = diagnose(slicer.slices(), steps.resistance(), self.rating)

    def is_fresh(self, test: CapacityTest) -> bool:
        drawn_since_ah = self.tests.drawn_ah - test.drawn_before_ah
        return (
            drawn_since_ah <= (_FRESH_CYCLES + 1) * self.rating.rated_ah
            and self.end_s - test.end_s <= _FRESH_S
        )

    @property
    def best_test(self) -> CapacityTest | None:
        """A fresh one that gives a capacity, and a discharge before a charge; failing that, what there is."""
        partial = self.tests.deepest_partial
        tests = [*self.tests.complete, *([partial] if partial else [])]

        def merit(test: CapacityTest) -> tuple[bool, ...]:
            gives, fresh = test.capacity_ah is not None, self.is_fresh(test)
            return fresh and gives, test.complete, fresh and test.kind == "discharge"

        return max(reversed(tests), key=merit, default=None)
