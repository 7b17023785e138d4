"""From a datasheet, the central methods learn their own lines to capacity, and then vote."""

import pytest
from pytest import approx

from cellvitals import fixed, sources
from cellvitals.estimation.tutor import Tutor
from cellvitals.fixed import ONE
from cellvitals.records import CellState, Reading
from cellvitals.units import POINT
from cellvitals_sim.simulated import Bench, Cell, Sensor
from cellvitals_sim.validation import compare
from gauging import CHARGE_C, estimates, replayed, rows_of
from locked_heap import Stream, on_32_bits, on_cpython


class Lessons:
    """A cell whose capacity goes as its clue to the power 1.3, which is not the usual slope."""

    def __init__(self):
        self.reading, self.state = Reading(fixed), CellState()
        self.tutor = Tutor(fixed, self.reading, self.state)

    def trusted(self, capacity, source=sources.COUNTED, sigma=POINT):
        self.reading.clear(0)
        vars(self.reading).update(source=source, capacity=round(capacity * ONE), sigma=sigma)
        self.state.capacity, self.state.sigma = ONE * 11 // 10, 6 * POINT  # a figure that lags
        self.state.since_count |= source == sources.COUNTED
        self.tutor.note()

    def event(self, capacity, cycles=1, current=ONE, temperature_mc=25000):
        """The vote, or None."""
        self.tutor.expose(cycles * ONE)
        reading = self.reading
        reading.clear(0)
        vars(reading).update(
            source=sources.CV_DECAY, quiet=True, current=current, temperature_mc=temperature_mc
        )
        reading.clue = round(3 * capacity ** (1 / 1.3) * ONE)
        self.tutor.consider()
        return None if reading.quiet else reading.capacity / ONE

    def age(self, start, end):
        for step in range(1, 21):
            vote = self.event(start + (end - start) * step / 20)
        return vote


@pytest.fixture
def taught():
    lessons = Lessons()
    for capacity in (1.0, 0.9, 0.8):
        lessons.trusted(capacity)
        lessons.age(capacity, capacity)
    return lessons


def test_there_is_no_vote_before_a_trusted_reading():
    lessons = Lessons()
    lessons.trusted(1.0, sources.SWING, sigma=6 * POINT)
    assert lessons.age(1.0, 0.9) is None


def test_lessons_replace_the_usual_slope_with_the_cells_own(taught):
    novice = Lessons()
    novice.trusted(0.8)
    novice.event(0.8)
    assert novice.age(0.8, 0.72) == approx(0.8 * 0.9 ** (0.7 / 1.3), abs=0.002)
    assert taught.age(0.8, 0.72) == approx(0.72, abs=0.012)


@pytest.mark.parametrize("unlike", [{"current": ONE // 2}, {"temperature_mc": 15000}])
def test_an_event_unlike_the_lessons_gives_no_vote(taught, unlike):
    assert taught.event(0.8, **unlike) is None
    assert taught.event(0.8) == approx(0.8, abs=0.002)


def test_no_vote_raises_the_figure(taught):
    taught.state.capacity = ONE * 75 // 100
    assert taught.age(0.8, 0.8) is None


def test_a_line_learns_nothing_from_the_fused_figure_or_a_swing_that_its_votes_may_have_moved(taught):
    taught.trusted(0.7, sources.SWING)
    assert taught.age(0.8, 0.8) == approx(0.8, abs=0.002)


@pytest.fixture(scope="module")
def bench():
    """Two counts, then top-ups of a cell that fades, and is used while the gauge sleeps."""
    bench = Bench(Cell(), Sensor(), 4.0)
    for _ in range(2):
        bench.rest(120)
        bench.charge(CHARGE_C)
        bench.rest(600)
        bench.discharge(1.0)
    for step in range(14):
        bench.rest(600)
        bench.charge(CHARGE_C)
        bench.sleep(86400)
        bench.wear = max(0, step - 3) / 20
        bench.soc = 0.7
    return bench


def test_votes_follow_a_fade_that_shallow_use_hides_and_the_reference_agrees(bench, datasheet):
    ours, reference = (replayed(bench.samples(), datasheet, engine) for engine in ("fixed", "reference"))
    true_ah = bench.true_capacity_ah()[0]
    assert {each.source for each in estimates(ours, "cv_decay", "cv_diagnosis")} == {
        "cv_decay",
        "cv_diagnosis",
    }
    counted_ah = estimates(ours, "counted")[-1].capacity_ah
    assert abs(ours.capacity_ah - true_ah) < min(
        abs(counted_ah - true_ah) * 0.6, 2 * ours.outcome.cells[0].sigma_ah
    )
    assert compare(ours.readings, reference.readings, 2.0)["all"].passed


def test_votes_allocate_nothing_on_32_bits(bench, datasheet, tmp_path):
    stream = Stream(datasheet.to_bytes(), rows_of(bench.samples()))
    assert on_32_bits(tmp_path, [stream]) == [on_cpython(stream)]
