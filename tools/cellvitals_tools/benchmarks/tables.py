"""Markdown tables, and their places in a page."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cellvitals_sim.errors import InputError
from cellvitals_sim.output import atomic_write

_END = "<!-- end of table -->"


@dataclass
class Table:
    """A page marks its place with `<!-- table: KEY -->` and `<!-- end of table -->`."""

    key: str
    caption: str
    header: Sequence[str]
    rows: list[list[str]] = field(default_factory=list)

    def add(self, *cells: str | float) -> None:
        self.rows.append([cell if isinstance(cell, str) else figure(cell) for cell in cells])

    def markdown(self) -> str:
        header, *rows = ("| " + " | ".join(line) + " |" for line in [self.header, *self.rows])
        return "\n".join([f"**{self.caption}**", "", header, "|---" * len(self.header) + "|", *rows])


def figure(value: float, digits: int = 2) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else "–"


def mae(errors: ArrayLike) -> float:
    """In points, from errors in rated capacities. NaN stands for an event without an answer."""
    known = np.asarray(errors)[np.isfinite(errors)]
    return 100 * float(np.abs(known).mean()) if len(known) else math.nan


def score(errors: ArrayLike) -> str:
    """The MAE, and how many of the events it covers if that is not all."""
    answered, events = int(np.isfinite(errors).sum()), np.size(errors)
    return figure(mae(errors)) + (f" ({answered} of {events})" if answered < events else "")


def replace_tables(page: str, tables: list[Table]) -> str:
    for table in tables:
        marker = f"<!-- table: {table.key} -->"
        before, found, rest = page.partition(marker)
        old, ended, after = rest.partition(_END)
        if not (found and ended) or "<!-- table:" in old:
            raise InputError(f"the page has no `{marker}` followed by `{_END}`")
        page = f"{before}{marker}\n{table.markdown()}\n{_END}{after}"
    return page


def publish(tables: list[Table], page: Path | None) -> None:
    print(*(table.markdown() for table in tables), sep="\n\n")
    if page:
        text = replace_tables(page.read_text(encoding="utf-8"), tables)
        with atomic_write(page) as file:
            file.write(text)
