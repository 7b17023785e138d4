"""The records that pass between the gauge's parts. Each is made once, and filled again and again."""

from array import array

from .codes import ACCEPTED, REST
from .units import MISSING, UNKNOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

# A reading's features begin with the conditions of its event.
TEMPERATURE_FEATURE = 0  # in hundreds of °C
CURRENT_FEATURE = 1
OWN_FEATURES = 2
MOST_FEATURES = 34
# Why a swing may start a cell's figure afresh.
WRONG_RATING = 1
OTHER_CELL = 2  # and then all that was known of it goes
_COLDEST_MC = -60000
_HOTTEST_MC = 120000
_MILD_MC = 20000


def integers(count: int) -> "array[int]":
    return array("i", bytes(4 * count))


def shorts(count: int) -> "array[int]":
    return array("H", bytes(2 * count))


class Arithmetic:
    """The functions of `fixed` or of `floating`, which the parts know as `ar`."""

    def __init__(self, module: "Any") -> None:
        self.numbers = module.numbers
        self.mul = module.mul
        self.div = module.div
        self.ln = module.ln
        self.exp = module.exp
        self.sqrt = module.sqrt
        self.dot = module.dot


class Sample:
    """A sample that has passed screening, and is not yet part of the Block."""

    def __init__(self) -> None:
        self.dt_ms = 0  # since the last good one
        self.timed = True  # False if that is only the least that it may be, as after a reboot
        self.direction = 0
        self.current = 0  # in C; given only after a gap
        self.voltages_uv: Sequence[int] = ()


class Block:
    """About 8 s of samples of one direction, and the run and phase that they belong to."""

    def __init__(self, cells: int) -> None:
        self.cells = cells
        self.each_cell = range(cells)  # on a board, quicker to go through than a new one
        self.current = 0  # the mean, in C, less the offset
        self.offset = self.offset_ua = 0  # the current sensor's
        self.zero_doubt = 0  # how wrong that may be
        self.dead_band = 0  # a smaller current reads as zero
        self.mean_uv = integers(cells)
        self.voltage_uv = 0  # the mean over the cells
        self.span_ms = self.flowed = 0  # the time and charge of the samples that were folded in last
        self.elapsed_ms = self.charge = 0  # since the previous block ended: these include any short run
        self.balancing = 0  # a bit for each cell that was bled
        self.reported_mc: Any = None  # as the caller gave it: read it through `temperature`

        self.direction = 0  # of the run: 1 in charge, -1 in discharge and 0 at rest
        self.run_blocks = 0
        self.last_uv = integers(cells)  # each cell's latest sample
        self.last_current = 0  # the run's last sample, once it has ended

        self.phase = REST
        self.phase_ms = 0  # at the end of the block
        self.began = False  # whether the phase began in this block
        self.cc_current = 0  # of the CC that this CV follows, or 0
        self.resumed = False  # whether this charge was already flowing when a gap ended
        self.held = MISSING  # the charge that the first cell holds, while it is in CC
        self.stepped = False  # whether the start of this run measured a resistance
        self.stuck = False  # whether the sensor is
        self.reversed = False  # whether its shunt is the wrong way round

    def temperature(self) -> int:
        """The latest temperature in m°C, or MISSING."""
        value = self.reported_mc
        try:
            return int(value) if value is not None and _COLDEST_MC < value < _HOTTEST_MC else MISSING
        except TypeError:
            return MISSING


class Frame:
    """A few points of charge, or ten minutes: means over samples of every direction."""

    def __init__(self, cells: int) -> None:
        self.mean_uv = integers(cells)
        self.current = 0
        self.lagged = 0  # the current that diffusion has caught up with
        self.peak = 0  # the heaviest discharge
        self.moved = 0  # the charge from the previous frame's mean to this one's
        self.rest_of_charge = 0  # and from there to its end
        self.doubt = 0  # of that count
        self.elapsed_ms = 0
        self.gap_ms = 0  # before it
        self.balancing = 0
        self.temperature_mc = MISSING
        self.fresh = False  # whether the cell model has yet to take it in
        self.last = False  # whether the samples stop here


class Climate:
    """The temperature that capacity refers to: the profile's, or the warmest measured at, up to 20 °C."""

    def __init__(self, home_mc: int) -> None:
        self.home_mc = home_mc

    def colder_mc(self, temperature_mc: int) -> int:
        return 0 if min(temperature_mc, self.home_mc) == MISSING else self.home_mc - temperature_mc

    def note(self, temperature_mc: int) -> None:
        self.home_mc = max(self.home_mc, min(temperature_mc, _MILD_MC))


class Swing:
    """The cell model's fit of one cell's leg."""

    def __init__(self) -> None:
        self.cell = self.seen = 0
        self.reason = ACCEPTED
        self.temperature_mc = MISSING
        self.afresh = 0  # or why the figure so far is void
        self.capacity: float = 0
        self.sigma: float = 0
        self.unseen: float = 0
        self.own_share: float = 0


class Knee:
    """The string's mean cell, as the cell model had it when the latest CV began."""

    def __init__(self) -> None:
        self.quick = self.slow = 0  # the circuit's resistances, in volts per C; 0 until measured
        self.soc_per_v = 0  # over the charge that the CV has to give


class CellState:
    """What is known of one cell."""

    def __init__(self) -> None:
        # Kept up as blocks arrive.
        self.volts_per_c = 0  # its resistance, or 0
        self.count = self.count_sigma = 0  # a counted capacity; the sigma is 0 unless it waits to be fused
        # Brought up to date when asked for: before a solve, and for the gauge's outputs.
        self.soc = UNKNOWN
        self.soc_sigma = 0
        self.marked_soc = UNKNOWN  # by the marks alone, which is what calibration saw
        self.ocv_uv = 0  # the voltage that it would rest at, or 0
        self.unwatched = False  # whether no discharge has lately been seen
        self.from_full = False  # whether a count from full is under way
        # Fed back from the fusion at those same moments.
        self.capacity = self.sigma = 0  # 0 while unknown
        self.since_count: float = 0  # in sixteens of cycles


class Reading:
    """One event of one cell. A method gives either features for the models, or the figures itself."""

    def __init__(self, ar: "Any") -> None:
        self.features = ar.numbers(MOST_FEATURES)
        self.method = 0  # its place among the gauge's methods
        self.source = 0
        self.per_cell = True  # otherwise it holds for all of a pack's cells alike
        self.current = self.temperature_mc = 0  # the conditions of the event
        self.clear(0)

    def clear(self, cell: int) -> None:
        self.cell = cell
        self.reason = ACCEPTED
        self.afresh = 0  # as in a Swing
        self.quiet = False  # whether it was solved only for the indicators, and is no event
        self.clue: float = 0  # a conductance, from which an uncalibrated method learns its own line
        self.key = 0  # chooses among the method's models
        self.doubt = 0  # to add to their sigma
        self.capacity: float = 0
        self.sigma: float = 0
        # For the fusion: level = the true capacity + lever * the source's offset, in sigmas, + noise.
        self.level: float = 0
        self.lever: float = 0
        self.offset: float = 0  # the sigma of all its bias, which the lever may not cover
        self.noise: float = 0
        features = self.features
        for index in range(MOST_FEATURES):
            features[index] = MISSING


class Agenda:
    """What the parts ask of whoever runs them."""

    def __init__(self) -> None:
        self.waiting = 0  # a bit for each source that has an event to solve
        self.watcher: Observer | None = None  # one that wants every sample
        self.count_mc = MISSING  # the temperature of the counts that wait


class Observer:
    """Hooks that are called as samples arrive. They use plain integers, and must be quick."""

    phases = 0  # a bit for each phase of which it wants every block, and not just the first two

    def on_block(self) -> None:
        """A block has ended."""

    def on_turn(self, direction: int) -> None:
        """The current is about to take a new direction; the Block still shows the old run."""

    def on_close(self) -> None:
        """The samples stop here, at a gap or the end of a log."""

    def on_wake(self, sample: Sample) -> None:
        """The first sample after a gap; the Block still shows the last one before it."""

    def on_sample(self, dt_ms: int) -> None:
        """A sample has joined the Block, and this observer is the Agenda's watcher."""
