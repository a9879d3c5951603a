"""Escapes plain text for Markdown, and makes the authors' Markdown safe to publish."""

import re
from typing import TYPE_CHECKING

from epispec.core.text.wording import printable

if TYPE_CHECKING:
    from markdown_it import MarkdownIt

_SIGNS = re.compile(r"[\\`*\[\]<>|&~$#{}]|(?<![^\W_])_|_(?![^\W_])")
_LINE_START = re.compile(r"^([0-9]+(?=[.)]( |$))|(?=[-+=]( |$|[-=])))")
_CODE_OR_MARKUP = re.compile(r"(?<![`\\])(`+)(?!`)[^\n`|]+\1(?!`)|\\.|<(?=[A-Za-z/!?])(?!https?://[^\s<>]*>)|!(?=\[)")
_HEADING_SHIFT = 2


def escape(text: str) -> str:
    """Escapes every character that Markdown would read as markup."""
    safe = _SIGNS.sub(lambda sign: "\\" + sign[0], printable(text).strip())
    return _LINE_START.sub(r"\1\\", safe)


def prose_parser() -> "MarkdownIt":
    """A parser for the authors' prose. Raw HTML stays text and images stay links, so a report needs no network."""
    from markdown_it import MarkdownIt

    return MarkdownIt("commonmark", {"html": False}).enable("table").disable("image")


def prose_as_html(markdown: str) -> str:
    """Renders the authors' prose as HTML, with its headings below the report's own."""
    parser = prose_parser()
    tokens = parser.parse(markdown)
    for token in tokens:
        if token.type in ("heading_open", "heading_close"):
            token.tag = f"h{min(6, int(token.tag[1]) + _HEADING_SHIFT)}"
    html: str = parser.renderer.render(tokens, parser.options, {})
    return html


def prose_as_markdown(markdown: str) -> str:
    """Escapes HTML and images in the authors' prose and lowers its headings, leaving the rest as written."""
    from markdown_it import MarkdownIt

    lines = markdown.split("\n")
    for token in MarkdownIt("commonmark", {"html": False}).parse(markdown):
        first, last = token.map or (0, 0)
        if token.type == "inline":
            lines[first:last] = [_CODE_OR_MARKUP.sub(_inert, line) for line in lines[first:last]]
        elif token.type == "heading_open" and token.markup.startswith("#"):
            lines[first] = lines[first].replace(token.markup, "#" * min(6, len(token.markup) + _HEADING_SHIFT), 1)
        elif token.type == "fence" and not token.level and (last - first < 2 or token.markup not in lines[last - 1]):
            lines.append(token.markup)
    return "\n".join(lines).strip("\n")


def _inert(match: re.Match[str]) -> str:
    return "\\" + match[0] if match[0] in "<!" else match[0]
