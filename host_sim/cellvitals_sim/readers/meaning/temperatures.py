"""Pick the first thermometer that is really there."""

from dataclasses import dataclass

import numpy as np

from ...samples import Floats
from ..notation import units
from ..notation.units import Unit
from ..options import ReadOptions
from ..spool import Rows
from .scan import Scan, stated_unit

# Open inputs read -127, -273.15, -999, -2500 or 6553.5.
_PLAUSIBLE_C = (-60.0, 150.0)
# A channel that never leaves one of these is switched off or at the end of its scale.
_STUCK_AT_C = (0.0, -40.0, -50.0, -55.0, 85.0, 125.0, 127.0)


@dataclass
class Thermometer:
    position: int  # among the scanned temperatures
    unit: Unit

    def apply(self, written: Floats) -> Floats:
        celsius = written[:, self.position] * self.unit.scale + self.unit.offset
        return np.where((celsius > _PLAUSIBLE_C[0]) & (celsius < _PLAUSIBLE_C[1]), celsius, np.nan)


def choose_thermometer(scan: Scan, survey: Rows, options: ReadOptions) -> Thermometer | None:
    note = scan.table.remarks.note
    for position, index in enumerate(scan.columns.temperatures):
        written = survey["temperatures"][:, position]
        written = written[np.isfinite(written)]
        if not len(written):
            continue
        given, stated = options.unit("temperature"), stated_unit(scan.table, index, "temperature")
        thermometer = Thermometer(position, given or stated or _unit_by_size(written))
        celsius = thermometer.apply(survey["temperatures"])
        celsius = celsius[np.isfinite(celsius)]
        stuck = not written.any() or any((celsius == value).all() for value in _STUCK_AT_C)
        if options.temperature_column or (len(celsius) > len(written) / 10 and not stuck):
            why = "as given" if given else "as labelled" if stated else "judged by its size"
            note(f"temperature: {scan.label(index)} in {thermometer.unit.symbol}, {why}")
            return thermometer
    if scan.columns.temperatures:
        note(f"temperature: none; {scan.label(scan.columns.temperatures[0])} is empty or holds placeholders")
    else:
        note("temperature: none")
    return None


def _unit_by_size(written: Floats) -> Unit:
    level = np.median(written)
    # Whole numbers near 300 could as well be tenths of a degree, so they are left to read as placeholders.
    if 233 < level < 353 and (written % 1).any():
        return units.named("K")
    return units.named("mdegC" if 7_000 < level < 60_000 and np.ptp(written) else "C")
