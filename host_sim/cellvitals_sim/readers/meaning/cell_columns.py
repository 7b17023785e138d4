"""Which columns hold the voltages of a pack's cells."""

import re
from collections import defaultdict

from ...errors import InputError
from ..notation.names import understand
from ..table import Table
from .labels import listing


def cell_columns(table: Table) -> list[int]:
    """The largest family of numbered voltages, in the order of their numbers."""
    families: dict[str, dict[tuple[int, ...], list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, label in enumerate(table.labels):
        if index not in table.passed_over and (cell := understand(label).cell):
            # Modules are in series, so their cells make one pack.
            module = re.match(r"(?:module|mod|m|board|slave)(\d+)", cell[0])
            family = cell[0][module.end() :] if module else cell[0]
            families[family][int(module[1]) if module else 0, cell[1]].append(index)
    if not families:
        return []
    largest = max(families.values(), key=len)
    cells = [largest[number][0] for number in sorted(largest)]
    again = [
        index
        for first, *others in largest.values()
        for index in others
        if table.sample[index] != table.sample[first]
        and understand(table.labels[index]).unit == understand(table.labels[first]).unit
    ]
    rivals = [family for family in families.values() if family is not largest and len(family) == len(cells)]
    if again and len(cells) > 1:
        raise InputError(
            f"{table.name}: the cells are named twice; give {_as_flags(cells)} for the first reading of "
            f"each, {_as_flags(again)} for the second, or both if they are different cells"
        )
    if rivals and len(cells) > 1:
        others = [indexes[0] for indexes in rivals[0].values()]
        table.remarks.note(f"voltage: assumed: {listing(table, others[:1])} and its like are not this pack's")
    if len(cells) > 1 and min(largest)[1] == 0:
        table.remarks.note("voltage: the log numbers its cells from 0, and they are shown from 1")
    return cells


def _as_flags(indexes: list[int]) -> str:
    if len(indexes) > 1 and indexes == list(range(indexes[0], indexes[-1] + 1)):
        return f"--voltage-column {indexes[0] + 1}-{indexes[-1] + 1}"
    return " ".join(f"--voltage-column {index + 1}" for index in indexes)
