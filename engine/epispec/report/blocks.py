"""The parts of a report, free of any format. All text in them is plain, except that of `Prose`."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

SECTIONS = {
    "summary": "Summary",
    "context": "Context",
    "subjects": "Study subjects and the source population",
    "data_collection": "Data collection",
    "results": "Results",
    "implications": "Implications",
    "reproducibility": "Reproducibility",
    "appendix": "Appendix",
}


@dataclass(frozen=True)
class Heading:
    kind: ClassVar[str] = "heading"
    text: str


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    text: str


@dataclass(frozen=True)
class Prose:
    """The authors' own Markdown."""

    kind: ClassVar[str] = "prose"
    markdown: str


@dataclass(frozen=True)
class Bullets:
    kind: ClassVar[str] = "bullets"
    items: tuple[str, ...]


@dataclass(frozen=True)
class Cell:
    text: str
    marks: str = ""
    """The letters of its footnotes."""


@dataclass(frozen=True)
class Row:
    cells: tuple[Cell, ...]
    starts_group: bool = False


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    id: str
    """A stable name for its kind, such as "estimates", by which the STROBE checklist and tests find it."""
    caption: str
    headers: tuple[str, ...]
    stubs: int
    """The number of text columns on the left. The rest hold figures."""
    rows: tuple[Row, ...]
    footnotes: tuple[Cell, ...] = ()
    number: int = 0


@dataclass(frozen=True)
class Picture:
    svg: str
    width: float
    height: float
    """In points."""
    png: Callable[[], bytes] = field(compare=False)
    """Drawn only for the formats that need it."""


@dataclass(frozen=True)
class Figure:
    kind: ClassVar[str] = "figure"
    id: str
    """A stable name for its kind, such as "forest"."""
    caption: str
    alternative: str
    picture: Picture
    number: int = 0

    @property
    def svg(self) -> str:
        return self.picture.svg


Block = Heading | Paragraph | Prose | Bullets | Table | Figure


def with_numbers(blocks: Iterable[Block], counter: Counter[str]) -> Iterator[Block]:
    """Tables and figures are numbered apart, going on from the counter."""
    for block in blocks:
        counter[block.kind] += 1
        yield replace(block, number=counter[block.kind]) if isinstance(block, Table | Figure) else block


@dataclass(frozen=True)
class Report:
    title: str
    authors: tuple[str, ...]
    sections: Mapping[str, tuple[Block, ...]]
    references: tuple[str, ...]
    house_style: Mapping[str, str] = field(default_factory=dict)
    headings: Mapping[str, str] = field(default_factory=lambda: SECTIONS)
    figure_stem: str = "figure"
    """How the files of its figures begin, so that a protocol and a report can share a folder."""
    mark: str = ""
    """A warning for every page."""
