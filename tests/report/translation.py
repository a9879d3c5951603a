"""A house style in a made-up language, which shows any word of a report that no house style could replace."""

import json
import re

from epispec.core.text import sentences
from epispec.report.blocks import Bullets, Figure, Heading, Paragraph, Table

_GREEK = str.maketrans("abcdefghijklmnopqrstuvwxyz", "αβψδεφγηιξκλμνοπϙρστθωϝχυζ")
_WORD = re.compile(r"[a-z]{2,}")
_CODES = re.compile(r"\b[0-9a-f]{8,}\b|‘NA’|\.plan\.json")
"""Hashes, the default code for a missing value, and the name of a registered plan's file."""


def in_greek_letters(text):
    return "".join(
        part if part.startswith("{") else part.lower().translate(_GREEK) for part in re.split(r"(\{\w+\})", text)
    )


def greek_style():
    """A house style that has every sentence in Greek letters."""
    lines = []
    for topic in sentences.topics():
        lines.append(f"[{topic}]")
        for key, forms in sentences.topic_sentences(topic).items():
            lines += (
                f"{key}.{form} = {json.dumps(in_greek_letters(text), ensure_ascii=False)}"
                for form, text in forms.items()
            )
    return {"sentences.toml": "\n".join(lines)}


def texts_of(report):
    """Every text in a document, apart from the authors' own and the references."""
    yield from (report.title, report.mark, *report.headings.values())
    for block in (block for blocks in report.sections.values() for block in blocks):
        match block:
            case Heading() | Paragraph():
                yield block.text
            case Bullets():
                yield from block.items
            case Table():
                yield from (block.caption, *block.headers, *(note.text for note in block.footnotes))
                yield from (cell.text for row in block.rows for cell in row.cells if block.id != "files")
            case Figure():
                yield from (block.caption, block.alternative, *re.findall(r"<text[^>]*>([^<]*)<", block.picture.svg))


def untranslated(report, users_text):
    """Each text that has a word in Latin letters which is not the user's, with those words."""
    allowed = {*_WORD.findall(users_text.lower()), "epispec", "duckdb", "numpy", "scipy", "gt", "lt", "amp"}
    found = {text: sorted(set(_WORD.findall(_CODES.sub("", text).lower())) - allowed) for text in texts_of(report)}
    return {text: words for text, words in found.items() if words}
