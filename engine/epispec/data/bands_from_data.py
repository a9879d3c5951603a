"""Finds the bands that depend on the data, by a preliminary scan: quantiles, and the calendar periods of follow-up."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise, takewhile

from epispec.core.errors import Problems, data_error, spec_error
from epispec.core.text.redact_values import from_data
from epispec.core.time.periods import EPOCH, NOUNS, Period
from epispec.data.backends.protocol import Backend
from epispec.data.fetch.tabulate import scan_and_validate
from epispec.plan.binding.bind import BoundStudy, bind
from epispec.plan.catalog import Catalog
from epispec.plan.person_time.follow_up_spread import span_query
from epispec.plan.person_time.ticks import DAY
from epispec.plan.queries.scan import make_plan, quantiles_query
from epispec.spec.dependencies import share_name, trace_inputs
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, names_in
from epispec.spec.keys.follow_up import split_by_periods, timescale_variable
from epispec.spec.model import Analysis, Bands, EligibilityStep, Source, Timescale, ValueOutcome, Variable

_MOST_PERIODS = 1000


def with_quantiles(
    analysis: Analysis, used: Collection[Variable], source: Source, catalog: Catalog, backend: Backend
) -> Analysis:
    """The analysis, in which each `used` variable that is cut at quantiles has its breaks."""
    pending = {v.name.value: v.origin for v in used if isinstance(v.origin, Bands) and v.origin.quantiles}

    def inputs(steps: Iterable[EligibilityStep], *names: str) -> Collection[str]:
        return trace_inputs(analysis, [*names, *(name for step in steps for name in names_in(step.condition.tree))])

    def steps_before(name: str) -> list[EligibilityStep]:
        """The steps that come before a variable is cut, which end at the first that uses its bands."""
        return list(takewhile(lambda step: not share_name(inputs([step]), [name]), analysis.eligibility))

    while pending:
        for name, bands in pending.items():
            among = bands.quantiles and bands.quantiles.among
            steps = steps_before(name) + ([EligibilityStep(True, among, among.text)] if among else [])
            if not share_name(inputs(steps, bands.source.value), pending):
                break
        else:
            remedy = (
                "Use these variables in separate steps of 'eligibility', and do not use one in the 'among' of another."
            )
            message = (
                f"the quantiles of '{name}' depend on themselves, directly or through the quantiles of another variable"
            )
            raise spec_error(message, bands.source.at, remedy, "circular_quantiles")
        reduced = _in_imputed_sets(replace(analysis, eligibility=tuple(steps))).reduced_to(ValueOutcome(bands.source))
        breaks = _breaks(name, bands, _scan(reduced, source, catalog, backend), backend)
        variable = analysis.variables[name]
        assert variable
        cut = replace(variable, origin=replace(bands, breaks=breaks))
        analysis = replace(analysis, variables={**analysis.variables, name: cut})
        del pending[name]
    return analysis


def _in_imputed_sets(analysis: Analysis) -> Analysis:
    """Where the data are already imputed, the analysis of all those data sets together, which share their bands."""
    if not (column := analysis.imputation and analysis.imputation.column):
        return analysis
    imputed = Expression(f"{column.value} > 0", Call(">", (Name(column.value), Literal("number", "0"))), column.at)
    steps = (EligibilityStep(True, imputed, imputed.text), *analysis.eligibility)
    return replace(analysis, source=replace(analysis.source, id=None), eligibility=steps)


def _breaks(name: str, bands: Bands, study: BoundStudy, backend: Backend) -> tuple[float, ...]:
    assert bands.quantiles
    (quantiles,) = backend.fetch(quantiles_query(study.comparisons[0], bands.quantiles.probabilities))
    if quantiles[0] is None:
        message = f"the quantiles of '{name}' cannot be computed, because no eligible row has a value"
        raise data_error(
            message, bands.source.at, "Check the conditions under 'eligibility' and 'among'.", "no_values_to_cut"
        )
    if any(before == after for before, after in pairwise(quantiles)):
        message = f"so many values of '{bands.source.value}' are equal that a band of '{name}' would be empty"
        remedy = "Use fewer bands, list the 'breaks' explicitly, or exclude the most common value with 'among'."
        raise data_error(message, bands.source.at, remedy, "empty_quantile_band")
    return tuple(quantiles[1:])


def with_calendar_splits(analysis: Analysis, source: Source, catalog: Catalog, backend: Backend) -> Analysis:
    """The analysis, in which each timescale with `every` that it uses has a band for each period of follow-up."""
    follow_up, used = analysis.follow_up, set(analysis.classifying_variables)
    if not follow_up or not (pending := [s for s in follow_up.timescales if s.every and s.name in used]):
        return analysis
    first, last = _days_followed(analysis, source, catalog, backend)
    split = {scale.name: split_by_periods(scale, _periods(scale, first, last)) for scale in pending}
    follow_up = replace(follow_up, timescales=tuple(split.get(scale.name, scale) for scale in follow_up.timescales))
    variables = {name.value: timescale_variable(scale) for name, scale in split.items()}
    return replace(analysis, follow_up=follow_up, variables={**analysis.variables, **variables})


def _days_followed(analysis: Analysis, source: Source, catalog: Catalog, backend: Backend) -> tuple[date, date]:
    """The first and the last day with any time at risk. Time at risk ends as the day of exit begins."""
    reduced = replace(_in_imputed_sets(analysis).reduced_to(analysis.outcomes[0]), outcomes=analysis.outcomes)
    study = _scan(replace(reduced, follow_up=analysis.follow_up), source, catalog, backend)
    spans = [row for comparison in study.comparisons for row in backend.fetch(span_query(comparison))]
    # Where nobody is followed, any one day will do: the analysis itself then reports how its rows were lost.
    starts, stops = zip(*([row for row in spans if row[0] is not None] or [(0, 1)]), strict=True)
    return EPOCH.date() + timedelta(min(starts) // DAY), EPOCH.date() + timedelta((max(stops) - 1) // DAY)


def _periods(scale: Timescale, first: date, last: date) -> list[Period]:
    assert scale.every
    opening, closing = (Period.containing(scale.every, day) for day in (first, last))
    if closing.number - opening.number >= _MOST_PERIODS:
        dates = from_data(f"{first} to {last}")
        message = f"follow-up spans more than {_MOST_PERIODS:,} {NOUNS[scale.every]}s, {dates}"
        remedy = "Use a longer period, or limit the timescale with 'within'."
        raise spec_error(message, scale.name.at, remedy, "too_many_periods")
    return opening.through(closing)


def _scan(analysis: Analysis, source: Source, catalog: Catalog, backend: Backend) -> BoundStudy:
    """Binds and scans a reduced analysis, keeping the start and the end of any follow-up."""
    problems = Problems()
    study = bind([analysis], catalog, problems)
    problems.raise_any()
    spans = [comparison.amounts.spans for comparison in study.comparisons]
    ends = [end for span in spans if span for end in (span.start, span.stop)]
    scan_and_validate(make_plan(study, ends), source, backend)
    return study
