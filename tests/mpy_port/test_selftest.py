import ast

import pytest

from cellvitals_board.selftest import SelfTest
from cellvitals_sim import catalogue
from cellvitals_sim.profile import datasheet_profile, load_profile, shipped_names
from cellvitals_sim.runtimes import run_wasm32
from cellvitals_tools.board.bundle import build
from cellvitals_tools.board.selfcheck import charge_millic, desktop_answer
from mpy_port.board_profiles import all_methods

DATASHEETS = [(2, 4.2, 3.0), (0.05, 4.35, 2.75), (300, 3.65, 2.5), (1000, 2.7, 1.5)]


@pytest.mark.parametrize("source", [*DATASHEETS, *shipped_names(), "all"], ids=str)
def test_the_trace_gives_its_true_capacity_and_runs_every_enabled_method(source):
    if isinstance(source, tuple):
        profile = datasheet_profile(*source)
    else:
        profile = all_methods() if source == "all" else load_profile(source)
    test = SelfTest(profile.to_bytes(), charge_millic(profile))
    test.run()
    answer = test.answer()
    assert 850 < test.trace.delivered_permille < 900
    assert answer["capacity_uah"] / profile.rated_ah / 1000 == pytest.approx(
        test.trace.delivered_permille, abs=20
    )
    sources = {"counted", "swing", *(catalogue.method(name).SOURCE for name in profile.enabled())}
    assert {name for name, count in answer["solved"].items() if count} >= sources
    assert test.gauge.bad_samples == 0


@pytest.mark.parametrize("make_profile", [all_methods, lambda: datasheet_profile(1000, 4.2, 2.5)])
def test_32_bit_micropython_gives_the_desktops_answer_and_allocates_nothing(make_profile, tmp_path):
    profile = make_profile()
    build(profile, tmp_path)
    call = f"selftest.run_on_board(ROOT + '/profile.bin', {charge_millic(profile)})"
    # run_on_board collects inside a function, which this runtime cannot survive.
    script = f"""
import gc
from cellvitals_board import selftest
class Heap:
    collect = lambda: None
    mem_free = gc.mem_free
    mem_alloc = gc.mem_alloc
selftest.gc = Heap
print({call})
"""
    answer, costs = ast.literal_eval(*run_wasm32(script, tmp_path))
    assert answer == desktop_answer(profile)
    assert costs["allocated_bytes"] == 0
    assert 0 <= costs["mean_us"] <= costs["worst_us"]
