"""Fang et al.'s predicted voltage (equation 7), from the first 50 s of real rests."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cellvitals import equations
from cellvitals.alone import TimeCoefficients
from cellvitals_sim import yardsticks
from cellvitals_sim.readers import open_log
from cellvitals_sim.samples import Floats, concatenate

from ..tables import Table, figure
from .data import path_of

_RATED_AH, _FULL_V = 2.9, 4.2
_PAPERS_ALPHA = 1.23
_SEEN_S = 50
_AHEAD_S = (600, 1200, 3600)
_NEARLY = 0.97  # a rest this much of a horizon is scored there, by its last sample
_FEWEST_ROWS = 25  # in the first 50 s
_LEAD_IN_S = 30
_LATER_PERIOD_S = 8

Line = tuple[float, float, float]  # the final voltage, alpha, and beta in seconds
Coefficients = Callable[[Floats, Floats, float], tuple[Floats, Floats]]


class Rest(NamedTuple):
    """Time counts from the first row of rest. The rows begin a little before that."""

    time_s: Floats
    current_a: Floats
    voltage_v: Floats

    def volts(self, time_s: Floats | float) -> Floats:
        return np.asarray(np.interp(time_s, self.time_s, self.voltage_v))


def rests_of(path: Path) -> Iterator[Rest]:
    log = concatenate(list(open_log(path).chunks()))
    time_s, loaded = log.time_s, np.abs(log.current_a) > _RATED_AH / 50
    loads = np.r_[np.flatnonzero(loaded), len(time_s)]
    for start in np.flatnonzero(loaded[:-1] & ~loaded[1:]) + 1:
        end = loads[np.searchsorted(loads, start)]
        since_s = time_s[start:end] - time_s[start]
        if since_s[-1] >= _AHEAD_S[0] and np.sum(since_s <= _SEEN_S) >= _FEWEST_ROWS:
            rows = slice(max(0, np.searchsorted(time_s, time_s[start] - _LEAD_IN_S) - 1), end)
            yield Rest(time_s[rows] - time_s[start], log.current_a[rows], log.voltage_v[rows, 0])


def _feed(method: TimeCoefficients, rest: Rest, time_s: Floats, first_ms: int) -> None:
    current_a = rest.current_a[np.maximum(0, np.searchsorted(rest.time_s, time_s, side="right") - 1)]
    dt_ms = np.r_[first_ms, 1000 * np.diff(time_s)]
    for row in np.rint([dt_ms, 1e6 * current_a, 1e6 * rest.volts(time_s)]).T.astype(int).tolist():
        method.update(*row)


def core_lines(rests: list[Rest]) -> Iterator[Line | None]:
    """One board through all the rests, in order. Each line is read before the voltages that score it."""
    method = TimeCoefficients(round(1e6 * _RATED_AH), round(1e6 * _FULL_V))
    found = method.indicators
    read_s = 2 * _SEEN_S  # by when the solve, which takes no sample after 50 s, has ended
    for rest in rests:
        _feed(method, rest, np.arange(-_LEAD_IN_S, read_s + 1.0), 3_600_000)
        is_new = found.rest_s == _SEEN_S and (found.relaxation_age_s or 0) < _SEEN_S
        line = found.predicted_ocv_uv or 0, found.alpha_permille or 0, found.beta_ms or 0
        yield (line[0] / 1e6, line[1] / 1e3, line[2] / 1e3) if is_new else None
        later_s = np.arange(read_s, min(rest.time_s[-1], 1900), _LATER_PERIOD_S)[1:]
        _feed(method, rest, later_s, 1000 * _LATER_PERIOD_S)
        method.finish()


def _papers_line(coefficients: Coefficients, rest: Rest, final_v: float | None) -> Line | None:
    """Without a final voltage, the one that gives the paper's alpha, as on a board's first rest."""
    time_s = np.arange(_SEEN_S + 1.0)
    voltage_v = rest.volts(time_s)
    finals_v = (
        [final_v] if final_v else voltage_v[10] + np.geomspace(1.05, 8, 60) * (voltage_v[-1] - voltage_v[10])
    )
    lines = [
        (float(each), *line)
        for each in finals_v
        if (line := yardsticks.coefficient_line(*coefficients(time_s, voltage_v, each)))
    ]
    return min(lines, key=lambda line: abs(line[1] - _PAPERS_ALPHA), default=None)


def _errors_mv(rest: Rest, line: Line | None) -> Floats:
    """Where a line gives no prediction, the last sample stands in."""
    last_v, ahead_s = float(rest.volts(_SEEN_S)), np.array(_AHEAD_S, float)
    predicted = [equations.relaxation_v(at_s, _SEEN_S, last_v, *line) if line else None for at_s in _AHEAD_S]
    missed_v = np.array([each or last_v for each in predicted]) - rest.volts(ahead_s)
    return np.where(rest.time_s[-1] >= _NEARLY * ahead_s, 1000 * np.abs(missed_v), np.nan)


def table(data: Path) -> Table:
    rests = list(rests_of(path_of(data, "panasonic_pf", "18650PF")))
    evi, eti = yardsticks.evi_coefficients, yardsticks.eti_coefficients
    lines: dict[str, list[Line | None]] = {
        "The last sample": [None] * len(rests),
        "The core's EVI": list(core_lines(rests)),
        "ETI, final voltage solved for": [_papers_line(eti, rest, None) for rest in rests],
        "EVI, told the rest's last voltage": [_papers_line(evi, r, r.voltage_v[-1]) for r in rests],
        "ETI, told the rest's last voltage": [_papers_line(eti, r, r.voltage_v[-1]) for r in rests],
    }
    errors = {name: np.array(list(map(_errors_mv, rests, each))) for name, each in lines.items()}
    counts = np.isfinite(errors["The last sample"]).sum(axis=0)
    header = [
        "Prediction",
        "Lines",
        *(f"{s // 60} min ({n} rests)" for s, n in zip(_AHEAD_S, counts, strict=True)),
    ]
    found = Table(
        "fang-rests", "Voltage from the first 50 s of `panasonic_pf` rests: mean (median) error, mV", header
    )
    for name, each in errors.items():
        cells = (
            f"{figure(float(np.nanmean(at)), 1)} ({figure(float(np.nanmedian(at)), 1)})" for at in each.T
        )
        found.add(name, str(sum(line is not None for line in lines[name])), *cells)
    return found
