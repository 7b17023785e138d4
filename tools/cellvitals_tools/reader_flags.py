"""The flags that override the log reader's choices, shared by every command that reads a log."""

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellvitals_sim.readers import ReadOptions


def add_reader_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading the log",
        "Each choice is found from the file; `cellvitals inspect` shows it. "
        "A column is given by its name, or by its number from 1.",
    )
    add = group.add_argument
    add("--time-column", metavar="COLUMN")
    add("--interval", type=float, metavar="SECONDS", help="between rows, for a log without a time")
    add("--current-column", metavar="COLUMN", help="or a power, which is divided by the voltage")
    add(
        "--voltage-column",
        dest="voltage_columns",
        action="append",
        metavar="COLUMN",
        help="repeat it, or use a pattern such as 'Cell*' or a range such as 4-7, for a pack",
    )
    add("--temperature-column", metavar="COLUMN", help="or 'none'")
    add("--state-column", metavar="COLUMN", help="the column that says charge or discharge, or 'none'")
    add("--where", metavar="COLUMN=VALUE", help="keep one battery's rows, in a log of several")
    add("--time-unit", metavar="UNIT", help="us, ms, s, min, h or d")
    add("--current-unit", metavar="UNIT", help="A, mA, uA, W, mW, or any step such as 10mA")
    add("--voltage-unit", metavar="UNIT", help="V, mV, uV, or any step such as 1.25mV")
    add("--temperature-unit", metavar="UNIT", help="C, F, K or mdegC")
    add(
        "--sign",
        choices=["charge-positive", "discharge-positive", "unsigned"],
        help="the log's own convention; unsigned takes each run's direction from its voltage",
    )
    add("--series", type=int, metavar="N", help="the pack's cells in series, for a log of its voltage alone")
    add("--series-cells", type=int, metavar="N", help="as --series, but never read each cell's own column")
    add("--pack-voltage", action="store_true", help="read the pack's voltage, not each cell's")
    add("--encoding", metavar="NAME", help="such as utf-16 or cp1252")
    add("--separator", metavar="CHAR", help="a character, 'tab' or 'space'")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--date-order", choices=["dmy", "mdy", "ymd"])
    add("--header-line", type=int, metavar="N", help="the line that names the columns; 0 if there is none")
    add("--sheet", metavar="NAME", help="a workbook's sheet, by name or number")


def reader_options(args: argparse.Namespace) -> "ReadOptions":
    # Imported late: the readers bring pandas, which `--help` should not wait for.
    from cellvitals_sim.readers import ReadOptions

    given = {field.name: getattr(args, field.name) for field in fields(ReadOptions)}
    given["voltage_columns"] = tuple(given["voltage_columns"] or ())
    return ReadOptions(**{name: value for name, value in given.items() if value is not None})
