"""Loads a spec, and finds every mistake that can be found without its data."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from epispec.core.disclosure_rule import Disclosure
from epispec.core.errors import Problems, SpecError
from epispec.core.method.registry import Registry, with_plug_ins
from epispec.features.registry import READER
from epispec.methods.built_in import BUILT_IN
from epispec.plan.binding.bind import bind
from epispec.plan.catalog import Catalog
from epispec.spec.document import extends
from epispec.spec.document.schema import spec_schema
from epispec.spec.document.validation import validated
from epispec.spec.expressions.parameter_types import stand_ins, unknown_text
from epispec.spec.keys.disclosure import read_disclosure
from epispec.spec.model import Analysis, Source, Spec
from epispec.spec.read_spec import read_spec

SpecLike = Spec | str | os.PathLike[str] | Mapping[str, Any]


@cache
def registry() -> Registry:
    return with_plug_ins(BUILT_IN)


def by_source(spec: Spec) -> dict[Source, list[Analysis]]:
    sources: dict[Source, list[Analysis]] = {}
    for analysis in spec.analyses:
        sources.setdefault(analysis.source, []).append(analysis)
    return sources


def load_spec(origin: SpecLike, parameters: Mapping[str, object], *, data_supplied: bool = False) -> Spec:
    overrides = {
        name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in parameters.items()
    }
    problems = Problems()
    if isinstance(origin, Spec):
        if not overrides:
            return origin
        document, overrides = origin.document, {**origin.overrides, **overrides}
    elif isinstance(origin, Mapping):
        document = extends.from_mapping(origin, problems)
    else:
        document = extends.from_file(Path(origin), problems)
    return load_document(extends.with_some_data(document) if data_supplied else document, overrides, problems)


def load_document(document: extends.Document, overrides: Mapping[str, str], problems: Problems) -> Spec:
    """`problems` holds those found in reading the document."""
    spec = _bound(document, overrides, problems)
    problems.raise_any()
    return spec


def load_to_check(path: Path, settings: Mapping[str, str]) -> tuple[Spec, dict[str, str]]:
    """With the values that stood in for parameters that are not set. What is wrong only with those is no mistake."""
    problems = Problems()
    document = extends.from_file(path, problems)
    assumed = stand_ins(document.root, settings)
    spec = _bound(document, {**assumed, **settings}, problems)
    if mistakes := [own for own in problems.found if not any(unknown_text(name) in own.message for name in assumed)]:
        raise SpecError(*mistakes)
    return spec, assumed


def disclosure_in(path: Path) -> Disclosure | None:
    """Reads only a spec's disclosure rule, which needs no parameter. Its mistakes are reported when it is loaded."""
    problems = Problems()
    top = validated(extends.from_file(path, problems).root, spec_schema(registry()), problems)
    return read_disclosure(top.given("disclosure"), (), problems)


def read_document(document: extends.Document, overrides: Mapping[str, str], problems: Problems) -> Spec:
    """Reads a spec with all methods and features, without binding it. It is sound only if `problems` stays empty."""
    return read_spec(document, overrides, registry(), READER, problems)


def _bound(document: extends.Document, overrides: Mapping[str, str], problems: Problems) -> Spec:
    spec = read_document(document, overrides, problems)
    for source, analyses in by_source(spec).items():
        bind(analyses, Catalog(source.name), problems)
    return spec
