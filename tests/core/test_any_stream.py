"""No stream of in-range samples may raise, overflow or allocate, however unlike a cell it is."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellvitals import Gauge, codes, floating
from cellvitals_sim.profile import datasheet_profile
from cellvitals_sim.replay import Replay
from cellvitals_sim.samples import Samples
from cellvitals_sim.simulated import Bench, Cell
from cellvitals_sim.ticks import NO_TEMPERATURE
from gauging import METHODS, rescaled
from guest_gauge import HEALTH
from locked_heap import Stream, on_32_bits, on_cpython

STREAMS = 60
LARGEST = 2**30 - 1
FULL_V, EMPTY_V = 4.2, 3.0
LOWEST_V, HIGHEST_V = 1.51, 4.49
# Iron phosphate, titanate, sodium, and a high-voltage spinel.
OTHER_CHEMISTRIES = [
    (1000, 3.65, 2.5),
    (1.1, 3.6, 2.0, "lfp"),
    (40, 2.7, 1.5),
    (10, 3.95, 1.5),
    (1, 4.9, 3.5),
]

c_rates = st.sampled_from([0.7, 0.7, 1.0, 0.03, 0.11, 0.25, 3.0, 19.9])
volts = st.floats(LOWEST_V, HIGHEST_V) | st.floats(3.3, 4.15)
shapes = st.sampled_from([1.0, 0.05, 0.3, 3.0, 30.0])
odd_numbers = st.sampled_from([1000, 20_000, 0, -1, LARGEST, -LARGEST])
lengths = st.sampled_from([150, 400, 40, 3])


def _ramp(length, start, end, shape):
    return start + (end - start) * np.linspace(0, 1, length) ** shape


@st.composite
def charges(draw):
    """CC along any curve, then a CV whose current does anything from collapsing to rising."""
    rate, cc, cv = draw(c_rates), draw(lengths), draw(lengths)
    time = np.linspace(0, 1, cv)
    share = draw(st.floats(0, 1))
    fast, slow = (draw(st.sampled_from([3.0, 10.0, 1.0, 0.0, 0.1, 100.0, -0.2])) for _ in range(2))
    tail = 0.89 * (share * np.exp(-fast * time) + (1 - share) * np.exp(-slow * time))
    current = np.r_[np.full(cc, rate), np.maximum(rate * tail, draw(st.sampled_from([0.021, 0.0])))]
    return current, np.r_[_ramp(cc, draw(volts), FULL_V, draw(shapes)), np.full(cv, FULL_V)]


@st.composite
def loads(draw):
    """A load, then a rest that relaxes by any amount in either direction."""
    rate, load, rest = draw(c_rates) * draw(st.sampled_from([-1, 1])), draw(lengths), draw(lengths)
    end_v = draw(volts | st.just(EMPTY_V))
    step_v, relax_v = (draw(st.sampled_from([0.05, 0.1, 0.003, 0.0, 1.0, -0.05])) for _ in range(2))
    relaxing = 1 - (1 + np.arange(rest) / draw(st.sampled_from([10, 1, 100]))) ** -draw(shapes)
    voltage = np.r_[_ramp(load, draw(volts), end_v, 1), end_v - np.sign(rate) * (step_v + relax_v * relaxing)]
    return np.r_[np.full(load, rate), np.zeros(rest)], voltage


@st.composite
def jumbles(draw):
    pairs = draw(st.lists(st.tuples(st.floats(-19.9, 19.9), volts), min_size=1, max_size=6))
    return np.repeat(np.array(pairs), draw(st.sampled_from([1, 2, 20])), axis=0).T


@cache
def _top_up(wear):
    bench = Bench(Cell(rated_ah=1), period_s=8.0)
    bench.wear, bench.soc = wear, 0.7
    bench.discharge(1.0, to_soc=0.35)
    bench.rest(1900)
    bench.charge(0.7)
    bench.rest(60)
    samples = bench.samples()
    return samples.current_a, samples.voltage_v[:, 0]


# A true cell's curves get as far as the models and the fusion, which the wild ones seldom do.
top_ups = st.sampled_from([0.0, 0.5, 1.0]).map(_top_up)


@st.composite
def stretches(draw, profile, cells):
    rated_ah = profile.rated_ah
    current_c, voltage_v = draw(charges() | loads() | top_ups | jumbles())
    voltage_v = profile.empty_v + (voltage_v - EMPTY_V) * (profile.full_v - profile.empty_v) / (
        FULL_V - EMPTY_V
    )
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    length = len(current_c)
    noise = draw(st.sampled_from([0.0001, 0.0, 0.003, 0.1]))
    voltage_v = voltage_v[:, None] + rng.normal(0, noise, (length, cells))
    voltage_v += rng.normal(0, draw(st.sampled_from([0.0, 0.003, 0.5])), cells)
    current_c = (current_c + rng.normal(0, noise, length)).clip(-19.9, 19.9)
    dt_ms = np.full(length, draw(st.sampled_from([8000, 8000, 1000, 5000, 15000, 60000, 100, 80])))
    dt_ms[0] = draw(st.sampled_from([dt_ms[0]] * 4 + [0, 61000, 7200000, LARGEST]))
    temperature_mc = draw(st.sampled_from([25000] * 4 + [NO_TEMPERATURE, 33000, -59999, 119999]))
    balancing = draw(st.sampled_from([0, 0, 0, 1, 0xFFFFFF]))
    rows = np.column_stack(
        [
            dt_ms,
            (current_c * rated_ah * 1e6).clip(-LARGEST, LARGEST),
            np.full(length, temperature_mc),
            np.full(length, balancing),
            voltage_v.clip(profile.empty_v / 2 + 0.01, profile.full_v + 0.29) * 1e6,
        ]
    ).astype(np.int64)
    if entered := draw(st.sampled_from([0, 0, 0, 1.0, 0.11, 1.59, 3.0])):
        sigma = draw(st.sampled_from([0, 1e-7, 0.049, 3.0]))
        rows[-1, :3] = -1, *(min(LARGEST, np.ceil(x * rated_ah * 1e6)) for x in (entered, sigma))
    if call := draw(st.sampled_from([0, 0, 0, -2, -3])):  # as `guest_gauge` numbers them
        rows[len(rows) // 2, :3] = call, draw(odd_numbers), draw(odd_numbers)
    return rows


@pytest.fixture(scope="module")
def streams(fitted, datasheet):
    """Hypothesis only draws them, so that a single start of the 32-bit runtime serves all."""
    drawn = []

    def draw_for(profiles, count):
        @settings(max_examples=count)
        @given(st.sampled_from(profiles), st.sampled_from([1, 1, 1, 1, 2, 24]), st.data())
        def draw(profile, cells, data):
            parts = data.draw(st.lists(stretches(profile, cells), min_size=4, max_size=10))
            # Repeats let a cell's own curve be learnt, and then used.
            drawn.append(
                (profile, Stream(profile.to_bytes(), np.concatenate(parts * (2 if cells < 24 else 1))))
            )

        draw()

    draw_for([rescaled(fitted, ah) for ah in (2, 0.05, 1000)], STREAMS // 2)
    draw_for([rescaled(datasheet, ah) for ah in (2, 0.05, 1000)], STREAMS // 6)
    for sheet in OTHER_CHEMISTRIES:
        draw_for([datasheet_profile(*sheet)], STREAMS // 3 // len(OTHER_CHEMISTRIES))
    return drawn


@pytest.fixture(scope="module")
def outputs(streams, tmp_path_factory):
    return on_32_bits(tmp_path_factory.mktemp("streams"), [stream for _, stream in streams])


def test_no_stream_raises_or_allocates_on_32_bit_micropython(outputs):
    assert len(outputs) >= STREAMS
    errors = [f"stream {index}, {text}" for index, text in enumerate(outputs) if isinstance(text, str)]
    assert not errors, "\n".join(errors)


def test_jumps_between_the_extremes_of_every_input_allocate_nothing(fitted, tmp_path):
    streams = []
    for rated_ah, cells in product((0.05, 1000), (1, 24)):
        most_ua = min(19.99e6 * rated_ah, 1.07e9)
        corners = list(product((80, 1500, 60000), (-most_ua, 0, most_ua), (LOWEST_V * 1e6, HIGHEST_V * 1e6)))
        samples = [sample for one, other in product(corners, corners) for sample in (one, one, other)]
        rows = np.array([[dt, ua, 25000, 0, *[uv] * cells] for dt, ua, uv in samples], np.int64)
        streams.append(Stream(rescaled(fitted, rated_ah).to_bytes(), rows))
    assert on_32_bits(tmp_path, streams) == [on_cpython(stream) for stream in streams]


def test_every_figure_is_unknown_or_physically_possible(streams, outputs):
    figures = [
        (profile, dict(zip(HEALTH, found[cell * len(HEALTH) :], strict=False)))
        for (profile, stream), found in zip(streams, outputs, strict=True)
        for cell in range(0 if isinstance(found, str) else stream.cells)
    ]
    assert sum(health["capacity_mah"] is not None for _, health in figures) > STREAMS / 4
    for profile, health in figures:
        assert (health["capacity_mah"] is None) == (health["sigma_uah"] is None)
        assert health["capacity_mah"] is None or 0 < health["capacity_mah"] < 2e3 * profile.rated_ah
        assert health["sigma_uah"] is None or health["sigma_uah"] > 0
        assert health["resistance_uohm"] is None or health["resistance_uohm"] > 0
        assert 0 <= (health["soc_permille"] or 0) <= 1000
        assert (health["soc_permille"] is None) == (health["soc_sigma_permille"] is None)
        assert (
            0
            <= (health["remaining_mah"] or 0)
            <= (health["usable_mah"] or 0)
            <= (health["capacity_mah"] or 0)
        )
        assert (health["time_to_empty_s"] or 0) >= 0


def test_no_stream_raises_in_float_mode_and_its_figures_are_still_ints(streams):
    for _, stream in streams[::3]:
        assert {type(value) for value in on_cpython(stream, arithmetic=floating)} <= {int, bool, type(None)}


def test_the_streams_reach_every_solver(streams):
    wanted = {*METHODS, "counted", "swing", "fused"}
    for profile, stream in streams:
        rows = stream.rows[stream.rows[:, 0] > 0]
        columns = rows[:, 0].cumsum() / 1e3, rows[:, 1] / 1e6, rows[:, 4:] / 1e6, np.full(len(rows), 25.0)
        if {*profile.methods, "swing"} & wanted and stream.cells == 1:
            readings = Replay([Samples(*columns, rows[:, 3])], 1, profile)
            wanted -= {
                each.source for each in readings if each.reason in (codes.ACCEPTED, codes.OUT_OF_RANGE)
            }
        if not wanted:
            break
    assert not wanted


def test_the_streams_give_a_capacity_on_oxide_titanate_and_phosphate(streams, outputs):
    at = HEALTH.index("capacity_mah")
    answered = {profile.full_v for (profile, _), found in zip(streams, outputs, strict=True) if found[at]}
    assert answered >= {2.7, 4.2} and answered & {3.6, 3.65}


@pytest.mark.parametrize("odd", [None, "1", float("nan"), float("inf"), -float("inf"), 1.5, 10**40, -5])
def test_no_argument_makes_a_report_of_lost_samples_raise(datasheet, odd):
    gauge = Gauge(datasheet.to_bytes())
    gauge.overloaded(odd, 1000)
    gauge.overloaded(1000, odd)
    gauge.missed(odd)
    gauge.dead_band_ua = odd
    for _ in range(60):
        gauge.update(1000, 0, 3_800_000)
    assert (gauge.bad_samples, type(gauge.soc_permille)) == (2, int)
