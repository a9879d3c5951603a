"""The values of the parameter that `--each` names: given, declared, or found in the data."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from epispec.core.errors import EpispecError, Problems, did_you_mean, spec_error
from epispec.core.text.literals import number_label
from epispec.core.text.redact_secrets import is_password_name, redact, secrets_in
from epispec.core.text.redact_values import HIDDEN, values_are_hidden
from epispec.core.text.wording import quote_list
from epispec.data.fetch.tabulate import scan_and_validate
from epispec.data.open_and_plan import open_and_plan
from epispec.frozen import frozen
from epispec.pipeline.load_spec import read_document, registry
from epispec.plan import sql
from epispec.plan.binding.factors import observed_labels
from epispec.plan.expressions.casts import labels_of
from epispec.plan.queries.scan import COLLAPSED
from epispec.spec.dependencies import find_variable
from epispec.spec.document.extends import Document
from epispec.spec.document.nodes import Map
from epispec.spec.document.schema import spec_schema
from epispec.spec.document.validation import validate
from epispec.spec.expressions.parameter_types import read_type
from epispec.spec.expressions.parameters import ParameterType, declarations_in
from epispec.spec.expressions.parser import Expression, Literal, Name
from epispec.spec.model import Analysis, Bands, CellOutcome, Groups, RowOutcome, Spec, SpecText
from epispec.spec.rules.period_filters import comparisons_in
from epispec.storage.folder_names import folder_names

MOST_VALUES = 5000
_LISTING = "the values"


@frozen
class ParameterValues:
    """The values of a parameter, for which one report each is made."""

    parameter: str
    values: tuple[str, ...]
    from_data: bool = False
    fewest: int | None = None
    """Where disclosure control applies: a value in the data needs this many persons to be named."""

    def masked(self, message: str) -> str:
        """Takes the values, and their folders, out of a message, if they came from the data and those are hidden."""
        return self._any_value.sub(HIDDEN, message) if self.from_data and values_are_hidden() else message

    def masked_error(self, error: EpispecError) -> EpispecError:
        """The error with `masked` applied to its text."""
        problems = (replace(p, message=self.masked(p.message), remedy=self.masked(p.remedy)) for p in error.problems)
        return type(error)(*problems)

    @cached_property
    def _any_value(self) -> re.Pattern[str]:
        # A message may cut a long value short.
        spellings = {*self.values, *(value[:60] for value in self.values), *folder_names(self.values).values()}
        any_spelling = "|".join(map(re.escape, sorted(filter(None, spellings), key=len, reverse=True)))
        return re.compile(rf"(?<![^\W_])(?:{any_spelling})(?![^\W_])")


def find_values(
    each: str, variable: str | None, document: Document, settings: Mapping[str, str], *, is_dummy: bool
) -> ParameterValues:
    """Finds the values. `each` is NAME or NAME=A,B, and `variable`, if given, is the one to take them from."""
    name, sign, written = each.partition("=")
    if name in settings:
        raise spec_error(
            f"both --each and --set name '{name}'", None, "Remove one of the two options.", "option_conflict"
        )
    kind = _type_of(name, document)
    if sign and variable:
        message = "--each already lists the values, so --values-from has no effect"
        raise spec_error(message, None, f"Write --each {name}", "option_conflict")
    if sign:
        found = ParameterValues(name, _parse_list(name, written))
    elif kind and kind.choices and not variable:
        found = ParameterValues(name, tuple(dict.fromkeys(kind.choices)))
    else:
        placeholder, problems = _placeholder(kind), Problems()
        spec = read_document(document, {**settings, name: placeholder}, problems)
        problems.raise_any()
        analysis, text = _variable(name, variable, placeholder, spec)
        if not (labels := _declared_labels(analysis, text)) and is_dummy:
            remedy = f"List them, as in --each {name}=North,South"
            message = f"a dummy run reads no data, so the values of '{name}' are not known"
            raise spec_error(message, None, remedy, "unknown_values")
        found = ParameterValues(name, labels) if labels else _in_the_data(name, spec, analysis, text)
    if len(found.values) > MOST_VALUES:
        remedy = "Check that the variable is not an identifier, or divide the values among several runs."
        raise spec_error(f"'{name}' has more than {MOST_VALUES:,} values", None, remedy, "too_many_values")
    _refuse_passwords(name, found.values)
    return found


def _refuse_passwords(name: str, values: Sequence[str]) -> None:
    """A report is known by its value with any password masked, which must tell it from the others."""
    masked = {redact(value) for value in values}
    if len(masked) < len(values) or is_password_name(name):
        remedy = "A password must not be part of a report's name. Keep it in ~/.pgpass or in PGPASSWORD."
        raise spec_error(f"the values of '{name}' differ only in a password", None, remedy, "password_as_value")


def _type_of(name: str, document: Document) -> ParameterType | None:
    problems = Problems()
    top = validate(document.root, spec_schema(registry()), problems)
    problems.raise_any()
    declarations = declarations_in(top)
    if name not in declarations:
        remedy = f"It has {', '.join(sorted(declarations))}." if declarations else "Declare it under 'parameters'."
        message = f"the spec has no parameter '{name}'{did_you_mean(name, declarations)}"
        raise spec_error(message, None, remedy, "unknown_parameter")
    return read_type(node) if isinstance(node := declarations[name], Map) else None


def _parse_list(name: str, written: str) -> tuple[str, ...]:
    """As a line of CSV, so that a value with a comma can stand in double quotes."""
    try:
        values = [value.strip() for row in csv.reader([written], skipinitialspace=True, strict=True) for value in row]
    except csv.Error:
        values = []
    # An unquoted comma would cut a password in two, and its second part would no longer be recognised.
    is_cut = any(
        "://" in value and secrets_in(value) and "@" in rest.partition("://")[0] for value, rest in pairwise(values)
    )
    if not values or not all(values) or is_cut:
        remedy = f'Write them as {name}=North,South, with double quotes around one that holds a comma: "Bath, East".'
        raise spec_error("--each has a value that is empty or cannot be read", None, remedy, "unreadable_values")
    return tuple(dict.fromkeys(values))


def _placeholder(kind: ParameterType | None) -> str:
    """A value that the parameter accepts, by which its uses can be found."""
    if kind and kind.choices:
        return kind.choices[0]
    if kind and kind.name == "number":
        low, high = kind.range or (0, 1)
        return number_label(low + 0.618034 * (high - low))
    return "2345-06-07" if kind and kind.name == "date" else "each value"


def _variable(name: str, stated: str | None, placeholder: str, spec: Spec) -> tuple[Analysis, SpecText]:
    uses = [(analysis, variable) for analysis in spec.analyses for variable in _compared_with(placeholder, analysis)]
    if stated:
        users = [*(analysis for analysis, _ in uses), *spec.analyses]
        analysis = next((user for user in users if find_variable(user, stated)), users[0])
        return analysis, SpecText(stated, analysis.source.at)
    names = list(dict.fromkeys(variable.value for _, variable in uses))
    if len(names) != 1:
        how = (
            f"is compared with {quote_list(names)}" if names else f"is not used in a condition such as {name} = ${name}"
        )
        remedy = (
            f"Name the variable that holds them with --values-from VARIABLE, or list them: --each {name}=North,South"
        )
        raise spec_error(f"the values of '{name}' are not known, since it {how}", None, remedy, "unknown_values")
    return uses[0]


def _compared_with(placeholder: str, analysis: Analysis) -> Iterator[SpecText]:
    origins = (variable.origin for variable in analysis.variables.values() if variable)
    derived = (origin for origin in origins if isinstance(origin, Expression))
    for expression in (*(step.condition for step in analysis.eligibility), *derived):
        for call in comparisons_in(expression.tree):
            literals = (part.text for part in call.arguments if isinstance(part, Literal))
            if call.operator in ("=", "<>") and placeholder in literals:
                yield from (SpecText(part.name, expression.at) for part in call.arguments if isinstance(part, Name))


def _declared_labels(analysis: Analysis, variable: SpecText) -> tuple[str, ...]:
    if not (declaration := find_variable(analysis, variable.value)):
        return ()
    origin = declaration.origin
    labels = origin.labels if isinstance(origin, Bands | Groups) else labels_of(declaration.levels)
    return tuple(dict.fromkeys([*labels, *filter(None, [declaration.missing_level])])) if labels else ()


def _in_the_data(name: str, spec: Spec, analysis: Analysis, variable: SpecText) -> ParameterValues:
    sizes, rule = _sizes(spec, analysis, variable), spec.disclosure
    fewest = max(rule.suppress_below or 0, rule.round or 0) if rule and rule.conceals else None
    values = tuple(value for value, size in sizes.items() if size >= (fewest or 0))
    if not values:
        remedy = f"Check the data, or list the values: --each {name}=North,South"
        message = f"'{variable.value}' has no value" + " that may be published" * bool(fewest)
        raise spec_error(message, variable.at, remedy, "no_values")
    return ParameterValues(name, values, from_data=True, fewest=fewest)


def _sizes(spec: Spec, analysis: Analysis, variable: SpecText) -> Mapping[str, float]:
    """Each value in the source, before any row is excluded, with the persons that it stands for."""
    cells = next((outcome for outcome in analysis.outcomes if isinstance(outcome, CellOutcome)), None)
    listing = replace(
        analysis.reduced_to(cells or RowOutcome(variable)),
        id=_LISTING, by=(variable,), eligibility=(), person_time=analysis.person_time if cells else None,
    )  # fmt: skip
    # Beside the spec's own analyses it reads the columns that they need, so that the reports read nothing again.
    with suppress(EpispecError):
        return _count_persons(listing, [other for other in spec.analyses if other.source == analysis.source])
    # What is wrong with the rest is for each report to say.
    variables = {name: known and replace(known, inherited=True) for name, known in listing.variables.items()}
    return _count_persons(replace(listing, variables=variables), [])


def _count_persons(listing: Analysis, others: Sequence[Analysis]) -> Mapping[str, float]:
    with open_and_plan(listing.source, [*others, listing]) as work:
        scan_and_validate(work.plan, work.source, work.backend)
        comparison = work.plan.tabulations[-1].comparison
        (factor,), amounts = comparison.by, comparison.amounts
        persons = sql.summed(amounts.persons or amounts.events)
        query = sql.select(factor.column, persons, source=COLLAPSED).where(sql.present(factor.column))
        found = {row[0]: row[1] for row in work.backend.fetch(query.group_by(factor.column))}
    sizes: Counter[str] = Counter()
    for raw, label in observed_labels(factor, found).items():
        sizes[label] += found[raw] or 0
    names_a_population = not amounts.persons and (amounts.person_time or amounts.expected)
    return dict.fromkeys(sizes, math.inf) if names_a_population else sizes
