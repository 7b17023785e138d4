"""The benchmarks' own arithmetic, on cases small enough to work out by hand."""

import numpy as np
import pytest

from cellvitals_tools.benchmarks import scenarios
from cellvitals_tools.benchmarks.stories.cell import Cell
from cellvitals_tools.benchmarks.stories.verdict import run


def test_only_the_fused_figure_carries_over_into_silent_episodes(tmp_path):
    cuts = [scenarios.Episode(np.array([[100.0 * n, 1, 4]]), ah) for n, ah in enumerate([2.0, 1.9, 1.8])]
    estimates = tmp_path / "estimates.csv"
    estimates.write_text("time_s,source,capacity_ah,sigma_ah\n50,fused,2.0,0.06\n50,counted,2.1,0.01\n")
    scores = scenarios.score(cuts, estimates, 2.0)
    names = ("answered", "mae", "worst", "within_2_sigma")
    assert [scores["fused"][name] for name in names] == [1, 5, 10, 0.667]
    assert [scores["counted"][name] for name in names] == [0.333, 5, 5, 0]


def test_the_stories_truth_is_what_a_slow_discharge_takes_out():
    cell = Cell()
    list(cell.charge())
    samples = list(cell.drain())
    assert len(samples) * cell.dt / 3600 * 0.2 == pytest.approx(samples[-1].capacity, abs=0.01)


def test_a_story_passes_on_whole_cycles_and_fails_without_a_capacity():
    assert run(Cell().cycles(3), allowed=3).passed
    assert not run(Cell().hold(0, 3600), allowed=3).passed
