"""The sentences on what a diagnostic study examined, and on what it found."""

from collections.abc import Iterator, Sequence

from epispec.core.disclosure_rule import is_withheld
from epispec.core.measures import AREA, LIKELIHOOD_RATIOS, PREDICTIVE_VALUES
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words, quote_names
from epispec.report.accuracy import names
from epispec.report.grouping import first_of_each, group_by
from epispec.report.text import numbers
from epispec.report.view import View, place
from epispec.results.records import Estimate

_MOST_AREAS = _MOST_TABLES = 3


def question(view: View) -> str:
    """What an analysis examines, as a phrase."""
    return view.names.with_subgroups(say("accuracy.question", subject=names.subject(view)))


def definitions(views: Sequence[View]) -> Iterator[str]:
    """Sentences that name the index tests, and say when each is positive."""
    tests = dict.fromkeys(view.names.with_unit(name) for view in views for name in view.info.exposures)
    yield say("accuracy.index_tests", variables=join_words(tests), count=len(tests))
    for view in views:
        yield from (variable.statement for variable in view.info.variables if variable.name in view.info.exposures)
        for name, test in view.info.numeric_tests.items():
            if test.cutoffs:
                slots = {"test": view.names.label(name), "cutoffs": join_words(test.cutoffs)}
                yield say(f"accuracy.cutoffs_{test.positive}", **slots, count=len(test.cutoffs))
        for table in names.two_by_twos(view):
            if table.cutoff is None and table.positive:
                label, level = view.names.label(table.about.exposure or ""), table.positive[0].level or ""
                yield say("accuracy.positive_level", test=label, level=quote_names([level]))


def findings(view: View) -> Iterator[str]:
    """The areas, and then the measures at each cut-off, as far as a summary has room for them."""
    every = first_of_each((e for e in view.estimates if not e.term), lambda e: (place(e), e.name, e.measure))
    records = [record for record in every if not record.group] or every
    areas = first_of_each((record for record in records if record.measure == AREA), place)
    tables = list(group_by((record for record in records if record.measure != AREA), place).values())
    yield from _participants(view)
    for area in areas[:_MOST_AREAS]:
        yield from _of_one_test(view, [area])
    sentences = [list(_of_one_test(view, table)) for table in tables[:_MOST_TABLES]]
    # Of several tables, each has only its first pair of measures.
    told = [first for first, *_ in sentences] if tables[1:] else [text for texts in sentences for text in texts]
    yield from told
    if areas[_MOST_AREAS:] or tables[_MOST_TABLES:] or len(told) < sum(map(len, sentences)):
        yield say("accuracy.others_tabulated")


def _participants(view: View) -> Iterator[str]:
    """How many had the target condition, if that is the same for every test."""
    overall = [count for count in view.counts if not count.group] or view.counts * (len(view.info.by) == 1)
    sums = {names.statuses(counts) for counts in group_by(overall, lambda c: (c.outcome, c.exposure)).values()}
    if len(sums) == len(view.info.outcomes) == 1 and not view.repeats_persons:
        affected, _, everyone = sums.pop()
        if affected is not None and everyone is not None:
            condition = view.names.label(view.info.outcomes[0].name)
            yield say("accuracy.participants", total=everyone, affected=affected, condition=condition)


def _of_one_test(view: View, records: Sequence[Estimate]) -> Iterator[str]:
    """The measures two by two: sensitivity with specificity, the predictive values, and the likelihood ratios."""
    first = records[0]
    test = names.name_of_test(view, first, first.level)
    if view.info.outcomes[1:]:
        test = say("accuracy.subject", tests=test, conditions=view.names.label(first.outcome))
    kinds = first_of_each(records, lambda e: (e.measure, names.prevalence_of(view, e)))
    pairs = group_by(kinds, lambda e: (e.measure in LIKELIHOOD_RATIOS, _setting(view, e)))
    for number, pair in enumerate(pairs.values()):
        slots = {"test": test, "prevalence": names.prevalence_of(view, pair[0])}
        for key, record in zip(("first", "second"), pair, strict=False):
            slots |= {key: view.label(record.measure), f"{key}_value": _value(view, record)}
        opening = ("for_test" if not number else "further") + ("_at" if slots["prevalence"] else "")
        yield say(f"accuracy.found_{opening}" if pair[1:] else f"accuracy.found_only_{opening}", **slots)


def _setting(view: View, record: Estimate) -> tuple[bool, str]:
    return record.measure in PREDICTIVE_VALUES, names.prevalence_of(view, record)


def _value(view: View, record: Estimate) -> str:
    if is_withheld(record.notes):
        return numbers.suppressed()
    return say("summary.not_estimable") if record.estimate is None else view.scales[record.measure].phrase(record)
