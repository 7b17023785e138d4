"""A small cell whose true rows are known, and ways to write them."""

import itertools
from typing import NamedTuple

import numpy as np
import pytest

from cellvitals_sim.readers import ReadOptions, open_log

BDF_HEADER = "Test Time / s,Current / A,Voltage / V,Surface Temperature / degC"


class Cell(NamedTuple):
    """Rest, charge, rest and discharge, sampled every 10 s."""

    time_s: np.ndarray
    current_a: np.ndarray
    voltage_v: np.ndarray
    temperature_c: np.ndarray

    def lines(self, header=BDF_HEADER, row=lambda t, i, v, c: f"{t:.1f},{i:.3f},{v:.4f},{c:.1f}"):
        return [header, *(row(*values) for values in zip(*(column.tolist() for column in self), strict=True))]

    def assert_read_as(self, log, temperature=True):
        """Time is compared from the first row, so that wall clocks pass too."""
        read = log.read()
        np.testing.assert_allclose(read.time_s - read.time_s[0], self.time_s - self.time_s[0], atol=0.01)
        np.testing.assert_allclose(read.current_a, self.current_a, atol=1e-6)
        np.testing.assert_allclose(read.voltage_v[:, 0], self.voltage_v, atol=1e-6)
        expected = self.temperature_c if temperature else np.nan
        np.testing.assert_allclose(read.temperature_c, expected, atol=0.06)

    def part(self, rows):
        return Cell(*(column[rows] for column in self))


@pytest.fixture(scope="session")
def cell():
    current_a = np.repeat([0.0, 1.5, 0.0, -2.0], [10, 120, 20, 90])
    time_s = 10.0 * np.arange(len(current_a))
    voltage_v = 3.4 + np.cumsum(current_a) * 10 / 2700 + 0.04 * current_a
    return Cell(time_s, current_a, voltage_v.round(3), (24 + time_s / 600).round(1))


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Save lines, text or bytes under a new name."""
    folder, numbers = tmp_path_factory.mktemp("logs"), itertools.count()

    def save(content, encoding="utf-8"):
        path = folder / f"log{next(numbers)}.csv"
        text = "\n".join(content) + "\n" if isinstance(content, list) else content
        path.write_bytes(text.encode(encoding) if isinstance(text, str) else text)
        return path

    return save


@pytest.fixture(scope="session")
def read(write):
    return lambda content, **options: open_log(write(content), ReadOptions(**options))
