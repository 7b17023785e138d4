"""Show how a log is read: its columns, units and sign, and the rows set aside."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..reader_flags import add_reader_arguments, reader_options

if TYPE_CHECKING:
    from cellvitals_sim.readers import Log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="the files of one cell or pack, in any order")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reader_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from cellvitals_sim.readers import open_log

    log = open_log(args.logs, reader_options(args))
    print(json.dumps(_facts(log), indent=2) if args.json else "\n".join(_lines(log)))
    return 0


def _facts(log: "Log") -> dict[str, Any]:
    # Twelve digits keep every reading and drop the residue of converting units.
    figures = {key: type(value)(float(f"{value:.12g}")) for key, value in log.summary._asdict().items()}
    return {
        **figures,
        "cells": log.cells,
        "notes": log.notes,
        "rows_set_aside": log.rows_set_aside,
        "set_aside": [asdict(entry) for entry in log.set_aside],
    }


def _lines(log: "Log") -> Iterator[str]:
    summary = log.summary
    pack = f", {log.cells} cells" if log.cells > 1 else ""
    yield f"{log.name}: {summary.rows:,} rows over {_duration(summary.duration_s)}{pack}"
    yield f"  current  {summary.current_min_a:.6g} to {summary.current_max_a:.6g} A, charge positive"
    yield f"  voltage  {summary.voltage_min_v:.6g} to {summary.voltage_max_v:.6g} V"
    yield from _section("How it was read (--help lists the flag for each choice)", log.notes)
    yield from _section("Set aside", [str(entry) for entry in log.set_aside] or ["nothing"])


def _section(title: str, lines: list[str]) -> Iterator[str]:
    yield f"\n{title}"
    yield from (f"  {line}" for line in lines)


def _duration(seconds: float) -> str:
    for unit, length_s in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.1f} {unit}"
    return f"{seconds:.1f} s"
