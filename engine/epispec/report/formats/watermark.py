"""Marks a report of dummy data. The marks are added outside the templates, so that no house style can lose them."""

import html
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from epispec.results.study import Synthetic

STAMP = "SYNTHETIC DATA"
RED = "#a4161a"
STAMPING = ContextVar("stamping", default=False)
_BODY = re.compile(r"<body\b[^>]*>", re.IGNORECASE)
_FONT = "font-family:Helvetica,Arial,sans-serif;font-weight:bold;text-align:center"
_BANNER = f"position:sticky;top:0;padding:6px 12px;font-size:14px;color:{RED};background:#fff0f0"
# A fixed element is repeated on every printed page.
_WATERMARK = "position:fixed;top:45%;left:0;right:0;font-size:8vmin;color:rgba(164,22,26,0.13);rotate:-30deg"
_MARGIN = f'<style>@page {{ @top-center {{ content: "{STAMP}"; font: bold 9pt sans-serif; color: {RED}; }} }}</style>'


def mark_of(synthetic: Synthetic | None) -> str:
    """The warning that a report of dummy data carries on every page. Empty for real data."""
    if not synthetic:
        return ""
    return f"{STAMP}: a dummy run (size {synthetic.size:,}, seed {synthetic.seed}). These results are not real."


@contextmanager
def stamping(synthetic: Synthetic | None) -> Iterator[None]:
    """A context in which every figure that is drawn carries the stamp, if the data are synthetic."""
    token = STAMPING.set(bool(synthetic))
    try:
        yield
    finally:
        STAMPING.reset(token)


def _firmly(style: str) -> str:
    """An inline style whose rules are all `!important`, so that it outranks every style sheet."""
    rules = f"all:initial;display:block;z-index:9;pointer-events:none;{_FONT};{style}".split(";")
    return ";".join(f"{rule}!important" for rule in rules)


def add_mark_to_html(page: str, mark: str) -> str:
    """Adds the warning to an HTML page as a banner, a watermark and a printed header."""
    if not mark:
        return page
    marks = (
        f'\n<aside aria-label="Warning" style="{_firmly(_BANNER)}">{html.escape(mark)}</aside>'
        f'\n<div aria-hidden="true" style="{_firmly(_WATERMARK)}">{STAMP}</div>'
    )
    page = page.replace("<title>", f"<title>{STAMP}: ", 1).replace("</head>", f"{_MARGIN}\n</head>", 1)
    place = body.end() if (body := _BODY.search(page, max(page.find("</head>"), 0))) else len(page)
    return page[:place] + marks + page[place:]


def add_mark_to_markdown(text: str, mark: str) -> str:
    """Puts the warning before and after a Markdown text."""
    return f"> **{mark}**\n\n{text}\n> **{mark}**\n" if mark else text
