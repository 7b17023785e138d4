"""Ways of putting simulated cells in front of a gauge."""

from typing import NamedTuple

import numpy as np

from cellvitals import Gauge, fixed
from cellvitals.pack import Pack
from cellvitals_sim.profile import make_profile
from cellvitals_sim.readers import log_from_samples, open_log
from cellvitals_sim.replay import Outcome, Replay
from cellvitals_sim.samples import Samples, concatenate, select
from cellvitals_sim.simulated import Bench, Cell, Sensor
from cellvitals_sim.ticks import NO_TEMPERATURE
from cellvitals_tools import api

METHODS = ("cv_diagnosis", "cv_decay", "cv_early", "relaxation", "incremental")
CHARGE_C = 0.7  # as in the lives that the `fitted` profile was calibrated on
HOUR_S = 3600


def calibrated(lives, rated_ah=2.0, truth=True):
    logs = [log_from_samples(life.samples, "simulated cell") for life in lives]
    truths = {index: (life.truth_time_s, life.truth_ah) for index, life in enumerate(lives)}
    return api.calibrate(logs, rated_ah, 4.2, 3.0, truths if truth else None, name="simulated")


def rescaled(profile, rated_ah):
    """The profile of a cell that differs only in size."""
    data = profile.model_dump()
    if data["cell"]["new_resistance_ohm"]:
        data["cell"]["new_resistance_ohm"] *= profile.rated_ah / rated_ah
    return make_profile({**data, "rated_ah": rated_ah}, "rescaled")


def counting_only(profile):
    return profile.model_copy(update={"methods": {}})


def samples_of(time_s, current_a, voltage_v, temperature_c=25.0):
    time_s = np.asarray(time_s, float)
    columns = (np.broadcast_to(column, time_s.shape).astype(float) for column in (current_a, voltage_v))
    current_a, voltage_v = columns
    temperature_c = np.broadcast_to(temperature_c, time_s.shape).astype(float)
    return Samples(time_s, current_a, voltage_v[:, None], temperature_c, np.zeros(len(time_s), np.int64))


def real_samples(path, start_s=0.0, stop_s=np.inf):
    """Part of a real log, timed from its first row."""
    samples = concatenate(list(open_log(path).chunks()))
    since_s = samples.time_s - samples.time_s[0]
    return select(samples, (since_s >= start_s) & (since_s < stop_s))


def rows_of(samples, before_s=None):
    """A row of integers for each sample: dt_ms, current_ua, temperature_mc, balancing, then voltages."""
    time_ms = np.rint(samples.time_s * 1000)
    dt_ms = np.diff(time_ms, prepend=time_ms[0] - 1000 if before_s is None else round(before_s * 1000))
    temperature_mc = np.nan_to_num(samples.temperature_c * 1000, nan=NO_TEMPERATURE)
    columns = [dt_ms, samples.current_a * 1e6, temperature_mc, samples.balancing, samples.voltage_v * 1e6]
    return np.rint(np.column_stack(columns).clip(-(2**30) + 1, 2**30 - 1)).astype(np.int64)


def updates(gauge, rows):
    """Feed the rows through plain `update`, pausing after each."""
    is_pack = isinstance(gauge, Pack)
    for dt_ms, current_ua, temperature_mc, balancing, *voltages_uv in rows.tolist():
        temperature_mc = None if temperature_mc == NO_TEMPERATURE else temperature_mc
        if is_pack:
            gauge.update(dt_ms, current_ua, voltages_uv, temperature_mc, balancing)
        else:
            gauge.update(dt_ms, current_ua, voltages_uv[0], temperature_mc)
        yield


def feed(gauge, rows):
    for _ in updates(gauge, rows):
        pass
    return gauge


class Replayed(NamedTuple):
    readings: list
    outcome: Outcome

    @property
    def capacity_ah(self):
        return self.outcome.cells[0].capacity_ah


def replayed(samples, profile, engine="fixed"):
    run = Replay([samples], samples.voltage_v.shape[1], profile, engine)
    return Replayed(list(run), run.outcome)


def estimates(result, *sources):
    return [reading for reading in result.readings if reading.source in sources and reading.accepted]


class Rig(Bench):
    """A bench with a gauge wired to it. `read()` hands over the new samples, and gives the gauge."""

    def __init__(self, profile, cells=None, sensor=None, period_s=4.0, arithmetic=fixed, **bench):
        super().__init__(cells or Cell(rated_ah=profile.rated_ah), sensor or Sensor(), period_s, **bench)
        blob, count = profile.to_bytes(), len(self.cells)
        self.gauge = Gauge(blob, arithmetic) if count == 1 else Pack(blob, count, arithmetic)
        self.rated_ah = profile.rated_ah
        self._read_s = 0.0

    def unread(self):
        """The rows since the last call, which the gauge then never gets unless the caller feeds them."""
        samples = self.samples()
        samples = select(samples, samples.time_s > self._read_s)
        if not len(samples.time_s):
            return np.empty((0, 4 + len(self.cells)), np.int64)
        rows = rows_of(samples, self._read_s)
        self._read_s = samples.time_s[-1]
        return rows

    def read(self):
        feed(self.gauge, self.unread()).solve()
        return self.gauge

    def top_up(self, from_soc=0.3, c_rate=CHARGE_C):
        """A partial discharge and a whole CC-CV charge: no count can come of it."""
        self.rest(120)
        self.discharge(1.0, to_soc=from_soc)
        self.rest(300)
        self.charge(c_rate)
        self.rest(600)

    def count(self):
        """From full to empty at 1C, which is how the simulator defines capacity."""
        self.rest(120)
        self.charge(CHARGE_C)
        self.rest(600)
        self.discharge(1.0)
        self.rest(600)

    def error_points(self):
        return (self.read().capacity_uah / 1e4 - 100 * self.true_capacity_ah().min()) / self.rated_ah

    def sigma_points(self):
        return self.read().sigma_uah / 1e4 / self.rated_ah
