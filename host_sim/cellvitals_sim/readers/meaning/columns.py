"""Choose a table's columns by their names and by what their cells look like."""

from collections import defaultdict
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from ...errors import InputError
from ..layout.header import COMPLETE
from ..layout.long_format import long_columns
from ..notation.clocks import form_of
from ..notation.names import KEYWORD_RANK, TIME_ROLES, UNIT_ONLY_RANK, squash, understand
from ..notation.numerals import is_number
from ..options import ReadOptions
from ..table import Table
from .states import names_states

_MOST_THERMOMETERS = 16
_LABELS_SHOWN = 24


@dataclass
class Columns:
    """Indexes into the table."""

    current: int
    discharge_current: int | None = None  # then `current` holds the charge alone
    voltage: int | None = None
    cells: list[int] = field(default_factory=list)
    temperatures: list[int] = field(default_factory=list)  # best first
    state: int | None = None
    step: int | None = None
    balancing: int | None = None
    counter: int | None = None  # the cycler's own count of charge
    identity: int | None = None


def judge_log_header(labels: list[str], options: ReadOptions) -> int:
    """COMPLETE or more if the labels name a current and a voltage, and more for each name known."""
    names = [understand(label) for label in labels]
    roles = {role for name in names for role in name.ranks}
    given = [options.current_column, *options.voltage_columns[:1]]
    named = [bool(text and not text.isdigit() and matching(labels, text)) for text in given] + [False]
    current = bool(roles & {"current", "charge_current", "discharge_current"}) or named[0]
    voltage = "voltage" in roles or any(name.cell for name in names) or named[1]
    known = sum(min(name.ranks.values(), default=UNIT_ONLY_RANK) < KEYWORD_RANK for name in names)
    if (current and voltage and len(labels) > 2) or long_columns(labels):
        return COMPLETE + known
    return current + voltage + bool(roles & set(TIME_ROLES))


def matching(labels: list[str], wanted: str) -> list[int]:
    """The columns that a user's text means: a label, a number from 1, a label without unit, or a pattern."""
    tests = (
        lambda index, label: label == wanted,
        lambda index, label: str(index + 1) == wanted,
        lambda index, label: (
            "*" in wanted and fnmatchcase(label.casefold(), wanted.casefold().replace("[", "[[]"))
        ),
        lambda index, label: squash(label) == squash(wanted) != "",
        lambda index, label: understand(label).stem == squash(wanted) != "",
    )
    found = ([index for index, label in enumerate(labels) if test(index, label)] for test in tests)
    return next(filter(None, found), [])


def given_columns(table: Table, wanted: str, flag: str) -> list[int]:
    found = matching(table.labels, str(wanted))
    if not found:
        raise InputError(f"{table.name}: {flag} {wanted!r} is not among the columns: {listing(table)}")
    return found


def listing(table: Table, indexes: list[int] | None = None) -> str:
    shown = [index for index, label in enumerate(table.labels) if label] if indexes is None else indexes
    text = ", ".join(f"{index + 1} {table.labels[index][:60]!r}" for index in shown[:_LABELS_SHOWN])
    return text + (", ..." if len(shown) > _LABELS_SHOWN else "")


def ranked(table: Table, role: str) -> list[int]:
    """Columns whose names fit the role, best first; those with nothing in the sample come last."""
    ranks = {i: understand(label).ranks.get(role) for i, label in enumerate(table.labels)}
    found = [index for index, rank in ranks.items() if rank is not None]
    return sorted(found, key=lambda index: (not any(table.sample[index]), ranks[index]))


def only_best(table: Table, role: str, flag: str) -> int | None:
    """The best numeric column for a role. Two equally good ones that disagree are the user's to settle."""
    found = [
        i for i in ranked(table, role) if any(map(is_number, table.sample[i])) or not any(table.sample[i])
    ]
    if not found:
        return None
    best = understand(table.labels[found[0]])
    rivals = [found[0]]
    for index in found[1:]:
        name = understand(table.labels[index])
        same_in_other_unit = name.stem == best.stem and name.unit != best.unit
        differs = any(table.sample[index]) and table.sample[index] != table.sample[found[0]]
        if name.ranks[role] == best.ranks[role] and differs and not same_in_other_unit:
            rivals.append(index)
    # The bare word outranks a qualified one: "Current" beside "Average Current".
    plain = [index for index in rivals if understand(table.labels[index]).stem == role]
    if len(rivals) > 1 and len(plain) != 1:
        raise InputError(f"{table.name}: the {role} could be any of {listing(table, rivals)}; choose {flag}")
    return (plain or rivals)[0]


def missing(table: Table, what: str, flag: str) -> InputError:
    return InputError(f"{table.name}: found no {what} column among {listing(table)}; name it with {flag}")


def choose_columns(table: Table, options: ReadOptions) -> Columns:
    columns = _currents(table, options)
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
    if options.where:
        columns.identity = given_columns(table, options.where.partition("=")[0].strip(), "--where")[0]
    else:
        columns.identity = next(iter(ranked(table, "identity")), None)
    return columns


def _currents(table: Table, options: ReadOptions) -> Columns:
    if options.current_column:
        return Columns(given_columns(table, options.current_column, "--current-column")[0])
    charge, discharge = ranked(table, "charge_current"), ranked(table, "discharge_current")
    ranks = [understand(table.labels[index]).ranks["current"] for index in ranked(table, "current")]
    if charge and discharge and min(ranks, default=KEYWORD_RANK) >= KEYWORD_RANK:
        return Columns(charge[0], discharge[0])
    current = only_best(table, "current", "--current-column")
    if current is None and not charge + discharge:
        raise missing(table, "current", "--current-column")
    return Columns((charge + discharge)[0] if current is None else current)


def _voltages(table: Table, options: ReadOptions, columns: Columns) -> None:
    if options.voltage_columns:
        given = [
            i for text in options.voltage_columns for i in given_columns(table, text, "--voltage-column")
        ]
        columns.voltage, columns.cells = (given[0], []) if len(given) == 1 else (None, given)
        return
    families: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for index, label in enumerate(table.labels):
        if cell := understand(label).cell:
            families[cell[0]].append((cell[1], index))
    if families:
        largest = max(families.values(), key=len)
        columns.cells = [index for _, index in sorted(largest)]
    try:
        columns.voltage = only_best(table, "voltage", "--voltage-column")
    except InputError:
        if len(columns.cells) < 2:  # otherwise the cells are what is read
            raise
    if columns.voltage is None and not columns.cells:
        raise missing(table, "voltage", "--voltage-column")
