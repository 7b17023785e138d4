"""The parts that a page is made of, and writing one."""

from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from cellvitals_sim.output import atomic_write


@dataclass
class Table:
    """A heading that starts with ">" is of a column of figures. A float is drawn as a bar, from 0 to 1."""

    headings: list[str]
    rows: list[list[str | float]]
    shown: int | None = None  # the rows beyond so many are folded away


@dataclass
class Section:
    """`lead` is the finding, and `notes` say how to read the charts."""

    title: str
    lead: str
    charts: list[Markup] = field(default_factory=list)
    table: Table | None = None
    notes: list[str] = field(default_factory=list)


class Tile(NamedTuple):
    label: str
    value: str
    detail: str = ""


@dataclass
class Page:
    kind: str
    title: str
    subtitle: str
    answer: str
    answer_detail: str
    tiles: list[Tile]
    cautions: list[str]
    sections: list[Section]
    folds: list[tuple[str, list[Section]]] = field(default_factory=list)  # all but the first start closed
    credit: str = ""

    def write(self, path: str | Path) -> None:
        templates = Environment(
            loader=PackageLoader(__package__),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        text = templates.get_template("page.html").render(page=self, version=metadata.version("cellvitals"))
        with atomic_write(path, "wb") as file:
            file.write(text.encode(errors="replace"))  # a file's name need not be valid Unicode
