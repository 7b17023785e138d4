"""Which voltage columns are handed on, and in what unit."""

from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ...samples import Floats, Ints
from ..notation import units
from ..notation.units import Unit
from ..options import ReadOptions
from .scan import Scan, stated_unit

_HIGHEST_PACK_V = 1500.0
_HIGHEST_CELL_V = 20.0  # a 12 V block counts as one cell
_NO_CELL = 65535  # how MAVLink and many registers mark an empty slot
_LOWEST_V = 0.006
_LIVE_CELL_V = 0.5
# Whole numbers of these sizes are as likely tenths or hundredths of a volt as volts or millivolts.
_OPEN_TO_DOUBT = ((100, 2000), (4500, 6000))
CELLS_LEFT_OUT = "they are left out, and the other cells are numbered in order"


@dataclass
class VoltagePlan:
    """Positions are among the scanned voltages: the main column, if any, and then the cells."""

    scales: Floats
    handed_on: list[int]
    pack: int | None = None  # the pack's own column, when its cells are handed on
    add_up: bool = False
    series_cells: int = 1
    counts_millivolts: bool = False  # although no label said so
    slots: list[int] = field(default_factory=list)  # of the cells handed on, where others were left out

    def renumber(self, masks: Ints) -> Ints:
        """Balancing masks with a bit for each cell handed on, where the log has one for each slot."""
        if not self.slots:
            return masks
        return np.sum([(masks >> slot & 1) << cell for cell, slot in enumerate(self.slots)], axis=0)

    def of_pack(self, written: Floats) -> Floats:
        """The voltage at which the current flows."""
        positions = self.handed_on if self.pack is None else [self.pack]
        return (written[:, positions] * self.scales[positions]).sum(axis=1)

    def apply(self, written: Floats) -> Floats:
        volts = written[:, self.handed_on] * self.scales[self.handed_on]
        return (volts.sum(axis=1, keepdims=True) if self.add_up else volts) / self.series_cells


def typical(values: Floats) -> float:
    """The median of the readings that are there. A dead channel gives 0."""
    present = values[np.isfinite(values) & (values != 0)]
    return float(np.median(present)) if len(present) else 0.0


def plan_voltages(scan: Scan, written: Floats, options: ReadOptions) -> VoltagePlan:
    main, note = scan.columns.voltage, scan.table.remarks.note
    indexes = ([] if main is None else [main]) + scan.columns.cells
    levels = np.array([typical(column) for column in written.T])
    cells = list(range(main is not None, len(indexes)))
    levels[levels == _NO_CELL] = 0
    cell_level, chosen = typical(levels[cells]), []
    for n, index in enumerate(indexes):
        level, highest_v = (cell_level, _HIGHEST_CELL_V) if n in cells else (levels[n], _HIGHEST_PACK_V)
        chosen.append(_unit(scan, index, level, highest_v, options))
        is_read = n in cells or not cells
        if is_read and chosen[-1][1] != "as given":
            _refuse_if_open(scan, index, level, written[:, n])
    plan = VoltagePlan(np.array([unit.scale for unit, _ in chosen]), [0], series_cells=options.series_cells)
    levels *= plan.scales
    live = [n for n in cells if levels[n] > _LIVE_CELL_V]
    in_series = round(min(levels[0] / typical(levels[live]), 1e6)) if live and main is not None else len(live)
    whole = options.pack_voltage or options.series_cells > 1
    main_is_dead = main is not None and levels[0] == 0 and bool(live)
    dead = []
    # Beside a single cell's voltage, numbered voltages are auxiliary inputs and not a pack.
    if main is None or main_is_dead or (len(live) > 1 and in_series > 1 and not whole):
        # A BMS logs every slot it has, so trailing dead ones count only if the pack's voltage needs them.
        count = max(cells.index(live[-1]) + 1 if live else 1, in_series)
        wanted = cells if options.voltage_columns else cells[:count]
        # One slot that never reads would make every sample of the pack a bad one.
        dead = [n for n in wanted if n not in live] if live else []
        kept = wanted if options.voltage_columns else [n for n in wanted if n not in dead]
        plan.handed_on = [n for n in kept if np.isfinite(written[:, n]).any()] or wanted
        plan.slots = [cells.index(n) for n in plan.handed_on] if plan.handed_on != wanted else []
        plan.pack = None if main is None or main_is_dead else 0
        plan.add_up = whole
    if options.series:
        _divide_unless_each_cell_is_there(scan.table.name, plan, options.series)
    first, last = plan.handed_on[0], plan.handed_on[-1]
    unit, why = chosen[first]
    plan.counts_millivolts = (
        unit.symbol == "mV" and stated_unit(scan.table, indexes[first], "voltage") is None
    )
    which = scan.label(indexes[first])
    if len(plan.handed_on) > 1:
        which = f"{len(plan.handed_on)} cells, {which} to {scan.label(indexes[last])},"
    note(f"voltage: {which} in {unit.symbol}, {why}")
    if plan.pack is not None:
        note(f"voltage: the pack's is {scan.label(indexes[0])}; --pack-voltage reads that instead")
    if dead:
        labels = ", ".join(scan.label(indexes[n]) for n in dead)
        note(f"voltage: no reading from {labels}" + (f"; {CELLS_LEFT_OUT}" if plan.slots else ""))
    if plan.add_up:
        note("voltage: the cells are added up to the pack's")
    return plan


def _divide_unless_each_cell_is_there(name: str, plan: VoltagePlan, series: int) -> None:
    cells = len(plan.handed_on)
    if cells == 1 or plan.add_up:
        plan.series_cells = series
    elif cells > series or (cells < series and plan.pack is None):
        raise InputError(f"{name}: has {cells} cells' voltages, not {series}; leave out --series")
    elif cells < series:
        plan.handed_on, plan.pack, plan.slots, plan.series_cells = [0], None, [], series


def _refuse_if_open(scan: Scan, index: int, level: float, written: Floats) -> None:
    scan.refuse_if_scaled(index, "--voltage-unit, such as 10mV")
    is_bare = stated_unit(scan.table, index, "voltage") is None and not (np.nan_to_num(written) % 1).any()
    if is_bare and any(low <= level < high for low, high in _OPEN_TO_DOUBT):
        raise InputError(
            f"{scan.table.name}: {scan.label(index)} has no unit and holds whole numbers near {level:.0f}; "
            "give --voltage-unit 10mV, 100mV, mV or V"
        )


def _unit(scan: Scan, index: int, level: float, highest_v: float, options: ReadOptions) -> tuple[Unit, str]:
    stated = stated_unit(scan.table, index, "voltage")
    # A pack and its cells are often in different units, and then the flag is for the one that it suits.
    has_both = scan.columns.voltage is not None and bool(scan.columns.cells)
    given = options.unit("voltage")
    if given and (not has_both or _LIVE_CELL_V < level * given.scale <= highest_v):
        return given, "as given"
    unit = stated or units.named("V")
    if level and not _LOWEST_V < abs(level) * unit.scale <= highest_v:
        for other in map(units.named, ("V", "mV", "uV")):
            if _LIVE_CELL_V < abs(level) * other.scale <= highest_v:
                return other, f"since no battery is at {level:.6g} {unit.symbol}"
    return unit, "as labelled" if stated else "judged by its size"
