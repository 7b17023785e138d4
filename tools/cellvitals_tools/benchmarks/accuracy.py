"""Accuracy on cells that calibration never saw: by scenario, by cell and by method, with the controls."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from tqdm import tqdm

from cellvitals_sim.profile import load_profile

from .datasets import AGEING, CONTROL, SETS, calibrated_on, datasheet_of, leaving_out, logs_of
from .rows import cell_name
from .scenarios import Scores
from .scoring import score
from .tables import Table, figure, publish

DATASHEET = "service, datasheet only"
ROWS = ("service", "field", "window", "topup", "early", "pulse", DATASHEET)
VARIANTS = {
    "as logged": (0, None),
    "INA226": (0, "ina226"),
    "INA219": (0, "ina219"),
    "INA260": (0, "ina260"),
    "other cuts": (1, None),
}
_VARIED = ("field",)  # and the rest are replayed only as logged
_SOURCES = ("fused", "swing", "incremental", "cv_early", "cv_diagnosis", "cv_decay", "relaxation")
_FIGURES = ("mae", "answered", "within_2_sigma", "mean_sigma")

Results = dict[tuple[str, str], Scores]  # by scenario and variant


def one_cell(engine: str, variants: list[str], log: Path) -> Results:
    profile = leaving_out(log)
    results = {}
    for row in ROWS:
        scenario, used = ("service", datasheet_of(log.parent.name)) if row == DATASHEET else (row, profile)
        for variant in variants:
            seed, sensor = VARIANTS[variant]
            if (row != "pulse" or log.parent.name == "rwth") and (variant == "as logged" or row in _VARIED):
                results[row, variant] = score(log, scenario, used, seed, sensor, engine)
    return results


def wrong_profiles(engine: str, log: Path) -> list[Scores]:
    """Each other set's shipped profile on this cell."""
    return [
        score(log, "field", load_profile(name), engine=engine) for name in SETS if name != log.parent.name
    ]


def lfp_top_ups(engine: str, logs: list[Path], half: int) -> list[Scores]:
    profile = calibrated_on(logs[half::2])
    return [score(log, "topup", profile, engine=engine) for log in logs[1 - half :: 2]]


def mean_of(scores: list[Scores], name: str, source: str = "fused") -> float:
    """A cell without an answer counts as 0 answered, and is left out of the other means."""
    values = [each[source][name] for each in scores if source in each]
    if name == "answered":
        return sum(values) / len(scores)
    return float(np.mean(values)) if values else np.nan


def _accuracy_tables(cells: dict[Path, Results], variants: list[str]) -> list[Table]:
    def across(row: str, variant: str = "as logged") -> list[Scores]:
        return [results[row, variant] for results in cells.values() if (row, variant) in results]

    header = ["Scenario", "MAE", "Answered", "Within 2σ", "Mean σ"]
    headline = Table("scenarios", "Fused capacity, mean over cells", header)
    varied = Table("variants", "Fused MAE with a cheap sensor and other random cuts", ["Scenario", *variants])
    methods = Table(
        "methods", "MAE of each source, with the share of episodes that it answered", ["Scenario", *_SOURCES]
    )
    for row in ROWS:
        mae, answered, within, sigma = (mean_of(across(row), name) for name in _FIGURES)
        headline.add(row, mae, f"{answered:.0%}", f"{within:.0%}", sigma)
        if row in _VARIED:
            varied.add(row, *(mean_of(across(row, each), "mae") for each in variants))
        shares = [mean_of(across(row), "answered", source) for source in _SOURCES]
        errors = [mean_of(across(row), "mae", source) for source in _SOURCES]
        methods.add(row, *(f"{e:.1f} ({s:.0%})" if s else "–" for e, s in zip(errors, shares, strict=True)))
    by_cell = Table("cells", "Fused MAE of each cell", ["Cell", *ROWS])
    for log, results in cells.items():
        errors = [mean_of([results.get((row, "as logged"), {})], "mae") for row in ROWS]
        by_cell.add(cell_name(log), *(figure(error, 1) for error in errors))
    return [headline, varied, methods, by_cell]


def _control_table(lfp: list[Scores], wrong: dict[Path, list[Scores]]) -> Table:
    table = Table(
        "controls", "Negative controls, fused", ["Profile", "Cells", "Answered", "Within 2σ", "MAE", "Mean σ"]
    )
    groups = {(f"{CONTROL}, half of the cells", "the other half, topup"): lfp}
    groups |= {("every other", cell_name(log)): scores for log, scores in wrong.items()}
    for key, scores in groups.items():
        mae, answered, within, sigma = (mean_of(scores, name) for name in _FIGURES)
        table.add(
            *key, f"{answered:.0%}", f"{within:.0%}" if answered else "–", figure(mae, 1), figure(sigma, 1)
        )
    return table


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds data/")
    parser.add_argument("--engine", default="fixed")
    parser.add_argument("--quick", action="store_true", help="no other seeds, sensor or controls")
    parser.add_argument("--write", type=Path, metavar="PAGE.md", help="replace the tables in this page")
    args = parser.parse_args(argv)
    folder = args.folder.resolve()
    logs = [log for name in AGEING for log in logs_of(folder, name)]
    variants = list(VARIANTS)[: 1 if args.quick else None]
    with ProcessPoolExecutor() as pool:
        results = tqdm(
            pool.map(partial(one_cell, args.engine, variants), logs), "cells", len(logs), disable=None
        )
        tables = _accuracy_tables(dict(zip(logs, results, strict=True)), variants)
        if not args.quick:
            halves = pool.map(partial(lfp_top_ups, args.engine, logs_of(folder, CONTROL)), (0, 1))
            firsts = [logs_of(folder, name)[0] for name in AGEING]
            wrong = dict(zip(firsts, pool.map(partial(wrong_profiles, args.engine), firsts), strict=True))
            tables.append(_control_table([scores for half in halves for scores in half], wrong))
    publish(tables, args.write)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
