"""The 1 Hz loop: read the sensor, update the gauge, save, report, and feed the watchdog."""

import time

from cellvitals.compat import const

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
    between good samples. `on_tick(loop)` follows every tick: `fault` is None if it gave a sample.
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
    ) -> None:
        if not isinstance(period_ms, int) or not 0 < period_ms <= _LONGEST_PERIOD_MS:
            raise ValueError("period_ms must be an int from 1 to 30000")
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
        self.fault: str | None = None
        self._updating = False
        self._store = store
        self._on_tick = on_tick
        self._watchdog = watchdog
        self._period_ms = period_ms
        self._clock = clock
        self._ticked_at = self._due_at = clock.ticks_ms()
        self._dt_ms = 0  # a gauge takes its first sample to follow a gap of unknown length

    def poll(self) -> int:
        """Take a sample if one is due, and return the milliseconds until the next. Never waits."""
        clock = self._clock
        period_ms = self._period_ms
        now = clock.ticks_ms()
        late_ms = clock.ticks_diff(now, self._due_at)
        if late_ms < -period_ms:
            # No tick is ever due that far ahead: the last call was so long ago that the clock has wrapped.
            self._due_at = now
            late_ms = 0
        elif late_ms < 0:
            return -late_ms
        self.missed_ticks += late_ms // period_ms
        self._due_at = clock.ticks_add(now, period_ms - late_ms % period_ms)
        self._tick(now)
        return max(0, clock.ticks_diff(self._due_at, clock.ticks_ms()))

    def run(self) -> None:
        """Loop for ever. Ctrl-C, or any other exception, saves the state on its way out."""
        try:
            while True:
                self._clock.sleep_ms(self.poll())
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
        elapsed_ms = self._clock.ticks_diff(now, self._ticked_at)
        if elapsed_ms < 0:
            elapsed_ms = _LONGEST_DT_MS
        self._ticked_at = now
        self.time_s += (self.time_ms + elapsed_ms) // 1000
        self.time_ms = (self.time_ms + elapsed_ms) % 1000
        self._dt_ms = min(self._dt_ms + elapsed_ms, _LONGEST_DT_MS)
        self.fault = self._read()
        if self.fault is None:
            self._updating = True
            self._update()
            self._updating = False
        else:
            self.sensor_errors += 1
        if self._store is not None:
            self._store.poll(self.time_s)
        if self._on_tick is not None:
            self._on_tick(self)
        # Fed even when the sensor fails: a reset would not mend the wiring, and would lose unsaved state.
        if self._watchdog is not None:
            self._watchdog.feed()

    def _read(self) -> str | None:
        """Why there is no sample, if there is none."""
        try:
            if self.sensor.read() is False:
                return getattr(self.sensor, "fault", None) or "the sensor gave none"
        except OSError:
            return "the sensor does not answer"
        return None

    def _update(self) -> None:
        sensor = self.sensor
        if self._is_pack:
            self.gauge.update(
                self._dt_ms, sensor.current_ua, sensor.voltages_uv, sensor.temperature_mc, sensor.balancing
            )
        else:
            self.gauge.update(self._dt_ms, sensor.current_ua, sensor.voltages_uv[0], sensor.temperature_mc)
        self._dt_ms = 0
