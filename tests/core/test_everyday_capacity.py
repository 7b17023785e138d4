"""Capacity, what is usable and what the gauge waits for, from a datasheet and a simulated cell."""

import pytest

from cellvitals import codes, fixed, floating
from cellvitals.formats import tags
from cellvitals.formats.framing import CHECKSUM_BYTES, sections
from cellvitals.formats.record import SECTIONS_AT
from cellvitals.probe import Probe
from cellvitals.state import StateCodec
from gauging import updates
from products import DAY_S, HOUR_S, LFP, Product, record_of

both_arithmetics = pytest.mark.parametrize("arithmetic", [fixed, floating], ids=["fixed", "float"])


def counted(**options):
    product = Product(**options)
    product.cycles(2)
    assert abs(product.error()) < 1
    return product


@both_arithmetics
def test_one_discharge_to_an_early_cut_off_gives_a_capacity_and_the_cells_curve(arithmetic):
    product = Product(arithmetic=arithmetic, health=0.8)
    assert Probe(product.gauge).curve_uv(0) == []
    product.cycles(1, volts=3.4)
    assert abs(product.error()) < min(4, 2 * product.sigma())
    permille, voltage_uv = min(Probe(product.gauge).curve_uv(0), key=lambda knot: abs(knot[0] - 650))
    assert voltage_uv / 1e6 == pytest.approx(3.87 + (permille - 650) * 0.0008, abs=0.03)


@both_arithmetics
def test_a_swapped_cell_is_noticed_though_it_is_never_emptied(arithmetic):
    product = counted(arithmetic=arithmetic, health=0.65)
    product.reboot(timed=False)
    product.cell.swap_for_new(soc=0.4)
    product.cycles(3, low=0.2)
    assert abs(product.error()) < min(8, 2 * product.sigma())


def test_a_taper_on_the_knee_of_lfp_does_not_pass_for_a_reversed_shunt():
    product = Product(**LFP)
    named = set()
    product.watch = lambda: named.add(product.gauge.waiting_for)
    product.charge()
    assert codes.SHUNT_THE_RIGHT_WAY not in named


def test_a_reversed_shunt_is_named_gives_no_figures_and_leaves_no_trace_once_mended():
    product = Product()
    product.sense = lambda rate: -rate
    product.cycles(2)
    product.reboot(timed=False)
    gauge = product.gauge
    assert gauge.waiting_for == codes.SHUNT_THE_RIGHT_WAY
    assert gauge.capacity_mah is gauge.soc_permille is gauge.remaining_mah is None
    product.sense = lambda rate: rate
    product.hold(0, 60)
    product.hold(0.5, 120)
    assert gauge.waiting_for in (codes.DEEPER_SWING, codes.FULL_CHARGE)
    product.cycles(1)
    assert abs(product.error()) < 1
    assert abs(product.soc_error()) < 2


@pytest.mark.parametrize("cells", [1, 3])
def test_nothing_is_shown_from_a_half_finished_solve(cells):
    product, shown, fused = Product([{}] * cells, health=0.6, dt=4.0), set(), {None}
    probe = Probe(product.gauge, on_fused=lambda reading: fused.add(product.gauge.capacity_uah))
    product.watch = lambda: product.gauge.solving and shown.add(product.gauge.capacity_uah)
    product.cycles(1, rate=0.5)
    assert probe.curve_uv(0) and len(shown) > 1
    known = sorted(fused - {None})
    assert all(min(abs(each - one) for one in known) < 3000 for each in shown - {None})


@pytest.mark.parametrize("asleep", [False, True])
def test_sigma_grows_with_the_calendar_and_the_figure_stays(asleep):
    product = counted(fade_per_year=0.1)
    product.charge()
    product.gauge.solve()
    capacity_mah, sigma = product.gauge.capacity_mah, product.sigma()
    product.cell.dt = 60.0
    for _ in range(36 if asleep else 2):
        product.unseen(5 * DAY_S) if asleep else product.hold(0.5, 5 * DAY_S, 4.2)
        product.hold(0, 120)
    assert product.sigma() > sigma * (2 if asleep else 1.02)
    assert abs(product.error()) < 2 * product.sigma()
    assert product.gauge.capacity_mah == pytest.approx(capacity_mah, rel=0.005)


@pytest.mark.parametrize("thermometer", [True, False])
@pytest.mark.parametrize(("celsius", "rate"), [(-5, 0.7), (25, 2.5)], ids=["cold", "burst"])
def test_a_false_empty_and_the_recharge_from_it_leave_the_capacity(celsius, rate, thermometer):
    product = counted(health=0.75, thermometer=thermometer, dt=10.0)
    product.charge()
    product.drain(to_soc=0.5)
    product.warm_to(celsius)
    product.drain(rate)
    product.hold(0, HOUR_S)
    assert product.truths[0].soc > 0.06
    assert abs(product.soc_error()) < 5
    product.warm_to(25)
    product.charge()
    assert abs(product.error()) < 2


USES = {
    "to empty": ({}, 25),
    "an early cut-off": ({"volts": 3.5}, 25),
    "a charge limit": ({"high": 0.8}, 25),
    "cold": ({"rate": 0.5}, -5),
    "a heavy load": ({"rate": 2.0}, 25),
}


@pytest.mark.parametrize("use", USES)
def test_usable_remaining_and_time_to_empty_follow_the_real_limits_and_the_capacity_does_not(use):
    habit, celsius = USES[use]
    product = counted(health=0.75, dt=10.0)
    gauge, rate = product.gauge, habit.get("rate", 0.2)
    product.warm_to(celsius)
    product.cycles(10 if "volts" in habit or "high" in habit else 2, **habit)
    product.charge(to_soc=habit.get("high", 9))
    assert gauge.time_to_empty_s is None
    usable_mah, product.drawn_mah = gauge.usable_mah, 0
    product.drain(rate, to_soc=0.55)
    remaining_mah, seconds = gauge.remaining_mah, gauge.time_to_empty_s
    half_way_mah, half_way_s = product.drawn_mah, product.cell.time
    product.drain(rate, habit.get("volts"))
    four_points_mah = 40 * product.cell.rated_ah
    assert usable_mah == pytest.approx(product.drawn_mah, abs=four_points_mah)
    assert remaining_mah == pytest.approx(product.drawn_mah - half_way_mah, abs=four_points_mah)
    assert seconds == pytest.approx(product.cell.time - half_way_s, abs=0.04 * HOUR_S / rate)
    assert gauge.remaining_mah < four_points_mah
    assert abs(product.error()) < 2.5
    assert (usable_mah < 0.97 * gauge.capacity_mah) == (use != "to empty")


@pytest.mark.parametrize("kind", [{}, LFP], ids=["nmc", "lfp"])
def test_every_cell_gets_its_own_figures_though_only_one_reaches_a_limit(kind):
    product = Product([{"health": health} for health in (0.95, 0.75, 0.88)], dt=30.0, **kind)
    product.cycles(4)
    assert product.gauge.weakest == 1
    assert abs(product.error(1)) < 1.5
    for cell in (0, 2):
        assert abs(product.error(cell)) < 2 * product.sigma(cell) < 24
        assert abs(product.soc_error(cell)) < 2 * product.gauge.cells[cell].soc_sigma_permille / 10
    resistances = [cell.resistance_uohm for cell in product.gauge.cells]
    assert resistances[0] < resistances[2] < resistances[1]


def test_a_shunt_that_clips_the_load_is_named_and_spoils_no_capacity():
    """An INA226 module's R100 reads up to 0.82 A."""
    product = counted()
    gauge, most = product.gauge, 0.82 / product.cell.rated_ah

    def clipped(rate):
        if rate < -most:
            gauge.overloaded(20_000, -820_000)
        return max(rate, -most)

    product.sense = clipped
    for _ in range(2):
        product.charge(0.25)
        product.drain(0.45)
        assert gauge.waiting_for == codes.CURRENT_IN_RANGE
        product.hold(0, HOUR_S)
        assert abs(product.error()) < 1.5
        assert abs(product.soc_error()) < 5
    for _ in range(2):
        product.charge(0.25)
        product.drain()
    assert gauge.waiting_for == codes.NOTHING


def shallow_use(product):
    product.cycles(3, low=0.8)


def never_full(product):
    product.cycles(3, high=0.7, low=0.3)


def unlogged_use(product):
    for _ in range(4):
        product.hold(-0.2, 600)
        product.unseen(HOUR_S, -0.1)
    product.hold(-0.2, 600)


def cold_use(product):
    product.cycles(1, volts=3.5)
    product.warm_to(-10)
    product.cycles(2, low=0.5)


def full_after_a_swing(product):
    product.cycles(1, low=0.4)
    product.charge()


def dead_sensor(product):
    product.hold(0, 60)
    for _ in range(70):
        product.gauge.update(1000, 0, 0)


@pytest.mark.parametrize(
    ("use", "kind", "code"),
    [
        (shallow_use, {"soc": 0.85}, codes.DEEPER_SWING),
        (never_full, LFP, codes.FULL_CHARGE),
        (full_after_a_swing, {}, codes.FULL_DISCHARGE),
        (unlogged_use, {"soc": 0.95}, codes.UNBROKEN_SAMPLES),
        (cold_use, {}, codes.USUAL_TEMPERATURE),
        (dead_sensor, {}, codes.GOOD_SAMPLES),
        (lambda product: product.cycles(1), {}, codes.NOTHING),
    ],
)
def test_waiting_for_names_the_true_obstacle(use, kind, code):
    product = Product(**kind)
    use(product)
    product.gauge.solve()
    assert product.gauge.waiting_for == code


def of_the_model(record):
    """A CV curve or a relaxation that is under way is not saved, so the methods' sections are left out."""
    found = sections(record, SECTIONS_AT, len(record) - CHECKSUM_BYTES)
    return {tag: record[start:end] for tag, start, end in found if tags.CURVE != tag < tags.LEDGER}


@pytest.mark.parametrize(("cells", "kind"), [([{}], {}), ([{}, {"soc": 0.45}], LFP)], ids=["nmc", "lfp pack"])
def test_a_gauge_that_is_restored_at_any_moment_carries_on_as_one_that_was_not(cells, kind):
    product = Product(cells, dt=30.0, offset=0.004, **kind)
    product.hold(0, 6 * HOUR_S)
    product.cycles(1, rate=0.5, low=0.3)
    product.unseen(HOUR_S)
    product.cycles(2, rate=0.5)
    rows = product.stream()
    steady, restored = product.new_gauge(), product.new_gauge()
    shown = []
    for at in range(0, len(rows), 7):
        for gauge in (steady, restored):
            shown.append([gauge.soc_permille for _ in updates(gauge, rows[at : at + 7])])
            gauge.solve()
        assert shown[-1] == shown[-2], at
        record, restored = record_of(restored), product.new_gauge()
        assert of_the_model(record) == of_the_model(record_of(steady)), at
        StateCodec(restored).restore(record)
        Probe(restored).expect_gap(False)
    assert restored.capacity_mah == steady.capacity_mah > 0
