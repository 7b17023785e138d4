"""A product in ordinary use: the stories' cells in series, a BMS, and a gauge with their datasheet."""

import numpy as np

from cellvitals import Gauge, fixed
from cellvitals.pack import Pack
from cellvitals.state import StateCodec
from cellvitals_sim.profile import datasheet_profile
from cellvitals_sim.ticks import NO_TEMPERATURE
from cellvitals_tools.benchmarks.stories.cell import Cell
from gauging import HOUR_S

DAY_S = 24 * HOUR_S
LFP = {"lfp": True, "rated_ah": 100, "full_v": 3.65, "empty_v": 2.5}


def record_of(gauge, sequence=1):
    codec = StateCodec(gauge)
    codec.encode(sequence)
    return bytes(codec.record)


class Product:
    """Currents are in C. `sense` distorts the sensor's reading, and `watch` is called after each sample."""

    def __init__(self, cells=({},), arithmetic=fixed, **alike):
        self.cells = [Cell(**{"dt": 20.0, **alike, **own}) for own in cells]
        self.cell = cell = self.cells[0]
        self.profile = datasheet_profile(
            cell.rated_ah, cell.full_v, cell.empty_v, "lfp" if cell.lfp else None
        )
        self._arithmetic = arithmetic
        self.gauge = self.new_gauge()
        self.sense = lambda rate: rate
        self.watch = lambda: None
        self.rows = []
        self.drawn_mah = 0.0
        self._unseen_ms = 0
        self.truths = [each.step(0, dt=1e-3) for each in self.cells]

    def new_gauge(self):
        blob, count = self.profile.to_bytes(), len(self.cells)
        return Gauge(blob, self._arithmetic) if count == 1 else Pack(blob, count, self._arithmetic)

    def step(self, rate, ceiling=9.0):
        """Return the current that flowed: the fullest cell limits it."""
        first = max(self.cells, key=lambda cell: cell.volts)
        soc, health = first.soc, first.health
        seen = first.step(rate, ceiling)
        rate = (first.soc - soc) * health * HOUR_S / first.dt
        self.truths = [seen if cell is first else cell.step(rate) for cell in self.cells]
        self.drawn_mah -= rate * first.rated_ah * first.dt / 3.6
        dt_ms, self._unseen_ms = round(1000 * first.dt) + self._unseen_ms, 0
        current_ua = round(self.sense(seen.rate) * first.rated_ah * 1e6)
        voltages_uv = [round(truth.volts * 1e6) for truth in self.truths]
        warmth_mc = round(first.celsius * 1000) if first.thermometer else None
        self.gauge.update(
            dt_ms, current_ua, voltages_uv if len(self.cells) > 1 else voltages_uv[0], warmth_mc
        )
        self.rows.append(
            [dt_ms, current_ua, NO_TEMPERATURE if warmth_mc is None else warmth_mc, 0, *voltages_uv]
        )
        self.watch()
        return rate

    def hold(self, rate, seconds, ceiling=9.0):
        for _ in range(round(seconds / self.cell.dt)):
            self.step(rate, ceiling)

    def charge(self, rate=0.5, to_soc=9.0):
        while self.cell.soc < to_soc and self.step(rate, self.cell.full_v) > 0.05:
            pass
        self.hold(0, 1200)

    def drain(self, rate=0.2, volts=None, to_soc=-9.0):
        self.step(-rate)
        while (
            min(cell.volts for cell in self.cells) > (volts or self.cell.empty_v) and self.cell.soc > to_soc
        ):
            self.step(-rate)

    def cycles(self, count, rate=0.2, volts=None, high=9.0, low=-9.0):
        for _ in range(count):
            self.charge(to_soc=high)
            self.drain(rate, volts, low)
            self.hold(0, 1800)

    def unseen(self, seconds, rate=0.0):
        """The gauge sleeps, and is then told for how long."""
        for cell in self.cells:
            cell.step(rate, dt=seconds)
        self._unseen_ms += round(1000 * seconds)

    def reboot(self, timed=True):
        """A planned one. The new gauge takes the saved state, and unless `timed` knows no time slept."""
        self.gauge.finish()
        record, self.gauge = record_of(self.gauge), self.new_gauge()
        StateCodec(self.gauge).restore(record)
        self._unseen_ms *= timed

    def warm_to(self, celsius):
        for cell in self.cells:
            cell.celsius = celsius

    def stream(self):
        return np.array(self.rows, np.int64).clip(max=2**30 - 1)

    def _health(self, cell):
        return self.gauge.cells[cell] if len(self.cells) > 1 else self.gauge

    def soc_error(self, cell=0):
        """In points, as are the next two."""
        return self._health(cell).soc_permille / 10 - 100 * min(1, max(0, self.truths[cell].soc))

    def error(self, cell=0):
        self.gauge.solve()
        return self._health(cell).capacity_uah / 1e4 / self.cell.rated_ah - 100 * self.truths[cell].capacity

    def sigma(self, cell=0):
        return self._health(cell).sigma_uah / 1e4 / self.cell.rated_ah
