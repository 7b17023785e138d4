"""The examples of docs/indicators.md, on 32-bit MicroPython."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from cellvitals.alone import Diagnosis, Sweep, TimeCoefficients
from cellvitals_sim import runtimes
from cellvitals_sim.yardsticks import DecayFit
from cellvitals_tools.benchmarks.papers.synthetic import decay_log, equation_9_log, rest_log
from gauging import rows_of

PAGE = Path(__file__).parents[2] / "docs/indicators.md"
EXAMPLES = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
# The heap is locked from the first sample to the last.
SENSOR = """
import micropython
from array import array

dt_ms = current_ua = voltage_uv = 0

def samples():
    rows = array("i", open(ROOT + "/rows", "rb").read())
    sample = [0, 0, 0]
    micropython.heap_lock()
    for at in range(len(rows)):
        sample[at % 3] = rows[at]
        if at % 3 == 2:
            yield sample
    method.finish()
    method.indicators.relative_alpha_permille
    micropython.heap_unlock()
"""
CASES = {
    "diagnosis": (
        lambda: [equation_9_log(0.052, 1.95), equation_9_log(0.064, 1.95)],
        (1.95e6, 64000),
        0.04,
    ),
    "sweep": (lambda: [decay_log(DecayFit(0.55, 80, 0.7, 500, 0), 1500)], (80e3, 500e3), 0.03),
    "time coefficients": (lambda: [rest_log(1.5, 40, -0.06, 3.85, 1e-6)], (1500, 3.85e6), 0.03),
}


@pytest.mark.parametrize(
    ("example", "case"), list(zip(EXAMPLES, CASES.values(), strict=True)), ids=list(CASES)
)
def test_each_example_finds_its_papers_quantities_and_allocates_nothing(example, case, tmp_path):
    logs, expected, within = case
    rows = np.vstack([rows_of(log, log.time_s[0] - 3600) for log in logs()])
    runtimes.stage(tmp_path)
    (tmp_path / "rows").write_bytes(rows[:, [0, 1, 4]].astype("<i4").tobytes())
    (line,) = runtimes.run_wasm32(SENSOR + example, tmp_path)
    assert len(example.splitlines()) <= 10
    assert [int(word) for word in line.split()] == approx(expected, rel=within)


@pytest.mark.parametrize("kind", [Diagnosis, Sweep, TimeCoefficients])
def test_a_bad_sample_is_counted_and_a_wrong_unit_is_refused(kind):
    method = kind(2_000_000, 4_200_000)
    for sample in [(1000, None, 3_700_000), (1000, 0, 0), (-1, 0, 3_700_000), (1000, float("nan"), 3.7e6)]:
        method.update(*sample)
    assert method.bad_samples == 4
    with pytest.raises(ValueError, match="uV"):
        kind(2000, 4200)
