"""Builds the protocol of a study from its spec, without any data."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from epispec.core.errors import Problems
from epispec.core.text.literals import BOOLEAN_LEVELS, number_label
from epispec.core.text.wording import join_words, quote_names
from epispec.core.version import __version__
from epispec.features.registry import FeatureInputs, add_feature_records, feature_reports
from epispec.pipeline import metadata
from epispec.pipeline.load_spec import analyses_by_source
from epispec.pipeline.registration import plans_of, registration_of
from epispec.pipeline.write_output import write_protocol_files
from epispec.plan.binding.bind import BoundStudy, Comparison, bind
from epispec.plan.binding.factors import declared_reference
from epispec.plan.catalog import Catalog
from epispec.plan.expressions.casts import labels_of
from epispec.report.blocks import Report
from epispec.report.protocol.assembly import assemble_protocol
from epispec.results.protocol import AnalysisOutline, Condition, ProtocolOutline
from epispec.results.study import AnalysisInfo, Findings, SourceInfo
from epispec.spec.feature_keys import FURTHER_RESULTS
from epispec.spec.model import Analysis, Bands, Groups, Spec, Variable
from epispec.storage.write_options import WriteOptions


def write_protocol(spec: Spec, folder: Path, formats: Collection[str], options: WriteOptions) -> list[Path]:
    """Writes the protocol in these formats, and returns the paths."""
    return write_protocol_files(build_protocol(spec), folder, formats, options.for_spec(spec))


def build_protocol(spec: Spec) -> Report:
    """Assembles the protocol, with the parts that features add."""
    outline = outline_of(spec)
    return assemble_protocol(outline, feature_reports(outline.findings))


def outline_of(spec: Spec) -> ProtocolOutline:
    """Collects all that the protocol says of a spec."""
    by_source = analyses_by_source(spec)
    studies = {source: bind(analyses, Catalog(source.name), Problems()) for source, analyses in by_source.items()}
    sources = dict.fromkeys(source for analysis in spec.analyses for source in _describe_sources(analysis))
    analyses, plans = (
        (_describe_analysis(analysis, studies[analysis.source]) for analysis in spec.analyses),
        plans_of(spec),
    )
    findings = Findings(
        study=replace(metadata.describe_study(spec, sources, analyses), disclosure=spec.disclosure),
        methods=tuple(info for analysis in spec.analyses for info in metadata.describe_methods(analysis, ())),
        estimates=(), tests=(), counts=(), totals=(), by_stratum=(), matched_sets=(), flow=(), curves=(),
        plans={name: titled.plan for name, titled in plans.items()},
        changed_defaults=tuple(change for titled in plans.values() for change in titled.changed_defaults),
        registration=registration_of(spec, plans),
        amendments=spec.amendments,
        provenance=replace(metadata.describe_provenance(spec, ()), versions={"epispec": __version__}),
    )  # fmt: skip
    checks = (check for analysis in spec.analyses for check in analysis.checks)
    conditions = (Condition(kind=check.severity, label=check.label, condition=check.condition.text) for check in checks)
    tables = (source for analysis in spec.analyses for source in analysis.sources)
    selections = (f"Of {t.name}, only the rows where {t.where.text} will be used." for t in tables if t.where)
    return ProtocolOutline(
        findings=add_feature_records(findings, FeatureInputs(spec), has_data=False),
        analyses={analysis.id: _outline(analysis, studies[analysis.source]) for analysis in spec.analyses},
        checks=tuple(dict.fromkeys(conditions)),
        selections=tuple(dict.fromkeys(selections)),
    )


def _describe_sources(analysis: Analysis) -> Iterator[SourceInfo]:
    roles = {rates.source: "rates" for use in analysis.methods for rates in use.inputs("rates").values()}
    roles |= {analysis.denominator.source: "denominators"} if analysis.denominator else {}
    for source in analysis.sources:
        yield SourceInfo(
            name=source.name,
            role="data" if source is analysis.source else roles.get(source, "related"),
            inline=source.inline is not None,
            format="",
            rows=0,
            stacked_into=len(source.stack.columns) if source.stack else None,
            missing=source.missing,
            detected=(),
        )


def _describe_analysis(analysis: Analysis, study: BoundStudy) -> AnalysisInfo:
    """Describes an analysis, with what the spec alone says of its denominators."""
    info = metadata.describe_analysis(analysis, analysis.source.name, study)
    if not (census := analysis.denominator):
        return info
    columns = [name.value for name in (census.persons, census.person_time and census.person_time.variable) if name]
    words = f"The denominators were taken from {quote_names(columns)} in {census.source.name}"
    words += f", matched on {join_words(f'‘{name.value}’' for name in census.key)}."
    if census.is_population and not census.has_stated_years:
        words += " Person-time is that population multiplied by the days covered, at 365.25 to a year."
    elif census.years != 1:
        words += f" They were multiplied by {number_label(census.years)}, the years observed."
    words += " The table’s last period stands in for later ones." * census.carry_forward
    return replace(info, denominator=words)


def _outline(analysis: Analysis, study: BoundStudy) -> AnalysisOutline:
    comparisons = [comparison for comparison in study.comparisons if comparison.analysis is analysis]
    declared = {name: _declared_levels(variable) for name, variable in analysis.variables.items() if variable}
    levels = {name: labels for name, labels in declared.items() if labels}
    factors = (factor for comparison in comparisons for factor in comparison.factors)
    levels |= {factor.name.value: tuple(labels_of(factor.levels)) for factor in factors if factor.levels}
    usual = {name: "mean" for name, variable in analysis.variables.items() if variable and variable.type == "number"}
    amounts, census = comparisons[0].amounts, analysis.denominator
    return AnalysisOutline(
        eligibility=tuple(
            Condition(kind="include" if step.includes else "exclude", label=step.label, condition=step.condition.text)
            for step in analysis.eligibility
        ),
        needs=tuple(dict.fromkeys(name for comparison in comparisons for name, _ in comparison.missing)),
        levels=levels,
        references=dict(_references(analysis, comparisons)),
        has_persons=bool(census.persons if census else amounts.persons and not analysis.follow_up),
        has_person_time=bool(
            analysis.person_time or analysis.follow_up or (census and (census.person_time or not census.persons))
        ),
        totals=analysis.totals,
        times={use.name: times for use in analysis.methods if (times := use.meaning.reported_times)},
        described={item.name.value: item.summary or usual.get(item.name.value) for item in analysis.describe},
        tabulated=tuple(tuple(name.value for name in table) for table in analysis.tabulate),
        promised=_further_results(analysis),
    )


def _further_results(analysis: Analysis) -> dict[str, tuple[str, ...]]:
    phrases = {FURTHER_RESULTS: tuple(_results_of_options(analysis))}
    for feature in analysis.features.values():
        heading = feature.protocol_heading
        phrases[heading] = (*phrases.get(heading, ()), *feature.protocol_phrases(analysis))
    return phrases


def _results_of_options(analysis: Analysis) -> Iterator[str]:
    """Yields a phrase for the options that add a result, and that the sentence of their method does not mention."""
    for use in analysis.methods:
        kinds, whose = use.meaning.further_tests, f"‘{use.name}’"
        associations = {kind: words for (test, kind), words in use.method.tests.items() if test == "association"}
        if tests := [words.text for kind, words in associations.items() if kind in kinds]:
            yield f"for {whose}, the P-value of {join_words(tests)}"
        for part in use.model_variables:
            if part.kind == "exposure":
                reference = f", whose reference is ‘{part.reference.value}’" if part.reference else ""
                yield f"the joint effects of the exposure and ‘{part.name.value}’{reference}"
        for smaller, _ in use.inputs("method").values():
            yield f"a test of the model {whose} against the smaller model ‘{smaller}’"
        if use.meaning.gives_fitted_values:
            yield f"fitted values from {whose}, at the patterns that the appendix lists"
        if use.draws_p_value_function:
            yield f"for {whose}, the P-value function of each estimate"


def _declared_levels(variable: Variable) -> tuple[str, ...]:
    origin = variable.origin
    labels = origin.labels if isinstance(origin, Groups | Bands) else BOOLEAN_LEVELS * (variable.type == "boolean")
    return (*(labels_of(variable.levels) or labels), *filter(None, [variable.missing_level]))


def _references(analysis: Analysis, comparisons: list[Comparison]) -> Iterator[tuple[str, str]]:
    """Yields each exposure whose reference level is known from the spec, with that level."""
    for comparison in comparisons if analysis.needs_reference else ():
        if (exposure := comparison.exposure) and (factor := comparison.exposure_factor):
            if factor.levels:
                yield factor.name.value, declared_reference(factor, exposure.reference)
            elif exposure.reference:
                yield factor.name.value, exposure.reference.value
