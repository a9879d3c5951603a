"""Writes a report as a Word document, with Word's native headings, captions, tables and lists."""

import base64
import io
import zipfile
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.image.exceptions import InvalidImageStreamError, UnexpectedEndOfFileError, UnrecognizedImageError
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor
from markdown_it.tree import SyntaxTreeNode

from epispec.core.errors import spec_error
from epispec.core.package_data import RASTER_LOGOS
from epispec.core.text.house_sentences import house_wording
from epispec.core.text.sentences import say, worded_as
from epispec.core.text.wording import printable
from epispec.report.blocks import Block, Bullets, Figure, Heading, Paragraph, Prose, Report, Table, TableCell, TableRow
from epispec.report.formats.alignment import paddings
from epispec.report.formats.markdown import prose_parser
from epispec.report.formats.watermark import RED
from epispec.report.formats.word_tables import FONT_SIZE, PORTRAIT, fit_table, header_text
from epispec.report.tables.grid import text_table

_MOST_KEPT_TOGETHER = 16
_CODE = "Courier New"
_TALLEST = 600
"""In points: a figure must leave room on its page for the caption."""
_NO_DATE = datetime(2000, 1, 1)


def to_docx(report: Report) -> bytes:
    """The report as the bytes of a Word file."""
    with worded_as(house_wording(report.house_style)):
        return _same_every_time(_document(report))


def _document(report: Report) -> Any:
    document = _blank(report)
    for name in RASTER_LOGOS:
        if name in report.house_style:
            _add_logo(document, name, report.house_style[name])
    document.add_heading(printable(report.title), 0)
    if report.authors:
        document.add_paragraph(printable(", ".join(report.authors)), "Subtitle")
    for name, heading in report.headings.items():
        if name == "appendix" and report.references:
            _turn_page(document, landscape=False)
            document.add_heading(printable(say("document.references")), 1)
            for number, reference in enumerate(report.references, 1):
                document.add_paragraph(f"{number}.\t{printable(reference)}", "List")
        if blocks := report.sections[name]:
            orientations = _orientations(blocks)
            has_turned = _turn_page(document, landscape=orientations[0])
            if heading:
                paragraph = document.add_heading(printable(heading), 1)
                paragraph.paragraph_format.page_break_before = name == "appendix" and not has_turned
            for block, landscape in zip(blocks, orientations, strict=True):
                _turn_page(document, landscape=landscape)
                _add_block(document, block)
    return document


def _orientations(blocks: Sequence[Block]) -> list[bool]:
    """Whether each block stands on a landscape page: a wide table does, and so does a heading just above one."""
    following, landscape = False, []
    for block in reversed(blocks):
        if not isinstance(block, Heading):
            following = isinstance(block, Table) and fit_table(block, paddings(block)).is_landscape
        landscape.append(following)
    return landscape[::-1]


def _turn_page(document: Any, *, landscape: bool) -> bool:
    """Starts a page of this orientation unless the last one has it, and returns whether it did."""
    orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    if document.sections[-1].orientation == orientation:
        return False
    page = document.add_section()
    page.orientation, page.page_width, page.page_height = orientation, page.page_height, page.page_width
    return True


def _blank(report: Report) -> Any:
    document: Any = docx.Document()
    page, styles = document.sections[0], document.styles
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = (page.page_width - Pt(PORTRAIT)) // 2
    page.top_margin = page.bottom_margin = Mm(22)
    for name, size in (("Table Text", FONT_SIZE), ("Table Note", 8)):
        style = styles.add_style(name, 1)
        style.base_style, style.font.size = styles["Normal"], Pt(size)
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1.5)
        style.paragraph_format.line_spacing = 1
    headings = {"Heading 1": 14, "Heading 2": 11.5, "Heading 3": 10.5}
    for name, size in {"Normal": 10.5, "Title": 20, "Subtitle": 11, **headings, "Caption": 9}.items():
        style = styles[name]
        style.element.get_or_add_rPr()._remove_rFonts()
        style.font.name, style.font.size, style.font.color.rgb = "Arial", Pt(size), RGBColor(0x1C, 0x24, 0x30)
    styles["Normal"].paragraph_format.space_after = Pt(6)
    styles["Normal"].paragraph_format.line_spacing = 1.5 if report.supplement else 1.15
    for name in ("Title", *headings, "Caption", "List"):
        styles[name].paragraph_format.line_spacing = 1
    styles["Caption"].font.bold, styles["Caption"].paragraph_format.space_before = False, Pt(10)
    styles["Caption"].paragraph_format.space_after = Pt(4)
    if report.mark:
        header = page.header.paragraphs[0]
        header.alignment, font = WD_ALIGN_PARAGRAPH.CENTER, header.add_run(report.mark).font
        font.bold, font.size, font.color.rgb = True, Pt(9), RGBColor.from_string(RED[1:])
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_element(footer._p, "fldSimple", instr="PAGE")
    about = document.core_properties
    about.title, about.author = printable(report.title)[:255], printable(", ".join(report.authors))[:255]
    about.comments, about.last_modified_by, about.created, about.modified = "", "", _NO_DATE, _NO_DATE
    return document


def _add_logo(document: Any, name: str, encoded: str) -> None:
    try:
        _describe(document.add_picture(io.BytesIO(base64.b64decode(encoded)), height=Mm(14)), say("document.logo"))
    except (InvalidImageStreamError, UnexpectedEndOfFileError, UnrecognizedImageError, ValueError):
        message = f"the house style's {name} is not a picture"
        raise spec_error(message, None, "Save it again as PNG or JPEG.", "unreadable_logo") from None


def _describe(picture: Any, alt_text: str) -> None:
    picture._inline.docPr.set("descr", printable(alt_text))


def _add_block(document: Any, block: Block) -> None:
    match block:
        case Heading():
            document.add_heading(printable(block.text), 2)
        case Paragraph():
            document.add_paragraph(printable(block.text))
        case Prose():
            _add_prose(document, block.markdown)
        case Bullets():
            for item in block.items:
                document.add_paragraph(printable(item), "List Bullet")
        case Table():
            _add_caption(document, block).paragraph_format.keep_with_next = True
            _add_table(document, block)
        case Figure():
            _add_figure(document, block)


def _add_figure(document: Any, figure: Figure) -> None:
    picture, paragraph = figure.picture, document.add_paragraph()
    paragraph.alignment, paragraph.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
    width = picture.width * min(1, PORTRAIT / picture.width, _TALLEST / picture.height)
    _describe(paragraph.add_run().add_picture(io.BytesIO(picture.png()), width=Pt(width)), figure.alternative)
    _add_caption(document, figure).paragraph_format.space_after = Pt(10)


def _same_every_time(document: Any) -> bytes:
    """Saves a document without the time stamps that a zip file records, so that every run gives the same bytes."""
    dated, plain = io.BytesIO(), io.BytesIO()
    document.save(dated)
    with zipfile.ZipFile(dated) as source, zipfile.ZipFile(plain, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return plain.getvalue()


def _add_element(parent: Any, tag: str, **attributes: str) -> Any:
    """Appends an XML element for which python-docx has no API."""
    child = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})
    parent.append(child)
    return child


def _add_caption(document: Any, block: Table | Figure) -> Any:
    """Adds a numbered caption. Its number is a field, so that Word can refer to it and list it."""
    paragraph = document.add_paragraph(style="Caption")
    before, digits, after = block.label.rpartition(block.number.lstrip("S"))
    runs = [paragraph.add_run(printable(text)) for text in (before, digits)]
    _add_element(paragraph._p, "fldSimple", instr=f"SEQ {block.kind.title()} \\* ARABIC").append(runs[1]._r)
    for run in (*runs, paragraph.add_run(printable(f"{after}. "))):
        run.bold = True
    paragraph.add_run(printable(block.caption))
    return paragraph


def _add_table(document: Any, table: Table) -> None:
    """Adds a table with its footnotes."""
    grid, room = document.add_table(0, len(table.headers)), paddings(table)
    fit = fit_table(table, room, may_turn=bool(table.number))
    grid.autofit = False
    for column, width in zip(grid.columns, fit.widths, strict=True):
        column.width = Pt(width)
    header = TableRow(tuple(TableCell(header_text(text)) for text in table.headers))
    lines = [header, *table.rows]
    for number, line in enumerate(lines):
        row, is_last = grid.add_row(), number == len(table.rows)
        top = "8" if not number else "2" if line.starts_group else ""
        bottom = "8" if is_last else "" if number else "4"
        for rule in ("cantSplit", *["tblHeader"] * (not number)):
            _add_element(row._tr.get_or_add_trPr(), rule)
        for place, (target, cell) in enumerate(zip(row.cells, line.cells, strict=True)):
            _rules(target, top=top, bottom=bottom)
            paragraph = _write(target.paragraphs[0], cell, "Table Text", bold=not number)
            for run in paragraph.runs if fit.font_size != FONT_SIZE else ():
                run.font.size = Pt(fit.font_size)
            keeps = not number or len(lines) <= _MOST_KEPT_TOGETHER
            paragraph.paragraph_format.keep_with_next = keeps and (not is_last or bool(table.footnotes))
            if place >= table.stubs:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                gap = room[number - 1][place] if number and fit.is_aligned else 0
                paragraph.paragraph_format.right_indent = Pt(FONT_SIZE * gap)
    notes = [_write(document.add_paragraph(), note, "Table Note", marks_first=True) for note in table.footnotes]
    for note in notes[:-1]:
        note.paragraph_format.keep_with_next = True
    last = (notes or [document.add_paragraph(style="Table Note")])[-1].paragraph_format
    last.space_after = Pt(8)
    if not notes:
        # Word needs a paragraph after a table, and one of full height could spill onto a page of its own.
        last.space_before, last.space_after, last.line_spacing = Pt(0), Pt(0), Pt(4)


def _rules(cell: Any, **sides: str) -> None:
    borders = _add_element(cell._tc.get_or_add_tcPr(), "tcBorders")
    for side, eighths in sides.items():
        if eighths:
            _add_element(borders, side, val="single", sz=eighths, color="1C2430" if eighths != "2" else "B0B6BE")


def _write(paragraph: Any, cell: TableCell, style: str, *, bold: bool = False, marks_first: bool = False) -> Any:
    # By its id, since looking a style up by name for every cell takes longer than all the rest.
    paragraph._p.style = style.replace(" ", "")
    parts = [(printable(cell.text), False), (cell.marks + " " * (marks_first and bool(cell.marks)), True)]
    for text, raised in reversed(parts) if marks_first else parts:
        if text:
            run = paragraph.add_run(text)
            run.bold, run.font.superscript = bold or None, raised or None
    return paragraph


def _add_prose(document: Any, markdown: str) -> None:
    """Adds the authors' Markdown to a document."""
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
        _add_table(document, text_table("prose", "", header, rows))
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
