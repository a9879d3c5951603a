"""Builds the protocol of a study from its spec, without any data."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from epispec.core.errors import Problems
from epispec.core.method.pooling import OF_THE_EFFECT, PLANNED_TEST, combined_by_d2
from epispec.core.text.house_sentences import house_wording
from epispec.core.text.literals import BOOLEAN_LEVELS
from epispec.core.text.sentences import say, say_again, worded_as
from epispec.core.text.wording import join_words
from epispec.core.version import __version__
from epispec.data.fetch.matched_sets import set_exclusions
from epispec.data.fetch.tabulate import CASES, CONTROLS, flow_steps, is_by_case_status
from epispec.estimation import heterogeneity
from epispec.estimation.counts import subject_of
from epispec.features.areas.model import AreasSpec
from epispec.features.registry import FeatureInputs, add_feature_records, feature_reports
from epispec.features.surveillance.model import SurveillanceSpec
from epispec.lookups.census import describe_planned_denominators
from epispec.pipeline import metadata
from epispec.pipeline.load_spec import analyses_by_source
from epispec.pipeline.registration import plans_of, registration_of
from epispec.pipeline.write_output import write_protocol_files
from epispec.plan.binding.bind import BoundStudy, Comparison, bind
from epispec.plan.binding.factors import declared_reference
from epispec.plan.catalog import Catalog
from epispec.plan.expressions.casts import labels_of
from epispec.report.blocks import Report
from epispec.report.grouping import first_of_each
from epispec.report.protocol.assembly import assemble_protocol
from epispec.results import subgroups
from epispec.results.protocol import AnalysisOutline, MethodOutline, PlannedCheck, ProtocolOutline
from epispec.results.records import Descriptive, FlowStep
from epispec.results.study import AnalysisInfo, Findings, SourceInfo, TestInfo
from epispec.results.wording import map_words, reworded
from epispec.spec.feature_keys import FURTHER_RESULTS
from epispec.spec.model import Analysis, Bands, Groups, MethodUse, Spec, Variable
from epispec.storage.write_options import WriteOptions

_TESTS_IN_TABLES = ("association", "trend", "linearity")


def write_protocol(spec: Spec, folder: Path, formats: Collection[str], options: WriteOptions) -> list[Path]:
    """Writes the protocol in these formats, and returns the paths."""
    return write_protocol_files(build_protocol(spec), folder, formats, options.for_spec(spec))


def build_protocol(spec: Spec) -> Report:
    """Assembles the protocol, in the protocol forms of the house style's sentences."""
    with worded_as(house_wording(spec.report.house_style, is_protocol=True)):
        outline = outline_of(spec)
        return assemble_protocol(replace(outline, findings=reworded(outline.findings)), feature_reports)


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
    conditions = (PlannedCheck(severity=c.severity, label=c.label, condition=c.condition.text) for c in checks)
    tables = (source for analysis in spec.analyses for source in analysis.sources)
    selections = (say("protocol.selection", file=t.name, condition=t.where.text) for t in tables if t.where)
    return ProtocolOutline(
        findings=add_feature_records(findings, FeatureInputs(spec), has_data=False),
        analyses={analysis.id: _outline(analysis, studies[analysis.source]) for analysis in spec.analyses},
        checks=tuple(dict.fromkeys(conditions)),
        selections=tuple(dict.fromkeys(selections)),
    )


def _describe_sources(analysis: Analysis) -> Iterator[SourceInfo]:
    roles = {rates.source: rates.role for use in analysis.methods for rates in use.inputs("rates").values()}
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
    census = analysis.denominator
    return replace(info, denominator=describe_planned_denominators(census)) if census else info


def _outline(analysis: Analysis, study: BoundStudy) -> AnalysisOutline:
    comparisons = [comparison for comparison in study.comparisons if comparison.analysis is analysis]
    declared = {name: _declared_levels(variable) for name, variable in analysis.variables.items() if variable}
    levels = {name: labels for name, labels in declared.items() if labels}
    parts = [comparison for comparison in study.comparisons if comparison.analysis.whole is analysis]
    factors = [factor for comparison in (*comparisons, *parts) for factor in comparison.factors]
    factors += (f for item in comparisons[0].descriptions for f in (item.factor, item.across) if f)
    factors += (factor for model in comparisons[0].models.values() for factor in model.factors)
    levels |= {factor.name.value: tuple(labels_of(factor.levels)) for factor in factors if factor.levels}
    levels |= {f.name.value: BOOLEAN_LEVELS for f in factors if f.boolean and f.name.value not in levels}
    if stack := analysis.source.stack:
        levels.setdefault(stack.variable, tuple(level for level, _ in stack.columns))
    amounts, census, strata = comparisons[0].amounts, analysis.denominator, (name.value for name in analysis.strata)
    areas = AreasSpec.of(analysis).areas
    curves = (feature.curve for feature in analysis.features.values() if isinstance(feature, SurveillanceSpec))
    return AnalysisOutline(
        flow=tuple(step for comparison in comparisons for step in _flow(comparison)),
        descriptives=tuple(_descriptives(comparisons[0])),
        levels=levels,
        references=dict(_references(analysis, comparisons)),
        case_status=(CASES, CONTROLS) if is_by_case_status(comparisons[0]) else (),
        compares=analysis.needs_reference,
        has_persons=bool(
            census.persons if census else amounts.persons and (analysis.is_recurrent or not analysis.follow_up)
        ),
        has_person_time=bool(
            analysis.person_time or analysis.follow_up or (census and (census.person_time or not census.persons))
        ),
        totals=analysis.totals,
        methods={use.name: _method_outline(analysis, use) for use in analysis.methods},
        areas=(areas.variable.value, areas.measure, areas.name) if areas else None,
        curve=next(((c.period.value, c.stack.value if c.stack else None) for c in curves if c), None),
        series=tuple(series for feature in analysis.features.values() for series in feature.planned_series()),
        promised=_further_results(analysis),
        quantities=frozenset(f.name.value for f in factors if f.type == "number" and not f.levels) - {*strata},
    )


def _flow(comparison: Comparison) -> Iterator[FlowStep]:
    sets = set_exclusions(comparison.analysis) if comparison.sets else ()
    for label, kind, condition in [*flow_steps(comparison), *((reason, "sets", None) for reason in sets)]:
        yield FlowStep(
            **subject_of(comparison), label=label, kind=kind, condition=condition, excluded=None, remaining=None
        )


def _descriptives(comparison: Comparison) -> Iterator[Descriptive]:
    analysis, exposure = comparison.analysis, comparison.exposure_factor
    blank = Descriptive(analysis=analysis.id, table="frequencies", variable="", across=None, known=None, missing=None)
    across = exposure.name.value if exposure and not exposure.time_varying else None
    across = comparison.outcome.name.value if is_by_case_status(comparison) else across
    for item in (item for item in comparison.descriptions if item.is_characteristic):
        summary = item.summary or ("mean" if item.factor.type == "number" else None)
        columns_of = None if item.of_excluded else across
        yield replace(blank, table=item.table, variable=item.factor.name.value, across=columns_of, summary=summary)
    for rows, *columns in analysis.tabulate:
        yield replace(blank, variable=rows.value, across=columns[0].value if columns else None)


def _tests_subgroups(analysis: Analysis, use: MethodUse) -> bool:
    has_subgroups = (len(analysis.by) == 1 and not analysis.source.stack) or bool(analysis.subgroups)
    return has_subgroups and use.method.strata != "each" and not (use.has_own_units or analysis.survey)


def _as_pooled(test: TestInfo, use: MethodUse) -> TestInfo:
    """A test under imputation: Wald's if it is of a method's estimates or coefficients, and otherwise by D2."""
    is_of_model = test.test == subgroups.TEST or bool(use.modelling and not use.is_trend)
    if not use.method.allows_for_censoring if test.test in OF_THE_EFFECT else is_of_model:
        return replace(test, kind="wald", description=PLANNED_TEST)
    return replace(test, description=combined_by_d2(test.description))


def _method_outline(analysis: Analysis, use: MethodUse) -> MethodOutline:
    declared = [TestInfo(test=test, kind=kind, description=words) for (test, kind), words in use.method.tests.items()]
    declared.sort(key=lambda test: test.kind != use.meaning.kind_of_test)
    tests = first_of_each((test for test in declared if test.test in _TESTS_IN_TABLES), lambda test: test.test)
    if _tests_subgroups(analysis, use):
        tests.append(TestInfo(test=subgroups.TEST, kind="wald", description=heterogeneity.WORDS))
    if analysis.imputation:
        tests = [_as_pooled(test, use) for test in tests]
    return MethodOutline(
        times=use.meaning.reported_times or use.meaning.reported_ages,
        uses_reference=use.method.uses_reference(use.options, use.traits),
        moderators=tuple(name for names in use.inputs("covariates").values() for name in names),
        tests=map_words(tuple(tests), say_again),
    )


def _further_results(analysis: Analysis) -> dict[str, tuple[str, ...]]:
    phrases = {FURTHER_RESULTS: tuple(_results_of_options(analysis))}
    for feature in analysis.features.values():
        heading = feature.protocol_heading
        phrases[heading] = (*phrases.get(heading, ()), *feature.protocol_phrases(analysis))
    return phrases


def _results_of_options(analysis: Analysis) -> Iterator[str]:
    """Yields a phrase for the options that add a result, and that the sentence of their method does not mention."""
    is_tested = any(_tests_subgroups(analysis, use) for use in analysis.methods)
    if analysis.subgroups and is_tested and any(w.measure.kind == "effect" for w in analysis.measures):
        labels = ((v.label if (v := analysis.variables.get(n.value)) else None) or n.value for n in analysis.subgroups)
        planned = "pooling.planned_interaction" if analysis.imputation else "subgroups.planned_test"
        yield say(planned, variables=join_words(labels))
    for use in analysis.methods:
        kinds = () if analysis.imputation else use.meaning.further_tests
        associations = {kind: words for (test, kind), words in use.method.tests.items() if test == "association"}
        if tests := [say_again(words.text) for kind, words in associations.items() if kind in kinds]:
            yield say("protocol.further_tests", method=use.name, tests=join_words(tests))
        for part in (part for part in use.model_variables if part.kind == "exposure"):
            variable, reference = analysis.variables.get(part.name.value), part.reference
            label = variable.label if variable and variable.label else part.name.value
            sentence = "protocol.joint_effects_against" if reference else "protocol.joint_effects"
            yield say(sentence, variable=label, reference=reference.value if reference else "")
        for smaller, _ in use.inputs("method").values():
            yield say("protocol.nested_test", method=use.name, smaller=smaller)
        if use.meaning.gives_fitted_values:
            yield say("protocol.fitted_values", method=use.name)
        if use.draws_p_value_function:
            yield say("protocol.p_value_function", method=use.name)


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
    for part in (part for use in analysis.methods for part in use.model_variables if part.kind == "exposure"):
        if part.reference:
            yield part.name.value, part.reference.value
