"""Each part on its own, given only the records that it reads."""

from array import array
from types import SimpleNamespace

import pytest

from cellvitals import codes, fixed, sources
from cellvitals.cell.circuit import Circuit
from cellvitals.cell.kind import Kind
from cellvitals.cell.limits import Level
from cellvitals.cell.model import CellModel
from cellvitals.estimation.fusion import Fusion
from cellvitals.fixed import ONE
from cellvitals.formats.profile import Profile
from cellvitals.methods.incremental import Incremental
from cellvitals.methods.method import Inputs
from cellvitals.records import OWN_FEATURES, Agenda, Block, CellState, Climate, Frame, Reading
from cellvitals.sensing.frames import Framer
from cellvitals.sensing.phases import Phases
from cellvitals.sensing.sampler import CONTINUES, FOLLOWS_GAP, SET_ASIDE, TURNS, Sampler
from cellvitals.sensing.totals import Totals
from cellvitals.units import MISSING, POINT


@pytest.fixture
def profile(datasheet):
    return Profile(datasheet.to_bytes())


def test_the_sampler_tells_gaps_turns_and_glitches_and_fills_the_block(profile):
    block, totals = Block(1), Totals(profile.rated_uah)
    sampler = Sampler(profile, block, totals)
    assert sampler.screen(1000, 0, [3_700_000]) == FOLLOWS_GAP
    sampler.start_after_gap()
    assert sampler.screen(1000, 1_000_000, [3_750_000]) == TURNS
    sampler.start_run()
    sampler.add(0)
    assert (sampler.screen(1000, 1_000_000, [9_000_000]), totals.bad_samples) == (SET_ASIDE, 1)
    assert sampler.screen(6000, 1_000_000, [3_760_000]) == CONTINUES
    assert sampler.add(0)
    sampler.end_block()
    assert (block.span_ms, block.mean_uv[0]) == (8000, 3_755_000)
    assert [block.current / ONE, block.charge / ONE] == pytest.approx([0.5, 0.5 * 8 / 3600], rel=1e-3)


def test_phases_begin_cv_where_the_current_falls_through_nine_tenths():
    block = Block(1)
    phases = Phases(block, 4_200_000)
    block.direction, block.span_ms, block.elapsed_ms = 1, 8000, 8000
    seen = []
    for c_rate, voltage_uv in [(1, 4_100_000), (0.95, 4_199_000), (0.85, 4_200_000)]:
        block.current, block.mean_uv[0] = round(c_rate * ONE), voltage_uv
        phases.classify()
        seen.append(block.phase)
    assert seen == [codes.CONSTANT_CURRENT, codes.CONSTANT_CURRENT, codes.CONSTANT_VOLTAGE]
    assert block.phase_ms == pytest.approx(8000, abs=2)  # midway between the two blocks' middles


def test_the_cell_model_follows_the_charge_down_from_a_tapered_cv(profile):
    block, frame, state = Block(1), Frame(1), CellState()
    model = CellModel(profile, fixed, block, frame, [state], Agenda(), Climate(MISSING))
    frame.current, frame.mean_uv[0], frame.fresh = ONE // 20, 4_200_000, True
    state.capacity = ONE * 4 // 5
    while next(model.follower):
        pass
    model.describe(0, -ONE // 5, 0)
    assert state.soc / ONE == pytest.approx(0.75, abs=1e-4)


def test_a_frame_that_arrives_while_a_leg_is_being_copied_is_not_lost(profile):
    block, frame = Block(1), Frame(1)
    model = CellModel(profile, fixed, block, frame, [CellState()], Agenda(), Climate(MISSING))
    model.tape.top.height, frame.last = ONE // 2, True
    assert next(model.follower)
    frame.fresh, frame.mean_uv[0] = True, 3_800_000
    while next(model.follower):
        pass
    assert model.charge.rested_uv == 3_800_000


def test_a_frame_is_the_mean_of_its_blocks_whatever_their_direction():
    block, frame = Block(1), Frame(1)
    framer = Framer(block, frame)
    for c_rate, voltage_uv in [(-1, 3_600_000), (-1, 3_600_000), (0.5, 3_750_000)]:
        block.span_ms, block.current, block.mean_uv[0] = 9000, round(c_rate * ONE), voltage_uv
        block.flowed = block.current // 400
        framer.add()
    framer.close()
    assert [frame.current / ONE, frame.peak / ONE, frame.mean_uv[0]] == pytest.approx(
        [-0.5, -1, 3_650_000], rel=1e-4
    )
    assert (frame.moved + frame.rest_of_charge) / ONE == pytest.approx(-1.5 / 400, rel=1e-3)


def test_the_circuit_reads_each_cell_from_a_step_but_none_that_is_on_its_knee(profile):
    block = Block(3)
    circuit = Circuit(Kind(profile), block, Frame(3))
    for c_rate, voltages_uv in [
        (0, [3_100_000, 3_700_000, 3_700_000]),
        (-0.5, [2_900_000, 3_650_000, 3_620_000]),
    ]:
        block.current, block.mean_uv[:] = round(c_rate * ONE), array("i", voltages_uv)
        circuit.on_flow()
    assert list(circuit.quick) == pytest.approx([0, 100_000, 160_000], rel=0.01)


def test_a_level_is_the_furthest_that_legs_end_at_until_they_keep_ending_short_of_it():
    level = Level()
    for voltage_mv in (3400, 3300, 3500, 3304):
        level.note(voltage_mv, 10)
    assert (level.level, level.repeats) == (3302, 2)
    for _ in range(10):
        level.note(3500, 10)
    assert level.level == 3500


def test_a_method_turns_blocks_into_a_reading(profile):
    block, agenda = Block(1), Agenda()
    inputs = Inputs(profile, fixed, block, [CellState()], agenda, None)
    method = Incremental(inputs, [3_700_000, 20_000, 4, ONE, 0, 8000])  # four bins of 20 mV from 3.7 V
    block.phase, block.current, block.span_ms, block.charge = codes.CONSTANT_CURRENT, ONE, 8000, 2400
    for voltage_uv in range(3_650_000, 3_800_000, 2000):
        block.mean_uv[0] = voltage_uv
        method.on_block()
    method.on_close()
    assert agenda.waiting == 1 << sources.INCREMENTAL
    method.begin(0)
    assert next(method.solver) is False
    assert list(inputs.reading.features[OWN_FEATURES : OWN_FEATURES + 4]) == [10 * 2400] * 4


class LoneFusion:
    """A Fusion with one source. Everything is in points."""

    def __init__(self):
        self._reading, self._state = Reading(fixed), CellState()
        cell_type = SimpleNamespace(
            prior_capacity=85 * POINT, prior_sigma=30 * POINT, fade_per_cycle=POINT // 5
        )
        self._fusion = Fusion(cell_type, fixed, 1, [(sources.CV_DECAY, 0)], self._reading)

    def after(self, cycles):
        """The capacity and its sigma."""
        self._fusion.expose(cycles * fixed.ONE)
        self._fusion.report(0, self._state)
        return self._state.capacity / POINT, self._state.sigma / POINT

    def take(self, source, **points):
        self._reading.clear(0)
        self._reading.source = source
        vars(self._reading).update({name: value * POINT for name, value in points.items()})
        while next(self._fusion.solver):
            pass
        return self.after(0)

    def read(self, level, offset=3):
        self.after(1)
        return self.take(sources.CV_DECAY, level=level, lever=3, offset=offset, noise=1)

    def count(self, capacity):
        return self.take(sources.COUNTED, capacity=capacity, sigma=1)


def test_the_fusion_gains_nothing_from_repeating_a_biased_source_and_much_from_a_count():
    fusion = LoneFusion()
    repeated = [fusion.take(sources.CV_DECAY, level=85, lever=3, offset=3, noise=1) for _ in range(20)]
    assert min(sigma for _, sigma in repeated) > 3
    assert fusion.count(83)[1] < 1.2


def test_a_sure_reading_replaces_a_rough_first_one_at_once():
    fusion = LoneFusion()
    fusion.read(45, offset=11)
    assert fusion.read(92)[0] == pytest.approx(92, abs=2)


def test_a_reading_above_the_figure_moves_it_less_than_one_as_far_below():
    moves = []
    for level in (82, 88):
        fusion = LoneFusion()
        before = [fusion.read(85) for _ in range(10)][-1][0]
        moves.append(fusion.read(level)[0] - before)
    assert 0 < moves[1] < -moves[0] / 2


def test_a_run_of_readings_well_above_a_count_still_prevails():
    fusion = LoneFusion()
    fusion.read(65)
    fusion.count(65)
    assert [fusion.read(90) for _ in range(40)][-1][0] == pytest.approx(90, abs=4)


def test_counts_teach_how_fast_doubt_grows_and_use_alone_never_moves_the_figure():
    sigmas = []
    for second in (90, 86):
        fusion = LoneFusion()
        fusion.count(90)
        fusion.after(20)
        counted, _ = fusion.count(second)
        capacity, sigma = fusion.after(20)
        assert capacity == pytest.approx(counted, abs=0.2)
        sigmas.append(sigma)
    assert sigmas[0] < 0.7 * sigmas[1]
