"""The report as a Word document, with Word's own headings, captions, tables and lists.

The authors' Markdown in a Word document.
"""

import base64
import io
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.image.exceptions import InvalidImageStreamError, UnexpectedEndOfFileError, UnrecognizedImageError
from docx.shared import Mm, Pt, RGBColor
from markdown_it.tree import SyntaxTreeNode

from epispec.core.errors import mistake
from epispec.core.package_data import RASTER_LOGOS
from epispec.core.text.wording import printable
from epispec.report.blocks import Block, Bullets, Figure, Heading, Paragraph, Prose, Report, Table
from epispec.report.formats.markdown import prose_parser
from epispec.report.formats.watermark import RED
from epispec.report.formats.word_parts import TEXT_WIDTH, add_caption, add_table, element
from epispec.report.tables.grid import text_table

_CODE = "Courier New"
_TALLEST = 600
"""In points: a figure must leave room on its page for the caption."""
_NO_DATE = datetime(2000, 1, 1)


def add_prose(document: Any, markdown: str) -> None:
    for node in SyntaxTreeNode(prose_parser().parse(markdown)).children:
        _add(document, node, None, 0)


def _add(document: Any, node: SyntaxTreeNode, style: str | None, depth: int, lead: str = "") -> None:
    if node.type in ("bullet_list", "ordered_list"):
        level = f" {min(depth + 1, 3)}" * bool(depth)
        for number, item in enumerate(node.children, int(node.attrs.get("start", 1))):
            # Word's own numbering would run on from one list to the next.
            first, lead = ("List", f"{number}.\t") if node.type == "ordered_list" else ("List Bullet", "")
            for place, child in enumerate(item.children):
                _add(document, child, ("List Continue" if place else first) + level, depth + 1, "" if place else lead)
    elif node.type == "blockquote":
        for child in node.children:
            _add(document, child, "Quote", depth)
    elif node.type == "table":
        header, *rows = ([_text(cell) for cell in row.children] for part in node.children for row in part.children)
        add_table(document, text_table("prose", "", header, rows))
    elif node.type in ("fence", "code_block"):
        lines = map(printable, node.content.rstrip("\n").split("\n"))
        document.add_paragraph(style=style).add_run("\n".join(lines)).font.name = _CODE
    elif node.children:
        style = f"Heading {min(int(node.tag[1]) + 1, 6)}" if node.type == "heading" else style
        paragraph = document.add_paragraph(lead, style)
        for text, marks in _runs(node, frozenset()):
            run = paragraph.add_run(text)
            run.bold, run.italic = "strong" in marks or None, "em" in marks or None
            run.font.name = _CODE if "code_inline" in marks else None


def _runs(node: SyntaxTreeNode, marks: frozenset[str]) -> Iterator[tuple[str, frozenset[str]]]:
    marks |= {node.type}
    if node.type in ("softbreak", "hardbreak"):
        yield " " if node.type == "softbreak" else "\n", marks
    elif node.type in ("text", "code_inline"):
        yield printable(node.content), marks
    for child in node.children:
        yield from _runs(child, marks)
    if node.type == "link" and node.markup != "autolink":
        yield printable(f" ({node.attrs['href']})"), marks


def _text(node: SyntaxTreeNode) -> str:
    return "".join(text for text, _ in _runs(node, frozenset()))


def to_docx(report: Report) -> bytes:
    document = _blank(report)
    for name in RASTER_LOGOS:
        if name in report.house_style:
            _add_logo(document, name, report.house_style[name])
    document.add_heading(printable(report.title), 0)
    if report.authors:
        document.add_paragraph(printable(", ".join(report.authors)), "Subtitle")
    for name, heading in report.headings.items():
        if name == "appendix" and report.references:
            document.add_heading("References", 1)
            for number, reference in enumerate(report.references, 1):
                document.add_paragraph(f"{number}.\t{printable(reference)}", "List")
        if blocks := report.sections[name]:
            document.add_heading(heading, 1).paragraph_format.page_break_before = name == "appendix"
            _add_blocks(document, blocks)
    return _same_every_time(document)


def _blank(report: Report) -> Any:
    document: Any = docx.Document()
    page, styles = document.sections[0], document.styles
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = (page.page_width - Pt(TEXT_WIDTH)) // 2
    page.top_margin = page.bottom_margin = Mm(22)
    for name, size in (("Table Text", 8.5), ("Table Note", 8)):
        style = styles.add_style(name, 1)
        style.base_style, style.font.size = styles["Normal"], Pt(size)
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1.5)
        style.paragraph_format.line_spacing = 1
    sizes = {
        "Normal": 10.5,
        "Title": 20,
        "Subtitle": 11,
        "Heading 1": 14,
        "Heading 2": 11.5,
        "Heading 3": 10.5,
        "Caption": 9,
    }
    for name, size in sizes.items():
        style = styles[name]
        style.element.get_or_add_rPr()._remove_rFonts()
        style.font.name, style.font.size, style.font.color.rgb = "Arial", Pt(size), RGBColor(0x1C, 0x24, 0x30)
    styles["Normal"].paragraph_format.space_after = Pt(6)
    styles["Caption"].font.bold, styles["Caption"].paragraph_format.space_before = False, Pt(10)
    styles["Caption"].paragraph_format.space_after = Pt(4)
    if report.mark:
        header = page.header.paragraphs[0]
        header.alignment, font = WD_ALIGN_PARAGRAPH.CENTER, header.add_run(report.mark).font
        font.bold, font.size, font.color.rgb = True, Pt(9), RGBColor.from_string(RED[1:])
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    element(footer._p, "fldSimple", instr="PAGE")
    about = document.core_properties
    about.title, about.author = printable(report.title)[:255], printable(", ".join(report.authors))[:255]
    about.comments, about.last_modified_by, about.created, about.modified = "", "", _NO_DATE, _NO_DATE
    return document


def _add_logo(document: Any, name: str, encoded: str) -> None:
    try:
        _describe(document.add_picture(io.BytesIO(base64.b64decode(encoded)), height=Mm(14)), "Logo")
    except (InvalidImageStreamError, UnexpectedEndOfFileError, UnrecognizedImageError, ValueError):
        message = f"the house style's {name} is not a picture"
        raise mistake(message, None, "Save it again as PNG or JPEG.", "unreadable_logo") from None


def _describe(picture: Any, alt_text: str) -> None:
    picture._inline.docPr.set("descr", printable(alt_text))


def _add_blocks(document: Any, blocks: Sequence[Block]) -> None:
    for block in blocks:
        match block:
            case Heading():
                document.add_heading(printable(block.text), 2)
            case Paragraph():
                document.add_paragraph(printable(block.text))
            case Prose():
                add_prose(document, block.markdown)
            case Bullets():
                for item in block.items:
                    document.add_paragraph(printable(item), "List Bullet")
            case Table():
                add_caption(document, block).paragraph_format.keep_with_next = True
                add_table(document, block)
            case Figure():
                _add_figure(document, block)


def _add_figure(document: Any, figure: Figure) -> None:
    picture, paragraph = figure.picture, document.add_paragraph()
    paragraph.alignment, paragraph.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
    width = picture.width * min(1, TEXT_WIDTH / picture.width, _TALLEST / picture.height)
    _describe(paragraph.add_run().add_picture(io.BytesIO(picture.png()), width=Pt(width)), figure.alt_text)
    add_caption(document, figure).paragraph_format.space_after = Pt(10)


def _same_every_time(document: Any) -> bytes:
    """A zip file records when each of its parts was written."""
    dated, plain = io.BytesIO(), io.BytesIO()
    document.save(dated)
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(plain, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return plain.getvalue()
