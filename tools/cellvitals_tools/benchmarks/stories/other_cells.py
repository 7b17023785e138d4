"""Stories on other curves, levels and sensors. The curves are invented, and are none of the gauge's own."""

from itertools import chain

from ..rows import DAY_S, HOUR_S
from .cell import Cell, Stream
from .uses import story

_SOC = [-0.03, 0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 1, 1.05]
_COBALT = _SOC, [2.4, 3, 3.42, 3.63, 3.68, 3.73, 3.78, 3.82, 3.9, 4.01, 4.1, 4.2, 4.26]
_NICKEL = _SOC, [2.1, 2.5, 2.9, 3.1, 3.29, 3.44, 3.58, 3.7, 3.85, 4.0, 4.07, 4.2, 4.3]
_HIGH_VOLTAGE = _SOC, [2.4, 3, 3.48, 3.66, 3.69, 3.75, 3.8, 3.88, 4.02, 4.17, 4.28, 4.4, 4.47]
_TITANATE = _SOC, [1.2, 1.7, 1.95, 2.08, 2.13, 2.18, 2.23, 2.28, 2.35, 2.45, 2.55, 2.7, 2.85]
_LOW_STEP_LFP = (
    [-0.03, 0, 0.03, 0.08, 0.2, 0.32, 0.55, 0.61, 0.96, 0.99, 1, 1.05],
    [1.9, 2.5, 3.02, 3.19, 3.24, 3.285, 3.29, 3.325, 3.335, 3.37, 3.6, 5],
)


@story()
def cobalt_cutoff() -> Stream:
    """A pouch cell with a long plateau, in a product that stops at 3.55 V."""
    return Cell(curve=_COBALT, rated_ah=0.5, dt=20, health=0.8).cycles(15, bottom=3.55)


@story(allowed=4)
def nickel_tool() -> Stream:
    """A high-nickel cell in a tool that draws 1C down to 3.1 V, from a charger that stops at 4.1 V."""
    return Cell(curve=_NICKEL, empty_v=2.5, health=0.85).cycles(20, top=4.1, bottom=3.1, down=1)


@story(allowed=4)
def high_voltage_phone() -> Stream:
    """A 4.4 V cell is charged each night, and used down to a tenth."""
    return Cell(curve=_HIGH_VOLTAGE, full_v=4.4, dt=20).cycles(15, top=4.4, down=0.1, low=0.1)


@story(allowed=8)
def middle_only() -> Stream:
    """A cell is kept between 25 and 85 %."""
    return Cell(curve=_NICKEL, empty_v=2.5, dt=20).cycles(20, bottom=2.5, high=0.85, low=0.25)


@story(allowed=8)
def lfp_other_step() -> Stream:
    """LFP whose graphite step lies lower than usual, used down to 40 %."""
    cell = Cell(lfp=True, curve=_LOW_STEP_LFP, rated_ah=100, full_v=3.65, empty_v=2.5, dt=30)
    return cell.cycles(15, 3.65, 2.5, up=0.2, down=0.1, low=0.4)


@story()
def titanate() -> Stream:
    """A chemistry of no known family, cycled nearly from end to end."""
    cell = Cell(curve=_TITANATE, rated_ah=30, full_v=2.7, empty_v=1.7, dt=20, resistance=0.3)
    return cell.cycles(10, top=2.68, bottom=1.85)


@story()
def sensor_offset() -> Stream:
    """A 0.7 Ah cell behind 15 mA of offset lies idle for a day, and is then cycled to 3.3 V."""
    cell = Cell(rated_ah=0.7, offset=0.015 / 0.7, dt=20)
    return chain(cell.hold(0, DAY_S), cell.cycles(15, bottom=3.3))


@story(allowed=6)
def cold_spell() -> Stream:
    """After one full cycle, shallow use goes on through a fortnight at 5 degrees, with no thermometer."""
    yield from (cell := Cell(thermometer=False, dt=30)).cycles(1)
    for cell.celsius, days in ((25, 5), (5, 14), (25, 7)):
        for _ in range(days):
            yield from chain(cell.cycles(1, low=0.55), cell.hold(0, 16 * HOUR_S))
