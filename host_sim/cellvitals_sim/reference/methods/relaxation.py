"""Fang et al.: the line tau = alpha t + beta through time coefficients at equal voltage intervals."""

from dataclasses import dataclass

import numpy as np

from ...catalogue import Setting
from ...samples import Floats
from ..blocks import BLOCK_S, STUCK
from ..counted import RESTED_S, soc_from_ocv
from ..method import REST_GROUP, ReferenceMethod
from ..models import Blend
from ..trace import Event, Measurement

SOURCE = "relaxation"
GROUP = REST_GROUP
SETTINGS = {"interval_v": Setting(1e6, 5e-5, 0.01)}
FEATURES = ("step", "recovery", "alpha", "beta_min", "load_length")

_CROSSINGS = 12
_OCV_ROUNDS = 5
_LONG_LOAD_S = 600.0


@dataclass
class Rest:
    sign: int  # of the load before it
    load_s: float
    loaded_v: float
    time_s: Floats  # its first 50 s
    voltage_v: Floats
    final_v: float | None  # after 30 minutes

    def at(self, time_s: float) -> int:
        return int(np.searchsorted(self.time_s, time_s))

    def crossings(self, interval_v: float) -> tuple[Floats, float]:
        """When the voltage passed each equal interval from 10 s on, and that interval."""
        start = self.at(10)
        time_s = self.time_s[start:]
        relaxed_uv = np.rint((self.voltage_v[start] - self.voltage_v[start:]) * self.sign * 1e6)
        interval_uv = round(interval_v * 1e6)
        while relaxed_uv.max() >= interval_uv * _CROSSINGS:
            interval_uv *= 2
        levels = interval_uv * np.arange(1, relaxed_uv.max() // interval_uv + 1)
        after = np.searchsorted(np.maximum.accumulate(relaxed_uv), levels)
        share = (relaxed_uv[after] - levels) / (relaxed_uv[after] - relaxed_uv[after - 1])
        return np.r_[
            time_s[0], time_s[after] - share * (time_s[after] - time_s[after - 1])
        ], interval_uv / 1e6


def coefficients(crossed_s: Floats, interval_v: float, over_v: float) -> tuple[Floats, Floats]:
    """Equation 4: each interval's middle and its time coefficient, in seconds."""
    left_v = over_v - interval_v * np.arange(len(crossed_s))
    return (crossed_s[1:] + crossed_s[:-1]) / 2, np.diff(crossed_s) / -np.diff(np.log(left_v))


class Reference(ReferenceMethod):
    blend = Blend(pull=0.5, shared=1)

    def events(self) -> list[Event]:
        trace = self.scene.trace
        rows = trace.rows
        events = []
        ends = trace.run_ends
        resting = (rows.direction[trace.run_starts] == 0) & ~rows.wake[trace.run_starts]
        for start, end in zip(trace.run_starts[resting].tolist(), ends[resting].tolist(), strict=True):
            if abs(rows.current[start - 1]) < 0.15:
                continue
            load, blocks = abs(trace.current_at(start - 1)), trace.blocks_in_run(start - 1)
            time_s = np.cumsum(rows.dt_s[start : min(end, start + 52)]) - rows.dt_s[start]
            first_block = int(np.searchsorted(trace.row, start))
            if load < 0.2 or blocks < 2 or time_s[-1] < 20 or trace.kind[first_block - 1] == STUCK:
                continue
            rested = first_block + round(RESTED_S / BLOCK_S) - 1
            is_long = rested < len(trace.row) and trace.row[rested] < end
            row = int(trace.row[rested]) if is_long else trace.run_end_row(end)
            watched = slice(start, start + int(np.searchsorted(time_s, 50, side="right")))
            bled = np.bitwise_or.reduce(rows.balancing[start - 1 : watched.stop])
            for cell in (cell for cell in range(trace.cells) if not bled >> cell & 1):
                rest = Rest(
                    int(rows.direction[start - 1]),
                    min(blocks * BLOCK_S, _LONG_LOAD_S),
                    rows.voltage_v[start - 1, cell],
                    time_s[: watched.stop - start],
                    rows.voltage_v[watched, cell],
                    trace.voltage_v[rested, cell] if is_long else None,
                )
                events.append(Event(row, cell, load, rows.temperature_c[start], rest))
        return events

    def measure(self, event: Event, capacity: float | None) -> Measurement:
        rest: Rest = event.data
        stepped_v, recovered_v = rest.voltage_v[[rest.at(1), min(rest.at(20), len(rest.time_s) - 1)]]
        step, recovery = (
            np.array([rest.loaded_v - stepped_v, stepped_v - recovered_v]) * rest.sign / event.current
        )
        soc = self.scene.marks[event.cell or 0].soc(event.row, capacity or 1.0)
        if soc is None and self.scene.constants.ocv_v:
            soc = soc_from_ocv(self.scene.constants, recovered_v)[0]
        alpha, beta_s = self.line(event, capacity)[:2]
        features = np.array([step, recovery, alpha, beta_s / 60, rest.load_s / _LONG_LOAD_S])
        clue = 1 / (step + recovery) if rest.load_s == _LONG_LOAD_S and step + recovery > 0 else np.nan
        return Measurement(features, key=0.0 if soc is None else (1 + soc) * rest.sign, clue=clue)

    def line(self, event: Event, capacity: float | None) -> tuple[float, float, float]:
        """Alpha, beta in seconds and the overpotential at 10 s; NaN where the OCV is not to be had."""
        rest: Rest = event.data
        final_v = rest.final_v or self._open_circuit_v(event, capacity or 1.0)
        crossed_s, interval_v = rest.crossings(self.settings["interval_v"])
        seen_v = (rest.voltage_v[rest.at(10)] - final_v) * rest.sign
        if len(crossed_s) < 5 or not seen_v > (len(crossed_s) - 1) * interval_v:
            return np.nan, np.nan, np.nan
        over_v = seen_v
        for rounds_left in reversed(range(_OCV_ROUNDS if rest.final_v else 1)):
            alpha, beta_s = np.polyfit(*coefficients(crossed_s, interval_v, over_v), 1)
            if alpha < 0.1 or beta_s <= 0 or not rounds_left:
                break
            left = ((alpha * RESTED_S + beta_s) / (alpha * 10 + beta_s)) ** (-1 / alpha)
            over_v = seen_v / (1 - min(left, 0.5))
        return alpha, beta_s, over_v

    def _open_circuit_v(self, event: Event, capacity: float) -> float:
        marks, table = self.scene.marks[event.cell or 0], self.scene.constants.ocv_v
        latest = marks.latest(event.row)
        if not latest or not 0 < latest[0] < 1 or abs(latest[1]) >= 0.1:
            return np.nan
        return float(np.interp(latest[0] + latest[1] / capacity, np.linspace(0, 1, len(table)), table))
