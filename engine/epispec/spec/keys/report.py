"""Reads what a report shows besides estimates: the authors' text, the house style, `describe` and `tabulate`."""

import base64
from dataclasses import replace
from pathlib import Path

from epispec.core.errors import Position, Problems, spec_error
from epispec.core.inline_results import QuoteError, fill_quotes
from epispec.core.measures import DIAGNOSTIC
from epispec.core.package_data import LAYOUTS, LOGOS
from epispec.core.text import house_sentences
from epispec.core.text.wording import join_words
from epispec.spec import model
from epispec.spec.document import fields
from epispec.spec.document.extends import read_text
from epispec.spec.document.named_files import PROSE_SUFFIXES, check_in_repository, check_named_file
from epispec.spec.document.nodes import Map, Node, Scalar, as_json, as_list, as_map, as_scalar, expand_shorthand
from epispec.spec.expressions.parameters import Parameters

_SECTIONS = ("summary", "context", "subjects", "data_collection", "results", "implications")
_STYLE_FILES = ("style.css", house_sentences.FILE, "report.html.j2", "report.md.j2", *LOGOS)
_MOST_STYLE_BYTES = 1_000_000
_NOT_OBSERVATIONAL = ("trial", "meta_analysis")


def read_report(
    report: Map, design: str, parameters: Parameters, problems: Problems
) -> tuple[model.ReportOptions, list[Path]]:
    """Reads `report`, and also returns the paths of the prose files that it names."""
    prose, style, files = {}, {}, []
    authors = problems.attempt(fields.texts, report.given("authors"), parameters) or ()
    for key in report.entries:
        with problems.collecting():
            if key in _SECTIONS and (value := report.given(key)):
                prose[key], file = _prose(value, parameters)
                files += [file] if file else []
    with problems.collecting():
        if template := report.given("template"):
            folder = as_scalar(template).folder / parameters.text(template)
            check_in_repository(folder, template.at)
            style = read_house_style(folder, template.at)
    strobe, record = (_asks_for_checklist(report, key, design, problems) for key in ("strobe", "record"))
    layout = problems.attempt(fields.optional_value, report, "layout", parameters) or LAYOUTS[0]
    return model.ReportOptions(tuple(author.value for author in authors), prose, style, strobe, layout, record), files


def _asks_for_checklist(report: Map, key: str, design: str, problems: Problems) -> bool:
    if (is_wanted := fields.flag(report, key)) and design in (*_NOT_OBSERVATIONAL, DIAGNOSTIC):
        message = f"{key.upper()} is for observational studies"
        if design == DIAGNOSTIC:
            message = f"a diagnostic accuracy study is reported by STARD, not by {key.upper()}"
        problems.add(message, report.entries[key].value.at, f"Remove '{key}'.", "wrong_design")
    return is_wanted


def _prose(node: Node, parameters: Parameters) -> tuple[model.SpecText, Path | None]:
    if isinstance(node, Map):
        file = as_scalar(node.get("file"))
        path = file.folder / parameters.text(file)
        check_named_file(path, PROSE_SUFFIXES, file.at)
        text = parameters.fill(read_text(path, file.at), file.at)
    else:
        path, text = None, parameters.text(node)
    try:
        fill_quotes(text, lambda quote: "")
    except QuoteError as error:
        raise spec_error(error.message, node.at, error.remedy, "invalid_quote") from None
    return model.SpecText(text, node.at), path


def read_house_style(folder: Path, at: Position | None) -> dict[str, str]:
    """Reads a house style's templates and CSS as text, and its logo as base64. No template can reach other files."""
    try:
        files = sorted(path for path in folder.iterdir() if path.suffix in (".j2", ".css") or path.name in _STYLE_FILES)
        files = [path for path in files if path.is_file() and not path.is_symlink()]
        if sum(path.stat().st_size for path in files) > _MOST_STYLE_BYTES:
            remedy = "Use a smaller logo."
            raise spec_error(f"the house style is over {_MOST_STYLE_BYTES:,} bytes", at, remedy, "file_too_large")
        style = {
            path.name: base64.b64encode(path.read_bytes()).decode() if path.name in LOGOS else read_text(path, at)
            for path in files
        }
    except OSError as error:
        remedy = "Check the path."
        raise spec_error(f"cannot read the folder {folder}: {error.strerror}", at, remedy, "unreadable_file") from None
    if not style.keys() & set(_STYLE_FILES):
        message = f"{folder} contains no house style"
        raise spec_error(message, at, f"Put {join_words(_STYLE_FILES, 'or')} in it.", "no_house_style")
    problems = Problems()
    for message, remedy in house_sentences.sentence_faults(style.get(house_sentences.FILE, "")):
        problems.add(message, at, remedy, "invalid_sentence")
    problems.raise_any()
    return style


def read_described(report: Node, parameters: Parameters) -> tuple[model.DescribedVariable, ...]:
    """Reads the variables of the table of baseline characteristics, and then those of `compare_excluded`."""
    keys = as_map(report)
    described, node = _described(keys.given("describe"), parameters), keys.given("compare_excluded")
    if isinstance(node, Scalar) and (is_wanted := as_json(node)) in (True, False):
        if is_wanted and not described:
            remedy = "Add 'describe', or list the variables here, as in compare_excluded: [age, sex]."
            raise spec_error("'compare_excluded' has no variables to compare", node.at, remedy, "missing_key")
        compared = described if is_wanted else ()
    else:
        compared = _described(node, parameters)
    return (*described, *(replace(variable, of_excluded=True) for variable in compared))


def _described(node: Node | None, parameters: Parameters) -> tuple[model.DescribedVariable, ...]:
    described = []
    for item in (expand_shorthand(item, "variable") for item in as_list(node)):
        name = fields.text(item.get("variable"), parameters)
        described.append(model.DescribedVariable(name, fields.optional_value(item, "summary", parameters)))
    fields.check_distinct(variable.name for variable in described)
    return tuple(described)


def read_tabulated(node: Node, parameters: Parameters) -> tuple[model.SpecText, ...]:
    """Reads one item of `tabulate`: a variable, or the rows and columns of a cross-tabulation."""
    parts = [node.get("rows"), node.get("columns")] if isinstance(node, Map) else [node]
    return fields.check_distinct(fields.text(part, parameters) for part in parts)


def report_uncountable(analysis: model.Analysis, problems: Problems) -> None:
    """Reports `describe` or `tabulate` in an analysis whose rows have no persons to count."""
    names = [*(described.name for described in analysis.describe), *(table[0] for table in analysis.tabulate)]
    for outcome in analysis.outcomes[:1] if names else ():
        only_events = isinstance(outcome, model.CellOutcome) and not (outcome.persons or outcome.non_events)
        if only_events or isinstance(outcome, model.TotalOutcome | model.PublishedOutcome):
            message = (
                f"the rows of the analysis '{analysis.id}' do not give a number of persons to describe or tabulate"
            )
            problems.add(message, names[0].at, "Remove 'describe' or 'tabulate'.", "needs_persons")
