"""Make a file's time run forwards: mend glitches, and carry on after a restart."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...samples import Floats
from ..notation.clocks import HOUR_S
from ..spool import Rows, join, take

UNKNOWN_GAP_S = HOUR_S  # long enough that the gauge closes whatever was under way
_GLITCH_ROWS = 5
_LONGEST_OVERLAP_S = 600.0
_MOST_SEARCHES = 1000  # keeps the work linear in a file that restarts all the time
_EXAMPLES = 5


@dataclass
class Timeline:
    """How one file's time behaves, and what was found on the last pass through it."""

    counts_steps: bool = False  # the time begins anew with each step
    is_wall_clock: bool = False
    wraps_at_s: float = 0.0  # a time of day, or minutes and seconds alone
    pauses_count: bool = True  # a pause that the clock measured belongs to the duration
    events: dict[str, tuple[int, list[int]]] = field(default_factory=dict)  # count and first lines
    added_s: float = 0.0  # gaps that are no part of the duration

    def run(self, blocks: Iterable[Rows]) -> Iterator[Rows]:
        """The rows with their times mended. A time may still fall where the file repeats a stretch."""
        self.events, self.added_s = {}, 0.0
        offset, pending, done = 0.0, None, 0
        blocks = iter(blocks)
        block = next(blocks, None)
        self._previous: Rows = {}
        self._first_s = block["time"][0] if block else 0.0
        while block is not None:
            rows = join([pending, block] if pending else [block])
            block = next(blocks, None)
            # A fall is judged by the rows around it, so the ends of a block wait for the next.
            count = len(rows["time"])
            judged = count if block is None else max(done, count - _GLITCH_ROWS)
            ready = count if block is None else max(0, judged - _GLITCH_ROWS - 1)
            shifts = rows.setdefault("shift", np.zeros(count))
            self._mend(rows, max(done, 1), judged, shifts)
            offsets = offset + np.cumsum(shifts[:ready])
            pending, done = take(rows, np.s_[ready:]), judged - ready
            if block is not None:
                block = {**block, "shift": np.zeros(len(block["time"]))}
            if ready:
                offset, self._previous = float(offsets[-1]), take(rows, np.s_[:ready])
                yield {**take(rows, np.s_[:ready]), "time": rows["time"][:ready] + offsets}

    def _mend(self, rows: Rows, start: int, stop: int, shifts: Floats) -> None:
        time = rows["time"]
        suspects = np.diff(time) < 0
        if self.counts_steps and "step" in rows:
            suspects |= np.abs(np.diff(rows["step"])) > 0
        for row in (np.flatnonzero(suspects[start - 1 : max(stop - 1, 0)]) + start).tolist():
            fall = time[row - 1] - time[row]
            if self.counts_steps:
                measured = _clock_gap(rows, row)
                shifts[row] = fall + (measured if measured > time[row] + 60 else max(time[row], 0))
            elif fall > 0 and not self._mend_glitch(rows, row):
                shifts[row] = self._shift(rows, row, fall)

    def _mend_glitch(self, rows: Rows, row: int) -> bool:
        """Give a few stray times that of the row before them."""
        time = rows["time"]
        if rows["follows_header"][row]:
            return False
        for length in range(1, _GLITCH_ROWS + 1):
            after, before = row + length, row - length - 1
            if (after < len(time) and time[after] >= time[row - 1]) or (length == 1 and after == len(time)):
                if self.wraps_at_s and after == len(time):
                    return False
                stray, held = np.s_[row:after], time[row - 1]
            elif before >= 0 and time[before] < time[row] + (length == 1) * 1e-9:
                stray, held = np.s_[before + 1 : row], time[before]
            elif row == 1 and not self.wraps_at_s and time[0] > time[: _GLITCH_ROWS + 2][1:].max():
                stray, held = np.s_[0:1], time[1]
            else:
                continue
            time[stray] = held
            self._record("is out of order, and was given its neighbour's", rows["line"][stray.start])
            return True
        return False

    def _shift(self, rows: Rows, row: int, fall: float) -> float:
        line = rows["line"][row]
        if self.wraps_at_s * 0.75 < fall < self.wraps_at_s:
            self._record("wraps round, and was carried on", line)
            return self.wraps_at_s
        if not rows["follows_header"][row] and self._repeats_a_stretch(rows, row, fall):
            return 0.0
        if self.is_wall_clock and _LONGEST_OVERLAP_S < fall <= HOUR_S:
            self._record("goes back an hour, as when summer time ends, and was carried on", line)
            return HOUR_S
        gap = np.nan if self.is_wall_clock else _clock_gap(rows, row)
        if gap >= 0:
            self._record("restarts, and was carried on by the wall clock", line)
            self.added_s += 0.0 if self.pauses_count else gap
        else:
            gap = UNKNOWN_GAP_S
            self._record("restarts, and was carried on after a gap of an hour", line)
            self.added_s += gap
        return fall + gap

    def _repeats_a_stretch(self, rows: Rows, row: int, fall: float) -> bool:
        """Whether time slipped back a little, or two exports of one test overlap."""
        time = rows["time"][row]
        if fall <= _LONGEST_OVERLAP_S and time > fall:
            return True
        if sum(count for count, _ in self.events.values()) > _MOST_SEARCHES:
            return False
        for earlier in (self._previous, take(rows, np.s_[:row])):
            # A test that is run again begins at its first time; an overlap begins further on.
            for twin in (
                np.flatnonzero(earlier["time"] == time)[:1] if earlier and time > self._first_s else ()
            ):
                old, new = take(earlier, np.s_[twin : twin + 3]), take(rows, np.s_[row : row + 3])
                if all(np.array_equal(old[name], new[name]) for name in ("time", "current", "voltage")):
                    return True
        return False

    def _record(self, what: str, line: int) -> None:
        count, lines = self.events.get(what, (0, []))
        self.events[what] = count + 1, [*lines, int(line)][:_EXAMPLES]

    def notes(self) -> Iterator[str]:
        for what, (count, lines) in self.events.items():
            more = f" and {count - len(lines)} more" if count > len(lines) else ""
            yield f"time: {what} (line {', '.join(map(str, lines))}{more})"


def _clock_gap(rows: Rows, row: int) -> float:
    return float(rows["clock"][row] - rows["clock"][row - 1]) if "clock" in rows else np.nan
