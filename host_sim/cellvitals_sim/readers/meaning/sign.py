"""Which way a log's current is signed, from its state column or from how its voltage answers."""

from dataclasses import astuple, dataclass

import numpy as np

from ...errors import InputError
from ...samples import Floats
from ..options import DISCHARGE_POSITIVE, ReadOptions
from ..spool import Rows
from .states import CHARGE, DISCHARGE
from .voltages import typical

# Currents are in parts of the log's peak, and voltages in parts of its typical voltage.
_LOADED = 0.03
_STEP = 0.2
_PLAUSIBLE_VOLTAGE = (0.4, 1.4)
_JUMP = 0.025  # at a steady current: a glitch, or pieces of a log put end to end
_SWEEP = 0.08  # 0.3 V a cell
_LEAST_EVIDENCE = 0.003  # 10 mV a cell
_HELD = 0.005
_TAPERED = 0.8  # of the current that a run began with
_ROWS_TO_SHOW_NOISE = 20
_NOISE_MARGIN = 5
_PURE = 0.9
_SHORTEST_GAP_S = 120.0
_GAP_STEPS = 10
_LOWEST_CV_V = 3.55


@dataclass
class Evidence:
    """Sums over a log. They add up, so that a file of rests takes its siblings' convention."""

    answer: float = 0.0  # how far the voltage moved with the current, less how far against it
    noise: float = 0.0  # the variance that `answer` would have by chance
    rose: float = 0.0  # long sweeps of the voltage under a steady load
    fell: float = 0.0
    tapers: float = 0.0  # holds at a high voltage while the current dies away, by its sign
    positive: int = 0  # rows under load
    negative: int = 0
    charge_positive: int = 0  # rows under load, by the state they claim
    charge_negative: int = 0
    discharge_positive: int = 0
    discharge_negative: int = 0

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class Convention:
    factor: float  # makes charge positive
    why: str
    by_state: bool = False  # the current has no sign of its own


def weigh(rows: Rows, peak_a: float, level_v: float) -> Evidence:
    """The evidence in consecutive rows."""
    if not peak_a or not level_v:
        return Evidence()
    current = np.clip(rows["current"] / peak_a, -2, 2)
    positive, negative = current > _LOADED, current < -_LOADED
    evidence = Evidence(positive=int(positive.sum()), negative=int(negative.sum()))
    if "state" in rows:
        charge, discharge = rows["state"] == CHARGE, rows["state"] == DISCHARGE
        evidence.charge_positive = int((charge & positive).sum())
        evidence.charge_negative = int((charge & negative).sum())
        evidence.discharge_positive = int((discharge & positive).sum())
        evidence.discharge_negative = int((discharge & negative).sum())
    voltage = rows["voltage"].max(axis=1) / level_v
    sane = (voltage > _PLAUSIBLE_VOLTAGE[0]) & (voltage < _PLAUSIBLE_VOLTAGE[1])
    if sane.sum() > 1:
        _weigh_voltage(evidence, rows["time"][sane], current[sane], voltage[sane], level_v)
    return evidence


def _weigh_voltage(
    evidence: Evidence, time: Floats, current: Floats, voltage: Floats, level_v: float
) -> None:
    dt, di, dv = np.diff(time), np.diff(current), np.diff(voltage)
    close = dt < max(_SHORTEST_GAP_S, _GAP_STEPS * typical(dt))
    # A step of current moves the voltage the same way at once, through the cell's resistance.
    steps = close & (np.abs(di) > _STEP)
    # A steady current moves it the same way slowly, through the state of charge.
    same_load = (current[1:] * current[:-1] > 0) & (np.abs(current[1:]) > _LOADED)
    steady = close & ~steps & same_load & (np.abs(dv) < _JUMP)
    edges = np.flatnonzero(np.diff(steady, prepend=False, append=False))
    start, end = edges[::2], edges[1::2]
    moved, direction = voltage[end] - voltage[start], np.sign(current[start])
    kept = np.abs(current[end] / current[start])
    # In a constant-voltage hold the reading sags or creeps with the leads' resistance, which proves nothing.
    held = (kept < _TAPERED) & (np.abs(moved) < _HELD) & (voltage[end] * level_v > _LOWEST_CV_V)
    evidence.answer = float(np.sign(di[steps]) @ dv[steps] + direction[~held] @ moved[~held])
    if len(dv) >= _ROWS_TO_SHOW_NOISE:
        evidence.noise = float(np.median(np.abs(np.diff(dv)))) ** 2 * (int(steps.sum()) + len(start))
    evidence.rose = float(moved[(moved > _SWEEP) & ((kept > _TAPERED) | (voltage[end] > 1))].sum())
    evidence.fell = float(-moved[(moved < -_SWEEP) & (kept > _TAPERED)].sum())
    evidence.tapers = float(direction[held & (end - start > 5)].sum())


def decide(name: str, evidence: Evidence, options: ReadOptions) -> Convention:
    if options.sign:
        return Convention(-1.0 if options.sign == DISCHARGE_POSITIVE else 1.0, "as given")
    if by_states := _from_states(evidence):
        return by_states
    one_signed = min(evidence.positive, evidence.negative) <= (evidence.positive + evidence.negative) / 500
    if one_signed and min(evidence.rose, evidence.fell) > max(evidence.rose, evidence.fell) / 4:
        raise InputError(
            f"{name}: the current never changes sign, yet the voltage both rises and falls under load; "
            "name the column that tells charge from discharge with --state-column, "
            "or give --sign to read it as it is"
        )
    # Over many holds the voltage's small wanderings add up, so each hold raises the bar.
    wandering = max(_LEAST_EVIDENCE, _HELD * abs(evidence.tapers) * one_signed)
    if abs(evidence.answer) > max(wandering, _NOISE_MARGIN * evidence.noise**0.5):
        factor = float(np.sign(evidence.answer))
        return Convention(factor, f"the voltage {'rises' if factor > 0 else 'falls'} with positive current")
    if one_signed and evidence.tapers:
        return Convention(float(np.sign(evidence.tapers)), "the current dies away at a held, high voltage")
    return Convention(1.0, "assumed: the log does not show it")


def _from_states(evidence: Evidence) -> Convention | None:
    charge = _usual_sign(evidence.charge_positive, evidence.charge_negative)
    discharge = _usual_sign(evidence.discharge_positive, evidence.discharge_negative)
    if charge and charge == discharge:
        return Convention(1.0, "the state column gives the direction", by_state=True)
    if charge and discharge:
        return Convention(charge, "it agrees with the state column")
    # One state alone could be a switch that is merely enabled, so a clear voltage overrules it.
    factor = charge or -discharge
    if factor and evidence.answer * factor > -_LEAST_EVIDENCE:
        return Convention(factor, "it agrees with the state column")
    return None


def _usual_sign(positive: int, negative: int) -> float:
    if max(positive, negative) <= _PURE * (positive + negative):
        return 0.0
    return 1.0 if positive > negative else -1.0
