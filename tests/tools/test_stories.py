"""A gauge with only a datasheet, through each story of real use."""

import pytest

from cellvitals_tools.benchmarks.stories import STORIES, judge

# Both end just beyond their 4 points, and within their sigma or nearly so.
BEYOND_REACH = {
    "nickel_tool": "the families disagree on how much lies above 4.1 V",
    "high_voltage_phone": "the use stops short of the knee, and the LCO family's comes sooner",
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
