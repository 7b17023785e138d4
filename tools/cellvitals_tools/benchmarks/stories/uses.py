"""The stories: each is a way in which a battery is really used."""

import random
from collections.abc import Callable
from itertools import chain

from ..rows import DAY_S, HOUR_S
from .cell import CRASH, PLANNED, Cell, Stream

Story = Callable[[], Stream]
STORIES: dict[str, tuple[Story, float]] = {}


def story(allowed: float = 3) -> Callable[[Story], Story]:
    """List a story with the points of error that it is allowed: more, where the use shows less."""

    def listed(function: Story) -> Story:
        STORIES[function.__name__] = function, allowed
        return function

    return listed


@story()
def control() -> Stream:
    """Full cycles with rests, as in a laboratory, charged at C/2 and then at C/20."""
    return chain((cell := Cell()).cycles(10), cell.cycles(5, up=0.05))


@story(allowed=4)
def charge_limit() -> Stream:
    """Every charge stops at 80 %, and every discharge goes to empty."""
    return Cell().cycles(40, high=0.8)


@story()
def low_charger() -> Stream:
    """The charger ends at 4.16 V, inside its 1 % tolerance."""
    return Cell().cycles(40, top=4.16)


@story()
def early_cutoff() -> Stream:
    """The product switches off at 3.3 V, while the profile has the datasheet's 3.0 V."""
    return Cell().cycles(40, bottom=3.3)


@story(allowed=8)
def solar_datasheet() -> Stream:
    """An off-grid LFP bank absorbs at 3.55 V, and its profile has the datasheet's 3.65 and 2.5 V."""
    return Cell(lfp=True, rated_ah=280, full_v=3.65, empty_v=2.5, dt=30).solar(30, 0.35, 3.55)


@story()
def solar_tuned() -> Stream:
    """The profile has the system's own limits and the sensor is true; dull weeks then empty the bank."""
    cell = Cell(lfp=True, rated_ah=280, full_v=3.45, empty_v=3.0, dt=30)
    return chain(cell.solar(5, 0.4, 3.45, 0.025), cell.solar(30, 0.3, 3.45, 0.025))


@story()
def tiny_load() -> Stream:
    """An always-on node draws C/500 from full to empty, twice."""
    return Cell(dt=30).cycles(2, down=0.002)


@story()
def deep_sleep() -> Stream:
    """A node wakes for 5 s each hour, saves and reboots; it stays awake on its charger."""
    cell = Cell(dt=1)
    for _ in range(2):
        yield from cell.charge()
        while cell.volts > 3.0:
            yield from chain(cell.off(HOUR_S, -0.002, PLANNED), cell.hold(-0.05, 5))


@story()
def switched_off() -> Stream:
    """After one full cycle, a device is shut down as the guide says between three short uses a charge."""
    yield from (cell := Cell()).cycles(1)
    for turn in range(30):
        yield from chain(
            () if turn % 3 else cell.charge(), cell.off(8 * HOUR_S, 0, PLANNED), cell.hold(0, 60)
        )
        yield from chain(cell.drain(to_soc=cell.soc - 0.2), cell.hold(0, 60))


@story()
def brown_out() -> Stream:
    """The cell's protection cuts the board's power at empty, and it boots again on the charger."""
    cell = Cell()
    for _ in range(30):
        yield from chain(cell.charge(), cell.drain(), cell.off(2 * HOUR_S, 0, CRASH))


@story(allowed=16)  # a floating cell shows nothing, so only the band has to be right
def ups_float() -> Stream:
    """One test cycle, then a year held at 4.2 V, in which the cell loses 15 points."""
    return chain((cell := Cell(dt=30, fade_per_year=0.15)).cycles(1), cell.hold(0.5, 365 * DAY_S, 4.2))


@story()
def shared_load() -> Stream:
    """A charger without a power path never ends, and bursts of load reverse the cell's current."""
    cell = Cell()
    for turn in range(1, 901):
        yield from chain(cell.hold(0.25, 360, 4.2), cell.hold(-0.2, 20), () if turn % 60 else cell.drain())


@story(allowed=4)
def pausing_charger() -> Stream:
    """After one full cycle, discharges are partial and the charger stops to measure every two minutes."""
    yield from (cell := Cell()).cycles(1)
    for turn in range(1, 4001):
        yield from chain(
            cell.hold(0.5, 110, 4.2), cell.hold(0, 10), () if turn % 100 else cell.drain(to_soc=0.2)
        )


@story(allowed=4)
def e_bike() -> Stream:
    """Bursts of 2C between cruising and regeneration, until one sags to the controller's cut-off."""
    cell = Cell(dt=2, empty_v=3.2, health=0.8)
    for _ in range(10):
        yield from cell.charge(0.25)
        while cell.volts > 3.2:
            yield from chain(cell.hold(0.3, 6), cell.hold(0, 20), cell.hold(-0.5, 90), cell.hold(-2, 10))
        yield from cell.hold(0, 600)


@story()
def changing_weather() -> Stream:
    """A worn cell meets days of 5 to 25 degrees and loads up to 1C, on a sensor with no thermometer."""
    cell, pick = Cell(health=0.65, thermometer=False), random.Random(3).choice
    for _ in range(60):
        cell.celsius = pick((5, 15, 25, 25)) if cell.time else 25
        yield from cell.cycles(1, up=pick((0.2, 0.5)), down=pick((0.1, 0.3, 1)), low=pick((-9, 0.2, 0.5)))


@story(allowed=6)
def replaced_cell() -> Stream:
    """A cell at 65 % gives way to a new one, which is never run to empty; the saved state stays."""
    yield from (cell := Cell(health=0.65)).cycles(10)
    cell.swap_for_new(soc=0.4)
    yield from cell.cycles(40, low=0.2)


@story()
def inverter_ripple() -> Stream:
    """An inverter's 100 Hz ripple aliases into readings that are not averaged."""
    return Cell(lfp=True, rated_ah=100, full_v=3.65, empty_v=2.8, dt=2, ripple=1.0).cycles(
        10, 3.65, 2.8, down=0.5
    )


@story()
def pack_voltage_only() -> Stream:
    """Four LFP cells are read as their mean; one is 3 % ahead, so the BMS ends each charge and discharge."""
    cells = [
        Cell(lfp=True, rated_ah=280, full_v=3.55, empty_v=2.8, dt=30, soc=soc)
        for soc in (0.5, 0.5, 0.5, 0.53)
    ]
    for rate in (0.2, -0.2) * 15:
        for _ in range(720):
            samples = [cell.step(rate) for cell in cells]
            yield samples[0]._replace(volts=sum(cell.volts for cell in cells) / 4)
            rate *= all(2.5 < cell.volts < 3.65 for cell in cells)
