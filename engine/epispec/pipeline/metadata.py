"""Describes the study, its analyses and their methods, so that a report can be drawn from the results alone."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import PurePosixPath, PureWindowsPath

from epispec.core.method.pooling import BY_D2, POOLED_TESTS, combined_by_d2
from epispec.core.method.registry import Cited
from epispec.core.method.resampling import BOOTSTRAP
from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import bracketed
from epispec.core.time.date_ranges import ReportingPeriod
from epispec.core.version import __version__
from epispec.data.fetch.comparison_data import ComparisonData
from epispec.data.quality.after_entry import Affected
from epispec.data.quality.row_checks import CheckOutcome
from epispec.estimation import heterogeneity
from epispec.pipeline.definitions import describe_follow_up, describe_outcome, describe_variable
from epispec.pipeline.design_times import describe_times
from epispec.pipeline.related_rows import describe_after_entry, describe_code_lists
from epispec.plan.binding.bind import BoundStudy
from epispec.results import study, subgroups
from epispec.results.imputation import ImputationInfo
from epispec.results.records import CheckResult, Estimate, TestResult, round_significant
from epispec.results.study import AnalysisInfo, SourceInfo
from epispec.results.survey import SurveyInfo
from epispec.spec.imputation_model import imputation_model
from epispec.spec.keys import bootstrap
from epispec.spec.model import Analysis, Bands, MethodUse, Spec
from epispec.spec.model.row_selection import CodeList


def describe_study(
    spec: Spec, sources: Iterable[SourceInfo], analyses: Iterable[AnalysisInfo], unmatched: Iterable[CodeList] = ()
) -> study.StudyInfo:
    """Describes the study as a whole. `unmatched` are the code lists that match no row."""
    analyses = tuple(analyses)
    return study.StudyInfo(
        title=spec.title,
        design=spec.design,
        sampling=spec.sampling,
        authors=spec.report.authors,
        prose={section: text.value for section, text in spec.report.prose.items()},
        house_style=spec.report.house_style,
        strobe=spec.report.strobe,
        record=spec.report.record,
        layout=spec.report.layout,
        causal_diagram=spec.causal_diagram,
        period=_period(spec.period),
        sources=tuple(sources),
        analyses=analyses,
        code_lists=tuple(describe_code_lists(spec, analyses, {codes.name for codes in unmatched})),
    )


def _period(reporting: ReportingPeriod | None) -> study.PeriodInfo | None:
    if not reporting:
        return None
    period, end = reporting.period, reporting.date_range.last_day
    return study.PeriodInfo(
        unit=period.unit,
        label=period.label,
        start=period.first_day.isoformat(),
        end=end.isoformat(),
        complete=end == period.last_day and not reporting.named_by,
    )


def describe_analysis(
    analysis: Analysis, source: str, bound: BoundStudy, affected: Sequence[Affected] = ()
) -> AnalysisInfo:
    """Describes an analysis, with the definition of each of its variables."""
    comparisons = {c.outcome: c for c in bound.comparisons if c.analysis is analysis}
    time, matching = analysis.person_time, analysis.matching
    return AnalysisInfo(
        id=analysis.id,
        title=analysis.title,
        role=analysis.role,
        source=source,
        outcomes=tuple(map(describe_outcome, comparisons.values())),
        exposures=tuple(exposure.variable.value for exposure in analysis.exposures),
        strata=tuple(name.value for name in analysis.strata),
        by=tuple(name.value for name in analysis.by),
        subgroups=tuple(name.value for name in analysis.subgroups),
        person_time=time.variable.value if time else None,
        time_unit=time.unit if time else None,
        frequency=analysis.frequency.value if analysis.frequency else None,
        matching=matching.set.value if matching else None,
        set_frequency=matching.frequency.value if matching and matching.frequency else None,
        denominator=None,
        measures=tuple(
            study.MeasureInfo(
                name=w.measure.name,
                base_measure=w.based_on.name,
                computed_as=w.computed.name,
                label=analysis.measure_names.get(w.measure.name),
            )
            for w in analysis.measures
        ),
        confidence=analysis.confidence,
        per=analysis.per,
        variables=tuple(describe_variable(analysis, variable) for variable in bound.variables[analysis.id]),
        doses=tuple(study.DoseInfo(exposure=e.variable.value, **vars(e.dose)) for e in analysis.exposures if e.dose),
        follow_up=describe_follow_up(analysis),
        stacked=analysis.source.stack.variable if analysis.source.stack else None,
        competing=any(getattr(outcome, "competing", ()) for outcome in analysis.outcomes),
        has_intervals=bool(analysis.follow_up and analysis.follow_up.has_intervals),
        curves=analysis.curves,
        after_entry=describe_after_entry(analysis, affected),
        survey=describe_survey(analysis),
        imputation=describe_imputation(analysis),
        times=describe_times(analysis),
        numeric_tests={e.variable.value: e.numeric_test for e in analysis.exposures if e.numeric_test},
    )


def describe_imputation(analysis: Analysis, comparisons: Iterable[ComparisonData] = ()) -> ImputationInfo | None:
    """Describes an analysis's imputation. Only its data tell the number of data sets that are already imputed."""
    if not (imputation := analysis.imputation):
        return None
    model, outcomes = imputation_model(analysis), tuple(outcome.name.value for outcome in analysis.outcomes)
    if imputation.column:
        m = next((len(data.imputed) for data in comparisons if data.comparison.analysis.id == analysis.id), None)
        return ImputationInfo(m=m, column=imputation.column.value, outcomes=outcomes)
    return ImputationInfo(
        m=imputation.m,
        iterations=imputation.iterations,
        seed=imputation.seed,
        variables=(*(name.value for name in model.variables), *model.time_varying),
        auxiliary=tuple(name.value for name in model.auxiliary),
        outcomes=outcomes,
        has_cumulative_hazard=any(use.modelling and use.modelling.over_time for use in analysis.methods),
        separately_by=tuple(name.value for name in model.separately_by),
        interactions=model.interactions,
        nonlinear=model.nonlinear,
    )


def describe_survey(analysis: Analysis, comparisons: Iterable[ComparisonData] = ()) -> SurveyInfo | None:
    """Describes an analysis's survey, with the size of its design if its data are among the comparisons."""
    if not (survey := analysis.survey):
        return None
    strata, psu, fpc = (name.value if name else None for name in (survey.strata, survey.psu, survey.fpc))
    info = SurveyInfo(weights=survey.weights.value, strata=strata, psu=psu, fpc=fpc, lonely_psu=survey.lonely_psu)
    origins = (variable.origin for variable in analysis.variables.values() if variable)
    info = replace(info, has_quantile_bands=any(isinstance(origin, Bands) and origin.quantiles for origin in origins))
    design = next((data.survey for data in comparisons if data.comparison.analysis.id == analysis.id), None)
    if replicates := survey.replicate_weights:
        info = replace(info, replicate_type=replicates.type, replicate_columns=replicates.columns.value)
        return replace(info, rho=replicates.rho, replicate_count=len(design.scales) if design else None)
    if not design:
        return info
    strata_count, lonely = sum(map(bool, design.sampled)), len(design.lonely_strata)
    return replace(info, stratum_count=strata_count, psu_count=sum(design.sampled), lonely_count=lonely)


def describe_splines(comparisons: Iterable[ComparisonData], analysis: str) -> tuple[study.SplineInfo, ...]:
    """The knots that the data gave to the splines of an analysis's models."""
    splines = (
        study.SplineInfo(
            outcome=data.comparison.outcome.name.value,
            exposure=patterns.exposure,
            variable=name,
            knots=tuple(round_significant(knot) or 0.0 for knot in column.knots),
        )
        for data in comparisons
        if data.comparison.analysis.id == analysis
        for patterns in data.patterns.values()
        for name, column in patterns.columns.items()
        if column.knots
    )
    return tuple(dict.fromkeys(splines))


def _intervals(use: MethodUse, estimates: Sequence[Estimate]) -> Iterator[study.IntervalInfo]:
    """The intervals of each measure. Where the data decide between several, these are the ones that were used."""
    for wanted, names in use.intervals.items():
        measure, computed = wanted.measure.name, wanted.computed.name
        default = use.method.default_interval(computed, use.options, use.traits)
        if default and names == (default.name,):
            used = {estimate.interval for estimate in estimates if estimate.measure == measure}
            described = {name: words for name, words in default.choices.items() if name in used}
            if len(described) != 1:
                # The words give the rule, and where subgroups differ, the tables name each estimate's interval.
                described = dict.fromkeys(described or [default.name], default.words)
        else:
            offered = {**use.method.intervals[computed], BOOTSTRAP: bootstrap.WORDS}
            described = {name: offered[name] for name in names}
        derived_from = wanted.based_on.name if wanted.measure.kind == "impact" else None
        for name, words in described.items():
            yield study.IntervalInfo(measure=measure, interval=name, description=words, derived_from=derived_from)


def describe_methods(
    analysis: Analysis, tests: Sequence[TestResult], estimates: Sequence[Estimate] = ()
) -> Iterator[study.MethodInfo]:
    """Describes each method of an analysis, with the intervals and tests that it gave."""
    for use in analysis.methods:
        method, label = use.method, (use.modelling.label if use.modelling else None) or use.method.label
        results = [test for test in tests if (test.analysis, test.name) == (analysis.id, use.name)]
        words = {**method.tests, (subgroups.TEST, "wald"): heterogeneity.WORDS}
        kinds = dict.fromkeys((test.test.partition(":")[0], test.kind) for test in results)
        combined = {(test.test.partition(":")[0], test.kind) for test in results if BY_D2 in test.notes} & words.keys()
        pooled = {key: POOLED_TESTS[key[1]] for key in kinds if analysis.imputation and key[1] in POOLED_TESTS}
        words |= pooled | {key: combined_by_d2(words[key]) for key in combined}
        yield study.MethodInfo(
            analysis=analysis.id,
            method=method.name,
            name=use.name,
            label=label if use.name == method.name else joined([label, bracketed(use.name)], ""),
            strata="ignored" if use.meaning.ignores_strata else method.strata,
            sentence=method.sentence,
            detail=next(iter(use.details), None),
            further_details=use.details[1:],
            model=use.modelling,
            standard=method.standard(use.options, use.traits),
            terms=tuple(study.TermInfo(term=key, **vars(term)) for key, term in use.terms.items()),
            intervals=tuple(_intervals(use, [e for e in estimates if (e.analysis, e.name) == (analysis.id, use.name)])),
            tests=tuple(
                study.TestInfo(
                    test=test, kind=kind, description=words.get((test, kind), Cited(say("definitions.test", kind=kind)))
                )
                for test, kind in kinds
            ),
        )


def describe_check(source: str, verdict: CheckOutcome) -> CheckResult:
    """Records the outcome of one of the spec's checks on the data."""
    check = verdict.check
    return CheckResult(
        source=source,
        label=check.label,
        condition=check.condition.text,
        severity=check.severity,
        passed=verdict.passed,
        failed=verdict.failed,
        unknown=verdict.unknown,
    )


def describe_provenance(spec: Spec, data: Sequence[study.FileHash]) -> study.Provenance:
    """Records the files, parameters and versions that a run used."""
    libraries = {name: import_module(name).__version__ for name in ("duckdb", "numpy", "scipy")}
    return study.Provenance(
        specs=tuple(study.FileHash(name=name, sha256=digest) for name, digest in spec.document.hashes.items()),
        data=tuple(data),
        parameters={name: _without_folders(value) for name, value in spec.parameters.items()},
        versions={"epispec": __version__, **libraries},
    )


def _without_folders(value: str) -> str:
    """Reduces an absolute path to its last part, since the rest reveals a machine and its user and differs between
    runs.
    """
    absolute = PurePosixPath(value).is_absolute() or PureWindowsPath(value).is_absolute()
    return PureWindowsPath(value).name or value if absolute else value
