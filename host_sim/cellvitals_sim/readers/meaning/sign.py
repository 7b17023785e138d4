"""Which way a log's current is signed, from its state column or from how its voltage answers."""

from dataclasses import astuple, dataclass

import numpy as np

from ...errors import InputError
from ..options import DISCHARGE_POSITIVE, UNSIGNED, ReadOptions
from ..spool import Rows
from .makers import Maker
from .runs import LOADED, STEP, TAPERED, Trace, find_runs
from .states import CHARGE, DISCHARGE

# Currents are in parts of the log's peak, and voltages in parts of its typical voltage.
_JUMP = 0.025  # at a steady current: a glitch, or pieces of a log put end to end
_SWEEP = 0.08  # 0.3 V a cell
_LEAST_EVIDENCE = 0.003  # 10 mV a cell
_HELD = 0.005
_ROWS_TO_SHOW_NOISE = 20
_NOISE_MARGIN = 5
_PURE = 0.9
_SLIGHT = 0.01  # of the charge passed
_LOWEST_CV_V = 3.55
_BOTH_SIGNS = "--sign charge-positive or --sign discharge-positive"


@dataclass
class Evidence:
    """Sums over a log. They add up, so that a file of rests takes its siblings' convention."""

    answer: float = 0.0  # how far the voltage moved with the current, less how far against it
    noise: float = 0.0  # the variance that `answer` would have by chance
    rose: float = 0.0  # long sweeps of the voltage under a steady load
    fell: float = 0.0
    tapers: float = 0.0  # holds at a high voltage while the current dies away, by its sign
    soc_answer: float = 0.0  # as `answer`, for the BMS's own state of charge
    soc_moved: float = 0.0
    net: float = 0.0  # the sum of the currents
    passed: float = 0.0  # charge, in runs of one sign
    charged: float = 0.0  # of that, in runs whose voltage surely shows a charge
    discharged: float = 0.0
    unclear: float = 0.0  # and in runs whose voltage shows nothing at all
    positive: int = 0  # rows under load
    negative: int = 0
    charge_positive: int = 0  # rows under load, by the state they claim
    charge_negative: int = 0
    discharge_positive: int = 0
    discharge_negative: int = 0

    @property
    def one_signed(self) -> bool:
        return min(self.positive, self.negative) <= (self.positive + self.negative) / 500

    @property
    def goes_both_ways(self) -> bool:
        """Whether the battery is both charged and discharged, under a current of one sign."""
        sweeps = min(self.rose, self.fell) > max(self.rose, self.fell) / 4
        return self.one_signed and (sweeps or min(self.charged, self.discharged) > _SLIGHT * self.passed)

    def __add__(self, other: "Evidence") -> "Evidence":
        return Evidence(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))


@dataclass(frozen=True)
class Convention:
    factor: float  # makes charge positive
    why: str
    by_state: bool = False  # the current has no sign of its own
    by_voltage: bool = False  # nor has it a state column


def weigh(rows: Rows, peak_a: float, level_v: float) -> Evidence:
    """The evidence in consecutive rows."""
    if not peak_a or not level_v:
        return Evidence()
    current = np.clip(rows["current"] / peak_a, -2, 2)
    positive, negative = current > LOADED, current < -LOADED
    evidence = Evidence(positive=int(positive.sum()), negative=int(negative.sum()), net=float(current.sum()))
    if "state" in rows:
        charge, discharge = rows["state"] == CHARGE, rows["state"] == DISCHARGE
        evidence.charge_positive = int((charge & positive).sum())
        evidence.charge_negative = int((charge & negative).sum())
        evidence.discharge_positive = int((discharge & positive).sum())
        evidence.discharge_negative = int((discharge & negative).sum())
    if "soc" in rows:
        moved = np.nan_to_num(np.diff(rows["soc"])) * (positive | negative)[1:]
        evidence.soc_answer, evidence.soc_moved = (
            float(np.sign(current[1:]) @ moved),
            float(np.abs(moved).sum()),
        )
    trace = Trace.of(rows, peak_a, level_v)
    if len(trace.rows) > 1:
        _weigh_voltage(evidence, trace, level_v)
        if evidence.one_signed:
            runs = find_runs(trace)
            evidence.passed = float(runs.charge.sum())
            evidence.charged = float(runs.charge @ (runs.sure > 0))
            evidence.discharged = float(runs.charge @ (runs.sure < 0))
            evidence.unclear = float(runs.charge @ (runs.leaning == 0))
    return evidence


def _weigh_voltage(evidence: Evidence, trace: Trace, level_v: float) -> None:
    current, voltage, close = trace.current, trace.voltage, trace.unbroken()
    di, dv = np.diff(current), np.diff(voltage)
    # A step of current moves the voltage the same way at once, through the cell's resistance.
    steps = close & (np.abs(di) > STEP)
    # A steady current moves it the same way slowly, through the state of charge.
    same_load = (current[1:] * current[:-1] > 0) & (np.abs(current[1:]) > LOADED)
    steady = close & ~steps & same_load & (np.abs(dv) < _JUMP)
    edges = np.flatnonzero(np.diff(steady, prepend=False, append=False))
    start, end = edges[::2], edges[1::2]
    moved, direction = voltage[end] - voltage[start], np.sign(current[start])
    kept = np.abs(current[end] / current[start])
    # In a constant-voltage hold the reading sags or creeps with the leads' resistance, which proves nothing.
    held = (kept < TAPERED) & (np.abs(moved) < _HELD) & (voltage[end] * level_v > _LOWEST_CV_V)
    evidence.answer = float(np.sign(di[steps]) @ dv[steps] + direction[~held] @ moved[~held])
    if len(dv) >= _ROWS_TO_SHOW_NOISE:
        evidence.noise = float(np.median(np.abs(np.diff(dv)))) ** 2 * (int(steps.sum()) + len(start))
    evidence.rose = float(moved[(moved > _SWEEP) & ((kept > TAPERED) | (voltage[end] > 1))].sum())
    evidence.fell = float(-moved[(moved < -_SWEEP) & (kept > TAPERED)].sum())
    evidence.tapers = float(direction[held & (end - start > 5)].sum())


def decide(name: str, evidence: Evidence, maker: Maker, spare_state: str, options: ReadOptions) -> Convention:
    """`spare_state` is the label of a column that might tell charge from discharge, if there is one."""
    if options.sign == UNSIGNED:
        return Convention(1.0, "as given; each run's voltage gives its direction", by_voltage=True)
    if options.sign:
        return Convention(-1.0 if options.sign == DISCHARGE_POSITIVE else 1.0, "as given")
    if maker.draw_is_positive and evidence.net > 0:  # otherwise someone has already turned it round
        return Convention(-1.0, f"{maker.name} logs the current that is drawn")
    if by_states := _from_states(evidence):
        return by_states
    if evidence.goes_both_ways:
        return _unsigned(name, evidence, spare_state)
    if shown := _from_voltage(evidence) or _from_soc(evidence):
        return shown
    if maker.charge_positive:
        return Convention(1.0, f"the convention of {maker.name}")
    loaded = evidence.positive + evidence.negative
    if not loaded or abs(evidence.net) < min(loaded / 10, _NOISE_MARGIN * loaded**0.5):
        return Convention(1.0, "the current is noise around zero, so either sign will do")
    # The usual convention needs less proof, and least where it makes a negative current a discharge.
    faint = max(_LEAST_EVIDENCE / 3, _NOISE_MARGIN * evidence.noise**0.5)
    if evidence.answer > faint or (evidence.one_signed and evidence.net < 0 <= evidence.answer):
        return Convention(1.0, "assumed: the voltage hardly moves, but fits it")
    raise InputError(
        f"{name}: nothing shows whether positive current charges or discharges; give {_BOTH_SIGNS}"
    )


def _unsigned(name: str, evidence: Evidence, spare_state: str) -> Convention:
    is_clear = (
        min(evidence.charged, evidence.discharged) > 0 and evidence.unclear <= _SLIGHT * evidence.passed
    )
    if is_clear and not spare_state:
        return Convention(1.0, "assumed: each run's voltage gives its direction", by_voltage=True)
    perhaps = f", perhaps {spare_state}" if spare_state else ""
    raise InputError(
        f"{name}: the current never changes sign, yet the voltage both rises and falls under load; "
        f"give --sign unsigned to take each run's direction from its voltage, or name the column that tells "
        f"charge from discharge with --state-column{perhaps}. {_BOTH_SIGNS} reads it as it is"
    )


def _from_voltage(evidence: Evidence) -> Convention | None:
    one_signed = evidence.one_signed
    # Over many holds the voltage's small wanderings add up, so each hold raises the bar.
    wandering = max(_LEAST_EVIDENCE, _HELD * abs(evidence.tapers) * one_signed)
    if one_signed and max(evidence.charged, evidence.discharged) > _PURE * evidence.passed:
        # Whole runs outweigh a step, which a logger that was just starting may have got wrong.
        factor = float(np.sign((evidence.charged - evidence.discharged) * evidence.net))
    elif abs(evidence.answer) > max(wandering, _NOISE_MARGIN * evidence.noise**0.5):
        factor = float(np.sign(evidence.answer))
    elif one_signed and evidence.tapers:
        return Convention(float(np.sign(evidence.tapers)), "the current dies away at a held, high voltage")
    else:
        return None
    return Convention(factor, f"the voltage {'rises' if factor > 0 else 'falls'} with positive current")


def _from_soc(evidence: Evidence) -> Convention | None:
    if abs(evidence.soc_answer) <= evidence.soc_moved / 2:
        return None
    way = "rises" if evidence.soc_answer > 0 else "falls"
    return Convention(float(np.sign(evidence.soc_answer)), f"the state of charge {way} with positive current")


def _from_states(evidence: Evidence) -> Convention | None:
    charge = _usual_sign(evidence.charge_positive, evidence.charge_negative)
    discharge = _usual_sign(evidence.discharge_positive, evidence.discharge_negative)
    if charge and charge == discharge:
        if charge < 0 and not evidence.goes_both_ways:
            return None  # a switch that comes and goes during a discharge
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
