"""Describes the study, its analyses and their methods, so that a report can be drawn from the results alone."""

from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import PurePosixPath, PureWindowsPath

from epispec.core.method.registry import Cited
from epispec.core.text.literals import confidence_label, date_of, number_label
from epispec.core.text.wording import capitalise, join_words, quote_names
from epispec.core.time.date_ranges import ALWAYS, ReportingPeriod
from epispec.core.time.periods import NOUNS
from epispec.core.version import __version__
from epispec.data.quality.row_checks import CheckOutcome
from epispec.estimation import heterogeneity
from epispec.plan.binding.bind import BoundStudy, Comparison
from epispec.results import study
from epispec.results.records import CheckResult, Estimate, TestResult
from epispec.results.study import AnalysisInfo, OutcomeInfo, SourceInfo
from epispec.spec import model
from epispec.spec.expressions.parser import Expression
from epispec.spec.model import Analysis, MethodUse, Source, Spec, Variable

_RULES = {
    "iso_week": " (Monday to Sunday, in the year of its Thursday)",
    "mmwr_week": " (Sunday to Saturday, in the year of its Wednesday)",
}


def describe_study(spec: Spec, sources: Iterable[SourceInfo], analyses: Iterable[AnalysisInfo]) -> study.StudyInfo:
    """Describes the study as a whole."""
    return study.StudyInfo(
        title=spec.title,
        design=spec.design,
        sampling=spec.sampling,
        authors=spec.report.authors,
        prose={section: text.value for section, text in spec.report.prose.items()},
        house_style=spec.report.house_style,
        strobe=spec.report.strobe,
        layout=spec.report.layout,
        period=_period(spec.period),
        sources=tuple(sources),
        analyses=tuple(analyses),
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


def _calendar_definition(calendar: model.Calendar) -> str:
    source = f"‘{calendar.source.value}’" + (f" at ‘{calendar.time.value}’" if calendar.time else "")
    words = f"the {NOUNS[calendar.unit]} of {source}{_RULES.get(calendar.unit, '')}"
    if calendar.relations:
        spans = (f"{s.ends(calendar.unit)[0].label} ({s.start.date()} to {s.last_day})" for s in calendar.spans)
        return f"{words}: {join_words(spans, 'or')}"
    for span in calendar.spans:
        first, last = (period.label for period in span.ends("hour" if calendar.unit == "hour" else "day"))
        words += ","
        if span.start != ALWAYS.start:
            words += f" from {first}"
        if span.stop != ALWAYS.stop:
            words += f" up to {last}"
    return words


def describe_analysis(analysis: Analysis, source: str, bound: BoundStudy) -> AnalysisInfo:
    """Describes an analysis, with the definition of each of its variables."""
    comparisons = {c.outcome: c for c in bound.comparisons if c.analysis is analysis}
    outcomes = [(outcome.name.value, *_outcome_definition(c)) for outcome, c in comparisons.items()]
    time, matching = analysis.person_time, analysis.matching
    return AnalysisInfo(
        id=analysis.id,
        title=analysis.title,
        role=analysis.role,
        source=source,
        outcomes=tuple(OutcomeInfo(name=name, row=row, definition=words) for name, row, words in outcomes),
        exposures=tuple(exposure.variable.value for exposure in analysis.exposures),
        strata=tuple(name.value for name in analysis.strata),
        by=tuple(name.value for name in analysis.by),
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
        variables=tuple(_variable(variable, analysis.source) for variable in bound.variables[analysis.id]),
        doses=tuple(study.DoseInfo(exposure=e.variable.value, **vars(e.dose)) for e in analysis.exposures if e.dose),
        follow_up=_follow_up(analysis.follow_up) if analysis.follow_up else None,
        stacked=analysis.source.stack.variable if analysis.source.stack else None,
        competing=any(getattr(outcome, "competing", ()) for outcome in analysis.outcomes),
    )


def _moment(expression: str) -> str:
    """Words a time of entry or exit. A fixed date needs no quotes."""
    day = expression.removeprefix("date ").strip("'")
    return day if date_of(day) else f"‘{expression}’"


def _follow_up(follow_up: model.FollowUp) -> str:
    ends = [f"{_moment(time.text)} ({reason})" for reason, time in follow_up.censor]
    ends = ends or [_moment(follow_up.exit.text) if follow_up.exit else ""]
    words = f"Follow-up began after {_moment(follow_up.entry.text)}, and ended with the outcome or else at "
    words += f"{'the first of ' * (len(ends) > 1)}{join_words(ends)}. A year is 365.25 days."
    same_day = {"exclude": " Persons with the event on the day of entry were left out."}
    same_day["half_day"] = " An event on the day of entry was given half a day."
    return words + same_day.get(follow_up.same_day or "", "")


def _outcome_definition(comparison: Comparison) -> tuple[str, str]:
    """Returns what one row of the data stands for, and the outcome in words."""
    outcome = comparison.outcome
    name = outcome.name.value
    if not comparison.analysis.measures:
        return "record", "a record to count"
    if isinstance(outcome, model.RowOutcome):
        return "case", "a case"
    if isinstance(outcome, model.ValueOutcome):
        return "unit", f"one observation of ‘{name}’"
    if isinstance(outcome, model.TotalOutcome):
        return "cell", f"person-time, in which {outcome.events:,} events occurred in all"
    if isinstance(outcome, model.PublishedOutcome):
        columns = quote_names(column.value for _, column in outcome.precision)
        limits = f"{confidence_label(outcome.confidence)} limits"
        precision = {"lower": limits, "se": "standard error", "p_value": "P-value"}[outcome.precision[0][0]]
        return "study", f"a published estimate in ‘{name}’, with its {precision} in {columns}"
    if isinstance(outcome, model.CellOutcome):
        definition = f"a count of events in ‘{name}’"
        definition += f", out of the persons in ‘{outcome.persons.value}’" if outcome.persons else ""
        definition += f" and of non-events in ‘{outcome.non_events.value}’" if outcome.non_events else ""
        definition += f", with those expected in ‘{outcome.expected.value}’" if outcome.expected else ""
        return "cell", definition
    competing = quote_names((event.value for event in outcome.competing), "or")
    if isinstance(outcome, model.DatedOutcome):
        unless = f", unless a competing one came first, at {competing}" if competing else ""
        return "person", f"an event at ‘{name}’{unless}"
    definition = f"an event where ‘{name}’ is {quote_names(comparison.amounts.event_levels, 'or') or 'true'}"
    return "person", definition + f"; the competing event {competing} counted as no event" * bool(competing)


def _variable(variable: Variable, source: Source) -> study.VariableInfo:
    origin, calendar, compared = variable.origin, None, {}
    if isinstance(origin, model.Calendar) and origin.relations:
        compared = dict(zip((span.ends(origin.unit)[0].label for span in origin.spans), origin.relations, strict=False))
    elif isinstance(origin, model.Calendar):
        calendar = origin.unit
    return study.VariableInfo(
        name=variable.name.value,
        label=variable.label,
        unit=variable.unit,
        definition=capitalise("; ".join(_definition(variable, source))),
        calendar=calendar,
        compared=compared,
    )


def _definition(variable: Variable, source: Source) -> Iterator[str]:
    origin = variable.origin
    if variable.time_varying:
        yield variable.time_varying
    elif isinstance(origin, model.Calendar):
        yield _calendar_definition(origin)
    elif isinstance(origin, model.RelatedAggregate):
        yield _aggregate_definition(origin)
    elif isinstance(origin, Expression):
        yield f"derived as {origin.text}"
    elif isinstance(origin, model.Bands):
        breaks = join_words(map(number_label, origin.breaks))
        if quantiles := origin.quantiles:
            among = "the eligible rows" + (f" where {quantiles.among.text}" if quantiles.among else "")
            percents = join_words(f"{100 * float(share):.4g}%" for share in quantiles.probabilities)
            breaks += f" (the {percents} quantile{'s' * (len(quantiles.probabilities) > 1)} among {among})"
        yield f"‘{origin.source.value}’ cut at {breaks}, each the start of a band: {', '.join(origin.labels)}"
    elif isinstance(origin, model.Groups):
        groups = [f"{label} ({', '.join(code.value for code in codes)})" for label, codes in origin.members]
        rest = [f"{origin.otherwise} (all others)"] if origin.otherwise else []
        yield f"‘{origin.source.value}’ grouped as {join_words(groups + rest)}"
    elif source.stack and origin.value == source.stack.variable:
        yield "the set of columns that a row was stacked from"
    else:
        yield f"column ‘{origin.value}’" + f", a {variable.type}" * (variable.type in ("number", "date", "boolean"))
    if variable.levels:
        codes: dict[str, list[str]] = {}
        for level in variable.levels:
            codes.setdefault(level.label, []).append(level.code)
        shown = (label if coded == [label] else f"{label} ({', '.join(coded)})" for label, coded in codes.items())
        yield f"levels {', '.join(shown)}"
    if variable.range:
        yield f"checked to lie from {number_label(variable.range[0])} to {number_label(variable.range[1])}"
    if variable.missing:
        yield f"missing where {join_words(variable.missing, 'or')}"
    if variable.missing_level:
        yield f"missing values kept as the level ‘{variable.missing_level}’"


def _aggregate_definition(related: model.RelatedAggregate) -> str:
    table = related.table.name + (f" where {related.where.text}" if related.where else "")
    rows = f"the person’s rows in {table}"
    if not related.value:
        return f"the number of {rows}" if related.aggregate == "count" else f"whether the person has any row in {table}"
    if related.order_by:
        return f"{related.value.text} in the {related.aggregate}, by {related.order_by.text}, of {rows}"
    how = {"min": "minimum of", "max": "maximum of"}.get(related.aggregate, f"{related.aggregate} of")
    return f"the {how} {related.value.text} over {rows}"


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
            described = {name: use.method.intervals[computed][name] for name in names}
        derived_from = wanted.based_on.name if wanted.measure.kind == "impact" else None
        for name, words in described.items():
            yield study.IntervalInfo(measure=measure, interval=name, description=words, derived_from=derived_from)


def describe_methods(
    analysis: Analysis, tests: Sequence[TestResult], estimates: Sequence[Estimate] = ()
) -> Iterator[study.MethodInfo]:
    """Describes each method of an analysis, with the intervals and tests that it gave."""
    for use in analysis.methods:
        method, label = use.method, (use.modelling.label if use.modelling else None) or use.method.label
        results = (test for test in tests if (test.analysis, test.name) == (analysis.id, use.name))
        words = {**method.tests, (heterogeneity.TEST, "wald"): heterogeneity.WORDS}
        kinds = dict.fromkeys((test.test.partition(":")[0], test.kind) for test in results)
        yield study.MethodInfo(
            analysis=analysis.id,
            method=method.name,
            name=use.name,
            label=label if use.name == method.name else f"{label} ({use.name})",
            strata=method.strata,
            sentence=method.sentence,
            detail=use.detail,
            model=use.modelling,
            standard=method.standard(use.options, use.traits),
            terms=tuple(study.TermInfo(term=key, **vars(term)) for key, term in method.terms.items()),
            intervals=tuple(_intervals(use, [e for e in estimates if (e.analysis, e.name) == (analysis.id, use.name)])),
            tests=tuple(
                study.TestInfo(test=test, kind=kind, description=words.get((test, kind), Cited(f"the {kind} test")))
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
