"""Finds the periods that the cases cover, and requires a census that is used unscaled to cover the same ones."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from math import fsum

from epispec.core.errors import DataError, Problems, data_error
from epispec.core.method.cells import Labels
from epispec.core.text.band_labels import band_of, match_labels
from epispec.core.text.literals import date_of, natural_order, number_of
from epispec.core.text.redact_values import from_data
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words
from epispec.core.time.date_ranges import DateRange
from epispec.core.time.periods import Period
from epispec.data.fetch.comparison_data import ComparisonData, TimeCoverage
from epispec.data.fetch.empty_periods import frames_of
from epispec.data.fetch.tabulate import tabulate
from epispec.data.open_and_plan import open_and_plan
from epispec.data.quality.coverage import days_with_data
from epispec.frozen import frozen
from epispec.lookups.period_columns import PeriodColumn
from epispec.plan.binding.bind import bind
from epispec.plan.expressions.names import calls_in
from epispec.plan.queries.scan import make_plan
from epispec.spec.dependencies import find_variable, names_a_period, share_name, trace_inputs
from epispec.spec.expressions.parser import Call, Expression, Literal, Name, names_in
from epispec.spec.model import Analysis, Calendar, Denominator, EligibilityStep, RowOutcome, SpecText, Variable
from epispec.spec.rules.period_filters import calendar_of, calendars_behind, span_step

_BY_CHANCE = 0.001
_FEW_DAYS = 0.02
"""The share of a table by day that may lie beyond the cases, as a holiday does."""
_MOST_NAMED = 5


@frozen
class CasePeriods:
    """The periods of the cases, by the variables in `names`."""

    names: tuple[str, ...]
    covered: Collection[Labels]
    """Those with any row, eligible or not, that the steps on time leave. A rare subgroup has no case in many."""
    analysed: Collection[Labels]
    rows: int
    span: TimeCoverage | None = None
    """The time that a calendar variable states, if the analysis does not use it and yet all its cases lie within it."""


@frozen
class CaseData:
    """The source of the cases, which can be scanned again for their periods."""

    headers: Collection[str]
    data: object
    """What took the place of the spec's data in this run, if anything did."""

    def periods(self, cases: ComparisonData, headers: Sequence[str], *, by_any_span: bool) -> CasePeriods | None:
        """The cases' periods by those of a census's columns that they have too, or None if they have none.

        With `by_any_span`, a calendar variable under another name may then state their span.
        """
        analysis, at = cases.comparison.analysis, cases.comparison.outcome.name.at
        names = tuple(name for name in headers if find_variable(analysis, name) or share_name([name], self.headers))
        spanned = (name for name in analysis.variables if (c := calendar_of(analysis, name)) and len(c.spans) == 1)
        is_shared, names = bool(names), names or (tuple(spanned)[:1] if by_any_span else ())
        if not names:
            return None
        assert analysis.denominator
        eligible = replace(
            analysis.reduced_to(RowOutcome(SpecText("rows", at))),
            by=tuple(SpecText(name, at) for name in names),
            frequency=None,
            variables={name: _as_calendar(v) if v and name in names else v for name, v in analysis.variables.items()},
            # With a denominator, an analysis may end with no rows.
            denominator=replace(analysis.denominator, key=()),
        )
        on_time = tuple(step for step in analysis.eligibility if _limits_time(step, analysis, names))
        calendars = calendars_behind(eligible, eligible.by).items()
        spans = tuple(span_step(name, calendar) for name, calendar in calendars if len(calendar.spans) == 1)
        with open_and_plan(analysis.source, [eligible], self.data) as work:
            (bound,) = work.analyses
            steps = (on_time, bound.eligibility, bound.eligibility + spans)
            variants = [replace(bound, eligibility=eligibility) for eligibility in steps]
            plan = make_plan(bind(variants, work.catalog, Problems()))
            covered, analysed, in_span = tabulate(plan, work.source, work.backend).comparisons
            # This refuses data that stop inside an end period, unless the spec says how long they lasted.
            is_dated = in_span.cells and not cases.frames and not analysis.denominator.has_stated_years
            frames = list(frames_of(in_span, days_with_data(in_span.comparison, work.backend))) if is_dated else []
        holds_all = spans and len(frames) == 1 and in_span.flow[-1].remaining == analysed.flow[-1].remaining
        periods = [{labels for labels, _, _ in data.cells} for data in (covered, analysed)]
        span = _as_one_span(frames[0]) if holds_all else None
        if not is_shared:
            return CasePeriods((), (), (), 0, span) if span else None
        return CasePeriods(names, periods[0], periods[1], covered.flow[-1].remaining, span)


def _as_calendar(variable: Variable) -> Variable:
    """Restates a variable that is the year of a date as a calendar of years, which has the same labels."""
    match variable.origin:
        case Expression(tree=Call("year", (Name(date),)), at=at):
            return Variable(variable.name, Calendar(SpecText(date, at), "year", None), inherited=True)
    return variable


def _as_one_span(frame: TimeCoverage) -> TimeCoverage:
    first, last = (frame.pieces[labels] for labels in frame.ends)
    return replace(frame, names=(), pieces={(): DateRange(first.start, last.stop)})


def _limits_time(step: EligibilityStep, analysis: Analysis, periods: Sequence[str]) -> bool:
    if step.deduplication:
        return False
    names = trace_inputs(analysis, sorted(names_in(step.condition.tree)))
    is_named = any(map(names_a_period, names)) or share_name(names, trace_inputs(analysis, periods))
    return is_named or any(map(_mentions_a_date, calls_in(step.condition.tree)))


def _mentions_a_date(call: Call) -> bool:
    texts = (part.text for part in call.arguments if isinstance(part, Literal))
    return call.operator in ("year", "month") or any(map(date_of, texts))


def columns_picked(denominator: Denominator) -> set[str]:
    """The columns by which the table's `where` picks its rows."""
    return names_in(where.tree) if (where := denominator.source.where) else set()


def require_same_periods(
    cases: ComparisonData, census: ComparisonData, columns: Sequence[PeriodColumn], known: CasePeriods | None
) -> None:
    """Refuses a census whose periods differ from those of the cases.

    `census` is the table by its periods. By each of `columns`, it has several rows for the same people.
    """
    analysis, denominator = cases.comparison.analysis, cases.comparison.analysis.denominator
    assert denominator
    stated = columns_picked(denominator)
    shared = [column for column in columns if known and share_name([column.header], known.names)]
    # Within a year that the cases have, the census's months or weeks add up to that year.
    unshared = [column for column in columns if column not in shared]
    for column in unshared if not any(column.tells_the_year for column in shared) else ():
        if not share_name([column.header], stated):
            raise _which_periods(denominator, column.header, column.labels, None)
    if not known or not known.names:
        return
    names = [factor.name.value for factor in census.comparison.by]
    sizes = _sizes(census, [names.index(name) for name in known.names])
    covered, analysed = (_in_census_labels(sizes, periods) for periods in (known.covered, known.analysed))
    header, is_stated = known.names[0], share_name(known.names, stated)
    if len(sizes) == 1:
        # One year's population may stand for another year, but its person-time is not that of several.
        is_short = len(analysed) > 1 and all(Period.from_label("year", labels[0]) for labels in (*sizes, *analysed))
        if is_short and denominator.person_time and not denominator.has_stated_years:
            raise _too_few_periods(denominator, header, sizes, analysed)
    elif shared or cases.frames:
        if not analysed <= sizes.keys() and not (is_stated and denominator.has_stated_years):
            raise _too_few_periods(denominator, header, sizes, analysed)
        rows = max(known.rows, sum(cell.events for cell in cases.cells.values()))
        if not is_stated and _has_surplus(sizes, covered, rows, _must_agree(analysis, known.names)):
            raise _which_periods(denominator, header, _period_labels(sizes), _period_labels(covered))
        if denominator.years > 1 and all(column.unit == "year" for column in shared):
            message = f"{denominator.source.name} has a row for each '{header}', and 'years' would multiply their sum"
            remedy = "Remove 'years', or select one period with 'where'."
            raise data_error(message, denominator.at, remedy, "years_with_periods")


def _sizes(census: ComparisonData, places: Sequence[int]) -> dict[Labels, float]:
    parts = defaultdict(list)
    for (labels, _, _), cell in census.cells.items():
        parts[tuple(labels[place] for place in places)].append(cell.person_time or cell.events)
    return {labels: fsum(parts[labels]) for labels in sorted(parts, key=lambda key: [*map(natural_order, key)])}


def _in_census_labels(sizes: Collection[Labels], periods: Collection[Labels]) -> set[Labels]:
    """The cases' periods under the census's labels. A year goes to the range of years that holds it."""
    spellings = []
    for of_cases, of_census in zip(zip(*periods, strict=True), map(set, zip(*sizes, strict=True)), strict=False):
        numbers = {number_of(label): label for label in of_census}
        ranges = {label: band for label in of_census if (band := band_of(label))}
        spelling = match_labels(set(of_cases), of_census)
        for label in set(of_cases) - spelling.keys():
            if (number := number_of(label)) is not None:
                within = (other for other, band in ranges.items() if band.start <= number < band.end)
                spelling[label] = numbers.get(number) or next(within, label)
        spellings.append(spelling)
    return {tuple(s.get(label, label) for s, label in zip(spellings, labels, strict=True)) for labels in periods}


def _must_agree(analysis: Analysis, names: Sequence[str]) -> bool:
    """Whether a figure adds up person-time over periods. A subgroup known only by its values may be a coded area."""
    apart = [name.value for name in (*analysis.by, *(exposure.variable for exposure in analysis.exposures))]
    in_margin = [name.value for name in analysis.by if analysis.totals and names_a_period(name.value)]
    return any(not share_name([name], apart) or share_name([name], in_margin) for name in names)


def _has_surplus(sizes: Mapping[Labels, float], covered: Collection[Labels], rows: int, must_agree: bool) -> bool:
    """Whether the census has periods beyond those of the cases, or years among them that are not empty by chance."""
    periods = list(sizes)
    places = [place for place, labels in enumerate(periods) if labels in covered]
    beyond = periods[: places[0]] + periods[places[-1] + 1 :] if places else periods
    between = [labels for labels in periods if labels not in covered and labels not in beyond]

    def share(some: Collection[Labels]) -> float:
        return fsum(sizes[labels] for labels in some) / (fsum(sizes.values()) or 1)

    def is_by_chance(some: Collection[Labels]) -> bool:
        return bool((1 - share(some)) ** rows >= _BY_CHANCE)

    if beyond and not (Period.from_label("day", periods[0][0]) and share(beyond) <= _FEW_DAYS):
        return must_agree or not is_by_chance(beyond)
    are_years = len(periods[0]) == 1 and PeriodColumn("", [label for label, *_ in periods]).holds_years
    return must_agree and are_years and not is_by_chance(between)


def _period_labels(periods: Collection[Labels]) -> list[str]:
    return [" ".join(labels) for labels in periods]


def periods_in_words(labels: Collection[str]) -> str:
    """Lists a few periods, or gives the number and range of many."""
    ordered = sorted(labels, key=natural_order)
    if len(ordered) <= _MOST_NAMED:
        return join_words(ordered) or "none"
    return say("denominators.many_periods", count=len(ordered), first=ordered[0], last=ordered[-1])


def _which_periods(
    denominator: Denominator, header: str, of_census: Collection[str], of_cases: Collection[str] | None
) -> DataError:
    name = denominator.source.name
    if of_cases is None:
        message = f"{name} would be summed over every '{header}' in it, and the periods of the cases are not known"
    else:
        message = f"{name} has a '{header}' that the cases do not have, so the denominators would be too large"
    sides = f"It has {periods_in_words(of_census)}"
    sides += f", and the cases {periods_in_words(of_cases)}" if of_cases else ""
    labels = sorted(of_cases or of_census, key=natural_order)
    first, *others = (label if number_of(label) is not None else f"'{label}'" for label in labels)
    condition = f"between {first} and {others[-1]}" if of_cases and others else f"= {others[-1] if others else first}"
    example = from_data(condition, "between 2020 and 2024") if not of_cases or " " not in first else "= …"
    remedy = (
        from_data(f"{sides}.\n", "") + "Say which periods the cases cover, beside the table's 'file', as in\n"
        f"  where: {header} {example}\n"
        f"If the cases have a date, you can instead declare {header}: {{from: DATE, calendar: year, start: …, end: …}}"
    )
    return data_error(message, denominator.at, remedy, "summed_periods" if of_cases is None else "surplus_periods")


def _too_few_periods(
    denominator: Denominator, header: str, of_census: Collection[Labels], of_cases: Collection[Labels]
) -> DataError:
    name = denominator.source.name
    message = f"the cases have a '{header}' that {name} lacks, so the denominators would be too small"
    in_census, in_cases = (periods_in_words(_period_labels(periods)) for periods in (of_census, of_cases))
    sides = f"It has {in_census}, and the cases {in_cases}. "
    remedy = (
        f"{from_data(sides, '')}Add the rows, or restrict the cases under 'eligibility'.\n"
        "To use one year's population for several years, select it with 'where' and state the number of years, as in "
        "years: 5"
    )
    return data_error(message, denominator.at, remedy, "missing_periods")
