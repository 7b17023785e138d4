"""State of charge, the sensor's zero and resistance, on a simulated cell in ordinary use."""

import random

import numpy as np
import pytest

from cellvitals import fixed, floating
from cellvitals_board.can import fill_frame
from products import DAY_S, HOUR_S, LFP, Product

both_arithmetics = pytest.mark.parametrize("arithmetic", [fixed, floating], ids=["fixed", "float"])


@pytest.mark.parametrize("rate", [0, -0.5, 0.3])
@pytest.mark.parametrize("soc", [0.15, 0.5, 0.85])
def test_a_blank_gauge_knows_the_state_of_charge_within_a_minute(soc, rate):
    product = Product(soc=soc, dt=1.0)
    assert product.gauge.soc_permille is product.gauge.soc_sigma_permille is None
    product.hold(rate, 60)
    sigma = product.gauge.soc_sigma_permille / 10
    assert abs(product.soc_error()) < min(2 * sigma, 15)
    assert sigma < (25 if rate else 10)


@pytest.mark.parametrize(("soc", "most_sigma"), [(0.05, 8), (0.5, 35), (0.998, 3)])
def test_on_lfp_a_blank_gauge_is_sure_only_off_the_plateau(soc, most_sigma):
    product = Product(soc=soc, dt=1.0, **LFP)
    product.hold(0, 60)
    sigma = product.gauge.soc_sigma_permille / 10
    assert abs(product.soc_error()) < 2 * sigma < 2 * most_sigma
    assert (sigma > 10) == (soc == 0.5)


@both_arithmetics
def test_the_state_of_charge_moves_smoothly_through_bursts_and_its_own_corrections(arithmetic):
    product, shown = Product(arithmetic=arithmetic, health=0.7, dt=5.0), []
    product.hold(0, 60)
    product.watch = lambda: shown.append(product.gauge.soc_permille / 10)
    for _ in range(2):
        product.charge()
        while product.cell.volts > 3.1:
            product.hold(0, 20)
            product.hold(-0.3, 120)
            product.hold(-1.5, 10)
    assert np.abs(np.diff(shown)).max() < 1  # 5 s at 1.5C is 0.3 of a point
    assert abs(product.soc_error()) < 2 * product.gauge.soc_sigma_permille / 10 < 8


@pytest.mark.parametrize("kind", [{}, LFP], ids=["nmc", "lfp"])
@pytest.mark.parametrize("timed", [True, False])
def test_the_state_of_charge_survives_a_sleep_and_a_reboot(kind, timed):
    product = Product(**kind)
    product.cycles(1)
    product.cycles(1, low=0.55)
    before = product.gauge.soc_permille
    product.unseen(8 * HOUR_S)
    product.reboot(timed)
    assert product.gauge.soc_permille == pytest.approx(before, abs=1)
    product.hold(0, 60)
    assert abs(product.soc_error()) < 2.5


def test_a_charge_while_the_board_was_off_is_noticed_at_once():
    product = Product()
    product.cycles(1, low=0.2)
    product.unseen(3 * HOUR_S, 0.18)
    product.unseen(HOUR_S)
    product.reboot(timed=False)
    product.hold(0, 60)
    assert product.cell.soc > 0.75
    assert abs(product.soc_error()) < 5


@pytest.mark.parametrize(("rated_ah", "offset_ma"), [(3.0, 6), (3.0, -20), (0.7, 15), (0.7, -15)])
def test_a_sensors_offset_neither_fills_nor_empties_a_resting_cell(rated_ah, offset_ma):
    product = Product(rated_ah=rated_ah, offset=offset_ma / rated_ah / 1000, dt=60.0, soc=0.6)
    product.hold(0, 4 * DAY_S)
    assert abs(product.soc_error()) < 8
    shown, cycles = product.gauge.soc_permille, product.gauge.throughput_ah
    product.hold(0, 2 * DAY_S)
    assert (product.gauge.soc_permille, product.gauge.throughput_ah) == (pytest.approx(shown, abs=10), cycles)
    product.cell.dt = 20.0
    product.cycles(2)
    assert abs(product.error()) < 2


@pytest.mark.parametrize(("kind", "load_ma"), [({}, 6), ({"rated_ah": 0.7}, 15), (LFP, 500)])
def test_a_tiny_real_load_is_counted(kind, load_ma):
    product, errors = Product(dt=60.0, **kind), []
    product.cycles(1)
    product.charge()
    product.watch = lambda: errors.append(product.soc_error()) if len(product.rows) % 50 == 0 else None
    product.drain(load_ma / product.cell.rated_ah / 1000, to_soc=0.3)
    assert np.abs(errors).max() < 4


LOADS = {
    "on and off": lambda dice, turn: -0.5 * (turn % 2),
    "never at rest": lambda dice, turn: -dice.uniform(0.1, 0.8),
    "regenerating": lambda dice, turn: dice.uniform(-1.0, 0.6),
    "light": lambda dice, turn: -0.03 - 0.06 * (turn % 2),
}


@pytest.mark.parametrize("kind", [{}, LFP], ids=["nmc", "lfp"])
@pytest.mark.parametrize("load", LOADS)
def test_resistance_gets_a_figure_under_any_load(load, kind):
    product, dice = Product(soc=0.8, dt=2.0, health=1.0, **kind), random.Random(2)
    for turn in range(30):
        product.hold(LOADS[load](dice, turn), dice.choice((30, 44, 70)))
    # The cell's ohmic part, in volts per C. Its quicker RC pair adds a fifth of that in 12 s.
    ohmic_uohm = (0.04 if kind else 0.07) / product.cell.rated_ah * 1e6
    assert ohmic_uohm * 0.95 < product.gauge.resistance_uohm < ohmic_uohm * 1.4


@pytest.mark.parametrize("kind", [{}, LFP], ids=["nmc", "lfp"])
def test_a_packs_charge_follows_the_cell_that_will_stop_it(kind):
    product = Product([{"soc": 0.35 if cell == 5 else 0.5} for cell in range(8)], dt=30.0, **kind)
    pack, frame = product.gauge, bytearray(8)
    product.cycles(2)
    product.charge()
    assert pack.soc_permille > 970
    remaining_mah, product.drawn_mah = pack.remaining_mah, 0
    product.drain()
    assert remaining_mah == pytest.approx(product.drawn_mah, rel=0.06)
    assert pack.soc_permille < 25
    assert pack.remaining_mah < 25 * product.cell.rated_ah
    assert pack.cells[0].soc_permille == pytest.approx(150, abs=50)
    assert fill_frame(frame, pack) and frame[0] <= 2


def test_a_load_inside_a_bmss_dead_band_widens_the_band_and_spoils_no_capacity():
    product = Product(dt=60.0, **LFP)
    product.sense = lambda rate: rate if abs(rate) > 0.01 else 0
    product.gauge.dead_band_ua = 1_000_000
    product.cycles(1)
    product.charge()
    product.hold(-0.006, 2 * DAY_S)
    assert product.truths[0].soc < 0.7
    assert abs(product.soc_error()) < 2 * product.gauge.soc_sigma_permille / 10
    product.drain()
    product.hold(0, HOUR_S)
    assert abs(product.error()) < 2
