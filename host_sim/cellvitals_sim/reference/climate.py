"""The temperature that capacity refers to: the profile's, or the warmest measured at, up to 20 °C."""

import numpy as np

HARMLESS_C = 3.0  # colder than home


class Climate:
    def __init__(self, home_c: float | None) -> None:
        self.home_c = np.nan if home_c is None else home_c

    def colder_c(self, temperature_c: float) -> float:
        return float(np.nan_to_num(self.home_c - temperature_c))

    def note(self, temperature_c: float) -> None:
        self.home_c = np.fmax(self.home_c, np.minimum(temperature_c, 20))
