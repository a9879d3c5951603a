"""Fills in the results that the authors quote in their prose, such as `{{ estimate() }}`."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from epispec.core.derived_measures import DERIVED_MEASURES
from epispec.core.disclosure_rule import is_withheld
from epispec.core.inline_results import Quote, QuoteError, fill_quotes
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.spelling import nearest_first
from epispec.core.text.wording import join_words, quote_list
from epispec.core.time.durations import Time, as_written
from epispec.report.accuracy.names import with_prevalence
from epispec.report.formats import markdown
from epispec.report.grouping import first_of_each
from epispec.report.headline import first_listed, headline
from epispec.report.text import numbers, quantities
from epispec.report.view import View, place
from epispec.results.records import Count, Estimate, FlowStep, TestResult
from epispec.results.trends import without_provisional

R = TypeVar("R", Estimate, TestResult, Count, FlowStep)
_TELLING = ("outcome", "exposure", "level", "method", "measure", "term", "time", "interval", "test", "kind")


class _NoMatchError(QuoteError):
    """No record fits a quote."""


def with_results(prose: str, views: Sequence[View], *, lenient: bool = False) -> str:
    """Replaces each quote in the prose by its result.

    If `lenient`, a quote of what only the real data may have, such as a level, gets a placeholder.
    """

    def answer(quote: Quote) -> str:
        try:
            return _answer(quote, views)
        except QuoteError as error:
            if isinstance(error, _NoMatchError) and _may_be_withheld(quote, views):
                return numbers.suppressed()
            if lenient and quote.filters.get("analysis") in (None, *(view.info.id for view in views)):
                return say("results.not_in_dummy_data")
            raise

    return fill_quotes(prose, lambda quote: markdown.escape(answer(quote)))


def _may_be_withheld(quote: Quote, views: Sequence[View]) -> bool:
    """Whether a quote may lack a record because a suppressed fit keeps no auxiliary terms and few tests."""
    asked = (view for view in views if view.info.id == quote.filters.get("analysis", views[0].info.id))
    is_detail = "term" in quote.filters or quote.function == "p_value"
    parts = (part for view in asked for part in (view, *view.subgroups.values()))
    return is_detail and any(is_withheld(record.notes) for view in parts for record in view.estimates)


def _answer(quote: Quote, views: Sequence[View]) -> str:
    known = {view.info.id: view for view in views}
    if not (view := known.get(quote.filters.get("analysis", views[0].info.id))):
        choices = quote_list(nearest_first(quote.filters["analysis"], known))
        raise QuoteError(f"the quote {quote.text} names no analysis", f"The analyses are {choices}.")
    tested = quote.filters.get("test", "").partition(":")[2]
    # Where a subgroup is also a stratum, the records for everyone may have the same group.
    parts = [part for name, part in view.subgroups.items() if name in quote.group or name == tested]
    is_of_strata = view.info.strata and quote.group.keys() <= set(view.info.strata)
    for part in parts:
        try:
            return _answer_in(quote, part)
        except _NoMatchError:
            if part is parts[-1] and not (is_of_strata or tested):
                raise
    return _answer_in(quote, view)


def _answer_in(quote: Quote, view: View) -> str:
    if quote.function == "analysed":
        last = _only(quote, [steps[-1] for steps in view.flows])
        return numbers.format_count(last.remaining, last.at_least)
    if quote.function == "p_value":
        # The P-value of a trend is that of its test for trend, unless the quote names another.
        trends = {name for name, method in view.methods.items() if any(t.place == "levels" for t in method.terms)}
        tests = [t for t in view.tests if "test" in quote.filters or t.test != "linearity" or t.name not in trends]
        # Of the two tests of curves with a competing event, it is the log-rank test unless the quote names a kind.
        tests = [t for t in tests if "kind" in quote.filters or t.kind != "gray"]
        # The main result never chooses between hypotheses, such as association and homogeneity.
        if len({test.test for test in tests if _fits(quote, test)}) == 1:
            tests = _of_main_result(quote, view, tests)
        return numbers.p_of(_only(quote, tests))
    if quote.function in ("events", "persons", "person_years"):
        return _count(quote, view)
    if quote.filters.get("measure") in DERIVED_MEASURES:
        record = _derived(quote, view)
        scale = view.scale_for(record.measure, ())
    elif (record := _estimate(quote, view)).term and not (record.interval and view.unit_of(record) == "measure"):
        return quantities.cell(view, record)
    else:
        scale = view.scales[record.measure]
    point, limits = scale.parts(record)
    text = {"estimate": scale.phrase(record), "value": scale.with_unit(point), "limits": limits}[quote.function]
    return with_prevalence(view, record, text)


def _derived(quote: Quote, view: View) -> Estimate:
    """The estimate of a feature that a quote refers to. A total is the one that the report gives."""
    record = _only(quote, [record for record in view.derived if bool(record.term) == ("term" in quote.filters)])
    wanted = place(record), record.measure, without_provisional(record.term)
    return next((other for other in view.derived if (place(other), other.measure, other.term) == wanted), record)


def _estimate(quote: Quote, view: View) -> Estimate:
    """The estimate that a quote refers to: by default the main measure, by the main method, with its first interval.

    Where the summary passes over the spec's first estimate because that is unadjusted, a quote could mean either.
    """
    records = [record for record in view.estimates if bool(record.term) == ("term" in quote.filters)]
    if "interval" not in quote.filters:
        records = first_of_each(records, lambda e: (place(e), e.name, e.measure, e.term, e.time))
    records = _of_main_result(quote, view, records)
    # Without a level, an attributable fraction is that of the whole exposure.
    records = [record for record in records if record.is_of_whole_exposure and _fits(quote, record)] or records
    return _only(quote, records, lambda record: as_written(view.names.written_time(record.name, record.time or 0.0)))


def _of_main_result(quote: Quote, view: View, records: list[R]) -> list[R]:
    """Those of the records with the main result's measure and method, where the quote names none and any fit."""
    mains = [*headline(view)[:1], *first_listed(view)[:1]]
    for key in (key for key in ("measure", "method") if key not in quote.filters):
        meant = {_field(main, key) for main in mains}
        records = [record for record in records if _fits(quote, record) and _field(record, key) in meant] or records
    return records


def _count(quote: Quote, view: View) -> str:
    """The count that a quote refers to. If it names no level, all levels are summed."""
    every = [*view.counts, *view.totals]
    counts = [count for count in every if _fits(quote, count)]
    first = _only(quote, first_of_each(counts, lambda count: (count.outcome, count.exposure)) or every)
    field = "person_time" if quote.function == "person_years" else quote.function
    if any(field in count.withheld for count in counts):
        return numbers.format_count(None, first.at_least if field == "events" and len(counts) == 1 else None)
    if getattr(first, field) is None:
        raise _NoMatchError(f"the quote {quote.text} matches no result", f"This analysis has no {quote.function}.")
    total = float(sum(getattr(count, field) for count in counts))
    return numbers.figure(total, numbers.time_decimals([total]))


def _field(record: object, key: str) -> str | None:
    value = getattr(record, "name" if key == "method" else key, None)
    return number_label(value) if isinstance(value, float) else value


def _as_stored(key: str, value: str) -> str:
    """Converts a quote's filter to the stored form. Records hold times in years, while a quote may use any unit."""
    return number_label(time) if key == "time" and (time := Time.parse(value)) is not None else value


def _fits(quote: Quote, record: object) -> bool:
    filters = all(_field(record, key) == _as_stored(key, value) for key, value in quote.filters.items())
    return filters and dict(getattr(record, "group", {})) == quote.group


def _only(quote: Quote, records: Sequence[R], time_of: Callable[[R], str] | None = None) -> R:
    """The one record that fits. `time_of` words a record's time for the list of choices."""
    fitting = [record for record in records if _fits(quote, record)]
    if len(fitting) == 1:
        return fitting[0]
    choices = {key: list(dict.fromkeys(filter(None, (_field(r, key) for r in fitting or records)))) for key in _TELLING}
    if time_of:
        choices["time"] = list(dict.fromkeys(time_of(r) for r in fitting or records if _field(r, "time")))
    keys = [key for key in _TELLING if (len(choices[key]) > 1 if fitting else key in quote.filters)]
    remedy = [f"'{key}' can be {quote_list(choices[key]) or 'nothing here'}." for key in keys]
    groups = dict.fromkeys(str(dict(getattr(record, "group", {}))) for record in records)
    if groups and not fitting and (quote.group or "{}" not in groups):
        remedy.append(f"'group' can be {join_words(list(groups)[:5], 'or')}{', and others' * (len(groups) > 5)}.")
    matches = f"matches {len(fitting)} results" if fitting else "matches no result"
    error = QuoteError if fitting else _NoMatchError
    raise error(f"the quote {quote.text} {matches}", "\n".join(remedy) or "The analysis has no such figure.")
