"""The dates and ages that a scan keeps, to show what time and which ages the data cover."""

from collections.abc import Iterator
from dataclasses import field

from sqlglot import exp

from epispec.core.time.date_ranges import ALWAYS
from epispec.frozen import frozen
from epispec.plan import sql
from epispec.plan.binding.scope import Scope
from epispec.plan.expressions.functions import day_number
from epispec.plan.expressions.names import read_as
from epispec.plan.person_time.follow_up import Spans
from epispec.plan.person_time.ticks import YEAR
from epispec.spec.model import Analysis, SpecText
from epispec.spec.rules.eligible_ages import age_timescale, age_variable
from epispec.spec.rules.period_filters import calendars_behind

_OLDEST = 150


@frozen
class Coverage:
    """The columns of dates and ages that a scan keeps for one comparison."""

    days: dict[str, exp.Column] = field(default_factory=dict)
    """By the name of a date in lower case, its number of days since the epoch."""
    ages: tuple[exp.Column, ...] = ()
    """In completed years: the one age of a row, or those at entry and at exit."""
    has_fraction: exp.Column | None = None
    """Whether a row's age is not a whole number."""

    @property
    def keys(self) -> list[exp.Column]:
        """The columns by which the scan must group."""
        return [*self.days.values(), *self.ages, *filter(None, [self.has_fraction])]


def bind_coverage(scope: Scope, spans: Spans | None) -> Coverage:
    """Binds the dates and ages whose range an analysis takes for granted."""

    def completed(age: sql.Sql) -> exp.Column:
        years = sql.case([(sql.apply(sql.call("abs", age), "<", _OLDEST), sql.call("floor", age))])
        return scope.rows.define("age", sql.cast(years, "int"))

    analysis, days = scope.analysis, {}
    for date in _dates(analysis):
        days[date.value.casefold()] = scope.rows.define("day", day_number(read_as(date, "date", scope).sql))
    # Against a census, it is the census that must cover the ages.
    if analysis.denominator or not weighs_ages(analysis):
        return Coverage(days)
    if spans and (scale := age_timescale(analysis)):
        # The time at risk is (entry, exit], so an exit on a birthday is still in the year before it.
        ends, origin = (spans.start, sql.apply(spans.stop, "-", 1)), spans.timing.origins[scale.name.value]
        ages = (sql.apply(sql.cast(sql.apply(end, "-", origin), "double"), "/", YEAR) for end in ends)
        return Coverage(days, tuple(map(completed, ages)))
    if not (name := age_variable(analysis)):
        return Coverage(days)
    age = read_as(name, "number", scope).sql
    return Coverage(days, (completed(age),), scope.rows.define("fraction", sql.apply(age, "<>", completed(age))))


def weighs_ages(analysis: Analysis) -> bool:
    """Whether any method gives each band of age a weight that follows from its limits."""
    return any(use.meaning.weighs_ages for use in analysis.methods)


def _dates(analysis: Analysis) -> Iterator[SpecText]:
    """The dates by which periods are compared, and those whose first or last period is assumed to be complete."""
    for_a_feature = any(needs.whole_periods for needs in analysis.feature_needs)
    needs_whole = (analysis.denominator or for_a_feature) and not analysis.dated_by
    if analysis.denominator and analysis.dated_by and analysis.period and analysis.period.named_by:
        yield SpecText(analysis.dated_by, analysis.denominator.at)
    for calendar in calendars_behind(analysis, analysis.classifying_variables).values():
        span = calendar.spans[0] if calendar.spans else ALWAYS
        is_open = span.start == ALWAYS.start or span.stop == ALWAYS.stop
        if calendar.relations or (is_open and (needs_whole or calendar.pool)):
            yield calendar.source
