"""Renders a report through the templates, and through a house style's own in a sandbox."""

import base64
import re
import traceback
from functools import lru_cache, partial
from html import escape
from typing import TYPE_CHECKING

from epispec.core.errors import spec_error
from epispec.core.package_data import LOGOS, resource_folder
from epispec.core.text.house_sentences import house_wording
from epispec.core.text.sentences import say, worded_as
from epispec.core.text.wording import first_line, printable
from epispec.report.blocks import Figure, Heading, Report
from epispec.report.formats import markdown
from epispec.report.formats.alignment import paddings
from epispec.report.formats.watermark import add_mark_to_html, add_mark_to_markdown

if TYPE_CHECKING:
    from jinja2 import Environment

Pairs = tuple[tuple[str, str], ...]

FIGURES = "figures"
_MOST_WITHOUT_CONTENTS = 8
"""A report with more tables and figures than this gets a table of contents."""


@lru_cache(maxsize=8)
def _environment(files: Pairs, headings: Pairs, figure_stem: str, *, html: bool) -> "Environment":
    """The Jinja environment for a house style. It is cached, since compiling takes longer than rendering."""
    import jinja2
    from jinja2.sandbox import ImmutableSandboxedEnvironment
    from markupsafe import Markup

    def finalize(value: object) -> object:
        """Whatever a template prints is text, unless a filter has marked it as ready."""
        if isinstance(value, Markup) or not isinstance(value, str):
            return value
        return printable(value) if html else markdown.escape(value)

    house_style, built_in = dict(files), jinja2.FileSystemLoader(resource_folder("templates"))
    overrides = jinja2.DictLoader({name: text for name, text in files if name.endswith(".j2")})
    environment = (ImmutableSandboxedEnvironment if overrides.mapping else jinja2.Environment)(
        loader=jinja2.ChoiceLoader([jinja2.PrefixLoader({"epispec": built_in}), overrides, built_in]),
        autoescape=html,
        finalize=finalize,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    prose = markdown.prose_as_html if html else markdown.prose_as_markdown
    environment.filters |= {
        "prose": lambda text: Markup(prose(text)),
        "address": _data_address if html else partial(_file_name, figure_stem),
        "inline": lambda figure: Markup(_inline_svg(figure)),
        "paddings": paddings,
        "contents": _contents,
    }
    logos = (f"data:{kind};base64,{house_style[name]}" for name, kind in LOGOS.items() if name in house_style)
    environment.globals |= {
        "headings": dict(headings),
        "say": say,
        "logo": next(logos, None),
        "house_css": Markup(house_style.get("style.css", "").replace("</", "<\\/")),
    }
    return environment


def _contents(report: Report) -> list[tuple[str, str, list[tuple[str, str]]]]:
    """For a long report, the id and heading of each section, with those of its subheadings."""
    entries: list[tuple[str, str, list[tuple[str, str]]]] = []
    # A journal's paper has none, although its supplement may.
    is_long = len(report.exhibits) > _MOST_WITHOUT_CONTENTS and not report.supplement
    for name, blocks in report.sections.items() if is_long else ():
        if name == "appendix" and report.references:
            entries.append(("references", say("document.references"), []))
        if blocks and report.headings[name] and name != "summary":
            entries.append((name, report.headings[name], []))
        if entries:
            numbered = enumerate(blocks, 1)
            entries[-1][2].extend((f"{name}-{n}", block.text) for n, block in numbered if isinstance(block, Heading))
    return entries


def _data_address(figure: Figure) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(figure.picture.svg.encode()).decode()}"


def _inline_svg(figure: Figure) -> str:
    """A figure as an element of the page, without the style sheet and the ids that would affect the rest of it."""
    svg = re.sub(r'<style.*?</style>|(?<=<g) id="[^"]*"', "", figure.picture.svg, flags=re.DOTALL)
    svg = re.sub(r'<(pattern|clipPath) id="|<path [^>]*?url\(#', rf"\g<0>figure-{figure.number}-", svg)
    attributes = f'role="img" aria-label="{escape(printable(figure.alternative))}"'
    return svg.replace("<svg", f'<svg {attributes} style="--width:{figure.picture.width:.0f}pt"', 1)


def _file_name(stem: str, figure: Figure, suffix: str = "svg") -> str:
    return f"{FIGURES}/{stem}-{figure.number}.{suffix}"


def render_template(report: Report, name: str, **further: object) -> str:
    """Fills the named template, and adds the report's warning mark."""
    html, files, headings = ".html" in name, tuple(report.house_style.items()), tuple(report.headings.items())
    try:
        template = _environment(files, headings, report.figure_stem, html=html).get_template(name)
        with worded_as(house_wording(report.house_style)):
            text = template.render(report=report, **further)
    except Exception as error:
        if not any(file.endswith(".j2") for file in report.house_style):
            raise
        # A template can fail in any way that Python can.
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == "<template>"]
        line = getattr(error, "lineno", None) or next(reversed(lines), None)
        reason = first_line(f"{type(error).__name__}: {error}")
        message = f"the house style's template {name} failed{f' at line {line}' * bool(line)}: {reason}"
        remedy = f'Start it with {{% extends "epispec/{name}" %}}, and override only the blocks that should differ.'
        raise spec_error(message, None, remedy, "broken_template") from None
    return add_mark_to_html(text, report.mark) if html else add_mark_to_markdown(text.rstrip("\n") + "\n", report.mark)


def to_html(report: Report) -> str:
    """Renders a report as one self-contained HTML page."""
    return render_template(report, "report.html.j2")


def to_markdown(report: Report) -> str:
    """Renders a report as Markdown, which links to the files of `figure_files`."""
    return render_template(report, "report.md.j2")


def figure_files(report: Report) -> dict[str, str | bytes]:
    """The SVG and PNG files to which the Markdown report links, by path."""
    files: dict[str, str | bytes] = {}
    for figure in (block for block in report.exhibits if isinstance(block, Figure)):
        named = partial(_file_name, report.figure_stem, figure)
        files |= {named("svg"): figure.picture.svg, named("png"): figure.picture.png()}
    return files
