"""A gauge with only a datasheet, through each story of real use."""

import pytest

from cellvitals_tools.benchmarks.stories import STORIES, judge

# It ends just beyond its 4 points, and well within two sigma.
BEYOND_REACH = {
    "nickel_tool": "the families disagree on how much lies above 4.1 V",
}


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.xfail(reason=BEYOND_REACH[name], strict=True))
        if name in BEYOND_REACH
        else name
        for name in STORIES
    ],
)
def test_the_figure_ends_close_and_its_sigma_covers_it(name):
    passed, line = judge(name)
    assert passed, line
