"""The 1 Hz loop: read the sensor, update the gauge, save, report, and feed the watchdog."""

import time

from cellvitals.compat import const

from .sensor import OUT_OF_RANGE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .sensor import Sensor
    from .store import Store

_LONGEST_PERIOD_MS = const(30_000)  # so that one missed tick is not yet a gap to the gauge
_LONGEST_DT_MS = const(0x1FFF_FFFF)  # six days, the most that ticks_diff can tell


class Loop:
    """Feeds a Gauge or a Pack from a sensor. Call `run`, start `run_async` as a task, or call `poll`.

    Ticks lie on a fixed grid, so lateness never adds up, and the gauge is told the time that really passed
    between good samples. `on_tick(loop)` follows every tick: `sampled` says whether it gave a sample,
    and `fault` is None if that was sound. `slept_ms` is the time that the board was off, if it is known.
    `clock` needs the `ticks_ms`, `ticks_add`, `ticks_diff` and `sleep_ms` of MicroPython's `time`.
    """

    def __init__(
        self,
        gauge: "Any",
        sensor: "Sensor",
        store: "Store | None" = None,
        on_tick: "Callable[[Loop], object] | None" = None,
        watchdog: "Any" = None,
        period_ms: int = 1000,
        clock: "Any" = time,
        slept_ms: int = 0,
    ) -> None:
        if not isinstance(period_ms, int) or not 0 < period_ms <= _LONGEST_PERIOD_MS:
            raise ValueError("period_ms must be an int from 1 to 30000")
        if not isinstance(slept_ms, int) or slept_ms < 0:
            raise ValueError("slept_ms must be an int, and not negative")
        self._is_pack = hasattr(gauge, "weakest")
        cells = len(gauge.cells) if self._is_pack else 1
        if len(sensor.voltages_uv) != cells:
            raise ValueError(f"the sensor has {len(sensor.voltages_uv)} cells and the gauge {cells}")
        self.gauge = gauge
        self.sensor = sensor
        self.time_s = 0  # since start-up, in two parts: milliseconds alone leave the small ints in 12 days
        self.time_ms = 0
        self.missed_ticks = 0
        self.sensor_errors = 0
        self.overloads = 0
        self.fault: str | None = None
        self.sampled = False
        self._collects = hasattr(sensor, "collect")
        self._takes_doubt = hasattr(gauge, "missed")  # a stand-in needs only `update`
        self._first = True
        self._dead_band_ua = 0
        self._updating = False
        self._store = store
        self._on_tick = on_tick
        self._watchdog = watchdog
        self._period_ms = period_ms
        self.clock = clock
        self._ticked_at = self._collected_at = self._due_at = clock.ticks_ms()
        self._dt_ms = min(slept_ms, _LONGEST_DT_MS)

    def poll(self) -> int:
        """Do what is due, and return the milliseconds until something next is. Never waits."""
        clock = self.clock
        period_ms = self._period_ms
        now = clock.ticks_ms()
        late_ms = clock.ticks_diff(now, self._due_at)
        if late_ms < -period_ms:
            # No tick is ever due that far ahead: the last call was so long ago that the clock has wrapped.
            self._due_at = now
            late_ms = 0
        if late_ms >= 0:
            self.missed_ticks += late_ms // period_ms
            self._due_at = clock.ticks_add(now, period_ms - late_ms % period_ms)
            self._tick(now)
        elif self._until_collection_ms(now) <= 0:
            self._ask(now, False)
        now = clock.ticks_ms()
        return max(0, min(clock.ticks_diff(self._due_at, now), self._until_collection_ms(now)))

    def _until_collection_ms(self, now: int) -> int:
        """A sensor that cannot wait for the next tick is visited twice as often as it needs."""
        patience_ms = getattr(self.sensor, "patience_ms", None)
        if patience_ms is None or patience_ms >= self._period_ms:
            return self._period_ms
        return int(patience_ms // 2 - self._since_ms(self._collected_at, now))

    def _since_ms(self, then: int, now: int) -> int:
        elapsed_ms: int = self.clock.ticks_diff(now, then)
        return elapsed_ms if elapsed_ms >= 0 else _LONGEST_DT_MS

    def run(self) -> None:
        """Loop for ever. Ctrl-C, or any other exception, saves the state on its way out."""
        try:
            while True:
                self.clock.sleep_ms(self.poll())
        finally:
            self._save()

    async def run_async(self) -> None:
        """As `run`, for `asyncio.create_task`."""
        import asyncio

        try:
            while True:
                await asyncio.sleep_ms(self.poll())  # type: ignore[attr-defined]
        finally:
            self._save()

    def _save(self) -> None:
        # An interrupt inside the gauge leaves it half updated, and the last save is better than that.
        if self._store is not None and not self._updating:
            self._store.save()

    def _tick(self, now: int) -> None:
        elapsed_ms = self._since_ms(self._ticked_at, now)
        self._ticked_at = now
        self.time_s += (self.time_ms + elapsed_ms) // 1000
        self.time_ms = (self.time_ms + elapsed_ms) % 1000
        if self._dt_ms or not self._first:  # a first interval of 0 stays so: it means an unknown one
            self._dt_ms = min(self._dt_ms + elapsed_ms, _LONGEST_DT_MS)
        self.fault = self._ask(now, True)
        overloaded = self.fault == OUT_OF_RANGE and getattr(self.sensor, "overloaded_ms", 0) > 0
        self.sampled = self.fault is None or overloaded
        if self.fault is not None:
            self.sensor_errors += 1
        if overloaded:
            self.overloads += 1
        if self.sampled:
            self._updating = True
            if self._takes_doubt:
                self._pass_on_doubt(overloaded)
            self._update()
            self._updating = False
        if self._store is not None:
            self._store.poll(self.time_s)
        if self._on_tick is not None:
            self._on_tick(self)
        # Fed even when the sensor fails: a reset would not mend the wiring, and would lose unsaved state.
        if self._watchdog is not None:
            self._watchdog.feed()

    def _ask(self, now: int, for_sample: bool) -> str | None:
        """Let the sensor collect, and perhaps read it. The answer is what went wrong, if anything did."""
        sensor = self.sensor
        elapsed_ms = self._since_ms(self._collected_at, now)
        self._collected_at = now
        try:
            if (self._collects and sensor.collect(elapsed_ms) is False) or (
                for_sample and sensor.read() is False
            ):
                return getattr(sensor, "fault", None) or "the sensor gave none"
        except OSError:
            return "the sensor does not answer"
        return None

    def _pass_on_doubt(self, overloaded: bool) -> None:
        sensor = self.sensor
        dead_band_ua = getattr(sensor, "dead_band_ua", 0)
        if dead_band_ua != self._dead_band_ua:
            self.gauge.dead_band_ua = self._dead_band_ua = dead_band_ua
        if overloaded:
            self.gauge.overloaded(sensor.overloaded_ms, sensor.clipped_ua)
        missed_ms = getattr(sensor, "missed_ms", None)
        if missed_ms is None:  # then a sample stands for one period, give or take a late tick
            missed_ms = self._dt_ms - self._period_ms if 2 * self._dt_ms > 3 * self._period_ms else 0
        if missed_ms and not self._first:
            self.gauge.missed(min(missed_ms, self._dt_ms))

    def _update(self) -> None:
        sensor = self.sensor
        if self._is_pack:
            self.gauge.update(
                self._dt_ms, sensor.current_ua, sensor.voltages_uv, sensor.temperature_mc, sensor.balancing
            )
        else:
            self.gauge.update(self._dt_ms, sensor.current_ua, sensor.voltages_uv[0], sensor.temperature_mc)
        self._dt_ms = 0
        self._first = False
