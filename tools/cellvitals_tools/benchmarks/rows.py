"""The data folder's logs as plain arrays. Scoring reads them so, and owes nothing to the product's reader."""

from pathlib import Path

TIME, CURRENT, VOLTAGE, TEMPERATURE = range(4)
HOUR_S, DAY_S = 3600, 86400
LOG_SUFFIX = ".bdf.csv.gz"


def cell_name(log: Path) -> str:
    return log.name.removesuffix(LOG_SUFFIX)


def references_beside(log: Path) -> Path:
    """The table of the times and capacities of a cell's reference discharges."""
    return log.with_name(cell_name(log) + ".capacity.csv")
