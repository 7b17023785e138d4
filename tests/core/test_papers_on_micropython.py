import json

import pytest
from pytest import approx

from cellvitals_sim import runtimes

SCRIPT = """
import json
from cellvitals import equations, fixed, floating

constants = 3.99e-5, 2.21, 0.966
for ar in (fixed, floating):
    statistics = equations.RunningStatistics(ar)
    for value in (2.0, 3.0, None, 4.0):
        statistics.add(value)
    print(json.dumps([
        equations.cv_current_a(600, 3.2, 0.052, 3.1, *constants, arithmetic=ar),
        equations.cv_resistance_ohm(600, 1.7057, 3.2, 3.1, *constants, arithmetic=ar),
        equations.cv_capacity_ah(600, 1.7057, 3.2, 0.052, *constants, arithmetic=ar),
        statistics.mean,
        statistics.spread,
        equations.soh_r_percent(0.075, 0.052, ar),
        equations.soh_q_percent(2.478, 3.1, ar),
        equations.relaxation_v(7200, 50, 4.03, 4.0, 1.23, 35.2, ar) - 4,
        equations.averaged_capacity_ah(1.0, 30.0, (-0.2, 2.7), (-0.01, 2.7), ar),
    ]))
"""
LEFT_V = 0.03 * ((1.23 * 7200 + 35.2) / (1.23 * 50 + 35.2)) ** (-1 / 1.23)


@pytest.mark.parametrize("run", [runtimes.run_unix, runtimes.run_wasm32], ids=["unix", "wasm32"])
def test_the_equations_give_the_papers_numbers_on_micropython(run, tmp_path):
    runtimes.stage(tmp_path)
    expected = approx([1.7057, 0.052, 3.1, 3, (2 / 3) ** 0.5, 55.8, 79.9, LEFT_V, 2.45], rel=1e-3)
    assert [json.loads(line) for line in run(SCRIPT, tmp_path)] == [expected, expected]
