"""The parts of a report, free of any format. All text in them is plain, except that of `Prose`.

A house style in stored results may be a copy of the templates, so a field that a template reads keeps its name.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import field, replace
from itertools import count
from typing import ClassVar, TypeVar

from epispec.core.text.sentences import say
from epispec.frozen import frozen

SECTIONS = (
    *("summary", "context", "subjects", "data_collection", "results", "implications"),
    *("reproducibility", "appendix"),
)
"""The sections of every layout, in order. Each is a block of the templates."""


def section_headings() -> dict[str, str]:
    """The headings of Walker's sections."""
    return {name: say(f"document.section_{name}") for name in SECTIONS}


@frozen
class Heading:
    """A subheading within a section."""

    kind: ClassVar[str] = "heading"
    text: str


@frozen
class Paragraph:
    """A paragraph of plain text."""

    kind: ClassVar[str] = "paragraph"
    text: str


@frozen
class Prose:
    """The authors' own Markdown."""

    kind: ClassVar[str] = "prose"
    markdown: str


@frozen
class Bullets:
    """A bulleted list."""

    kind: ClassVar[str] = "bullets"
    items: tuple[str, ...]


@frozen
class TableCell:
    """A cell of a table, or a footnote."""

    text: str
    marks: str = ""
    """The letters of its footnotes."""
    repeats: str = field(default="", compare=False)
    """The label of the row above, for which an empty cell stands."""


@frozen
class TableRow:
    """A row of a table."""

    cells: tuple[TableCell, ...]
    starts_group: bool = False


@frozen
class Table:
    """A captioned table, with row labels on the left and numbers on the right."""

    kind: ClassVar[str] = "table"
    id: str
    """A stable name for its kind, such as "estimates", by which the STROBE checklist and tests find it."""
    caption: str
    headers: tuple[str, ...]
    stubs: int
    """The number of text columns on the left. The rest hold figures."""
    rows: tuple[TableRow, ...]
    footnotes: tuple[TableCell, ...] = ()
    number: str = ""

    @property
    def label(self) -> str:
        """Its name in a sentence or before its caption."""
        return say("document.table", number=self.number)


@frozen
class OmittedTable(Paragraph):
    """The sentence that stands for a table that is too long to print. A workbook holds the table itself."""

    make_table: Callable[[], Table | None] = field(compare=False)


@frozen
class Picture:
    """A rendered figure."""

    svg: str
    width: float
    height: float
    """In points."""
    png: Callable[[], bytes] = field(compare=False)
    """Drawn only for the formats that need it."""

    @property
    def has_tooltips(self) -> bool:
        """Whether its parts have titles, which a browser shows only if the SVG is part of the page."""
        return "<title>" in self.svg


@frozen
class Figure:
    """A picture with its caption and its alternative text for screen readers."""

    kind: ClassVar[str] = "figure"
    id: str
    """A stable name for its kind, such as "forest"."""
    caption: str
    alternative: str
    picture: Picture
    number: str = ""

    @property
    def label(self) -> str:
        """Its name in a sentence or before its caption."""
        return say("document.figure", number=self.number)


Block = Heading | Paragraph | Prose | Bullets | Table | Figure


Numbered = TypeVar("Numbered", bound=Block)


class Numbering:
    """Numbers tables, and separately figures, in the order in which it is given them."""

    def __init__(self, prefix: str = "") -> None:
        self._prefix, self._numbers = prefix, {"table": count(1), "figure": count(1)}

    def __call__(self, block: Numbered) -> Numbered:
        if isinstance(block, Table | Figure) and not block.number:
            return replace(block, number=f"{self._prefix}{next(self._numbers[block.kind])}")
        return block


def with_numbers(sections: Mapping[str, Iterable[Block]]) -> dict[str, tuple[Block, ...]]:
    """Numbers the tables and figures through all sections, unless they already have their numbers."""
    number = Numbering()
    return {name: tuple(map(number, blocks)) for name, blocks in sections.items()}


@frozen
class Report:
    """A whole report or protocol: its blocks by section, and its references."""

    title: str
    authors: tuple[str, ...]
    sections: Mapping[str, tuple[Block, ...]]
    references: tuple[str, ...]
    house_style: Mapping[str, str] = field(default_factory=dict)
    headings: Mapping[str, str] = field(default_factory=section_headings)
    """A section whose heading is empty continues the one before."""
    figure_stem: str = "figure"
    """How the files of its figures begin, so that a protocol and a report can share a folder."""
    mark: str = ""
    """A warning for every page."""
    layout: str = "study"
    supplement: "Report | None" = None
    """A manuscript's supplement, which is a document of its own."""

    @property
    def exhibits(self) -> list[Table | Figure]:
        """Its tables and figures."""
        return [block for blocks in self.sections.values() for block in blocks if isinstance(block, Table | Figure)]
