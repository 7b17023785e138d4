"""Neware nests its records under cycle and step rows, which fill columns that records leave empty."""

from ..notation.clocks import form_of
from .header import Layout

_COLUMNS_COMPARED = 64


def outer_columns(layout: Layout) -> slice | None:
    """The unnamed columns, at either edge, that only such summary rows fill."""
    named = [index for index, label in enumerate(layout.labels) if label]
    if not named:
        return None
    for outer in (slice(named[0]), slice(named[-1] + 1, len(layout.labels))):
        records = [row for row in layout.rows if not is_summary(row, outer)]
        if not layout.labels[outer] or 2 * len(records) <= len(layout.rows):
            continue
        # On the right, a spreadsheet may have notes beside its rows. Those rows still look like records.
        summaries = [row for row in layout.rows if is_summary(row, outer)]
        if not outer.start or (summaries and all(_is_unlike(row, records) for row in summaries)):
            return outer
    return None


def is_summary(fields: list[str], outer: slice) -> bool:
    return bool("".join(fields[outer]).strip())


def _is_unlike(row: list[str], records: list[list[str]]) -> bool:
    """Whether several of its cells hold another kind of value than their columns do."""
    columns = zip(row[:_COLUMNS_COMPARED], *records[:20], strict=False)
    forms = [(form_of([cell]), form_of(others)) for cell, *others in columns if cell.strip()]
    return sum(usual not in (None, form) for form, usual in forms) > 1
