"""A first spec: from the columns of a file, or a runnable starter for a design."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from epispec.core.errors import Position, spec_error
from epispec.core.measures import DIAGNOSTIC, SELF_CONTROLLED
from epispec.core.package_data import resource_folder
from epispec.core.text.literals import truth_of
from epispec.core.text.wording import pluralise, printable
from epispec.data.backends.duckdb import open_duckdb
from epispec.data.backends.protocol import Backend
from epispec.data.parsing.column_profiles import ColumnProfile, profile_columns
from epispec.pipeline.load_spec import registry
from epispec.plan.binding.factors import is_boolean, unknown_answers
from epispec.plan.expressions.time_of_day import is_time_of_day
from epispec.spec.document.schema import spec_schema
from epispec.spec.model import Source
from epispec.storage.atomic_write import replace_files
from epispec.workflows.outcome_consequences import consequences_in_data, named_as_consequence

SCHEMA = "spec.schema.json"
_CONFOUNDERS = (
    "# The confounders under 'strata' are your choice: it takes knowledge of the subject, which the data cannot give.\n"
    "# Never adjust for a variable that is a consequence of the exposure or the outcome."
)
_EVENTS = re.compile(r"(?i)died|dead|death|case|event|outcome|\bill(ness)?\b|\bsick|disease|diarrh|vomit")
_TIME = re.compile(r"(?i)person.?(year|time)|^py(ears|rs)?$")
_PERSONS = re.compile(r"(?i)^(n|persons|total|population|at.?risk)$")
_NON_EVENTS = re.compile(r"(?i)control|non.?(case|event)")


def write_first_spec(out: Path, design: str, data: Path | None, sheet: str | None) -> None:
    """Writes the spec, and beside it the schema that its first line points editors to."""
    if out.exists():
        message = f"{out} already exists"
        raise spec_error(message, None, "Choose another name with --out, or remove the file.", "file_exists")
    if data and not data.exists():
        raise spec_error(f"there is no file {data}", None, "Check the path.", "missing_file")
    if data and design == SELF_CONTROLLED:
        remedy = "It needs a table of events and risk windows. Run the command without the file, and edit that example."
        raise spec_error("a self-controlled case series cannot be drafted from one file", None, remedy, "wrong_design")
    if data:
        body = "\n".join(_from_data(data, sheet, design, out.parent)) + "\n"
    else:
        body = (resource_folder("templates") / "starters" / f"{design}.yaml").read_text(encoding="utf-8")
    files = {out.name: f"# yaml-language-server: $schema={SCHEMA}\n{body}"}
    if not out.with_name(SCHEMA).exists():
        files = {SCHEMA: json.dumps(spec_schema(registry()), indent=2) + "\n", **files}
    replace_files(out.parent, files)


def _as_value(text: str) -> str:
    """Quotes text as a value of a spec, in which ${ would start a parameter."""
    return _as_yaml(text.replace("${", "$${"))


def _as_yaml(text: str) -> str:
    """Quotes text as YAML, so that this very text comes back, inside braces too."""
    is_plain = re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_.+/ -]*", text) and text.lower() != "null" and text == text.strip()
    needs_escapes = text != printable(text)
    return text if is_plain else json.dumps(text, ensure_ascii=needs_escapes)


def _comment(text: str) -> str:
    return "# " + " ".join(printable(text).split())


def _from_data(data: Path, sheet: str | None, design: str, folder: Path) -> Iterator[str]:
    source = Source(data.name, Position(str(data), 1, 1), data, sheet=sheet)
    with open_duckdb(source) as backend:
        rows, columns, passed_over = profile_columns(source, backend)
        roles = list(_roles(columns, design, source, backend))
    file = _as_value(Path(os.path.relpath(data.resolve(), folder.resolve())).as_posix())
    yield f"epispec: 1\ntitle: {_as_value(f'Analysis of {data.stem}')}"
    yield f"design: {design}  # cohort, trial, case_control, cross_sectional, diagnostic, surveillance or meta_analysis"
    yield f"data: {f'{{file: {file}, sheet: {_as_value(sheet)}}}' if sheet else file}  # {pluralise(rows, 'row')}"
    yield "\n# Declaring a column is optional. Use it to add a label, a unit, a range or codes for missing values."
    declarations = [_declaration(column, rows) for column in columns]
    yield "variables:" if any(not line.startswith("#") for line in declarations) else "# variables:"
    yield from (f"  {line}" for line in declarations)
    for header in passed_over:
        yield "  " + _comment(f"{header}: not examined, as its name is repeated or there are too many columns")
    yield ""
    yield from roles


def _is_flag(column: ColumnProfile) -> bool:
    answers = set(column.values) - set(unknown_answers(column.values))
    return len(set(map(truth_of, answers))) == 2 and is_boolean(answers)


def _one_spelling(values: Sequence[str]) -> dict[str, str]:
    """Gives each value a label. Letter case is ignored, and an initial goes with the only word that it starts."""
    words = {value.casefold(): value for value in sorted(values, key=lambda value: (not value.isupper(), value))}

    def meant(word: str) -> str:
        longer = [other for other in words if len(word) == 1 and other != word and other.startswith(word)]
        return words[longer[0] if len(longer) == 1 and word.isalpha() else word]

    return {value: meant(value.casefold()) for value in values}


def _is_spelt_variously(column: ColumnProfile) -> bool:
    return not _is_flag(column) and len({value.casefold() for value in column.values}) < len(column.values)


def _is_wordy(value: str) -> bool:
    return not re.fullmatch(r"[-+−]?[0-9., ]+([eE][-+]?[0-9]+)?", value)


def _declaration(column: ColumnProfile, rows: int) -> str:
    name, values = _as_yaml(column.header), ", ".join(map(_as_value, column.values))
    facts = [pluralise(column.distinct, "value")]
    if column.missing:
        facts.append(f"missing in {pluralise(column.missing, 'row')}")
    if column.label:
        facts.append(column.label)
    if column.value_labels:
        return _comment(f"{name}: labelled in the file as {', '.join(column.value_labels[:12])}; {'; '.join(facts)}")
    if _is_flag(column):
        unknown = ", ".join(map(_as_value, unknown_answers(column.values)))
        declared = f"type: boolean, missing: [{unknown}]" if unknown else "type: boolean"
    elif column.kind == "text" and column.values and all(map(is_time_of_day, column.values)):
        return _comment(f"{name}: times of day, for 'calendar: hour' and hours_between(); {'; '.join(facts)}")
    elif column.kind == "number" and column.values and rows > 2 * column.distinct and "." not in values:
        return _comment(f"{name}: {{levels: [{values}]}} if these are codes, or {{type: number}} if a quantity")
    elif column.kind == "number" and 2 * sum(map(_is_wordy, column.values)) >= len(column.values) > 2:
        # As where 40.59 is a band of ages, beside Under.40 and 70+.
        declared = f"levels: [{values}]"
    elif column.kind in ("number", "date"):
        declared = f"type: {column.kind}"
    elif not column.values:
        return _comment(f"{name}: text with {'; '.join(facts)}")
    elif _is_spelt_variously(column):
        labels = _one_spelling(column.values)
        levels = ", ".join(f"{_as_value(code)}: {_as_value(label)}" for code, label in labels.items())
        return _comment(f"{name}: {{levels: {{{levels}}}}} # spelt in several ways; check which are the same")
    elif rows < 2 * column.distinct:
        declared = "type: text"
    else:
        declared = f"levels: [{values}]"
    return f"{name}: {{{declared}}}  {_comment('; '.join(facts))}"


def _reference(column: ColumnProfile) -> str:
    return "no" if _is_flag(column) else _as_value(column.values[0])


def _diagnostic_roles(standard: str, test: str, *, is_flag: bool) -> Iterator[str]:
    yield f"reference_standard: {standard}" if standard else "# reference_standard: {variable: biopsy, event: cancer}"
    if is_flag or not test:
        yield f"index_test: {_as_value(test)}" if test else "# index_test: {variable: rapid_test, reference: negative}"
        yield "measures: [sensitivity, specificity]"
    else:
        yield f"index_test: {{variable: {_as_value(test)}, positive: high}}  # Add 'cutoffs' for a 2 × 2 table."
        yield "measures: auc"


def _roles(columns: Sequence[ColumnProfile], design: str, source: Source, backend: Backend) -> Iterator[str]:
    flags = [column.header for column in columns if _is_flag(column)]
    numbers = [column.header for column in columns if column.kind == "number" and column.header not in flags]

    def first(names: Sequence[str], pattern: re.Pattern[str]) -> str | None:
        return next((_as_value(name) for name in names if pattern.search(name)), None)

    followed = design not in ("case_control", "cross_sectional")
    events = first([name for name in numbers if not _NON_EVENTS.search(name)], _EVENTS)
    time = first(numbers, _TIME) if followed else None
    others, persons = first(numbers, _NON_EVENTS), first(numbers, _PERSONS)
    if events and (time or others or persons):
        size = f", non_events: {others}" if others else f", persons: {persons}" if persons else ""
        outcome = f"{{events: {events}{size}}}"
    else:
        outcome = first(flags, _EVENTS) or (_as_value(flags[-1]) if flags else "")
    if not outcome and not numbers and design != DIAGNOSTIC:
        yield "# outcome: {variable: status, event: dead}\n# measures: risk"
        return
    yield "# The roles below were guessed from the columns. Check them, and change them to fit your study."
    if design == DIAGNOSTIC:
        taken = (outcome, events, others, persons)
        tests = [name for name in (*flags, *numbers) if _as_value(name) not in taken]
        yield from _diagnostic_roles(outcome, tests[0] if tests else "", is_flag=bool(set(tests) & set(flags)))
        return
    yield f"outcome: {outcome or f'{{value: {_as_value(numbers[-1])}}}'}"
    if time and outcome:
        yield f"person_time: {time}"
    groups = [
        column
        for column in columns
        if len(column.values) > 1 and _as_value(column.header) not in (outcome, events, time, others, persons)
        if not _is_spelt_variously(column) and column.kind != "date" and (outcome or column.header != numbers[-1])
        if not named_as_consequence(column.header, outcome or numbers[-1])
    ]
    if groups and (flag := next((name for name in flags if _as_value(name) == outcome), None)):
        consequences = consequences_in_data(flag, [column.header for column in groups], source, backend)
        groups = [column for column in groups if column.header not in consequences]
    measure = "mean" if not outcome else "rate" if time else "risk" if followed else "prevalence"
    if design == "case_control" and outcome and groups:
        yield f"exposure: {{variable: {_as_value(groups[0].header)}, reference: {_reference(groups[0])}}}"
        yield "measures: odds_ratio"
        yield f"\n{_CONFOUNDERS}"
        return
    yield f"measures: {measure}"
    yield f"\n{_CONFOUNDERS}"
    yield "# To compare groups, name the exposure and any confounders, and add a measure of effect. For example:"
    for line, column in zip(("exposure: {{variable: {0}, reference: {1}}}", "strata: {0}"), groups, strict=False):
        yield _comment(line.format(_as_value(column.header), _reference(column)))
    yield f"# measures: [{measure}, {measure}_{'difference' if measure == 'mean' else 'ratio'}]"
