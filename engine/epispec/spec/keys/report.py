"""Reads `report`: the authors' text and the house style."""

import base64
from pathlib import Path

from epispec.core.errors import Position, Problems, mistake
from epispec.core.inline_results import QuoteError, filled
from epispec.core.package_data import LOGOS
from epispec.core.text.wording import joined
from epispec.spec.document import fields
from epispec.spec.document.extends import read_text
from epispec.spec.document.named_files import PROSE_SUFFIXES, confirm_in_repository, confirm_named_file
from epispec.spec.document.nodes import Map, Node, as_json, as_scalar
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.model import Reporting, Text

_SECTIONS = ("summary", "context", "subjects", "data_collection", "results", "implications")
_MOST_STYLE_BYTES = 1_000_000
_NOT_OBSERVATIONAL = ("trial", "meta_analysis")


def read_report(
    node: Node | None, design: str, parameters: Parameters, problems: Problems
) -> tuple[Reporting, list[Path]]:
    """Also returns the files of prose that were read."""
    report = node if isinstance(node, Map) else Map(Position("", 0, 0), {})
    authors, prose, style, files = tuple[Text, ...](), {}, {}, []
    with problems.gathering():
        authors = fields.texts(report.given("authors"), parameters)
    for key in report.entries:
        with problems.gathering():
            if key in _SECTIONS and (value := report.given(key)):
                prose[key], file = _prose(value, parameters)
                files += [file] if file else []
    with problems.gathering():
        if template := report.given("template"):
            folder = as_scalar(template).folder / parameters.text(template)
            confirm_in_repository(folder, template.at)
            style = read_house_style(folder, template.at)
    if (strobe := report.given("strobe")) and as_json(strobe) is True and design in _NOT_OBSERVATIONAL:
        problems.add("STROBE is for observational studies", strobe.at, "Remove 'strobe'.")
    names = tuple(author.value for author in authors)
    return Reporting(names, prose, style, bool(strobe and as_json(strobe) is True)), files


def _prose(node: Node, parameters: Parameters) -> tuple[Text, Path | None]:
    path = None
    if isinstance(node, Map):
        file = as_scalar(node.get("file"))
        path = file.folder / parameters.text(file)
        confirm_named_file(path, PROSE_SUFFIXES, file.at)
        text = parameters.fill(read_text(path, file.at), file.at)
    else:
        text = parameters.text(node)
    try:
        filled(text, lambda quote: "")
    except QuoteError as error:
        raise mistake(error.message, node.at, error.remedy) from None
    return Text(text, node.at), path


def read_house_style(folder: Path, at: Position | None) -> dict[str, str]:
    """Its templates and CSS as text, and a logo in base64. No template can reach any other file."""
    try:
        files = sorted(path for path in folder.iterdir() if path.suffix in (".j2", ".css") or path.name in LOGOS)
        files = [path for path in files if path.is_file() and not path.is_symlink()]
        if sum(path.stat().st_size for path in files) > _MOST_STYLE_BYTES:
            raise mistake(f"the house style is over {_MOST_STYLE_BYTES:,} bytes", at, "Use a smaller logo.")
        style = {
            path.name: base64.b64encode(path.read_bytes()).decode() if path.name in LOGOS else read_text(path, at)
            for path in files
        }
    except OSError as error:
        raise mistake(f"cannot read the folder {folder}: {error.strerror}", at, "Check the path.") from None
    known = ("style.css", "report.html.j2", "report.md.j2", *LOGOS)
    if not style.keys() & set(known):
        raise mistake(f"{folder} holds no house style", at, f"Put {joined(known, 'or')} in it.")
    return style
