"""Loads a spec, and finds every mistake that can be found without its data."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import DataError, Problems, SpecError
from epispec.core.method.registry import Registry, load_registry
from epispec.features.registry import READER
from epispec.methods.built_in import BUILT_IN
from epispec.plan.binding.bind import bind
from epispec.plan.catalog import Catalog
from epispec.spec.document import extends
from epispec.spec.document.passed_tables import with_passed_tables
from epispec.spec.document.schema import spec_schema
from epispec.spec.document.validation import validate
from epispec.spec.expressions.parameter_types import placeholder_text, placeholder_values
from epispec.spec.keys.disclosure import read_disclosure
from epispec.spec.model import Analysis, Source, Spec
from epispec.spec.read_spec import read_spec
from epispec.spec.rules.inline_results import report_impossible_quotes

SpecLike = Spec | str | os.PathLike[str] | Mapping[str, Any]


@cache
def registry() -> Registry:
    """Returns the built-in methods together with those of installed plug-ins."""
    return load_registry(BUILT_IN)


def analyses_by_source(spec: Spec) -> dict[Source, list[Analysis]]:
    """Groups the analyses by their data, each of which is scanned once."""
    sources: dict[Source, list[Analysis]] = {}
    for analysis in spec.analyses:
        sources.setdefault(analysis.source, []).append(analysis)
    return sources


def load_spec(
    origin: SpecLike,
    parameters: Mapping[str, object],
    *,
    data_supplied: bool = False,
    tables: Mapping[str, object] | None = None,
) -> Spec:
    """Loads a spec from a file, a mapping or an earlier Spec, and raises a SpecError with all its mistakes."""
    values = {name: extends.as_plain(value) for name, value in parameters.items()}
    overrides = {name: str(v).lower() if isinstance(v, bool) else str(v) for name, v in values.items()}
    problems = Problems()
    if isinstance(origin, Spec):
        if not overrides and tables is None:
            return origin
        document, overrides = origin.document, {**origin.overrides, **overrides}
    elif isinstance(origin, Mapping):
        document = extends.from_mapping(origin, problems)
    else:
        document = extends.from_file(Path(origin), problems)
    if tables is not None:
        of_rates = {key for method in registry().values() for key, kind in method.inputs.items() if kind == "rates"}
        document = with_passed_tables(document, tables, of_rates)
    return load_document(extends.with_data_placeholder(document) if data_supplied else document, overrides, problems)


def load_document(document: extends.Document, overrides: Mapping[str, str], problems: Problems) -> Spec:
    """Reads and binds a document. `problems` holds the mistakes that were found in parsing it."""
    spec = read_and_bind(document, overrides, problems)
    problems.raise_any()
    return spec


def load_to_check(path: Path, settings: Mapping[str, str]) -> tuple[Spec, dict[str, str]]:
    """Loads a spec with placeholders for unset parameters, and returns those too. A mistake that they cause is
    ignored.
    """
    problems = Problems()
    document = extends.from_file(path, problems)
    assumed = placeholder_values(document.root, settings)
    spec = read_and_bind(document, {**assumed, **settings}, problems)
    placeholders = [placeholder_text(name) for name in assumed]
    # A placeholder may stand for the outcome that a quote names, or for a limit of its level.
    certain = (found for found in problems.recorded if not (assumed and found.code == "unmatched_quote"))
    if mistakes := [found for found in certain if not any(text in found.message for text in placeholders)]:
        raise SpecError(*mistakes)
    return spec, assumed


def read_disclosure_rule(path: Path) -> Disclosure | None:
    """Reads only a spec's disclosure rule, which needs no parameter. Its mistakes are reported when it is loaded."""
    problems = Problems()
    top = validate(extends.from_file(path, problems).root, spec_schema(registry()), problems)
    return read_disclosure(top.given("disclosure"), (), problems)


def read_document(document: extends.Document, overrides: Mapping[str, str], problems: Problems) -> Spec:
    """Reads a spec with all methods and features, without binding it. It is sound only if `problems` stays empty."""
    return read_spec(replace(document, read_cells=_read_cells), overrides, registry(), READER, problems)


def _read_cells(source: Source, wanted: tuple[str, ...]) -> Sequence[Sequence[str]]:
    # Only a spec with a code list pays for loading the readers.
    from epispec.data.small_tables import read_cells

    try:
        return read_cells(source, wanted)
    except DataError as error:
        raise SpecError(*error.problems) from None


def read_and_bind(document: extends.Document, overrides: Mapping[str, str], problems: Problems) -> Spec:
    """Reads a spec and binds it without its data. It is sound only if `problems` stays empty."""
    spec = read_document(document, overrides, problems)
    for source, analyses in analyses_by_source(spec).items():
        bind(analyses, Catalog(source.name), problems)
    # A mistake may have left an analysis incomplete.
    if not problems.recorded:
        report_impossible_quotes(spec, problems)
    return replace(spec, warnings=problems.warnings)
