"""The look that all charts share, and their way into a page as inline SVG."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from markupsafe import Markup
from matplotlib.figure import Figure

INK, MUTED, GRID = "#1c2733", "#5f6b7a", "#e6eaef"
BLUE, ORANGE, GREEN, PURPLE, RED, GREY = "#1767b3", "#dd7a14", "#12896b", "#8355b8", "#c4405a", "#a9b3bf"
_SOURCE_COLOURS = {
    "fused": BLUE,
    "counted": MUTED,
    "swing": "#0f8aa3",
    "cv_decay": ORANGE,
    "cv_diagnosis": RED,
    "cv_early": "#a8870a",
    "incremental": GREEN,
    "relaxation": PURPLE,
}
_MOST_VECTOR_POINTS = 250
_WIDE_IN, _NARROW_IN = 9.8, 4.4
_STYLE = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.labelpad": 6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.4,
    "legend.handlelength": 1.5,
    "lines.linewidth": 1.6,
    "svg.fonttype": "none",
    "svg.hashsalt": "cellvitals",  # the same log gives the same page
}

Draw = Callable[[Figure], None]


def colour_of(source: str) -> str:
    return _SOURCE_COLOURS.get(source, INK)


def dots(count: int, colour: str, size: float = 4.0) -> dict[str, Any]:
    """A style for this many markers. Crowds are drawn smaller, and as pixels, which keeps a page small."""
    crowded = count > _MOST_VECTOR_POINTS
    return {
        "linestyle": "none",
        "marker": "o",
        "markersize": 0.6 * size if crowded else size,
        "markeredgewidth": 0,
        "color": colour,
        "rasterized": crowded,
    }


def legend_below(figure: Figure) -> None:
    figure.legend(loc="outside lower center", ncols=2 if figure.get_figwidth() <= _NARROW_IN else 6)


@contextmanager
def drawn(draw: Draw, width_in: float, height_in: float) -> Iterator[Figure]:
    """The figure, to be saved inside the block. The user's own matplotlib settings play no part."""
    with matplotlib.style.context(["default", _STYLE]):
        figure = Figure((width_in, height_in), layout="constrained")
        draw(figure)
        yield figure


def _svg(draw: Draw, width_in: float, height_in: float) -> Markup:
    text = io.StringIO()
    with drawn(draw, width_in, height_in) as figure:
        figure.savefig(text, format="svg", dpi=150)
    svg = text.getvalue()
    # Group ids would repeat between the charts of a page, and a chart's style would apply to all of it.
    svg = re.sub(r'(?s)<metadata>.*?</metadata>|<style.*?</style>|(?<=<g) id="[^"]*"', "", svg)
    svg = re.sub(r"(\d\.\d\d)\d{4}\b(?=[ \n\"])", r"\1", svg)  # a hundredth of a point is fine enough
    return Markup(re.sub(r"\s*\n\s*", " ", svg[svg.index("<svg") :]))


def panel(draw: Draw, description: str, height_in: float = 3.2) -> Markup:
    """A chart that shares its row on a desktop, and fills a phone's width."""
    return Markup('<figure role="img" aria-label="{}">{}</figure>').format(
        description, _svg(draw, _NARROW_IN, height_in)
    )


def banner(draw: Draw, description: str, height_in: float = 3.8) -> Markup:
    """A chart of the page's full width. It is drawn twice, since shrinking it would shrink its text."""
    return Markup(
        '<figure class="banner" role="img" aria-label="{}">'
        '<div class="wide">{}</div><div class="narrow">{}</div></figure>'
    ).format(description, _svg(draw, _WIDE_IN, height_in), _svg(draw, _NARROW_IN, height_in))
