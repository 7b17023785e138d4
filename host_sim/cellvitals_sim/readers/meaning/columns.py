"""Choose a table's columns by their names and by what their cells look like."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from ...errors import InputError
from ..notation.clocks import form_of
from ..notation.names import KEYWORD_RANK, understand
from ..notation.numerals import parse_number, unit_beside
from ..options import ReadOptions
from ..table import Table
from .cell_columns import cell_columns
from .labels import given_columns, listing, missing, only_best, ranked
from .states import names_states

_MOST_THERMOMETERS = 16


@dataclass
class Columns:
    """Indexes into the table."""

    current: int
    discharge_current: int | None = None  # then `current` holds the charge alone
    is_power: bool = False  # `current` is to be divided by the voltage
    voltage: int | None = None
    cells: list[int] = field(default_factory=list)
    temperatures: list[int] = field(default_factory=list)  # best first
    state: int | None = None
    step: int | None = None
    balancing: int | None = None
    counter: int | None = None  # the cycler's own count of charge
    soc: int | None = None  # the BMS's own state of charge
    identity: int | None = None


def choose_columns(table: Table, options: ReadOptions) -> Columns:
    columns = _currents(table, options)
    _pass_over_repeats(table, columns.current)
    _voltages(table, options, columns)
    if options.temperature_column is None:
        found = ranked(table, "temperature")[:_MOST_THERMOMETERS] + ranked(table, "ambient")[:1]
        columns.temperatures = [index for index in found if form_of(table.sample[index]) in ("number", None)]
    elif options.temperature_column.casefold() != "none":
        columns.temperatures = given_columns(table, options.temperature_column, "--temperature-column")[:1]
    if options.state_column is None:
        named = ranked(table, "state")
        found = named + [index for index, label in enumerate(table.labels) if "(1)" in label]
        columns.state = next((i for i in found if names_states(table.labels[i], table.sample[i])), None)
    elif options.state_column.casefold() != "none":
        columns.state = given_columns(table, options.state_column, "--state-column")[0]
    columns.step = next((i for i in ranked(table, "step") if form_of(table.sample[i]) == "number"), None)
    columns.balancing = next((i for i in ranked(table, "balancing") if columns.cells), None)
    columns.counter = next((i for i in ranked(table, "capacity") if understand(table.labels[i]).unit), None)
    columns.soc = next((i for i in ranked(table, "soc") if form_of(table.sample[i]) == "number"), None)
    if options.where:
        columns.identity = given_columns(table, options.where.partition("=")[0].strip(), "--where")[0]
    else:
        columns.identity = next(iter(ranked(table, "identity")), None)
    return columns


def spare_state_column(table: Table) -> str:
    """The label of an unknown column that holds two or three values, as a state would."""
    unknown = (i for i, label in enumerate(table.labels) if understand(label).ranks.keys() <= {"state"})
    found = [i for i in unknown if not understand(table.labels[i]).cell and 1 < len(set(table.sample[i])) < 4]
    return listing(table, found[:1])


def _currents(table: Table, options: ReadOptions) -> Columns:
    given_unit = options.unit("current")
    wants_power = bool(given_unit and given_unit.quantity == "power")
    if options.current_column:
        index = given_columns(table, options.current_column, "--current-column")[0]
        unit = understand(table.labels[index]).unit or unit_beside(table.sample[index])
        is_power = unit.quantity == "power" if unit else index in ranked(table, "power")
        return Columns(index, is_power=wants_power if given_unit else is_power)
    charge, discharge = ranked(table, "charge_current"), ranked(table, "discharge_current")
    currents = ranked(table, "current")
    if ranked(table, "power") and (wants_power or not currents + charge + discharge):
        power = only_best(table, "power", "--current-column")
        if power is not None and given_unit and not wants_power:
            raise InputError(f"{table.name}: has a power and no current; --current-unit must be W, mW or kW")
        if power is not None:
            return Columns(power, is_power=True)
    ranks = [understand(table.labels[index]).ranks["current"] for index in currents]
    if charge and discharge and min(ranks, default=KEYWORD_RANK) >= KEYWORD_RANK:
        return Columns(charge[0], discharge[0])
    # A tester may repeat its columns with the load switched off.
    namesakes = _namesakes(table)[currents[0]] if currents else []
    live = [i for i in namesakes if any(abs(parse_number(cell, None)) > 0 for cell in table.sample[i])]
    current = live[0] if len(namesakes) > len(live) == 1 else only_best(table, "current", "--current-column")
    if current is None and not charge + discharge:
        raise missing(table, "current", "--current-column")
    return Columns((charge + discharge)[0] if current is None else current)


def _namesakes(table: Table) -> list[list[int]]:
    """For each column, all those of its name. pandas, in saving a file again, adds ".1" to a repeat."""
    labels, groups = set(table.labels), defaultdict(list)
    bases = [base if (base := re.sub(r"\.\d$", "", label)) in labels else label for label in table.labels]
    for index, base in enumerate(bases):
        groups[base].append(index)
    return [groups[base] for base in bases]


def _pass_over_repeats(table: Table, current: int) -> None:
    """Where a whole group of names comes again, only the chosen current's group is read."""
    namesakes = _namesakes(table)
    turn, repeats = namesakes[current].index(current), len(namesakes[current])
    table.passed_over = {i for i, same in enumerate(namesakes) if len(same) == repeats and i != same[turn]}
    if table.passed_over:
        table.remarks.note(f"layout: the names repeat; those that go with column {current + 1} are read")


def _voltages(table: Table, options: ReadOptions, columns: Columns) -> None:
    if options.voltage_columns:
        given = [i for text in options.voltage_columns for i in _given_voltages(table, str(text))]
        columns.voltage, columns.cells = (given[0], []) if len(given) == 1 else (None, given)
        return
    columns.cells = cell_columns(table)
    try:
        columns.voltage = only_best(table, "voltage", "--voltage-column")
    except InputError:
        if len(columns.cells) < 2:  # otherwise the cells are what is read
            raise
    if columns.voltage is None and not columns.cells:
        raise missing(table, "voltage", "--voltage-column")


def _given_voltages(table: Table, wanted: str) -> list[int]:
    """A name means one column, even where it comes twice."""
    found = given_columns(table, wanted, "--voltage-column")
    if re.fullmatch(r"[\d-]+", wanted):
        return found
    found = [index for index in found if index not in table.passed_over] or found
    return sorted({table.labels[index]: index for index in reversed(found)}.values())
