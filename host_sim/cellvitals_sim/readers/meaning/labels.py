"""Find columns by their labels, and list them in a message."""

import re
from fnmatch import fnmatchcase

from ...errors import InputError
from ..layout.header import COMPLETE
from ..layout.long_format import long_columns
from ..notation.names import KEYWORD_RANK, TIME_ROLES, UNIT_ONLY_RANK, squash, understand
from ..notation.numerals import is_number
from ..options import ReadOptions
from ..table import Table

_LABELS_SHOWN = 24


def judge_log_header(labels: list[str], options: ReadOptions) -> int:
    """COMPLETE or more if the labels name a current and a voltage, and more for each name known."""
    names = [understand(label) for label in labels]
    roles = {role for name in names for role in name.ranks}
    given = [options.current_column, *options.voltage_columns[:1]]
    named = [bool(text and not text.isdigit() and matching(labels, text)) for text in given] + [False]
    current = bool(roles & {"current", "charge_current", "discharge_current", "power"}) or named[0]
    voltage = "voltage" in roles or any(name.cell for name in names) or named[1]
    known = sum(min(name.ranks.values(), default=UNIT_ONLY_RANK) < KEYWORD_RANK for name in names)
    if (current and voltage and len(labels) > (1 if options.interval else 2)) or long_columns(labels):
        return COMPLETE + known
    return current + voltage + bool(roles & set(TIME_ROLES))


def matching(labels: list[str], wanted: str) -> list[int]:
    """The columns that a user's text means: a label, a number or range from 1, a bare label, or a pattern."""
    span = re.fullmatch(r"(\d{1,5})-(\d{1,5})", wanted)
    tests = (
        lambda index, label: label == wanted,
        lambda index, label: str(index + 1) == wanted,
        lambda index, label: bool(span and int(span[1]) <= index + 1 <= int(span[2])),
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
    found = [index for index, rank in ranks.items() if rank is not None and index not in table.passed_over]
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
    if not table.has_header and table.labels[0] == "column 1":
        row = ", ".join(
            f"{n + 1} {cells[len(cells) // 2][:20]!r}" for n, cells in enumerate(table.sample[:_LABELS_SHOWN])
        )
        return InputError(
            f"{table.name}: has no header, so give --time-column (or --interval), --current-column and "
            f"--voltage-column by number; one row holds {row}"
        )
    return InputError(f"{table.name}: found no {what} column among {listing(table)}; name it with {flag}")
