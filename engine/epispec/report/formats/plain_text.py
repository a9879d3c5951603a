"""Blocks as a short message: plain text for a terminal, or Markdown for a pull request."""

import textwrap
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from epispec.core.text.wording import printable
from epispec.report.blocks import Block, Bullets, Heading, Paragraph, Prose, Table
from epispec.report.formats.markdown import escape

_WIDEST_COLUMN = 72


def as_text(blocks: Iterable[Block]) -> str:
    """Renders blocks as plain text for a terminal."""
    lines: list[str] = []
    for block in blocks:
        match block:
            case Heading():
                lines.append(printable(block.text))
            case Paragraph():
                lines += ["", f"  {printable(block.text)}"]
            case Bullets():
                lines += ["", *(f"  {printable(item)}" for item in block.items)]
            case Table():
                lines += ["", *_aligned(block)]
            case Prose():
                # Only code to be pasted comes as prose, and its indentation matters.
                lines += ["", *(line for line in block.markdown.splitlines() if not line.startswith("```"))]
    return "\n".join(lines).strip("\n")


def _aligned(table: Table) -> Iterator[str]:
    texts = [table.headers, *([cell.text for cell in row.cells] for row in table.rows)]
    rows = [[textwrap.wrap(printable(text), _WIDEST_COLUMN, subsequent_indent="  ") for text in row] for row in texts]
    lines = [line for row in rows for line in zip_longest(*row, fillvalue="")]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ("  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def as_markdown(blocks: Iterable[Block]) -> str:
    """Renders blocks as Markdown for a comment on a pull request."""
    return "\n\n".join(filter(None, map(_markdown, blocks)))


def _markdown(block: Block) -> str:
    match block:
        case Heading():
            return f"### {_inert(block.text)}"
        case Paragraph():
            return _inert(block.text)
        case Bullets():
            return "\n".join(f"- {_inert(item)}" for item in block.items)
        case Prose():
            return block.markdown
        case Table():
            rows = [[_inert(cell.text) for cell in row.cells] for row in block.rows]
            return "\n".join(f"| {' | '.join(row)} |" for row in (block.headers, ["---"] * len(block.headers), *rows))
    return ""


def _inert(text: str) -> str:
    """Escapes a text and breaks any mention, since in a pull request a label such as @all would notify someone."""
    return escape(text).replace("@", "@\u200b")
