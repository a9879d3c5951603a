"""Reads a document into a Spec: its parameters, its analyses and the keys that concern the whole study."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from epispec.core.amendments import DROPPED, Amendment
from epispec.core.errors import Position, Problems, did_you_mean, spec_error
from epispec.core.method.registry import Registry
from epispec.core.text.literals import date_of
from epispec.core.text.redact_secrets import redact_setting
from epispec.spec.document import fields
from epispec.spec.document.extends import Document
from epispec.spec.document.nodes import Map, Node, Scalar, as_list, as_map, as_scalar
from epispec.spec.document.schema import spec_schema
from epispec.spec.document.validation import validate
from epispec.spec.expressions.parameter_types import read_parameters
from epispec.spec.expressions.parameters import Parameters
from epispec.spec.feature_keys import FeatureReader
from epispec.spec.keys.calendars import with_period
from epispec.spec.keys.disclosure import read_disclosure
from epispec.spec.keys.report import read_report
from epispec.spec.model import Spec
from epispec.spec.read_analysis import AnalysisReader
from epispec.spec.rules.after_entry import warn_of_dates_after_entry
from epispec.spec.rules.bootstrap_conflicts import report_rounded_bootstraps
from epispec.spec.rules.follow_up_conflicts import report_windows_without_entry
from epispec.spec.rules.imputation_conflicts import report_imputed_studies
from epispec.spec.rules.survey_conflicts import report_rounded_surveys

_FINGERPRINT = re.compile(rf"[0-9a-f]{{8}}|{DROPPED}")


def _amendments(node: Node | None, file: str, problems: Problems) -> tuple[Amendment, ...]:
    """Reads `amendments` in order of date. Inherited ones are ignored, since they amend another registration."""
    amendments = (problems.attempt(_amendment, item) for item in as_list(node) if node and node.at.file == file)
    return tuple(sorted(filter(None, amendments), key=lambda amendment: amendment.date))


def _amendment(node: Node) -> Amendment:
    # What was stated on a date must not vary with the parameters of a run.
    entry, none, covers = as_map(node), Parameters({}), {}
    date = fields.text(entry.get("date"), none)
    if not date_of(date.value):
        remedy = "Write the day of the decision as YYYY-MM-DD."
        raise spec_error(f"'{date.value}' is not a date", date.at, remedy, "invalid_date")
    for pair in as_map(listed) if (listed := entry.given("covers")) else ():
        fingerprint = fields.text(pair.value, none)
        if not _FINGERPRINT.fullmatch(fingerprint.value):
            remedy = "Remove it, and copy the line that `epispec verify --plan-only` then prints."
            message = f"'{fingerprint.value}' is not the fingerprint of a plan"
            raise spec_error(message, fingerprint.at, remedy, "invalid_fingerprint")
        covers[pair.key.text] = fingerprint.value
    return Amendment(date.value, " ".join(fields.text(entry.get("reason"), none).value.split()), covers)


def read_spec(
    document: Document, overrides: Mapping[str, str], registry: Registry, features: FeatureReader, problems: Problems
) -> Spec:
    """Validates and reads a document, and continues after errors. The Spec is valid only if `problems` stays empty."""
    top = validate(document.root, spec_schema(registry), problems)
    parameters = read_parameters(Parameters({}), top.given("parameters"), overrides, problems)
    parameters = with_period(parameters, top.given("period"), problems)
    entries, declared, analyses = list(_analyses(top, document, problems)), set(parameters.settable), []
    roles = [role.text for _, _, keys in entries if isinstance(role := keys.given("role"), Scalar)]
    awaits_primary = "primary" not in roles
    for name, at, keys in entries:
        with problems.collecting():
            values = read_parameters(parameters, keys.given("parameters"), overrides, problems)
            if keys.given("parameters") and parameters.period:
                values = with_period(values, top.given("period"), problems)
            declared |= set(values.settable)
            reader = AnalysisReader(name, at, keys, top, document, values, registry, features, problems)
            analyses.append(reader.read("primary" if awaits_primary else "secondary"))
            awaits_primary &= analyses[-1].role != "primary"
    for name in sorted(overrides.keys() - declared):
        remedy = f"Its parameters are {', '.join(sorted(declared))}." if declared else "Declare it under 'parameters'."
        message = f"the spec has no parameter '{name}'{did_you_mean(name, declared)}"
        problems.add(message, None, remedy, "unknown_parameter")
    design, sampling = (n.text if isinstance(n := top.given(key), Scalar) else "" for key in ("design", "sampling"))
    if sampling and design not in ("case_control", ""):
        remedy = "Remove 'sampling', or set 'design: case_control'."
        message = "'sampling' describes how controls were selected, so it applies only to a case-control study"
        problems.add(message, as_scalar(top.get("sampling")).at, remedy, "wrong_design")
    title = problems.attempt(fields.text, top.get("title"), parameters)
    report, prose_files = read_report(top.section("report"), design, parameters, problems)
    document = replace(document, files=(*document.files, *prose_files))
    values_used = {name: node.text for name, node in parameters.settable.items() if isinstance(node, Scalar)}
    values_used |= sorted(overrides.items())
    recorded = {name: redact_setting(name, value) for name, value in values_used.items()}
    spec = Spec(
        title.value if title else "", design, sampling or None, tuple(analyses), report,
        recorded, document, overrides, registry, features,
        features=features.read_study(top, analyses, problems),
        period=parameters.period,
        amendments=_amendments(top.given("amendments"), document.file, problems),
        disclosure=read_disclosure(top.given("disclosure"), analyses, problems),
    )  # fmt: skip
    report_windows_without_entry(spec, problems)
    warn_of_dates_after_entry(spec, problems)
    report_rounded_surveys(spec, problems)
    report_rounded_bootstraps(spec, problems)
    report_imputed_studies(spec, problems)
    if diagram := top.given("causal_diagram"):
        # Only a spec with a diagram pays for importing the graph library.
        from epispec.spec.causal.read_diagram import read_diagram

        spec = replace(spec, causal_diagram=problems.attempt(read_diagram, diagram, parameters, analyses, problems))
    return spec


def _analyses(top: Map, document: Document, problems: Problems) -> Iterator[tuple[str, Position, Map]]:
    listed = top.given("analyses")
    if not listed:
        yield "main", top.at, Map(top.at, {})
    if isinstance(listed, Map) and all(isinstance(e.value, Scalar) and e.value.text for e in listed):
        problems.add("no analysis is left to run", listed.at, "Add one, or remove 'analyses'.", "no_analysis")
    for entry in top.section("analyses"):
        if isinstance(entry.value, Map):
            yield entry.key.text, entry.key.at, entry.value
        elif isinstance(entry.value, Scalar) and not entry.value.text:
            # A bare id takes every default; a written null drops an inherited analysis.
            yield entry.key.text, entry.key.at, Map(entry.key.at, {})
        elif isinstance(entry.value, Scalar) and len(document.hashes) == 1:
            remedy = "Only an inherited analysis can be dropped. Write {} for one that takes every default."
            problems.add(f"the analysis '{entry.key.text}' is null", entry.key.at, remedy, "null_analysis")
